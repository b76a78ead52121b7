"""From a model and data to a fit, by the model's family."""

import sys
from importlib.metadata import version
from typing import Any

# It inspects the call stack as it loads, which takes half a second inside nutpie's imports.
import arviz_base  # noqa: F401
import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.inference.leecarter.sampling import sample_lee_carter
from bayes_ltc.inference.multistate.sampling import sample_multi_state
from bayes_ltc.inference.sampler.diagnostics import diagnose
from bayes_ltc.inference.sampler.environment import in_double_precision
from bayes_ltc.inference.sampler.sampled import Sampled
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.record import Record
from bayes_ltc.posterior.storage import cell_groups
from bayes_ltc.spec.errors import InputError, warn
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.sampler import Sampler

type Data = Counts | Panel | Episodes | Surfaces

_LIBRARIES = ("bayes_ltc", "pymc", "pytensor", "nutpie", "numba", "numpy", "arviz")


def check_model(model: object) -> None:
    if not isinstance(model, MultiState | LeeCarter):
        raise InputError(f"give a model such as three_state() first, not {type(model).__name__}")


def finished_fit(sampled: Sampled, data: Data, **more: Any) -> Fit:
    """Diagnose the draws, and record their facts and any ``more``."""
    facts = sampled.facts | more
    diagnostics = diagnose(sampled.posterior, sampled.statistics, sampled.grouping_error)
    diagnostics = diagnostics.replace(unidentified=facts.pop("unidentified", ()))
    record = Record(
        **facts,
        digest=data.digest,
        diagnostics=diagnostics,
        versions={name: version(name) for name in _LIBRARIES},
    )
    groups = {"posterior": sampled.posterior, "sample_stats": sampled.statistics}
    result = Fit(sampled.model, xr.DataTree.from_dict(groups | cell_groups(sampled.cells)), record)
    if not result.converged:
        warn(result.verdict)
    return result


@in_double_precision
def fit(model: Model, data: Data, *, progress: bool | None = None, **sampler: Any) -> Fit:
    """Sample the posterior with NUTS, and diagnose the result.

    Parameters
    ----------
    model
        From `three_state`, `five_state`, `robinson`, `MultiState` or `lee_carter`.
    data
        Counts, a panel or episodes for a multi-state model; surfaces for Lee-Carter.
    progress
        Show progress bars; by default in a terminal or a notebook. Elsewhere a long fit prints its
        progress and the time left, unless this is False.
    sampler
        ``seed``, ``draws``, ``chains`` and the other settings of `Sampler`.
    """
    settings = Sampler.from_dict(sampler)
    if progress is None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        progress = True
    check_model(model)
    if isinstance(model, MultiState):
        sampled = sample_multi_state(model, data, settings, progress)
    else:
        sampled = sample_lee_carter(model, data, settings, progress)
    return finished_fit(sampled, data, sampler=settings)

"""From a model and data to a fit."""

import sys
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.inference import kernels, leecarter, multistate
from bayes_ltc.inference.cells import cell_totals, events_by_period, transition_of
from bayes_ltc.inference.curves import Curves
from bayes_ltc.inference.diagnostics import diagnose, unseen_transitions
from bayes_ltc.inference.frailty import Residuals
from bayes_ltc.inference.intervals import Segments
from bayes_ltc.inference.panels import PanelLikelihood, panel_likelihood
from bayes_ltc.inference.parameters import Parameters
from bayes_ltc.inference.resolve import observed_periods, period_count, resolve
from bayes_ltc.inference.sampling import Declaration, sample
from bayes_ltc.posterior.design import period_start
from bayes_ltc.posterior.draws import label_draws
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.record import Record
from bayes_ltc.posterior.storage import cell_groups
from bayes_ltc.spec.errors import InputError, warn
from bayes_ltc.spec.leecarter import LeeCarter, Surface
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.sampler import Sampler

type Data = Counts | Panel | Surfaces

_LIBRARIES = ("bayes_ltc", "pymc", "pytensor", "nutpie", "numba", "numpy", "arviz")
_FEW_LEVELS = 10


class _Prepared(NamedTuple):
    model: MultiState
    data: Counts | Panel
    cells: Counts
    periods: int
    panel: PanelLikelihood | None
    declaration: Declaration


class _Sampled(NamedTuple):
    model: Model
    posterior: xr.Dataset
    statistics: xr.Dataset
    cells: Counts | Surfaces
    facts: dict[str, Any]
    grouping_error: float | None = None


def _first_guess(free: Parameters, cells: Counts) -> np.ndarray:
    """The prior means, with each intercept at its transition's crude rate."""
    size = len(free.model.transitions)
    transition = transition_of(free.model, cells.table)
    events, exposure = (
        np.bincount(transition, cells.table[c], size) for c in ("count", "exposure")
    )
    guess = free.mean.copy()
    guess[:size] = np.log((events + 1) / (exposure + np.exp(-guess[:size])))
    return guess


def _prepare(model: MultiState, given: Any, *, group: bool) -> _Prepared:
    model, data = resolve(model, given)
    if isinstance(data, Panel) and model.overdispersion:
        raise InputError("overdispersion applies to counts: use it with likelihood 'midpoint'")
    cells = midpoint_counts(data, model, strict=False) if isinstance(data, Panel) else data
    free, periods = Parameters.of(model), period_count(model, data)
    events, guess = events_by_period(model, cells, periods), _first_guess(free, cells)
    likelihood: Counts | Segments
    if isinstance(data, Panel):
        panel = panel_likelihood(model, data, events, guess, group=group)
        likelihood, mode = panel.sampled, panel.mode
    else:
        panel, likelihood, totals = None, data, cell_totals(model, data, periods)
        mode = free.mode(kernels.cell_totals, totals, guess, periods)
    declaration = multistate.declare(model, likelihood, mode.point, Residuals(events, mode.excess))
    return _Prepared(model, data, cells, periods, panel, declaration)


def _surfaces(model: LeeCarter, data: Any) -> list[tuple[str, Surface, Curves]]:
    if not isinstance(data, Surfaces):
        raise InputError(f"Lee-Carter needs data from read_surfaces(), not {type(data).__name__}")
    parts: dict[Surface, xr.Dataset] = {"mortality": data.mortality}
    if data.health is not None:
        parts["health"] = data.health
    if (year := model.health_break) is not None and (
        data.health is None or not data.health["year"][0] < year <= data.health["year"][-1]
    ):
        raise InputError(f"health_break {year} needs health data from both before and after it")
    return [
        (str(sex), surface, Curves.of(model, surface, cells.sel(sex=sex)))
        for surface, cells in parts.items()
        for sex in data.mortality["sex"].to_numpy()
    ]


def build(model: Model, data: Data) -> pm.Model:
    """The plain PyMC model, for people who want to extend it.

    Coefficients are on centred terms, and a panel's likelihood is split in full. `fit` samples
    the same density in better coordinates, so `pymc.sample` on this model will be slower.
    """
    if isinstance(model, MultiState):
        return _prepare(model, data, group=False).declaration.model
    with pm.Model() as joined:
        for sex, surface, curves in _surfaces(model, data):
            leecarter.declare(model, surface, curves, f"{sex}_{surface}")
    return joined


def _shareable(model: MultiState, cells: Counts) -> Counts:
    """A panel's cells without covariates so fine that a cell would be one person's record."""
    fine = [name for name in model.covariates if cells.table[name].nunique() > _FEW_LEVELS]
    if not fine:
        return cells
    keys = [name for name in cells.table if name not in (*fine, "count", "exposure")]
    return Counts(
        cells.table.groupby(keys, as_index=False)[["count", "exposure"]].sum(), cells.info
    )


def _fit_multi_state(given: MultiState, data: Data, sampler: Sampler, progress: bool) -> _Sampled:
    model, used, cells, periods, panel, declaration = _prepare(
        given, data, group=sampler.group_intervals
    )
    if progress and panel and panel.is_slow and sampler.group_intervals:
        print("These intervals cannot be grouped well, so sampling will be slow.", file=sys.stderr)
    values, statistics, seconds = sample(declaration, sampler, sampler.seed, progress)
    draws = Parameters.of(model).draws(values)
    posterior = label_draws(model, draws, sampler.chains)
    if model.overdispersion:
        posterior["dispersion"] = ("chain", "draw"), np.exp(values["dispersion"])
    table, span = used.table, observed_periods(model, used)
    notes = unseen_transitions(model, cells)
    if isinstance(data, Panel) and not panel:
        notes.append("Transitions are dated midway between visits, which understates disability.")
    if isinstance(data, Panel) and "weight" in data.table:
        notes.append("Survey weights make this a pseudo-posterior, whose intervals are too narrow.")
    facts = {
        "kind": "panel" if isinstance(data, Panel) else "counts",
        "data": used.info,
        "years": span and period_start(model, span).tolist(),
        "ages": (table["age"].min() // 1, table["age"].max() // 1) if "age" in table else None,
        "sexes": sorted(table["sex"].dropna().unique()) if "sex" in table else (),
        "sampling_seconds": seconds,
        "notes": notes,
    }
    stored = _shareable(model, cells) if isinstance(data, Panel) else cells
    error = panel.grouping_error(model, draws, periods) if panel else None
    return _Sampled(model, posterior, statistics, stored, facts, error)


def _fit_lee_carter(model: LeeCarter, data: Data, sampler: Sampler, progress: bool) -> _Sampled:
    """Each sex and surface has its own parameters, so each is sampled on its own."""
    posteriors, statistics, seconds = [], [], 0.0
    for sex, surface, curves in _surfaces(model, data):
        stream = [sampler.seed, sex == "male", surface == "health"]
        seed = int(np.random.SeedSequence(stream).generate_state(1)[0])
        samples = sample(leecarter.declare(model, surface, curves), sampler, seed, progress)
        posteriors.append(leecarter.report(surface, curves, samples.values).expand_dims(sex=[sex]))
        statistics.append(samples.statistics.expand_dims(part=[f"{sex} {surface}"]))
        seconds += samples.seconds
    assert isinstance(data, Surfaces)
    years, ages = (data.mortality[name].to_numpy() for name in ("year", "age"))
    facts = {"kind": "surfaces", "data": data.info, "sampling_seconds": seconds}
    facts |= {"years": years[[0, -1]].tolist(), "ages": ages[[0, -1]].tolist()}
    posterior = xr.merge(posteriors, join="outer", compat="no_conflicts").transpose(
        "chain", "draw", "sex", ...
    )
    facts["sexes"] = posterior["sex"].to_numpy().tolist()
    by_part = xr.concat(statistics, "part").transpose("chain", "draw", "part")
    return _Sampled(model, posterior, by_part, data, facts)


def fit(model: Model, data: Data, *, progress: bool | None = None, **sampler: Any) -> Fit:
    """Sample the posterior with NUTS, and diagnose the result.

    Parameters
    ----------
    model
        From `three_state`, `five_state`, `robinson`, `MultiState` or `lee_carter`.
    data
        Counts or a panel for a multi-state model; surfaces for Lee-Carter.
    progress
        Show progress bars; by default in a terminal or a notebook.
    sampler
        ``seed``, ``draws``, ``chains`` and the other settings of `Sampler`.
    """
    settings = Sampler.from_dict(sampler)
    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    if isinstance(model, MultiState):
        sampled = _fit_multi_state(model, data, settings, progress)
    elif isinstance(model, LeeCarter):
        sampled = _fit_lee_carter(model, data, settings, progress)
    else:
        raise InputError(f"give a model such as three_state() first, not {type(model).__name__}")
    record = Record(
        **sampled.facts,
        digest=data.digest,
        sampler=settings,
        diagnostics=diagnose(sampled.posterior, sampled.statistics, sampled.grouping_error),
        versions={name: version(name) for name in _LIBRARIES},
    )
    groups = {"posterior": sampled.posterior, "sample_stats": sampled.statistics}
    result = Fit(sampled.model, xr.DataTree.from_dict(groups | cell_groups(sampled.cells)), record)
    for message in [*([] if result.converged else [result.verdict]), *record.notes]:
        warn(message)
    return result

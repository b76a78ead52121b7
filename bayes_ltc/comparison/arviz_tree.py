"""A fit as the tree that ArviZ's comparisons, predictive plots and sensitivities take."""

import dataclasses

import numpy as np
import xarray as xr

from bayes_ltc.comparison.cell_predictions import Cells
from bayes_ltc.comparison.checks import panel_totals
from bayes_ltc.comparison.evidence import own_data
from bayes_ltc.comparison.likelihood import as_coordinates, pointwise, thinned
from bayes_ltc.comparison.outcomes import Totals, replicate
from bayes_ltc.comparison.sensitivity import log_prior
from bayes_ltc.data.panel import Panel
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit, raise_warnings
from bayes_ltc.spec.errors import warn

_SAMPLE = ("chain", "draw")


def _numbered(fit: Fit) -> Fit:
    """With draws labelled as those of its results are, so that the two can be set side by side."""
    idata = fit.idata.map_over_datasets(
        lambda group: (
            group.assign_coords(draw=np.arange(fit.shape[1])) if "draw" in group else group
        )
    )
    return dataclasses.replace(fit, idata=idata)


def _predictive(fit: Fit, totals: Totals, dim: str) -> dict[str, xr.Dataset]:
    """What was observed, and one replicate of it from each draw."""
    again = replicate(totals, totals.mean.shape[1], np.random.default_rng(fit.seed))
    # ArviZ tells counts from measurements by their type.
    kind = float if (totals.actual % 1).any() else int
    labels = as_coordinates(totals.labels, dim)
    return {
        "observed_data": xr.Dataset({"observed": (dim, totals.actual.astype(kind))}, labels),
        "posterior_predictive": xr.Dataset(
            {"observed": ((*_SAMPLE, dim), again.T.reshape(*fit.shape, -1).astype(kind))},
            {name: fit.posterior[name] for name in _SAMPLE} | labels,
        ),
    }


def to_arviz(fit: Fit, data: Data | None = None, *, draws: int | None = None) -> xr.DataTree:
    """All that ``az.loo``, ``az.compare``, ``az.psense_summary`` and the predictive plots need.

    Parameters
    ----------
    fit, data, draws
        As for `log_likelihood`.

    Returns
    -------
    xarray.DataTree
        ``posterior``, ``sample_stats``, ``log_likelihood`` and ``log_prior`` (but for an extended
        PyMC model, whose priors the fit does not hold); and ``observed_data`` with its
        ``posterior_predictive`` replicates. Those two are by ``cell``. For a panel they are changes
        of state by ``group`` of age, sex and period, from at most 200 draws.
    """
    seen = own_data(fit, data, "to_arviz")
    raise_warnings(fit)
    fit = _numbered(fit)
    used = thinned(fit, seen, draws)
    groups = {"posterior": used.posterior, "log_likelihood": pointwise(used, seen)}
    if "sample_stats" in fit.idata.children:
        # Whole, because energy is judged by its change from one draw to the next.
        groups["sample_stats"] = fit.idata["sample_stats"].to_dataset()
    if not fit.record.extended:
        prior = (_SAMPLE, log_prior(used).reshape(used.shape))
        groups["log_prior"] = xr.Dataset({"priors": prior}, used.posterior[list(_SAMPLE)].coords)
    if isinstance(seen, Panel):
        few, totals, unfit = panel_totals(used, seen)
        if unfit:
            warn(f"There are no predictive groups. {unfit}")
        groups |= {} if unfit else _predictive(few, totals, "group")
    else:
        cells = Cells(used, seen)
        outcomes = cells.outcomes()
        totals = Totals(cells.table, outcomes.actual, *outcomes.moments(slice(None)))
        groups |= _predictive(used, totals, "cell")
    tree = xr.DataTree.from_dict(groups)
    tree.attrs["warnings"] = fit.warnings
    return tree

"""Pointwise log-likelihoods, computed on demand in the form that ArviZ takes."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.comparison.cell_predictions import Cells
from bayes_ltc.comparison.evidence import Seen, own_data
from bayes_ltc.comparison.visit_predictions import People
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError

_MOST_VALUES, _FEWEST_DRAWS = 10_000_000, 400


def affordable(fit: Fit, data: Data) -> Fit:
    """The fit, thinned until a value for each draw and observation takes about 80 MB."""
    if isinstance(data, Surfaces):
        parts = [part for part in (data.mortality, data.health) if part is not None]
        size = sum(np.prod(list(part.sizes.values())) for part in parts)
    else:
        size = data.table["id"].nunique() if isinstance(data, Panel) else len(data.table)
    return fit.thin(max(_MOST_VALUES // int(size), _FEWEST_DRAWS))


def thinned(fit: Fit, data: Seen, draws: int | None) -> Fit:
    return affordable(fit, data) if draws is None else fit.thin(draws)


def as_coordinates(table: pd.DataFrame, dim: str) -> dict[str, tuple[str, np.ndarray]]:
    """A table's columns as labels of its rows."""
    return {
        str(name): (dim, column.to_numpy(str if column.dtype.kind == "O" else None))
        for name, column in table.items()
    } | {dim: (dim, np.arange(len(table)))}


def pointwise(fit: Fit, data: Seen) -> xr.Dataset:
    if fit.record.pymc_model == "with another likelihood":
        raise InputError(
            "these draws were sampled under a likelihood of your own, which the fit does not hold: "
            "score them with pymc.stats.compute_log_likelihood and az.loo"
        )
    if isinstance(data, Panel):
        people = People(fit, data)
        dim, values = "person", people.log_densities()[people.counted]
        coords = {dim: (dim, np.asarray(people.ids, str)[people.counted])}
    else:
        cells = Cells(fit, data)
        dim, values, coords = "cell", cells.log_densities(), as_coordinates(cells.table, "cell")
    return xr.Dataset(
        {"observed": (("chain", "draw", dim), values.T.reshape(*fit.shape, -1))},
        {name: fit.posterior[name] for name in ("chain", "draw")} | coords,
        {"warnings": fit.warnings},
    )


def log_likelihood(fit: Fit, data: Data | None = None, *, draws: int | None = None) -> xr.DataTree:
    """The log-likelihood of each observation under each draw, for ``az.loo`` and ``az.compare``.

    An observation is a cell of counts or surfaces, or a person under the exact likelihood of a
    panel. Constants are included, so Poisson and negative binomial fits can be compared.

    Parameters
    ----------
    fit
        A fit to data.
    data
        The data that were fitted: needed only for a panel, as in `actual_vs_expected`.
    draws
        How many evenly spaced draws to use. By default all, up to ten million values in all, and
        never fewer than 400.

    Returns
    -------
    xarray.DataTree
        ``posterior``, with the draws used, and ``log_likelihood``, whose variable ``observed`` has
        dims (chain, draw, cell) or (chain, draw, person). Cells are labelled by coordinates, and
        people by their ids, so treat a panel's result as you would the panel.
    """
    data = own_data(fit, data, "the log-likelihood")
    fit = thinned(fit, data, draws)
    groups = {"posterior": fit.posterior, "log_likelihood": pointwise(fit, data)}
    return xr.DataTree.from_dict(groups)

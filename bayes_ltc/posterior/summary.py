"""Draws to tables."""

import hashlib
from threading import Lock
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from cachetools import LRUCache, cached

from bayes_ltc.posterior.mixing import mixing
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.hidden import AT_ENTRY, MISREPORT, SETTLING, SHORT_STAY
from bayes_ltc.spec.states import ends

STATISTICS = ["mean", "sd", "lower", "median", "upper"]
_MOVES, _STATES = (f"{MISREPORT}_of", f"{SHORT_STAY}_of"), (f"{SETTLING}_of", f"{AT_ENTRY}_of")
_BATCHES = 20
_AT_ONCE = 4_000_000
"""Numbers summarised at a time, since the statistics copy them several times over."""


class Totalled(Protocol):
    """A result, such as a valuation, whose draws are its totals."""

    @property
    def totals(self) -> xr.Dataset: ...


def _flatten(variable: xr.DataArray) -> tuple[pd.DataFrame, np.ndarray]:
    """A variable's labels, one row an element, and its draws as (element, chain, draw)."""
    variable = variable.transpose(..., "chain", "draw")
    element = variable.isel(chain=0, draw=0, drop=True)
    labels = {
        name: coordinate.variable.set_dims(dict(element.sizes)).to_numpy().ravel()
        for name, coordinate in element.coords.items()
        if name != "life"
    }
    values = variable.to_numpy().reshape(-1, *variable.shape[-2:])
    defined = ~np.isnan(values).all(axis=(1, 2))
    return pd.DataFrame(labels, index=range(len(values)))[defined], values[defined]


def _pieces(variable: xr.DataArray) -> list[xr.DataArray]:
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    if not dims or variable.size <= _AT_ONCE:
        return [variable]
    length = variable.sizes[dims[0]]
    step = max(1, length * _AT_ONCE // variable.size)
    return [variable.isel({dims[0]: slice(at, at + step)}) for at in range(0, length, step)]


def check_interval(interval: float) -> None:
    if not 0 < interval < 1:
        raise InputError(f"interval is a probability such as 0.95, not {interval}")


def _statistics(values: np.ndarray, interval: float) -> dict[str, Any]:
    check_interval(interval)
    pooled = values.reshape(len(values), values.shape[1] * values.shape[2])
    tail = (1 - interval) / 2
    spread = np.where(np.ptp(pooled, axis=1) == 0, 0.0, pooled.std(axis=1))
    size = pooled.shape[1]
    spread *= np.sqrt(size / max(size - 1, 1))
    quantiles = np.quantile(pooled, [tail, 0.5, 1 - tail], axis=1)
    return dict(zip(STATISTICS, [pooled.mean(axis=1), spread, *quantiles], strict=True))


def batch_error(values: np.ndarray) -> np.ndarray:
    """The Monte Carlo error of a mean over the last axis, by batches, to allow for correlation."""
    if values.shape[-1] < 2:
        return np.zeros(values.shape[:-1])
    batches = np.array_split(values, min(_BATCHES, values.shape[-1]), axis=-1)
    means = np.stack([batch.mean(axis=-1) for batch in batches])
    return means.std(axis=0, ddof=1) / np.sqrt(len(means))


def summarise(
    result: xr.Dataset | xr.DataArray | Totalled, interval: float = 0.95, *, mc_error: bool = False
) -> pd.DataFrame:
    """Summarise any result over chain and draw.

    Parameters
    ----------
    result
        What `expectancy`, `price`, `reserves` and the like return.
    interval
        The probability between ``lower`` and ``upper``, with equal tails.
    mc_error
        Add the Monte Carlo error of the mean.

    Returns
    -------
    pandas.DataFrame
        ``quantity``, the result's labels, ``mean``, ``sd``, ``lower``, ``median`` and ``upper``;
        and ``warning`` if the fit has not converged, is doubtful or has synthetic data.
    """
    result = result if isinstance(result, xr.Dataset | xr.DataArray) else result.totals
    variables = result.data_vars if isinstance(result, xr.Dataset) else {result.name: result}
    parts = []
    for name, variable in variables.items():
        for labels, values in map(_flatten, _pieces(variable)):
            part = labels.assign(quantity=name, **_statistics(values, interval))
            if mc_error:
                part["mc_error"] = batch_error(values.reshape(len(values), values[:1].size))
            parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    last = [*STATISTICS, *["mc_error"] * mc_error]
    table = table[["quantity", *(c for c in table if c not in ("quantity", *last)), *last]]
    if flag := result.attrs.get("flag"):
        table["warning"] = flag
    table.attrs = {"interval": interval, "warnings": list(result.attrs.get("warnings", []))}
    return table


@cached(
    LRUCache(1),
    key=lambda values: (values.shape, hashlib.sha256(values.tobytes()).digest()),
    lock=Lock(),
)
def _mixing(values: np.ndarray) -> np.ndarray:
    """Bulk and tail sizes and R-hat. The last answer is kept, since a summary follows most fits."""
    return mixing(values)


def parameter_table(posterior: xr.Dataset, interval: float, *, diagnose: bool) -> pd.DataFrame:
    """One row for each reported parameter. Sizes and R-hat are blank unless ``diagnose``."""
    parts, draws = [], []
    for name, variable in posterior.data_vars.items():
        labels, values = _flatten(variable)
        for column in list(labels):
            kind = str(column).rpartition("_")[2]
            if str(column).startswith("transition") or column in _MOVES:
                labels[["from", "to"]] = [ends(text) for text in labels.pop(column)]
            elif column in _STATES:
                labels["from"] = labels.pop(column)
            elif kind in ("period", "year", "age"):
                labels["age" if kind == "age" else "year"] = labels.pop(column)
        parts.append(labels.assign(parameter=name))
        draws.append(values)
    table, values = pd.concat(parts, ignore_index=True), np.concatenate(draws)
    names = ["sex", "age", "year"] if "sex" in table else ["from", "to", "year"]
    table = table.reindex(columns=["parameter", *names]).assign(**_statistics(values, interval))
    for column in {"age", "year"} & set(table):
        if (table[column].dropna() % 1 == 0).all():
            table[column] = table[column].astype("Int64")
    table[["ess_bulk", "ess_tail", "r_hat"]] = np.nan
    if diagnose:
        # A constant, such as the response of a surface with a single age, has nothing to mix.
        varies = np.ptp(values, axis=(1, 2)) > 0
        table.loc[varies, ["ess_bulk", "ess_tail", "r_hat"]] = _mixing(values[varies])
    return table

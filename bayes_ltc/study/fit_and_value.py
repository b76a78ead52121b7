"""The two jobs of an analysis: fitting and valuing. Neither reads or writes a file."""

from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from cachetools import LRUCache, cached

from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.published import open_fit
from bayes_ltc.posterior.summary import summarise
from bayes_ltc.pricing.premiums import price
from bayes_ltc.projection.expectancy import expectancy
from bayes_ltc.spec.analysis import Analysis
from bayes_ltc.spec.sampler import Sampler

BATCHES = 20
_PLACE = " life"


def fitted(analysis: Analysis, data: Data, progress: bool | None = False) -> Fit:
    # Imported here, so that work on an existing fit never waits for PyMC.
    from bayes_ltc.inference.fitting import fit
    from bayes_ltc.inference.multistate.priors import credibility

    assert analysis.model is not None
    sampler = (analysis.sampler or Sampler()).to_dict()
    if analysis.standard is None:
        return fit(analysis.model, data, progress=progress, **sampler)
    table = open_fit(analysis.standard)
    return fit(credibility(table, **analysis.model.to_dict()), data, progress=progress, **sampler)


def valued(analysis: Analysis, fit: Fit) -> xr.Dataset:
    """Every expectancy and premium, over (chain, draw, life)."""
    lives, basis = list(analysis.lives), dict(analysis.basis)
    years, premiums = expectancy(fit, lives, **basis), price(fit, lives, analysis.policies, **basis)
    warnings = dict.fromkeys([*years.attrs["warnings"], *premiums.attrs["warnings"]])
    return years.assign(premiums.data_vars).assign_attrs(premiums.attrs, warnings=list(warnings))


def _batch_means(draws: np.ndarray) -> list[float]:
    """Enough of the draws to give the Monte Carlo error of a difference between scenarios."""
    if len(draws) < BATCHES:
        return [float(draws[0]) if len(draws) == 1 else np.nan] * BATCHES
    return [float(batch.mean()) for batch in np.array_split(draws, BATCHES)]


def _status(fit: Fit) -> str:
    if fit.record.diagnostics is None:
        return fit.record.kind
    return "converged" if fit.converged else "not converged"


def _rows(result: xr.Dataset) -> list[dict[str, Any]]:
    columns = [str(name) for name, each in result.coords.items() if each.dims == ("life",)]
    numbered = result.assign_coords({_PLACE: ("life", np.arange(result.sizes["life"]))})
    rows = []
    for row in summarise(numbered, mc_error=True).to_dict("records"):
        place, draws = row.pop(_PLACE), result[row["quantity"]].to_numpy()
        life = {name: value for name in columns if not pd.isna(value := row.pop(name))}
        row.pop("warning", None)
        batches = _batch_means(draws[..., place].ravel())
        rows.append({**row, "life": place + 1, "columns": life, "batches": batches})
    return rows


def _inputs_of_years(analysis: Analysis, _: Fit, fit_key: str) -> tuple[str, str]:
    """Expectancies are half the work, and depend on neither the policies nor the interest."""
    inputs = analysis.model_dump_json(include={"lives", "basis"}, exclude={"basis": {"interest"}})
    return fit_key, inputs


@cached(LRUCache(1), key=_inputs_of_years, lock=Lock())
def _years(analysis: Analysis, fit: Fit, fit_key: str) -> tuple[list[dict[str, Any]], list[str]]:
    years = expectancy(fit, list(analysis.lives), **dict(analysis.basis))
    return _rows(years), years.attrs["warnings"]


def outcome(analysis: Analysis, fit: Fit, fit_key: str) -> dict[str, Any]:
    """What a study keeps of one scenario, as plain values."""
    rows, warnings = _years(analysis, fit, fit_key)
    premiums = price(fit, list(analysis.lives), analysis.policies, **dict(analysis.basis))
    warnings = list(dict.fromkeys([*warnings, *premiums.attrs["warnings"]]))
    return {
        "rows": rows + _rows(premiums),
        "status": _status(fit),
        "verdict": fit.verdict,
        "flag": premiums.attrs["flag"],
        "warnings": [text for text in warnings if text != fit.verdict],
    }

"""Graduation by Poisson GLMs, as in Fong, Shao and Sherris (2015)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy import stats
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from bayes_ltc.data.counts import Counts
from bayes_ltc.spec.errors import InputError, unknown, warn

_DEGREES = (1, 2, 3)
_CENTRE, _SPAN = 75.0, 25.0
_Z95 = stats.norm.ppf(0.975)


@dataclass(frozen=True, eq=False)
class Graduation:
    """Log rates as polynomials in age. Each table starts with ``sex``, ``from`` and ``to``.

    Attributes
    ----------
    comparison
        For each ``degree``: ``log_likelihood``, ``aicc``, ``bic``, ``deviance``, its change from
        the degree below with the p-value of that, Pearson's ``dispersion`` with its two-sided
        p-value, and whether it is ``chosen``.
    coefficients
        The chosen degree's ``estimate`` and ``se`` for each ``power`` of raw age.
    cells
        For each observed ``age``: the ``crude`` and graduated ``rate``, the deviance ``residual``,
        and a 95% band for the crude rate that holds both parameter and Poisson variation.
    rates
        For every whole ``age``: the annual ``rate`` and its 95% band, ``lower`` to ``upper``.
    """

    comparison: pd.DataFrame = field(repr=False)
    coefficients: pd.DataFrame = field(repr=False)
    cells: pd.DataFrame = field(repr=False)
    rates: pd.DataFrame = field(repr=False)


def _powers(ages: Any, degree: int) -> np.ndarray:
    """Of scaled age, since raw cubes are nearly collinear."""
    return np.vander((np.asarray(ages, float) - _CENTRE) / _SPAN, degree + 1, increasing=True)


def _fits(cells: pd.DataFrame) -> dict[int, Any]:
    """Each degree that the cells can support: AICc needs two ages more than parameters."""
    with_events = (cells["count"] > 0).sum()
    return {
        degree: GLM(
            cells["count"].to_numpy(float),
            _powers(cells["age"], degree),
            Poisson(),
            exposure=cells["exposure"].to_numpy(float),
        ).fit(tol=1e-10)
        for degree in _DEGREES
        if len(cells) > degree + 2 and with_events > degree
    }


def _compared(fits: dict[int, Any], ages: int) -> pd.DataFrame:
    table = pd.DataFrame({"degree": list(fits), "log_likelihood": [f.llf for f in fits.values()]})
    size = table["degree"] + 1
    table["aicc"] = -2 * table["log_likelihood"] + 2 * size * ages / (ages - size - 1)
    table["bic"] = -2 * table["log_likelihood"] + size * np.log(ages)
    table["deviance"] = [fit.deviance for fit in fits.values()]
    table["deviance_change"] = table["deviance"].diff()
    table["p_value"] = stats.chi2.sf(-table["deviance_change"], 1)
    pearson = np.array([fit.pearson_chi2 for fit in fits.values()])
    table["dispersion"] = pearson / (ages - size)
    above = stats.chi2.sf(pearson, ages - size)
    table["dispersion_p_value"] = 2 * np.minimum(above, 1 - above)
    return table


def _log_rates(fit: Any, ages: Any) -> tuple[np.ndarray, np.ndarray]:
    design = _powers(ages, len(fit.params) - 1)
    return design @ fit.params, np.einsum("ai,ij,aj->a", design, fit.cov_params(), design)


def _described(fit: Any, cells: pd.DataFrame, ages: np.ndarray) -> list[pd.DataFrame]:
    size, scaled = len(fit.params), Polynomial([-_CENTRE / _SPAN, 1 / _SPAN])
    to_raw = np.array([np.pad((scaled**k).coef, (0, size - k - 1)) for k in range(size)]).T
    error = np.sqrt(np.diag(to_raw @ fit.cov_params() @ to_raw.T))
    coefficients = {"power": range(size), "estimate": to_raw @ fit.params, "se": error}

    log_rate, variance = _log_rates(fit, cells["age"])
    exposure = cells["exposure"].to_numpy(float)
    # A gamma-mixed Poisson count, whose mixing has the variance of the graduated rate.
    counts = stats.nbinom(1 / variance, 1 / (1 + variance * exposure * np.exp(log_rate)))
    by_cell = cells[["age", "count", "exposure"]].assign(
        crude=cells["count"] / exposure,
        rate=np.exp(log_rate),
        residual=fit.resid_deviance,
        crude_lower=counts.ppf(0.025) / exposure,
        crude_upper=counts.ppf(0.975) / exposure,
    )
    log_rate, variance = _log_rates(fit, ages)
    band = np.exp(log_rate + np.outer([0, -_Z95, _Z95], np.sqrt(variance)))
    rates = {"age": ages, "rate": band[0], "lower": band[1], "upper": band[2]}
    return [pd.DataFrame(coefficients), by_cell, pd.DataFrame(rates)]


def graduate(
    counts: Counts,
    criterion: Literal["aicc", "bic"] = "aicc",
    *,
    degrees: Mapping[tuple[str, str], int] | None = None,
    ages: tuple[int, int] | None = None,
) -> Graduation:
    """Fit polynomials of degree 1 to 3 in age to each sex and transition.

    Parameters
    ----------
    counts
        Counts by age. Years and covariates are pooled; without sexes, the sex is ``"all"``.
    criterion
        What chooses the degree.
    degrees
        Degrees to use whatever the criterion says, as in ``{("female", "D->Dead"): 3}``.
    ages
        The first and last age of ``rates``; by default those of the data.
    """
    if not isinstance(counts, Counts) or "age" not in counts.table:
        raise InputError("graduation needs counts by age")
    if criterion not in ("aicc", "bic"):
        raise InputError(unknown("criterion", criterion, ("aicc", "bic")))
    table, keys = counts.table[counts.table["exposure"] > 0], ["sex", "from", "to"]
    table = table if "sex" in table else table.assign(sex="all")
    if table[["age", "sex"]].isna().any(axis=None):
        raise InputError("graduation needs an age and a sex in every row, and some are blank")
    pooled = table.groupby([*keys, "age"], as_index=False)[["count", "exposure"]].sum()
    first, last = ages or (np.floor(pooled["age"].min()), np.ceil(pooled["age"].max()))
    if first > last:
        raise InputError(f"ages run from the first to the last, not from {first} to {last}")
    fixed, parts = dict(degrees or {}), []
    for labels, cells in pooled.groupby(keys):
        sex, move = str(labels[0]), f"{labels[1]}->{labels[2]}"
        fits, degree = _fits(cells), fixed.pop((sex, move), None)
        if degree is not None and degree not in fits:
            raise InputError(f"degree {degree} is not 1, 2 or 3, or is too high for {sex} {move}")
        if not fits:
            warn(f"{move} is not graduated for {sex} lives: it needs four ages, two with events.")
            continue
        comparison = _compared(fits, len(cells))
        degree = degree or list(fits)[comparison[criterion].argmin()]
        comparison["chosen"] = comparison["degree"] == degree
        tables = [comparison, *_described(fits[degree], cells, np.arange(int(first), last + 1))]
        named = dict(zip(keys, labels, strict=True))
        parts.append([each.assign(**named)[[*keys, *each]] for each in tables])
    if fixed:
        raise InputError(f"the data have no sex and transition {next(iter(fixed))!r}")
    if not parts:
        raise InputError("nothing can be graduated: a transition needs four ages, two with events")
    return Graduation(*(pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True)))

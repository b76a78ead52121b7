"""Classical Lee-Carter fits of a data set, and their forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from bayes_ltc.crosscheck.leecarter import estimators
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.limits import MAX_DRAWS, check_limit

_METHODS = ("svd", "weighted", "newton-raphson", "poisson", "negative-binomial")
_INVERSE = {"log": np.exp, "logit": expit, "level": lambda values: np.clip(values, 0, 1)}
_SURFACES = {"mortality": "log", "health": "logit", "health-level": "level"}
_RISKS = ("none", "process", "all")


@dataclass(frozen=True, eq=False)
class ClassicalLeeCarter:
    """A Lee-Carter point estimate for each sex.

    Attributes
    ----------
    estimates
        By sex: ``level`` and ``response`` (summing to 1) by age, ``index`` (summing to 0) by year,
        the ``drift`` and ``volatility`` of its random walk, the ``residual_sd`` by age and the
        ``mean_squared_error`` of the modelled values; for mortality also the Poisson ``deviance``
        and the ``dispersion``, which is 0 unless it was estimated.
    scale
        What is modelled: the ``"log"`` of the death rate, or the ``"logit"`` or ``"level"`` of
        the share in bad health.
    """

    estimates: xr.Dataset = field(repr=False)
    scale: str

    def forecast(
        self,
        years: Sequence[int],
        risk: Literal["none", "process", "all"] = "none",
        *,
        draws: int = 2000,
        seed: int = 0,
    ) -> xr.DataArray:
        """Fitted and forecast rates, over (chain, draw, sex, age, year).

        Parameters
        ----------
        years
            Any years from the first fitted one on.
        risk
            ``"none"`` follows the drift, in one draw. ``"process"`` adds the walk's shocks.
            ``"all"`` is Yang's second risk: it also draws the drift and the variance from their
            asymptotic distributions, and adds a residual to each future cell.
        """
        found, when = self.estimates, np.asarray(years, int)
        seen = found["year"].to_numpy()
        if risk not in _RISKS:
            raise InputError(unknown("risk", risk, _RISKS))
        if not len(when) or when.min() < seen[0] or draws < 1:
            raise InputError(f"give one or more years from {seen[0]} on, and at least one draw")
        check_limit("draws", draws, MAX_DRAWS)
        rng, steps = np.random.default_rng(seed), seen[-1] - seen[0]
        shape = (1 if risk == "none" else draws, found.sizes["sex"], 1)
        drift, volatility = (found[name].to_numpy()[:, None] for name in ("drift", "volatility"))
        if risk == "all":
            drift = drift + volatility / np.sqrt(steps) * rng.standard_normal(shape)
            factor = 1 + np.sqrt(2 / steps) * rng.standard_normal(shape)
            volatility = volatility * np.sqrt(factor.clip(0))
        ahead = np.maximum(when - seen[-1], 0)
        shocks = rng.standard_normal((*shape[:2], ahead.max())) * (risk != "none")
        walk = np.concatenate([np.zeros(shape), shocks.cumsum(axis=2)], axis=2)[:, :, ahead]
        start = [np.interp(when, seen, each) for each in found["index"].to_numpy()]
        index = np.array(start) + drift * ahead + volatility * walk
        level, response, noise = (
            found[name].to_numpy()[:, :, None] for name in ("level", "response", "residual_sd")
        )
        values = level + response * index[:, :, None, :]
        if risk == "all":
            values += noise * (ahead > 0) * rng.standard_normal(values.shape)
        return xr.DataArray(
            _INVERSE[self.scale](values)[None],
            {"sex": found["sex"], "age": found["age"], "year": when},
            ("chain", "draw", "sex", "age", "year"),
            name="rate",
        )


def _check_cells(usable: np.ndarray, cells: xr.Dataset, method: str) -> None:
    ages, years = (cells[name].to_numpy() for name in ("age", "year"))
    whose = f"{cells['sex'].item()} lives"
    if len(years) < 3:
        raise InputError(f"Lee-Carter needs three or more years of data, not {len(years)}")
    if method == "svd" and not usable.all():
        where = [f"age {ages[a]} in {years[y]}" for a, y in np.argwhere(~usable)]
        raise InputError(
            f"the SVD needs a finite value in every cell, and {whose} have none at "
            f"{listing(where, 4)}: use the weighted method"
        )
    if (thin := usable.sum(axis=1) < 2).any():
        raise InputError(
            f"{whose} have events in fewer than two years at age {listing(ages[thin])}"
        )
    if (empty := ~usable.any(axis=0)).any():
        raise InputError(f"{whose} have no events in {listing(years[empty])}")


def _fit_one(cells: xr.Dataset, scale: str, method: str, smooth: bool, match: bool) -> xr.Dataset:
    names = ("deaths", "exposure") if scale == "log" else ("unhealthy", "respondents")
    cells = cells.isel(year=(cells[names[1]].sum("age") > 0).to_numpy())
    events, size = (cells[name].transpose("age", "year").to_numpy() for name in names)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = {"log": np.log, "logit": logit, "level": np.asarray}[scale](events / size)
    usable, dispersion = np.isfinite(values), 0.0
    _check_cells(usable, cells, method)
    if method == "svd":
        curves = estimators.by_svd(values)
    elif method == "poisson":
        curves = estimators.by_likelihood(events, size)
    elif method == "negative-binomial":
        curves, dispersion = estimators.by_negative_binomial(events, size)
    else:
        weights = {"log": events, "logit": events, "level": size}[scale]
        curves = estimators.by_least_squares(
            values, usable * (weights if method == "weighted" else 1)
        )
    if smooth:
        curves = estimators.smoothed(curves, cells["age"].to_numpy())
    if match:
        curves = estimators.matched_to_deaths(curves, events, size)

    gaps, steps = np.diff(cells["year"]), np.diff(curves.period)
    drift = steps.sum() / gaps.sum()
    squares = np.where(usable, values - curves.fitted, np.nan) ** 2
    found = {
        "level": ("age", curves.level),
        "response": ("age", curves.response),
        "index": ("year", curves.period),
        "drift": drift,
        "volatility": np.sqrt(np.mean((steps - drift * gaps) ** 2 / gaps)),
        "residual_sd": ("age", np.sqrt(np.nanmean(squares, axis=1))),
        "mean_squared_error": np.nanmean(squares),
    }
    if scale == "log":
        found["deviance"] = estimators.poisson_deviance(events, size * np.exp(curves.fitted))
        found["dispersion"] = dispersion
    return xr.Dataset(found, cells.coords)


def classical_lee_carter(
    data: Surfaces,
    method: Literal["svd", "weighted", "newton-raphson", "poisson", "negative-binomial"] = "svd",
    *,
    surface: Literal["mortality", "health", "health-level"] = "mortality",
    smooth: bool = False,
    match_deaths: bool | None = None,
) -> ClassicalLeeCarter:
    """Lee-Carter without priors: the least-squares fits of Yang (2010), or maximum likelihood.

    Parameters
    ----------
    data
        From `read_surfaces`. Years without data are skipped.
    method
        ``"svd"`` and ``"newton-raphson"`` minimise the same squares, but the second can skip
        cells without a finite value. ``"weighted"`` weights each cell by its events (by its
        respondents for health levels). ``"poisson"`` and ``"negative-binomial"`` maximise the
        likelihood of deaths.
    surface
        The log death rate, or the logit (``"health"``) or level of the share in bad health.
    smooth
        Smooth the response with a cubic spline.
    match_deaths
        Refit the index to each year's total deaths; by default in least-squares mortality fits.
    """
    if not isinstance(data, Surfaces):
        raise InputError(f"Lee-Carter needs data from read_surfaces(), not {type(data).__name__}")
    if method not in _METHODS:
        raise InputError(unknown("method", method, _METHODS))
    if surface not in _SURFACES:
        raise InputError(unknown("surface", surface, _SURFACES))
    cells = data.mortality if surface == "mortality" else data.health
    if cells is None:
        raise InputError("the data have no health surface")
    least_squares = method in _METHODS[:3]
    if surface != "mortality" and (match_deaths or not least_squares):
        raise InputError("health is fitted by least squares, and has no deaths to match")
    if match_deaths is None:
        match_deaths = least_squares and surface == "mortality"
    parts = [
        _fit_one(cells.sel(sex=sex), _SURFACES[surface], method, smooth, match_deaths)
        for sex in cells["sex"].to_numpy()
    ]
    if len({tuple(part["year"].to_numpy()) for part in parts}) > 1:
        raise InputError("the sexes have data in different years: fit one sex at a time")
    return ClassicalLeeCarter(xr.concat(parts, "sex", join="exact"), _SURFACES[surface])

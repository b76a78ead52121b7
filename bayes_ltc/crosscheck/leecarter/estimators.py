"""Lee-Carter by least squares, as in Yang (2010), and by maximum likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from bayes_ltc.crosscheck.dispersion import best_dispersion
from bayes_ltc.spec.errors import InputError

_SWEEPS = 5000

type Working = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From fitted values to each cell's first and minus its second derivative of the criterion."""


class Curves(NamedTuple):
    """level(age) + response(age) index(year)."""

    level: np.ndarray
    response: np.ndarray
    period: np.ndarray

    @property
    def fitted(self) -> np.ndarray:
        return self.level[:, None] + np.outer(self.response, self.period)

    def constrained(self) -> "Curves":
        """The same surface, with responses that sum to 1 and an index that sums to 0."""
        total, centre = self.response.sum(), self.period.mean()
        if not abs(total) > 1e-8 * np.abs(self.response).sum():
            raise InputError("the responses sum to 0: the ages share no change over the years")
        level = self.level + self.response * centre
        return Curves(level, self.response / total, (self.period - centre) * total)


def by_svd(values: np.ndarray) -> Curves:
    """Least squares, from the first singular vectors. ``values`` is (age, year)."""
    level = values.mean(axis=1)
    left, sizes, right = np.linalg.svd(values - level[:, None], full_matrices=False)
    return Curves(level, left[:, 0], sizes[0] * right[0]).constrained()


def _newton_raphson(working: Working, level: np.ndarray, years: int) -> Curves:
    """One Newton step for each of level, index and response in turn, until none moves."""
    curves = Curves(level, np.full(len(level), 1 / len(level)), np.zeros(years))

    def step(multiplier: np.ndarray, axis: int) -> np.ndarray:
        first, second = working(curves.fitted)
        slope, bend = (first * multiplier).sum(axis), (second * multiplier**2).sum(axis)
        change = np.divide(slope, bend, out=np.zeros_like(slope), where=bend > 0)
        reach = 1 / max(np.abs(multiplier).max(), 1e-300)
        return change.clip(-reach, reach)

    for _ in range(_SWEEPS):
        before = curves.fitted
        curves = curves._replace(level=curves.level + step(np.ones(1), 1))
        curves = curves._replace(period=curves.period + step(curves.response[:, None], 0))
        curves = curves._replace(response=curves.response + step(curves.period, 1)).constrained()
        if np.abs(curves.fitted - before).max() < 1e-10:
            return curves
    raise InputError(
        "the classical Lee-Carter fit did not converge: some ages are too thin to have a response "
        "of their own, so pool them or leave them out"
    )


def by_least_squares(values: np.ndarray, weights: np.ndarray) -> Curves:
    """Weighted least squares. A cell of weight 0 may hold anything."""
    values = np.where(weights > 0, values, 0.0)
    level = (weights * values).sum(axis=1) / weights.sum(axis=1)
    return _newton_raphson(
        lambda fitted: (weights * (values - fitted), weights), level, values.shape[1]
    )


def by_likelihood(deaths: np.ndarray, exposure: np.ndarray, dispersion: float = 0.0) -> Curves:
    """Poisson maximum likelihood, or negative binomial with this dispersion."""

    def working(fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = exposure * np.exp(fitted)
        spread = 1 + dispersion**2 * mean
        return (deaths - mean) / spread, mean * (1 + dispersion**2 * deaths) / spread**2

    level = np.log(deaths.sum(axis=1) / exposure.sum(axis=1))
    return _newton_raphson(working, level, deaths.shape[1])


def by_negative_binomial(deaths: np.ndarray, exposure: np.ndarray) -> tuple[Curves, float]:
    """Maximum likelihood over the curves and the dispersion, in turn."""
    dispersion = 0.0
    for _ in range(100):
        curves, before = by_likelihood(deaths, exposure, dispersion), dispersion
        dispersion = best_dispersion(deaths.ravel(), (exposure * np.exp(curves.fitted)).ravel())
        if abs(dispersion - before) < 1e-5:
            break
    return curves, dispersion


def matched_to_deaths(curves: Curves, deaths: np.ndarray, exposure: np.ndarray) -> Curves:
    """With the index refitted so that each year's expected deaths are those observed."""
    for _ in range(100):
        mean = exposure * np.exp(curves.fitted)
        gap = np.log(deaths.sum(axis=0) / mean.sum(axis=0))
        if np.abs(gap).max() < 1e-12:
            return curves.constrained()
        slope = curves.response @ mean / mean.sum(axis=0)
        curves = curves._replace(period=curves.period + gap / slope)
    raise InputError("no index gives each year's total deaths: use match_deaths=False")


def smoothed(curves: Curves, ages: np.ndarray) -> Curves:
    """With the response on a cubic B-spline whose stiffness is chosen by cross-validation."""
    if len(ages) < 5:
        raise InputError(f"smoothing the response needs five or more ages, not {len(ages)}")
    spline = make_smoothing_spline(ages.astype(float), curves.response)
    return curves._replace(response=spline(ages)).constrained()


def through_noise(
    index: np.ndarray, variance: np.ndarray, years: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The smoothed index, drift and volatility of a walk estimated with these error variances.

    This is the Kalman smoother of a random walk with drift, at its maximum likelihood estimate.
    """
    differences, gaps = np.diff(np.eye(len(index)), axis=0), np.diff(years).astype(float)
    steps, noise = differences @ index, differences * variance @ differences.T

    def at(log_volatility: float) -> tuple[float, float, np.ndarray]:
        inverse = np.linalg.inv(noise + np.diag(np.exp(2 * log_volatility) * gaps))
        drift = gaps @ inverse @ steps / (gaps @ inverse @ gaps)
        error = steps - drift * gaps
        return error @ inverse @ error - np.linalg.slogdet(inverse)[1], drift, inverse @ error

    scale = np.log(np.mean(steps**2) + variance.mean()) / 2
    best = minimize_scalar(lambda value: at(value)[0], bounds=(scale - 8, scale + 1)).x
    _, drift, weighted = at(best)
    return index - variance * (weighted @ differences), drift, float(np.exp(best))


def poisson_deviance(deaths: np.ndarray, mean: np.ndarray) -> float:
    return float(2 * (xlogy(deaths, deaths) - xlogy(deaths, mean) - deaths + mean).sum())

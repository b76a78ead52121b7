"""Signs that a Lee-Carter index of mortality will forecast badly."""

import numpy as np
import xarray as xr
from scipy import special

from bayes_ltc.spec.errors import listing

_FALSE_ALARMS = 0.002
_LEAST_STEP = 0.03
"""A smaller step in the log rate of the average age is not worth a warning, however rare."""
_MOST_OUTLIERS, _FEWEST_OTHERS = 4, 5
_RECENT, _WIDER = 5, 1.25
"""An outlier matters if it is among the last steps, or widens their SD by this factor."""
_AFTERMATH, _AFTERMATH_ALARMS = 3, 0.025
"""Up to this many years after a shock may still hold it. One known place needs a milder test."""
_OLDEST, _AHEAD, _PACE = 0.25, 20, 0.01
"""For the oldest quarter of deaths, over 20 years, a change of pace by a point a year matters."""
_CANCELLED, _UNEXPLAINED, _LEAST_MISFIT = 0.25, 1 / 3, 0.04
"""Ordinary national fits cancel under a tenth of their change, and miss under a fifth of it."""


def _outliers(steps: np.ndarray) -> np.ndarray:
    """The places of the largest steps, if the least of them is too far from all the rest.

    Several are tried together, since a shock's rise and its fall would hide each other.
    """
    order = np.argsort(-np.abs(steps - np.median(steps)))
    for count in range(min(_MOST_OUTLIERS, len(steps) // 3, len(steps) - _FEWEST_OTHERS), 0, -1):
        rest = steps[order[count:]]
        limit = -special.stdtrit(len(rest) - 1, _FALSE_ALARMS / (2 * len(steps)))
        limit *= rest.std(ddof=1) * np.sqrt(1 + 1 / len(rest))
        if abs(steps[order[count - 1]] - rest.mean()) > max(limit, _LEAST_STEP):
            return np.sort(order[:count])
    return order[:0]


def _outlying_steps(index: np.ndarray, years: np.ndarray, whose: str) -> list[str]:
    changes, gaps = np.diff(index), np.diff(years)
    scaled = (changes - gaps * np.median(changes / gaps)) / np.sqrt(gaps)
    found = _outliers(scaled)
    recent = (found >= len(scaled) - _RECENT).any()
    if not recent and scaled.std() <= _WIDER * np.delete(scaled, found).std():
        return []
    steps = [f"{np.expm1(changes[k]):+.0%} from {years[k]} to {years[k + 1]}" for k in found]
    return [
        f"{whose} moved far more than in other years: {listing(steps)}. The forecast takes such a "
        "step as lasting, and as a guide to future ones. If it was a passing event, such as a "
        "pandemic, give its years as shock_years (--shock-years); if the data changed, fit only "
        "the years since."
    ]


def _aftermath(
    index: np.ndarray, years: np.ndarray, shock_years: tuple[int, ...], whose: str
) -> list[str]:
    """Whether the data end soon after a shock, and well above the trend from before it."""
    before = years < max(shock_years, default=years[0])
    changes, gaps = np.diff(index[before]), np.diff(years[before])
    if not 0 < (~before).sum() <= _AFTERMATH or len(changes) < _FEWEST_OTHERS:
        return []
    drift, ahead = changes.sum() / gaps.sum(), years[-1] - years[before][-1]
    variance = ((changes - gaps * drift) ** 2 / gaps).sum() / (len(changes) - 1)
    limit = -special.stdtrit(len(changes) - 1, _AFTERMATH_ALARMS)
    limit *= np.sqrt(variance * ahead * (1 + ahead / gaps.sum()))
    excess = index[-1] - index[before][-1] - ahead * drift
    if excess <= max(limit, _LEAST_STEP):
        return []
    return [
        f"{whose} in {years[-1]} is still {np.expm1(excess):.0%} above its trend up to "
        f"{years[before][-1]}, before the shock. The forecast takes that as lasting. If the shock "
        f"had not passed, add {listing(years[~before].tolist())} to shock_years (--shock-years)."
    ]


def _opposed(response: xr.DataArray, deaths: np.ndarray) -> str | None:
    """Where ages move against each other. Only responses whose sign is clear count."""
    mean, spread = (each(["chain", "draw"]).to_numpy() for each in (response.mean, response.std))
    moved = deaths.sum(axis=1) * mean
    clear = np.abs(mean) > 2 * spread
    lesser = min((clear & (mean > 0), clear & (mean < 0)), key=lambda side: abs(moved[side].sum()))
    if 2 * abs(moved[lesser].sum()) <= _CANCELLED * np.abs(moved).sum():
        return None
    peak = response["mortality_age"].to_numpy()[np.abs(moved * lesser).argmax()]
    return (
        f"ages around {peak}, with {deaths[lesser].sum() / deaths.sum():.0%} of the deaths, move "
        "against the rest, so their changes cancel and some rates rise for ever"
    )


def _unexplained(deaths: np.ndarray, exposure: np.ndarray, expected: np.ndarray) -> str | None:
    """How much lasting change the fit misses. Products of neighbouring years leave noise out."""

    def lasting(mean: np.ndarray) -> np.ndarray:
        residual = np.divide(deaths - mean, np.sqrt(mean), out=np.zeros_like(mean), where=mean > 0)
        return residual[:, 1:] * residual[:, :-1]

    constant = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), 1e-9)
    missed, whole = lasting(expected), lasting(exposure * constant[:, None]).sum()
    limits = _UNEXPLAINED * whole, _LEAST_MISFIT**2 * deaths.sum(), 4 * np.sqrt((missed**2).sum())
    if missed.sum() <= max(limits):
        return None
    return (
        f"fitted rates stay about {np.sqrt(missed.sum() / deaths.sum()):.0%} from the observed "
        "ones for years on end"
    )


def _changed_pace(
    mean: xr.Dataset, fitted: np.ndarray, deaths: np.ndarray, whose: str
) -> list[str]:
    """Whether the cohorts that will reach the oldest ages give those a trend they never had."""
    effect, ages, years = (mean[f"mortality_{k}"].to_numpy() for k in ("cohort", "age", "year"))
    weight = deaths[:, -1]
    old = (weight.cumsum() > (1 - _OLDEST) * weight.sum()) & (ages - _AHEAD >= ages[0])
    if not weight[old].any():
        return []
    span = years[-1] - years[0]
    now = years[-1] - ages[old] - int(mean["mortality_birth_year"][0])
    past = np.average(fitted[old, -1] - fitted[old, 0], weights=weight[old]) / span
    # The index goes on at its mean pace, so any change comes from the cohorts.
    change = (effect[now + _AHEAD] - effect[now]) / _AHEAD
    change -= (effect[now] - effect[now - span]) / span
    future = past + np.average(change, weights=weight[old])
    if abs(future - past) <= _PACE:
        return []
    return [
        f"The cohort effect changes the trend of {whose.lower()} from age {ages[old][0]}: "
        f"{np.expm1(future):+.1%} a year in the {_AHEAD} years after {years[-1]}, against "
        f"{np.expm1(past):+.1%} in {years[0]}-{years[-1]}. That rests on cohorts keeping their "
        "effects into old age. Before pricing, compare with a fit that has no cohort effect."
    ]


def doubts_of_index(
    posterior: xr.Dataset,
    deaths: np.ndarray,
    exposure: np.ndarray,
    sex: str,
    shock_years: tuple[int, ...] = (),
) -> list[str]:
    """For one sex's draws, and the (age, year) cells that were fitted."""
    whose = "Mortality" if sex == "both" else f"{sex.capitalize()} mortality"
    seen = exposure.sum(axis=0) > 0
    mean = posterior.mean(["chain", "draw"]).isel(mortality_year=seen)
    deaths, exposure = deaths[:, seen], exposure[:, seen]
    level, response, index, ages, years = (
        mean[f"mortality_{name}"].to_numpy()
        for name in ("level", "response", "index", "age", "year")
    )
    fitted = level[:, None] + np.outer(response, index)
    if "mortality_cohort" in mean:
        first = int(mean["mortality_birth_year"][0])
        fitted += mean["mortality_cohort"].to_numpy()[years - ages[:, None] - first]
    doubts = _outlying_steps(index / len(ages), years, whose)
    doubts = doubts or _aftermath(index / len(ages), years, shock_years, whose)
    if "mortality_cohort" in mean:
        doubts += _changed_pace(mean, fitted, deaths, whose)
    signs = (
        _opposed(posterior["mortality_response"], deaths),
        _unexplained(deaths, exposure, exposure * np.exp(fitted)),
    )
    if any(signs):
        doubts.append(
            f"One index cannot describe {whose.lower()} in {years[0]}-{years[-1]}: "
            f"{'; and '.join(filter(None, signs))}. Forecasts may be far outside their intervals. "
            "Fit only the years since the trend last turned (--years), or fewer ages (--ages)."
        )
    return doubts

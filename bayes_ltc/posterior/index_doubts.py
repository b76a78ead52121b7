"""Signs that a Lee-Carter index of mortality will forecast badly."""

import numpy as np
import xarray as xr
from scipy import special

from bayes_ltc.spec.errors import listing

_FALSE_ALARMS = 0.002
_LEAST_STEP = 0.03
"""A smaller step in the log rate of the average age is not worth a warning, however rare."""
_MOST_OUTLIERS, _FEWEST_OTHERS = 4, 5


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
    found = _outliers((changes - gaps * np.median(changes / gaps)) / np.sqrt(gaps))
    steps = [f"{np.expm1(changes[k]):+.0%} from {years[k]} to {years[k + 1]}" for k in found]
    doubt = (
        f"{whose} moved far more than in other years: {listing(steps)}. The forecast takes such a "
        "step as lasting, and as a guide to future ones. If it was a passing event, such as a "
        "pandemic, give its years as shock_years (--shock-years); if the data changed, fit only "
        "the years since."
    )
    return [doubt] * bool(steps)


def doubts_of_index(
    posterior: xr.Dataset, deaths: np.ndarray, exposure: np.ndarray, sex: str
) -> list[str]:
    """For one sex's draws, and the (age, year) cells that were fitted."""
    whose = "Mortality" if sex == "both" else f"{sex.capitalize()} mortality"
    index = posterior["mortality_index"].mean(["chain", "draw"]).to_numpy() / len(deaths)
    seen = exposure.sum(axis=0) > 0
    return _outlying_steps(index[seen], posterior["mortality_year"].to_numpy()[seen], whose)

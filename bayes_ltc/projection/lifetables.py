"""Life tables from central death rates."""

from typing import NamedTuple

import numpy as np

_INFANT_FRACTION = 0.15
"""The part of their first year that infants who die have lived."""


class LifeTable(NamedTuple):
    """Survivors to each age and the years that they live before the next, as (age, draw)."""

    ages: np.ndarray
    survivors: np.ndarray
    years_lived: np.ndarray

    def expectancy(self, share: np.ndarray | float = 1.0) -> np.ndarray:
        """Years to come at each age, counting ``share`` of each year lived."""
        remaining = (self.years_lived * share)[::-1].cumsum(axis=0)[::-1]
        out = np.zeros_like(remaining)
        return np.divide(remaining, self.survivors, out=out, where=self.survivors > 0)


def survivors_from(chances: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones_like(chances[:1]), np.cumprod(1 - chances[:-1], axis=0)])


def death_chances(
    ages: np.ndarray, rates: np.ndarray, open_age: float, widths: np.ndarray | float = 1.0
) -> np.ndarray:
    """q from m, as (age, draw): deaths at mid-interval, and a constant force where that fails."""
    widths = np.broadcast_to(widths, ages.shape)[:, None]
    hazard = rates * widths
    fraction = np.where(ages == 0, _INFANT_FRACTION, 0.5)[:, None]
    constant = (hazard > 1) | (ages >= open_age)[:, None]
    return np.where(constant, -np.expm1(-hazard), hazard / (1 + (1 - fraction) * hazard))


def years_lived_from(
    survivors: np.ndarray, chances: np.ndarray, rates: np.ndarray, widths: np.ndarray | float = 1.0
) -> np.ndarray:
    """L = d / m, which holds whenever in the interval people die."""
    whole = np.broadcast_to(np.reshape(widths, (-1, 1)), rates.shape).astype(float)
    return survivors * np.divide(chances, rates, out=whole, where=rates > 0)


def single_year_table(
    ages: np.ndarray, rates: np.ndarray, *, open_age: int, closed: bool, curtate: bool
) -> LifeTable:
    """A life table whose last age is open unless ``closed``. ``rates`` is (age, draw)."""
    if curtate:
        chances = rates / (1 + rates)
        survivors = survivors_from(chances)
        whole_years = survivors * (1 - chances)
        if not closed:
            whole_years[-1] = survivors[-1] / rates[-1]
        return LifeTable(ages, survivors, whole_years)
    chances = death_chances(ages, rates, open_age)
    if not closed:
        chances[-1] = 1.0
    survivors = survivors_from(chances)
    return LifeTable(ages, survivors, years_lived_from(survivors, chances, rates))

"""A life's monthly chances on each side of its birthdays and of New Year."""

from threading import Lock

import numpy as np

from bayes_ltc.markov.bands import Bands
from bayes_ltc.markov.rewards import with_deaths
from bayes_ltc.markov.semi_markov import monthly_steps
from bayes_ltc.projection.future import Future, Rates
from bayes_ltc.spec.lives import Life

LANES = 64
"""Policies projected side by side: a chain's nodes must stay in the cache."""

_DRAW_LANES = 256
"""Model points have fewer nodes."""
_CENTRAL_DRAWS = 100


class DatedRates:
    """Chances as (year from the date, birthday passed, New Year passed, row, column, lane).

    Central rates are a geometric mean over draws. They cancel in the end, and need only be near.
    """

    def __init__(self, future: Future, new_year: float, *, deaths: bool) -> None:
        self.future, self.deaths, self.turns = future, deaths, 1 + (new_year > 0)
        self._lock = Lock()

    def rates(self, life: Life, birthdays: int) -> tuple[Rates, np.ndarray]:
        """The rates of the cells before the last age, and which cells those are."""
        years = self.future.years_of(life)
        year, older, later = np.indices((years, birthdays, self.turns))
        alive = year + older < years
        cells = life.age + year + older, (life.year or 0) + year + later, year
        with self._lock:
            return self.future.rates_at(life, *(each[alive] for each in cells)), alive

    def _steps(self, rates: np.ndarray) -> np.ndarray:
        monthly = monthly_steps(self.future.bands, rates)[0]
        return with_deaths(monthly) if self.deaths else monthly

    def central(self, life: Life) -> np.ndarray:
        """One lane, with 0 from the last age on."""
        rates, alive = self.rates(life, 2)
        some = rates(slice(0, self.future.size, -(-self.future.size // _CENTRAL_DRAWS)))
        with np.errstate(divide="ignore"):
            central = np.exp(np.log(some).mean(axis=-1))
        monthly = self._steps(np.ascontiguousarray(central.T[None]))[0]
        out = np.zeros((*alive.shape, *monthly.shape[:2], 1))
        out[alive, ..., 0] = np.moveaxis(monthly, -1, 0)
        return out

    def in_draws(self, life: Life, draws: slice) -> np.ndarray:
        """A lane for each of these draws, with 0 from the last age on."""
        rates, alive = self.rates(life, 2)
        monthly = self._steps(rates(draws))
        out = np.zeros((*alive.shape, *monthly.shape[1:]))
        out[alive] = monthly
        return out

    def by_draw(self, life: Life, dtype: type) -> list[np.ndarray]:
        """For a life on its birthday: the draws in sets of lanes, and last the central lane."""
        rates, alive = self.rates(life, 1)
        chunks = (slice(at, at + _DRAW_LANES) for at in range(0, self.future.size, _DRAW_LANES))
        parts: list[np.ndarray] = [self._steps(rates(chunk)).astype(dtype) for chunk in chunks]
        parts = [part.reshape(*alive.shape, *part.shape[1:]) for part in parts]
        parts[-1] = np.concatenate([parts[-1], self.central(life)[:, :1]], axis=-1, dtype=dtype)
        return parts


def with_crossings(bands: Bands, steps: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Each row again, for a month whose last ``part`` is spent in the next band.

    The two rows are mixed in the proportion that makes the chance of staying exact.
    """
    onward = np.roll(steps, -1, axis=-3)
    stays, later = steps[..., [bands.live], :], onward[..., [bands.live], :]
    with np.errstate(all="ignore"):
        weight = (stays ** (1 - part) * later**part - stays) / (later - stays)
    weight = np.where((abs(later - stays) > 1e-8) & np.isfinite(weight), weight, part)
    return np.concatenate([steps, steps + weight * (onward - steps)], axis=-3)

"""Model points: like policies at round ages, projected in every draw.

They say only how a draw moves each month's payment from its central value, which changes slowly
with age and terms. A policy on a birthday that is also an anniversary is its own model point.
"""

import math
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from bayes_ltc.pricing.in_force.block import Block, distinct
from bayes_ltc.pricing.in_force.dated_rates import DatedRates
from bayes_ltc.pricing.in_force.legs import Leg, Legs
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import future_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.multistate import INDICATOR, MultiState

_AGES = np.array([*range(0, 92, 4), *range(92, 100, 2), *range(100, MAX_AGE + 1)])
"""Closer where few years are left, and values change fast."""
_CLAIM_AGES = np.array([*range(0, 92, 12), 92, 98, *range(102, MAX_AGE + 1)])
"""Claims have many more kinds, which differ less with age."""
_RATE_BYTES, _PAYMENT_BYTES = 400e6, 150e6


class _Point(NamedTuple):
    """``life`` is a place in a list; ``lapses`` and ``deferral`` are by year from the date."""

    life: int
    stream: int
    start: int
    stride: float
    odd: float
    lapses: tuple[float, ...]
    deferral: int
    exact: bool


def _rounded(future: Future, life: Life) -> Life:
    """The life with each measured covariate at the nearest half of a standard deviation."""
    model, values = future.fit.model, dict(life.covariates)
    for name, scale in model.covariate_scales.items() if isinstance(model, MultiState) else ():
        if scale != INDICATOR:
            halves = round(2 * (float(values[name]) - scale.mean) / scale.sd)
            values[name] = scale.mean + halves * scale.sd / 2
    return life.replace(covariates=values)


class ModelPoints:
    """Each policy's place between a ``younger`` and an ``older`` life, with the older's ``share``.

    ``kind`` numbers the policies whose points differ in nothing but age.
    """

    def __init__(self, future: Future, block: Block, legs: Legs, exact: np.ndarray) -> None:
        # Notes about model points are not about the user's lives, so they get their own future.
        own = future_of(future.fit, future.basis, future.replicate)
        self._rates = DatedRates(own, block.new_year, deaths=legs.deaths)
        self._block, self._legs, self._exact = block, legs, exact
        self._lives: list[Life] = []
        self._places: dict[str, int | None] = {}

        claim = block.status == "claim"
        number, firsts = distinct(block.life, exact, claim)
        pairs = [self._around(block.lives[block.life[at]], exact[at], claim[at]) for at in firsts]
        self.younger, self.older = np.array(pairs)[number].T
        ages = np.array([life.age for life in self._lives])
        span = ages[self.older] - ages[self.younger]
        self.share = (block.age / 12 - ages[self.younger]) / np.where(span, span, np.inf)

        year = np.where(exact, block.duration // 12, -1).astype(int)
        number, firsts = distinct(block.contract, year)
        timings: dict[tuple[tuple[float, ...], int], int] = {}
        found = [timings.setdefault(self._timing(at, year[at]), len(timings)) for at in firsts]
        self._timings, self._timing_of = list(timings), np.array(found)[number]

        profile = np.unique([repr(each.replace(age=0)) for each in self._lives], False, True)[1]
        columns = [profile[self.younger], self._timing_of]
        for leg in legs.legs:
            columns += [leg.stream, leg.rough_start, leg.stride, leg.odd * exact]
        self.kind = distinct(*columns)[0]

        steps = LRUCache[Any, Any](_RATE_BYTES, lambda parts: sum(each.nbytes for each in parts))
        self._steps = cached(steps, lock=Lock())(self._find_steps)
        payments = LRUCache[Any, Any](_PAYMENT_BYTES, lambda found: found.nbytes)
        self._payments = cached(payments, lock=Lock())(self._find_payments)

    def _place(self, life: Life) -> int | None:
        """None for an age at which the fit has no rates, such as one before its table starts."""
        if (key := repr(life)) not in self._places:
            try:
                self._rates.rates(life, 1)
            except InputError:
                self._places[key] = None
            else:
                self._places[key] = len(self._lives)
                self._lives.append(life)
        return self._places[key]

    def _around(self, life: Life, exact: bool, claim: bool) -> tuple[int, int]:
        future, ages = self._rates.future, [life.age] * 2
        if not exact:
            grid = _CLAIM_AGES if claim else _AGES
            above = np.searchsorted(grid, life.age, side="right")
            ages = [grid[above - 1], min(grid[above], life.age + future.years_of(life) - 1)]
            life = _rounded(future, life)
        younger, older = (self._place(life.replace(age=int(age))) for age in ages)
        if younger is None and (younger := self._place(life)) is None:
            self._rates.rates(life, 1)
        assert younger is not None
        return younger, younger if older is None else older

    def _timing(self, row: int, year: int) -> tuple[tuple[float, ...], int]:
        """The lapses and the deferral still to come, or for ``year`` -1 the last lapse rate."""
        stream = self._block.covers[self._block.contract[row]][0]
        lapses = np.atleast_1d(stream.lapse_rate).tolist()
        if year < 0:
            return (math.floor(lapses[-1] * 50) / 50,), 0
        return tuple(lapses[year:] or lapses[-1:]), max(stream.starts - year, 0)

    def _find_steps(self, life: int, exact: bool) -> list[np.ndarray]:
        # Single precision is twice as quick, half the size, and ample for a ratio.
        return self._rates.by_draw(self._lives[life], float if exact else np.float32)

    def _find_payments(self, point: _Point) -> np.ndarray:
        parts = self._steps(point.life, point.exact)
        month = np.arange(12 * len(parts[0]) + 1)[:, None]
        lapses = np.take(point.lapses, month // 12, mode="clip")
        start = np.array([12]), np.array([point.start]), np.array([point.odd])
        timing = month >= 12 * point.deferral, (1 - lapses) ** (1 / 12), point.stride
        found = [self._legs.payments(point.stream, steps, *start, *timing) for steps in parts]
        return np.concatenate(found, axis=-1, dtype=float)[:, :-1]

    def payments(self, leg: Leg, row: int) -> list[np.ndarray]:
        """Those of a policy's one or two points, as (month, draw), with the central ones last."""
        terms = int(leg.stream[row]), int(leg.rough_start[row]), float(leg.stride[row])
        exact = bool(self._exact[row])
        odd, (lapses, deferral) = leg.odd[row] * exact, self._timings[self._timing_of[row]]
        lives = dict.fromkeys([int(self.younger[row]), int(self.older[row])])
        points = (_Point(life, *terms, odd, lapses, deferral, exact) for life in lives)
        return [self._payments(point)[int(leg.premium)] for point in points]

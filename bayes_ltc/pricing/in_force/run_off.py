"""Every policy's payments in every draw, found in batches and never held whole.

A policy is projected on its own dates and terms with central rates. Its model points then scale
each month's payment to each draw, which for a batch is a product of matrices.
"""

import math
from collections.abc import Iterator
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from bayes_ltc.markov.graph import cores, in_threads
from bayes_ltc.pricing.in_force.block import Block, distinct
from bayes_ltc.pricing.in_force.clocks import year_bounds
from bayes_ltc.pricing.in_force.dated_rates import LANES, DatedRates, with_crossings
from bayes_ltc.pricing.in_force.legs import Leg, Legs
from bayes_ltc.pricing.in_force.model_points import ModelPoints
from bayes_ltc.pricing.streams import discount_factors
from bayes_ltc.projection.future import Future

STATISTICS = (
    *("benefits", "premiums", "reserve", "reserve_sd", "reserve_lower", "reserve_upper"),
    *("benefits_lower", "benefits_upper", "premiums_lower", "premiums_upper"),
)
_BATCH_NUMBERS, _TOTAL_NUMBERS = 500_000, 10_000_000
_CENTRAL_BYTES = 100e6


class Sums(NamedTuple):
    """Present values as (benefits or premiums, label, draw), and cash flows.

    Those are (benefits or premiums, paid or discounted, calendar year, draw).
    """

    values: np.ndarray
    flows: np.ndarray


def _split(rows: np.ndarray, key: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(np.diff(key[rows])) + 1)


def _statistics(benefits: np.ndarray, premiums: np.ndarray, interval: float) -> np.ndarray:
    """`STATISTICS` by policy. One vector sort is several times quicker than `numpy.quantile`."""
    reserve, last = benefits - premiums, benefits.shape[1] - 1
    found = [each.mean(axis=1) for each in (benefits, premiums, reserve)]
    found.append(reserve.std(axis=1, ddof=min(last, 1)))
    places = last * np.array([1 - interval, 1 + interval]) / 2
    for each in (reserve, benefits, premiums):
        ordered = np.sort(each)
        below, above = ordered[:, places.astype(int)], ordered[:, np.ceil(places).astype(int)]
        found += list((below + places % 1 * (above - below)).T)
    return np.column_stack(found)


class RunOff:
    """``statistics`` by policy, and the ``sums`` of the policies with each of so many labels."""

    def __init__(
        self, future: Future, block: Block, label: np.ndarray, labels: int, interval: float
    ) -> None:
        self._future, self._block, self._label, self._interval = future, block, label, interval
        exact = (block.age % 12 == 0) & (block.duration % 12 == 0)
        self._legs = Legs(future, block, exact)
        rates = DatedRates(future, block.new_year, deaths=self._legs.deaths)
        self._central = cached(LRUCache(_CENTRAL_BYTES, lambda steps: steps.nbytes), lock=Lock())(
            lambda life: rates.central(block.lives[life])
        )
        self._points = ModelPoints(future, block, self._legs, exact)
        years = max(map(future.years_of, block.lives))
        self._discount = discount_factors(future.basis.interest, years)
        self._bounds = year_bounds(block.new_year, math.ceil(block.horizon.max()))
        self._shapes = (2, labels, future.size), (2, 2, len(self._bounds) - 1, future.size)
        self.statistics = np.empty((len(block.age), len(STATISTICS)))
        self.sums = self._run()

    def _run(self) -> Sums:
        points, legs = self._points, self._legs.legs
        kind = distinct(points.kind, *(leg.stream for leg in legs))[0]
        self._cell = distinct(kind, points.younger, points.older)[0]
        kinds = _split(np.lexsort([self._block.age, self._cell]), kind)
        total = Sums(*map(np.zeros, self._shapes))
        # Adding in a fixed order keeps the totals the same to the last digit.
        at_once = max(cores(), _TOTAL_NUMBERS // (total.values.size + total.flows.size))
        with threadpool_limits(1, user_api="blas"):
            for at in range(0, len(kinds), at_once):
                for values, flows in in_threads(self._value_kind, kinds[at : at + at_once]):
                    total.values[:] += values
                    total.flows[:] += flows
        return total

    def _value_kind(self, rows: np.ndarray) -> Sums:
        sums = Sums(*map(np.zeros, self._shapes))
        size = max(_BATCH_NUMBERS // max(self._future.size, 1000) // LANES, 1) * LANES
        for cell in _split(rows, self._cell):
            for at in range(0, len(cell), size):
                self._value_batch(cell[at : at + size], sums)
        return sums

    def _value_batch(self, rows: np.ndarray, sums: Sums) -> None:
        values = np.zeros((2, len(rows), self._future.size))
        legs = [leg for leg in self._legs.legs if leg.stream[rows[0]] >= 0]
        for leg, flows in zip(legs, self._central_flows(legs, rows), strict=True):
            side = int(leg.premium)
            for weights, by_draw in self._to_draws(leg, rows, flows):
                values[side] += weights[1] @ by_draw
                sums.flows[side] += [self._by_year(each) @ by_draw for each in weights.sum(axis=1)]
        self.statistics[rows] = _statistics(values[0], values[1], self._interval)
        present, label = np.unique(self._label[rows], return_inverse=True)
        members = csr_array((np.ones(len(rows)), (label, np.arange(len(rows)))))
        sums.values[:, present] += [members @ each for each in values]

    def _by_year(self, weights: np.ndarray) -> csr_array:
        """The matrix that adds up each calendar year's months with these weights."""
        months, years = len(weights), len(self._bounds) - 1
        bounds = np.minimum(self._bounds, months)
        return csr_array((weights, np.arange(months), bounds), (years, months))

    def _central_flows(self, legs: list[Leg], rows: np.ndarray) -> np.ndarray:
        """Payments on central rates, as (leg, paid or discounted, policy, month)."""
        block, bands = self._block, self._future.bands
        months = math.ceil(block.horizon[rows].max())
        flows = np.zeros((len(legs), 2, len(rows), months))
        for at in range(0, len(rows), LANES):
            some = rows[at : at + LANES]
            lives, life = np.unique(block.life[some], return_inverse=True)
            tables = [self._central(int(each)) for each in lives]
            steps = np.zeros((max(map(len, tables)), *tables[0].shape[1:-1], len(tables)))
            for place, table in enumerate(tables):
                steps[: len(table), ..., place] = table[..., 0]
            steps = steps.take(life, axis=-1)
            if bands.any and (part := block.claim[some] % 1).any():
                steps = with_crossings(bands, steps, part)
            for place, leg in enumerate(legs):
                found = self._project(leg, some, steps)
                flows[place, :, at : at + LANES, : found.shape[-1]] = found
        return flows

    def _project(self, leg: Leg, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
        block, schedules = self._block, self._legs.schedules
        horizon, duration, schedule = block.horizon[rows], block.duration[rows], leg.schedule[rows]
        months = math.ceil(horizon.max())
        scale, counting, persistence = schedules.averaged(schedule, duration, months + 1)
        start = 12 - block.age[rows] % 12, leg.start[rows], leg.odd[rows]
        found = self._legs.payments(leg.stream[rows[0]], steps, *start, counting.T, persistence.T).T
        before, discount = self._discount[:months], self._discount[1 : months + 1]
        if leg.premium:
            wait = -duration[:, None] % 1
            alive = np.arange(months) + wait < horizon[:, None]
            due = schedules.instalments(schedule, duration, months) * alive
            paid = due * (found[:, :-1] + wait * np.diff(found))
            discount = before * (discount / before) ** wait
        else:
            paid = (found * scale)[:, :-1]
        paid *= leg.amount[rows, None]
        return np.stack([paid, paid * discount])

    def _to_draws(
        self, leg: Leg, rows: np.ndarray, flows: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pairs of weights and (month, draw), whose products add up to the flows in each draw."""
        months = flows.shape[-1]
        points = self._points.payments(leg, rows[0]) if self._future.size > 1 else []
        points = [each[:months] for each in points]
        shares = [1 - self._points.share[rows, None], self._points.share[rows, None]]
        central = np.zeros(flows.shape[1:])
        for share, each in zip(shares, points, strict=False):
            central[:, : len(each)] += share * each[:, -1]
        # Where the points pay nothing, as in the rest of a wait, every draw has the central value.
        silent = central < 1e-100
        scaled = flows / np.where(silent, np.inf, central)
        for share, each in zip(shares, points, strict=False):
            yield share * scaled[..., : len(each)], each[:, :-1]
        if (rest := flows * silent).any():
            yield rest, np.ones((months, 1))

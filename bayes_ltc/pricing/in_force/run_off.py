"""Every policy's payments in every draw, found in batches and never held whole.

A small block is projected in every draw. In a large one, a policy is projected on central rates,
and its model points then scale each month's payment to each draw, which for a batch is a product
of matrices.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from bayes_ltc.markov.graph import cores, in_threads
from bayes_ltc.pricing.in_force.accuracy import SAMPLE, Approximation, compared, sample_of
from bayes_ltc.pricing.in_force.block import Block, distinct
from bayes_ltc.pricing.in_force.clocks import year_bounds
from bayes_ltc.pricing.in_force.dated_rates import LANES
from bayes_ltc.pricing.in_force.legs import Leg, Legs
from bayes_ltc.pricing.in_force.model_points import ModelPoints
from bayes_ltc.pricing.in_force.own_dates import OwnDates
from bayes_ltc.projection.future import Future

STATISTICS = (
    *("benefits", "premiums", "reserve", "reserve_sd", "reserve_lower", "reserve_upper"),
    *("benefits_lower", "benefits_upper", "premiums_lower", "premiums_upper"),
)
_BATCH_NUMBERS, _TOTAL_NUMBERS = 500_000, 10_000_000
_EXACT_WORK = 4e10
"""A block is small up to this `OwnDates.work`: about ten seconds of one core."""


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
    """``statistics`` by policy, and the ``sums`` of the policies with each of so many labels.

    ``exact`` is as in `value`. ``rough`` says which policies were only scaled to the draws.
    """

    def __init__(
        self,
        future: Future,
        block: Block,
        label: np.ndarray,
        labels: int,
        interval: float,
        exact: bool | None,
    ) -> None:
        self._future, self._block, self._label, self._interval = future, block, label, interval
        self._on_anniversary = (block.age % 12 == 0) & (block.duration % 12 == 0)
        self._legs = Legs(future, block, self._on_anniversary)
        self._own = OwnDates(future, block, self._legs)
        self._bounds = year_bounds(block.new_year, math.ceil(block.horizon.max()))
        self._shapes = (2, labels, future.size), (2, 2, len(self._bounds) - 1, future.size)
        self._batch = max(_BATCH_NUMBERS // max(future.size, 1000) // LANES, 1) * LANES
        self.statistics = np.empty((len(block.age), len(STATISTICS)))
        if exact is None:
            # Checking the model points would cost as much as valuing so few.
            few = len(block.age) * future.size <= SAMPLE**2
            exact = few or self._own.work() <= _EXACT_WORK
        self.rough = ~self._on_anniversary & (future.size > 1)
        if exact and self.rough.any():
            self.rough[:] = False
            self.sums = self._total(self._value_life, self._by_life(np.arange(len(block.age))))
        else:
            self.sums = self._by_model_points()

    def _total(self, work: Callable[[np.ndarray], Sums], tasks: list[np.ndarray]) -> Sums:
        total = Sums(*map(np.zeros, self._shapes))
        # Adding in a fixed order keeps the totals the same to the last digit.
        at_once = max(cores(), _TOTAL_NUMBERS // (total.values.size + total.flows.size))
        with threadpool_limits(1, user_api="blas"):
            for at in range(0, len(tasks), at_once):
                for values, flows in in_threads(work, tasks[at : at + at_once]):
                    total.values[:] += values
                    total.flows[:] += flows
        return total

    def _record(self, rows: np.ndarray, values: np.ndarray, sums: Sums) -> None:
        self.statistics[rows] = _statistics(values[0], values[1], self._interval)
        present, label = np.unique(self._label[rows], return_inverse=True)
        members = csr_array((np.ones(len(rows)), (label, np.arange(len(rows)))))
        sums.values[:, present] += [members @ each for each in values]

    def _batches(self, groups: list[np.ndarray]) -> list[np.ndarray]:
        size = self._batch
        return [rows[at : at + size] for rows in groups for at in range(0, len(rows), size)]

    def _by_life(self, rows: np.ndarray) -> list[np.ndarray]:
        life = self._block.life
        return self._batches(_split(rows[np.argsort(life[rows], kind="stable")], life))

    def _exactly(self, rows: np.ndarray, draws: slice) -> tuple[np.ndarray, np.ndarray]:
        """The values of one life's policies in these draws, and their cash flows together."""
        values, months = (
            [],
            np.zeros((2, 2, len(range(self._future.size)[draws]), self._bounds[-1])),
        )
        for row, flows in zip(rows, self._own.in_draws(rows, draws), strict=True):
            sides = np.zeros((2, *flows.shape[1:]))
            for leg, each in zip(self._legs.of(row), flows, strict=True):
                sides[int(leg.premium)] += each
            values.append(sides[:, 1].sum(axis=-1))
            months[..., : sides.shape[-1]] += sides
        years = np.add.reduceat(months, self._bounds[:-1], axis=-1)
        return np.stack(values, axis=1), years.swapaxes(-1, -2)

    def _value_life(self, rows: np.ndarray) -> Sums:
        firsts = range(0, self._future.size, LANES)
        parts = zip(*(self._exactly(rows, slice(at, at + LANES)) for at in firsts), strict=True)
        values, flows = (np.concatenate(each, axis=-1) for each in parts)
        self._record(rows, values, sums := Sums(np.zeros(self._shapes[0]), flows))
        return sums

    def _by_model_points(self) -> Sums:
        self._points = points = ModelPoints(
            self._future, self._block, self._legs, self._on_anniversary
        )
        self._sample, self._weights = sample_of(self._block, self._legs, self.rough)
        self._sampled: dict[int, np.ndarray] = {}
        kind = distinct(points.kind, *(leg.stream for leg in self._legs.legs))[0]
        self._cell = distinct(kind, points.younger, points.older)[0]
        kinds = _split(np.lexsort([self._block.age, self._cell]), kind)
        # Up the ages and then down, so that a cache too small for all their rates still helps.
        return self._total(self._value_kind, [rows[:: (-1) ** at] for at, rows in enumerate(kinds)])

    def _value_kind(self, kind: np.ndarray) -> Sums:
        sums = Sums(*map(np.zeros, self._shapes))
        for rows in self._batches(_split(kind, self._cell)):
            values = np.zeros((2, len(rows), self._future.size))
            for leg, flows in zip(self._legs.of(rows[0]), self._own.central(rows), strict=True):
                side = int(leg.premium)
                for weights, by_draw in self._to_draws(leg, rows, flows):
                    values[side] += weights[1] @ by_draw
                    sums.flows[side] += self._by_year(weights.sum(axis=1), by_draw)
            self._record(rows, values, sums)
            for at in np.flatnonzero(np.isin(rows, self._sample)):
                self._sampled[rows[at]] = values[:, at].copy()
        return sums

    def approximation(self) -> Approximation | None:
        """The measured error of the ``rough`` policies, if there are any."""
        if not self.rough.any():
            return None
        draws, lives = slice(0, None, -(-self._future.size // SAMPLE)), self._by_life(self._sample)
        exact = np.concatenate(in_threads(lambda rows: self._exactly(rows, draws)[0], lives), 1)
        rows = np.concatenate(lives)
        scaled = np.stack([self._sampled[row][:, draws] for row in rows], axis=1)
        weights = dict(zip(self._sample, self._weights, strict=True))
        whole = self.statistics[:, :2].sum(axis=0).max()
        return compared(scaled, exact, np.array([weights[r] for r in rows]), self._interval, whole)

    def _by_year(self, weights: np.ndarray, by_draw: np.ndarray) -> np.ndarray:
        """Each calendar year's months of (month, draw), added up with each row of weights."""
        found = np.zeros((len(weights), *self._shapes[1][2:-1], by_draw.shape[1]))
        for year, (first, end) in enumerate(pairwise(self._bounds)):
            if first < len(by_draw):
                found[:, year] = weights[:, first:end] @ by_draw[first:end]
        return found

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

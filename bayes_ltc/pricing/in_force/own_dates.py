"""Policies projected on their own dates and terms, on central rates or in each draw."""

import math
from collections.abc import Iterator
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from bayes_ltc.pricing.in_force.block import Block
from bayes_ltc.pricing.in_force.dated_rates import LANES, DatedRates, with_crossings
from bayes_ltc.pricing.in_force.legs import Leg, Legs
from bayes_ltc.pricing.streams import discount_factors
from bayes_ltc.projection.future import Future

_CENTRAL_BYTES = 100e6
_FIXED_MOVES, _MOVES_A_CELL = 100, 25
"""What a month costs besides its moves, for a policy and for each cell of a life's chances."""


class OwnDates:
    """Flows are (leg, paid or discounted, lane, month), for the legs that `Legs.of` gives."""

    def __init__(self, future: Future, block: Block, legs: Legs) -> None:
        self._future, self._block, self._legs = future, block, legs
        self._rates = rates = DatedRates(future, block.new_year, deaths=legs.deaths)
        self._central = cached(LRUCache(_CENTRAL_BYTES, lambda steps: steps.nbytes), lock=Lock())(
            lambda life: rates.central(block.lives[life])
        )
        years = max(map(future.years_of, block.lives))
        self._discount = discount_factors(future.basis.interest, years)

    def work(self) -> float:
        """The cost of the whole block `in_draws`, in moves of one lane through one month."""
        block, bands = self._block, self._future.bands
        policies = block.horizon @ (self._legs.moves() + _FIXED_MOVES)
        cells = bands.first_row[-1] * (bands.live + 1)
        lives = 12 * sum(map(self._future.years_of, block.lives)) * cells * _MOVES_A_CELL
        # A few lanes take as long as one vector of them.
        return (policies + lives) * max(self._future.size, LANES // 2)

    def central(self, rows: np.ndarray) -> np.ndarray:
        """The flows of policies with the same streams, one a lane, on central rates."""
        block, legs = self._block, self._legs.of(rows[0])
        flows = np.zeros((len(legs), 2, len(rows), math.ceil(block.horizon[rows].max())))
        for at in range(0, len(rows), LANES):
            some = rows[at : at + LANES]
            lives, life = np.unique(block.life[some], return_inverse=True)
            tables = [self._central(int(each)) for each in lives]
            steps = np.zeros((max(map(len, tables)), *tables[0].shape[1:-1], len(tables)))
            for place, table in enumerate(tables):
                steps[: len(table), ..., place] = table[..., 0]
            found = self._flows(some, steps.take(life, axis=-1))
            flows[:, :, at : at + LANES, : found.shape[-1]] = found
        return flows

    def in_draws(self, rows: np.ndarray, draws: slice) -> Iterator[np.ndarray]:
        """The flows of each of one life's policies, with these draws as the lanes."""
        steps = self._rates.in_draws(self._block.lives[self._block.life[rows[0]]], draws)
        return (self._flows(row, steps) for row in rows[:, None])

    def _flows(self, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """``rows`` has a policy for each lane, or one for them all."""
        block, bands, schedules = self._block, self._future.bands, self._legs.schedules
        if bands.any and (part := block.claim[rows] % 1).any():
            steps = with_crossings(bands, steps, part)
        months, birthday = math.ceil(block.horizon[rows].max()), 12 - block.age[rows] % 12
        legs, passes = self._legs.of(rows[0]), {}
        flows = np.empty((len(legs), 2, steps.shape[-1], months))
        for leg, (paid, discounted) in zip(legs, flows, strict=True):
            stream, odd = leg.stream[rows[0]], leg.odd[rows]
            scale, counting, kept = schedules.averaged(
                leg.schedule[rows], block.duration[rows], months + 1
            )
            if (key := (stream, odd.any())) not in passes:
                start = birthday, leg.start[rows], odd
                passes[key] = self._legs.payments(stream, steps, *start, counting.T, kept.T)
            found = passes[key][int(leg.premium)].T
            if leg.premium:
                paid[:], discount = self._premiums(leg, rows, found)
            else:
                paid[:], discount = (found * scale)[:, :-1], self._discount[1 : months + 1]
            paid *= leg.amount[rows, None]
            np.multiply(paid, discount, out=discounted)
        return flows

    def _premiums(
        self, leg: Leg, rows: np.ndarray, paying: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Instalments and their discount, on dates between the month ends of ``paying``."""
        months, duration = paying.shape[1] - 1, self._block.duration[rows]
        wait = -duration[:, None] % 1
        alive = np.arange(months) + wait < self._block.horizon[rows, None]
        due = self._legs.schedules.instalments(leg.schedule[rows], duration, months) * alive
        before, after = self._discount[:months], self._discount[1 : months + 1]
        return due * (paying[:, :-1] + wait * np.diff(paying)), before * (after / before) ** wait

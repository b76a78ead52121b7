"""Where each band of duration sits among a life's rates, and the nodes that remember duration."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.graph import Edges
from bayes_ltc.spec.states import StateGraph


class Stay(NamedTuple):
    """A state at a month end, with the whole months spent in it as far as they matter.

    A stay that began ``on_grid``, at a month end, has no further part of a month.
    """

    state: int
    months: int = 0
    on_grid: bool = False


class Step(NamedTuple):
    """One month's move from a stay: where its chance is in the monthly array, and where it ends."""

    row: int
    column: int
    to: Stay


@dataclass(frozen=True)
class Bands:
    """A state graph with the first month of each state's bands; without duration, only month 0.

    Rates have one column for each transition in its first band, then one for each later band of
    each transition. A monthly array has one row for each live state without bands. A state with
    bands has one for a month within each band, and then one for a month across each edge.
    """

    pairs: tuple[tuple[int, int], ...]
    live: int
    firsts: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, graph: StateGraph) -> "Bands":
        pairs = tuple((graph.states.index(a), graph.states.index(b)) for a, b in graph.pairs)
        return cls(pairs, len(graph.live_states), tuple(map(graph.bands_of, graph.states)))

    @property
    def any(self) -> bool:
        return any(len(firsts) > 1 for firsts in self.firsts)

    @cached_property
    def edges(self) -> Edges:
        source, target = np.array(self.pairs).T
        return Edges(source.copy(), target.copy(), self.live)

    @cached_property
    def columns(self) -> tuple[tuple[int, int], ...]:
        """The transition and the band of each column of rates."""
        counts = [len(self.firsts[source]) for source, _ in self.pairs]
        later = [(at, band) for at, count in enumerate(counts) for band in range(1, count)]
        return (*((at, 0) for at in range(len(counts))), *later)

    @cached_property
    def transition(self) -> np.ndarray:
        """The transition of each column."""
        return np.array([transition for transition, _ in self.columns])

    @cached_property
    def first_month(self) -> np.ndarray:
        """The first month of each column's band."""
        return np.array([self.firsts[self.pairs[at][0]][band] for at, band in self.columns])

    @cached_property
    def column(self) -> np.ndarray:
        """The column of each (transition, band)."""
        table = np.zeros((len(self.pairs), max(map(len, self.firsts))), np.int64)
        table[tuple(np.array(self.columns).T)] = np.arange(len(self.columns))
        return table

    @cached_property
    def ends(self) -> np.ndarray:
        """The duration in years at which each (live state, band) ends."""
        table = np.full((self.live, self.column.shape[1]), np.inf)
        for state, firsts in enumerate(self.firsts[: self.live]):
            table[state, : len(firsts) - 1] = np.array(firsts[1:]) / 12
        return table

    @cached_property
    def first_row(self) -> list[int]:
        """Where each live state's rows start in a monthly array, and then their number."""
        return [0, *np.cumsum([2 * len(f) - 1 for f in self.firsts[: self.live]]).tolist()]

    @cached_property
    def reach(self) -> np.ndarray:
        """Whether one or more transitions lead from one live state to another."""
        reach = np.zeros((self.live, self.live), bool)
        for before, after in self.pairs * self.live:
            if after < self.live:
                reach[:, after] |= reach[:, before]
                reach[before, after] = True
        return reach

    def stay(self, state: int, months: int, on_grid: bool = True) -> Stay:
        """Durations in the open last band are all alike."""
        last = self.firsts[state][-1]
        return Stay(state, min(months, last), on_grid and months < last)

    def steps(self, stay: Stay) -> list[Step]:
        """Every way in which a month can end alive. The last column is for staying in a band."""
        state, firsts, row = stay.state, self.firsts[stay.state], self.first_row[stay.state]
        entered = [to for to in range(self.live) if self.reach[state, to]]
        if len(firsts) == 1:
            return [Step(row, to, Stay(to)) for to in sorted({state, *entered})]
        crosses = not stay.on_grid and stay.months + 1 in firsts
        row += bisect_right(firsts, stay.months) - 1 + crosses * len(firsts)
        onward = self.stay(state, stay.months + 1, stay.on_grid)
        return [*(Step(row, to, Stay(to)) for to in entered), Step(row, self.live, onward)]

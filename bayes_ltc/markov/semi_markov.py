"""Monthly probabilities, and times in state, when rates depend on the time spent in a state.

Band edges are whole months, so whoever enters a state during a month keeps its first band's rates
to the month's end. A stay that began between month ends passes each edge partway through a month.
Such stays are spread over their month of duration as a steady inflow would leave them, which is
the one approximation here: it vanishes when the bands' rates are equal.

Rates are (year, column, draw), in the columns of `Bands`.
"""

import numpy as np

from bayes_ltc.markov.bands import Bands, Stay
from bayes_ltc.markov.exponential import step_matrices
from bayes_ltc.markov.graph import kernel

_MONTH = 1 / 12


def _with_extra_states(
    bands: Bands, rates: np.ndarray, extra: np.ndarray, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """A month's probabilities and times from states added to the first bands' Markov chain.

    ``extra`` are their rates. The result is (probability or time, year, from, to, draw).
    """
    edges, size = bands.edges, int(source.max()) + 1
    targets = np.concatenate([edges.target, target])
    found = step_matrices(
        np.concatenate([rates[:, : len(bands.pairs)], extra], axis=1),
        np.concatenate([edges.source, source]),
        np.where(targets < bands.live, targets, size),
        size,
        _MONTH,
    )
    return np.stack([matrix[:, bands.live :] for matrix in found])


def _steady_entry(bands: Bands, rates: np.ndarray) -> np.ndarray:
    """What comes of one life entering each live state, spread evenly over the month."""
    live, (years, _, draws) = bands.live, rates.shape
    # A source that never empties: it feeds its state at rate 1, and draws as much back from death.
    flows = np.broadcast_to(np.repeat([1.0, -1.0], live)[:, None], (years, 2 * live, draws))
    source, target = np.tile(live + np.arange(live), 2), np.arange(2 * live)
    return _with_extra_states(bands, rates, flows, source, target)[:, :, :, :live] / _MONTH


def _rows_of(bands: Bands, rates: np.ndarray, state: int, steady: np.ndarray) -> list[np.ndarray]:
    """The rows of one state with bands, each (probability or time, year, column, draw)."""
    exits = np.flatnonzero(bands.edges.source == state)
    source, target = np.full(len(exits), bands.live), bands.edges.target[exits]
    within, joiners, crossing = [], [], []
    for band in range(len(bands.firsts[state])):
        own = rates[:, bands.column[exits, band]]
        within.append(_with_extra_states(bands, rates, own, source, target)[:, :, 0])
        # Below this a stay all but never ends, and the divisions that follow would lose digits.
        force = np.maximum(own.sum(axis=1) * _MONTH, 1e-8)
        kept = -np.expm1(-force) / force
        # What comes of one life that joins this band during the month, at a steady rate.
        joined = -within[-1]
        for place in np.flatnonzero(target < bands.live):
            joined[:, :, :-1] += steady[:, :, target[place]] * own[:, [place]] * _MONTH
        joined[0, :, -1], joined[1, :, -1] = kept * force, (1 - kept) * _MONTH
        joiners.append(joined / force[:, None])
        crossing.append((np.exp(-force) / kept)[:, None])
    # Stays reach an edge at a steady rate; there they leave one band and join the next.
    return within + [
        within[band] + crossing[band] * (joiners[band + 1] - joiners[band])
        for band in range(len(within) - 1)
    ]


def monthly_steps(bands: Bands, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One month's probabilities and years lived, as (year, row, column, draw): see `Bands`."""
    plain = step_matrices(np.ascontiguousarray(rates[:, : len(bands.pairs)]), *bands.edges, _MONTH)
    if not bands.any:
        return plain
    steady, (years, _, draws) = _steady_entry(bands, rates), rates.shape
    out = np.zeros((2, years, bands.first_row[-1], bands.live + 1, draws))
    for state, first in enumerate(bands.first_row[:-1]):
        if len(bands.firsts[state]) == 1:
            out[:, :, first, :-1] = [matrix[:, state] for matrix in plain]
        else:
            for place, row in enumerate(_rows_of(bands, rates, state, steady)):
                out[:, :, first + place] = row
    return out[0], out[1]


@kernel
def _follow(
    probability: np.ndarray,
    time: np.ndarray,
    start: np.ndarray,
    state: np.ndarray,
    moves: np.ndarray,
    live: int,
    every: int,
) -> tuple[np.ndarray, np.ndarray]:
    years, _, _, draws = probability.shape
    chance = np.zeros((12 * years // every + 1, live, draws))
    lived = np.zeros((years, live, draws))
    held, earlier = np.zeros((len(start), draws)), np.zeros((len(start), draws))
    for node in range(len(start)):
        held[node] = start[node]
    for month in range(12 * years + 1):
        if month % every == 0:
            for node in range(len(start)):
                chance[month // every, state[node]] += held[node]
        if month == 12 * years:
            break
        held, earlier, year = earlier, held, month // 12
        held[:] = 0.0
        for origin, row, column, to in moves:
            coming, arrived, total = earlier[origin], held[to], lived[year, state[to]]
            chances, times = probability[year, row, column], time[year, row, column]
            for d in range(draws):
                arrived[d] += coming[d] * chances[d]
                total[d] += coming[d] * times[d]
    return chance, lived


def follow(
    bands: Bands, rates: np.ndarray, start: dict[Stay, float], every: int
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each live state every so many months, and the time in it during each year."""
    stays, moves = list(start), []
    place = {stay: number for number, stay in enumerate(stays)}
    for stay in stays:
        for step in bands.steps(stay):
            if step.to not in place:
                place[step.to] = len(stays)
                stays.append(step.to)
            moves.append((place[stay], step.row, step.column, place[step.to]))
    shares = np.array([start.get(stay, 0.0) for stay in stays])
    states = np.array([stay.state for stay in stays])
    steps = monthly_steps(bands, rates)
    return _follow(*steps, shares, states, np.array(moves), bands.live, every)

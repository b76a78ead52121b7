"""The likelihood of states seen only at visits, with its gradient.

A segment runs from a first visit or one in a known state, through pieces of constant rates, to the
next known state or the last visit. Its probability is a vector carried through each piece, and
multiplied at each visit by a mask: the chance of that record in each state. The gradient retraces
those steps. A block of segments goes side by side, and its n-th pieces make a level.
A watched segment is one stay seen throughout, which needs no vector. Those come last.
"""

import numpy as np

from bayes_ltc.markov.graph import kernel
from bayes_ltc.markov.lanes import (
    LANES,
    MOST_TERMS,
    advance,
    mend_stiff_lanes,
    retreat,
    uniformise,
)

START, FIRST, PIECES, MOVE_ROW, TARGETS, WATCHED, ENTRY_ROW = range(7)
"""The columns of ``segments``. One that ends in a dated move has the row of the rates then, and a
bit in ``TARGETS`` for each state that the move may be to. Any other has row -1. One whose first
state is uncertain has minus that visit's mask as its ``START``, and that visit's row."""
ROW, MASK = range(2)
"""The columns of ``pieces``: the rates during a piece, and the mask at its end."""
UNSEEN = 0
"""The mask of a piece that does not end at a visit."""

_SMALLEST = 1e-300


@kernel
def _followed_states(source: np.ndarray, masks: np.ndarray) -> int:
    """The dead, who come last, need following only if some visit may find them."""
    states = source.max() + 1
    for mask in range(UNSEEN + 1, len(masks)):
        for i in range(states, masks.shape[1]):
            states = i + 1 if masks[mask, i] else states
    return states


@kernel
def _load(
    level: int,
    block: np.ndarray,
    rates: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    masks: np.ndarray,
    hazards: np.ndarray,
    allowed: np.ndarray,
) -> None:
    """Fill each lane with its piece at this level. Nothing happens in a lane that has none."""
    hazards[:] = 0.0
    allowed[:] = 1.0
    for lane in range(len(block)):
        if level < block[lane, PIECES]:
            piece = block[lane, FIRST] + level
            row, mask, length = pieces[piece, ROW], pieces[piece, MASK], years[piece]
            for s in range(len(hazards)):
                hazards[s, lane] = rates[row, s] * length
            if mask != UNSEEN:
                for i in range(len(allowed)):
                    allowed[i, lane] = masks[mask, i]


@kernel
def _observe(vectors: np.ndarray, allowed: np.ndarray) -> None:
    for i in range(len(vectors)):
        for lane in range(LANES):
            vectors[i, lane] *= allowed[i, lane]


@kernel
def _finish(
    block: np.ndarray,
    mass: np.ndarray,
    rates: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    gradient: np.ndarray,
) -> np.ndarray:
    """Fill ``out``, add the dated moves' gradient, and return that in ``mass``."""
    adjoint = np.zeros(mass.shape)
    for lane in range(len(block)):
        row, targets, chance = block[lane, MOVE_ROW], block[lane, TARGETS], 0.0
        if row < 0:
            for i in range(len(mass)):
                chance += mass[i, lane]
        else:
            for s in range(edges.shape[1]):
                if targets >> edges[1, s] & 1:
                    chance += mass[edges[0, s], lane] * rates[row, s]
        out[lane] = np.log(_SMALLEST if chance < _SMALLEST else chance)
        factor = weights[lane] / chance if chance > _SMALLEST else 0.0
        if row < 0:
            for i in range(len(mass)):
                adjoint[i, lane] = factor
        else:
            for s in range(edges.shape[1]):
                if targets >> edges[1, s] & 1:
                    adjoint[edges[0, s], lane] += factor * rates[row, s]
                    gradient[row, s] += factor * rates[row, s] * mass[edges[0, s], lane]
    return adjoint


@kernel
def _unload(
    level: int,
    block: np.ndarray,
    pieces: np.ndarray,
    hazards: np.ndarray,
    slopes: np.ndarray,
    gradient: np.ndarray,
) -> None:
    for lane in range(len(block)):
        if level < block[lane, PIECES]:
            row = pieces[block[lane, FIRST] + level, ROW]
            for s in range(len(hazards)):
                gradient[row, s] += slopes[s, lane] * hazards[s, lane]


@kernel
def _tally(
    level: int,
    block: np.ndarray,
    pieces: np.ndarray,
    mass: np.ndarray,
    adjoint: np.ndarray,
    by_mask: np.ndarray,
) -> None:
    for lane in range(len(block)):
        if level < block[lane, PIECES]:
            mask = pieces[block[lane, FIRST] + level, MASK]
            for i in range(len(mass)):
                by_mask[mask, i] += mass[i, lane] * adjoint[i, lane]


@kernel
def _reweigh(
    level: int,
    block: np.ndarray,
    shares: np.ndarray,
    mass: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    adjoint: np.ndarray,
) -> None:
    """Where the weight falls after a visit, the history so far counts by that much more."""
    for lane in range(len(block)):
        piece = block[lane, FIRST] + level
        if level + 1 < block[lane, PIECES] and shares[piece] != shares[piece + 1]:
            fall, chance = shares[piece] - shares[piece + 1], 0.0
            for i in range(len(mass)):
                chance += mass[i, lane]
            out[lane] += fall * np.log(max(chance, _SMALLEST))
            for i in range(len(mass) * (chance > _SMALLEST)):
                adjoint[i, lane] += weights[lane] * fall / chance


@kernel
def _watched(
    segment: np.ndarray,
    weight: float,
    rates: np.ndarray,
    edges: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Minus the hazard lived through, plus the log rate of the move if there is one."""
    value, rate, end = 0.0, _SMALLEST, segment[MOVE_ROW]
    for s in range(edges.shape[1]):
        if edges[0, s] == segment[START]:
            for piece in range(segment[FIRST], segment[FIRST] + segment[PIECES]):
                hazard = rates[pieces[piece, ROW], s] * years[piece]
                value -= hazard
                gradient[pieces[piece, ROW], s] -= weight * hazard
            if segment[TARGETS] >> edges[1, s] & 1:
                rate += rates[end, s]
    for s in range(edges.shape[1]):
        if edges[0, s] == segment[START] and segment[TARGETS] >> edges[1, s] & 1:
            gradient[end, s] += weight * rates[end, s] / rate
    return value + np.log(rate) if segment[TARGETS] else value


@kernel
def log_probabilities(
    rates: np.ndarray,
    edges: np.ndarray,
    masks: np.ndarray,
    starts: np.ndarray,
    segments: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    with_gradient: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each segment's log probability, and their weighted sum's gradients.

    ``rates`` is (row, transition), and ``edges`` has each transition's source over its target. A
    segment that ends in a dated move has a density in time. ``starts`` has each segment's chances
    of the live states, or no rows if every start is known. The gradients are in the logs of
    ``rates``, and then of ``masks`` and ``starts`` if there are ``starts``. With those, the log
    chance of each record given the earlier ones is multiplied by its pieces' ``shares``.
    """
    out, gradient = np.empty(len(segments)), np.zeros(rates.shape)
    by_mask, by_start, hidden = np.zeros(masks.shape), np.zeros(starts.shape), len(starts) > 0
    between_visits = len(segments)
    while between_visits and segments[between_visits - 1, WATCHED]:
        between_visits -= 1
    for at in range(between_visits, len(segments)):
        out[at] = _watched(segments[at], weights[at], rates, edges, pieces, years, gradient)
    states = max(_followed_states(edges[0], masks), starts.shape[1])
    most = segments[:, PIECES].max()
    hazards, slopes = np.empty((most, edges.shape[1], LANES)), np.empty((edges.shape[1], LANES))
    mass, staying = np.empty((most + 1, states, LANES)), np.empty((most, states, LANES))
    allowed, spare = np.empty((most, states, LANES)), np.empty((states, LANES))
    terms, usual = np.empty((most, MOST_TERMS + 1, states, LANES)), np.empty((most, LANES))
    uniform, order, stiff = np.empty(most), np.empty(most, np.int64), np.empty(most, np.bool_)
    uneven = hidden and shares.min() < shares.max()
    share, final = np.empty(LANES), np.empty(LANES)
    for first in range(0, between_visits, LANES):
        block = segments[first : min(first + LANES, between_visits)]
        levels = block[:, PIECES].max()
        mass[0] = 0.0
        for lane in range(len(block)):
            if hidden:
                for i in range(starts.shape[1]):
                    mass[0, i, lane] = starts[first + lane, i]
            else:
                mass[0, block[lane, START], lane] = 1.0
        for n in range(levels):
            _load(n, block, rates, pieces, years, masks, hazards[n], allowed[n])
            uniform[n], stiff[n] = uniformise(hazards[n], edges[0], staying[n], usual[n])
            before, after, own = mass[n], mass[n + 1], (hazards[n], usual[n], edges)
            order[n] = advance(before, uniform[n], staying[n], *own, terms[n], after)
            if stiff[n]:
                mend_stiff_lanes(before, before, *own, after, spare, slopes)
            _observe(after, allowed[n])
        for lane in range(len(block)):
            share[lane] = shares[block[lane, FIRST] + block[lane, PIECES] - 1]
            final[lane] = weights[first + lane] * share[lane]
        adjoint = _finish(block, mass[levels], rates, edges, final, out[first:], gradient)
        for lane in range(len(block)):
            out[first + lane] *= share[lane]
        for n in range(levels - 1, -1, -1):
            if uneven:
                _reweigh(n, block, shares, mass[n + 1], weights[first:], out[first:], adjoint)
            if not with_gradient:
                continue
            if hidden:
                _tally(n, block, pieces, mass[n + 1], adjoint, by_mask)
            _observe(adjoint, allowed[n])
            own = hazards[n], usual[n], edges
            earlier = retreat(adjoint, uniform[n], staying[n], *own, terms[n, : order[n]], slopes)
            if stiff[n]:
                mend_stiff_lanes(mass[n], adjoint, *own, spare, earlier, slopes)
            _unload(n, block, pieces, hazards[n], slopes, gradient)
            adjoint = earlier
        for lane in range(len(block) * hidden):
            for i in range(starts.shape[1]):
                by_start[first + lane, i] = mass[0, i, lane] * adjoint[i, lane]
    return out, gradient, by_mask, by_start

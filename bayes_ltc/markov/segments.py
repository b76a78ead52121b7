"""The likelihood of states seen only at visits, with its gradient.

A segment runs from a visit in a known state, through pieces of constant rates, to the next known
state or the last visit. Its probability is a vector carried through each piece by uniformisation;
the gradient retraces those steps. Segments go side by side, in lanes, for vector instructions.
"""

import numpy as np

from bayes_ltc.markov.dense import exponential_and_slope
from bayes_ltc.markov.graph import kernel

START, FIRST, PIECES, DEATH_ROW, DEATH_STATE = range(5)
"""The columns of ``segments``. A segment that does not end in a dated death has row -1."""
ROW, MASK = range(2)
"""The columns of ``pieces``: the rates during a piece, and the states allowed at its end."""

_LANES = 64
_STIFF = 8.0
"""A piece with a larger total hazard out of some state takes the dense exponential instead."""
_MOST_TERMS = 48
_SMALLEST = 1e-300


@kernel
def _load(
    level: int,
    block: np.ndarray,
    rates: np.ndarray,
    source: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    hazards: np.ndarray,
    staying: np.ndarray,
    stiff: np.ndarray,
) -> float:
    """Fill each lane with its piece at this level, and return the uniformising hazard."""
    hazards[:] = 0.0
    staying[:] = 0.0
    for lane in range(len(block)):
        if level < block[lane, PIECES]:
            piece = block[lane, FIRST] + level
            for s in range(len(source)):
                hazards[s, lane] = rates[pieces[piece, ROW], s] * years[piece]
                staying[source[s], lane] -= hazards[s, lane]
    uniform = 0.0
    for lane in range(_LANES):
        fastest = 0.0
        for i in range(len(staying)):
            fastest = max(fastest, -staying[i, lane])
        stiff[lane] = not fastest <= _STIFF
        if stiff[lane]:
            hazards[:, lane] = 0.0
            staying[:, lane] = 0.0
        else:
            uniform = max(uniform, fastest)
    for i in range(len(staying)):
        for lane in range(_LANES):
            staying[i, lane] += uniform
    return uniform


@kernel
def _advance(
    before: np.ndarray,
    uniform: float,
    hazards: np.ndarray,
    staying: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    terms: np.ndarray,
    after: np.ndarray,
) -> int:
    """after = before @ exp(Q). Keeps the series in ``terms`` and returns its order."""
    states, decay = len(before), np.exp(-uniform)
    for i in range(states):
        for lane in range(_LANES):
            terms[0, i, lane] = after[i, lane] = decay * before[i, lane]
    order, size = 0, 1.0
    while order < _MOST_TERMS and (size > 1e-13 or order < states):
        order += 1
        size *= uniform / order
        last, term, shrink = terms[order - 1], terms[order], 1.0 / order
        for i in range(states):
            for lane in range(_LANES):
                term[i, lane] = shrink * staying[i, lane] * last[i, lane]
        for s in range(len(source)):
            into, out_of = term[target[s]], last[source[s]]
            for lane in range(_LANES):
                into[lane] += shrink * hazards[s, lane] * out_of[lane]
        for i in range(states):
            for lane in range(_LANES):
                after[i, lane] += term[i, lane]
    return order


@kernel
def _retreat(
    order: int,
    uniform: float,
    hazards: np.ndarray,
    staying: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    terms: np.ndarray,
    adjoint: np.ndarray,
    slopes: np.ndarray,
) -> np.ndarray:
    """exp(Q) @ adjoint, filling ``slopes`` with the probability's derivative in each hazard."""
    carried, spare = adjoint.copy(), np.empty_like(adjoint)
    slopes[:] = 0.0
    for k in range(order, 0, -1):
        shrink = 1.0 / k
        for i in range(len(adjoint)):
            for lane in range(_LANES):
                spare[i, lane] = adjoint[i, lane] + shrink * staying[i, lane] * carried[i, lane]
        for s in range(len(source)):
            here, there = carried[source[s]], carried[target[s]]
            mass, result = terms[k - 1, source[s]], spare[source[s]]
            for lane in range(_LANES):
                slopes[s, lane] += shrink * mass[lane] * (there[lane] - here[lane])
            for lane in range(_LANES):
                result[lane] += shrink * hazards[s, lane] * there[lane]
        carried, spare = spare, carried
    decay = np.exp(-uniform)
    for i in range(len(adjoint)):
        for lane in range(_LANES):
            carried[i, lane] *= decay
    return carried


@kernel
def _observe(
    level: int, block: np.ndarray, pieces: np.ndarray, masks: np.ndarray, vectors: np.ndarray
) -> None:
    for lane in range(len(block)):
        if level < block[lane, PIECES]:
            mask = pieces[block[lane, FIRST] + level, MASK]
            for i in range(len(vectors)):
                vectors[i, lane] *= masks[mask, i]


@kernel
def _stiff_piece(
    rates: np.ndarray,
    years: float,
    source: np.ndarray,
    target: np.ndarray,
    before: np.ndarray,
    adjoint: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    hazards = np.empty(len(rates))
    for s in range(len(rates)):
        hazards[s] = rates[s] * years
    return exponential_and_slope(hazards, source, target, before, adjoint)


@kernel
def log_probabilities(
    rates: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    masks: np.ndarray,
    segments: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    weights: np.ndarray,
    with_gradient: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's log probability, and their weighted sum's gradient in the log rates.

    ``rates`` is (row, transition). A segment that ends in a dated death has a density in time.
    """
    states, transitions = masks.shape[1], len(source)
    out, gradient = np.empty(len(segments)), np.zeros(rates.shape)
    hazards, slopes = np.empty((transitions, _LANES)), np.empty((transitions, _LANES))
    staying, spare = np.empty((states, _LANES)), np.zeros((states, _LANES))
    terms = np.empty((_MOST_TERMS + 1, states, _LANES))
    stiff, factor = np.empty(_LANES, np.bool_), np.empty(_LANES)
    for first in range(0, len(segments), _LANES):
        block = segments[first : first + _LANES]
        levels, order, uniform = block[:, PIECES].max(), 0, 0.0
        mass, adjoint = np.zeros((levels + 1, states, _LANES)), np.zeros((states, _LANES))
        for lane in range(len(block)):
            mass[0, block[lane, START], lane] = 1.0
        for level in range(levels):
            uniform = _load(level, block, rates, source, pieces, years, hazards, staying, stiff)
            before, after = mass[level], mass[level + 1]
            order = _advance(before, uniform, hazards, staying, source, target, terms, after)
            for lane in range(len(block)):
                if stiff[lane]:
                    piece, left = block[lane, FIRST] + level, before[:, lane]
                    own = rates[pieces[piece, ROW]]
                    matrix, _ = _stiff_piece(own, years[piece], source, target, left, left)
                    for j in range(states):
                        after[j, lane] = 0.0
                        for i in range(states):
                            after[j, lane] += left[i] * matrix[i, j]
            _observe(level, block, pieces, masks, after)

        for lane in range(len(block)):
            row, death = block[lane, DEATH_ROW], block[lane, DEATH_STATE]
            if row < 0:
                adjoint[:, lane] = 1.0
            for s in range(transitions):
                if row >= 0 and target[s] == death:
                    adjoint[source[s], lane] += rates[row, s]
            chance = 0.0
            for i in range(states):
                chance += mass[levels, i, lane] * adjoint[i, lane]
            factor[lane] = weights[first + lane] / chance if chance > _SMALLEST else 0.0
            out[first + lane] = np.log(_SMALLEST if chance < _SMALLEST else chance)
            for s in range(transitions):
                if row >= 0 and target[s] == death:
                    gradient[row, s] += factor[lane] * mass[levels, source[s], lane] * rates[row, s]

        for level in range(levels - 1 if with_gradient else -1, -1, -1):
            before = mass[level]
            if level < levels - 1:
                uniform = _load(level, block, rates, source, pieces, years, hazards, staying, stiff)
                order = _advance(before, uniform, hazards, staying, source, target, terms, spare)
            _observe(level, block, pieces, masks, adjoint)
            earlier = _retreat(
                order, uniform, hazards, staying, source, target, terms, adjoint, slopes
            )
            for lane in range(len(block)):
                if level >= block[lane, PIECES]:
                    continue
                piece = block[lane, FIRST] + level
                row, right = pieces[piece, ROW], adjoint[:, lane]
                if stiff[lane]:
                    matrix, slope = _stiff_piece(
                        rates[row], years[piece], source, target, before[:, lane], right
                    )
                    for s in range(transitions):
                        slopes[s, lane] = slope[s]
                    for i in range(states):
                        earlier[i, lane] = 0.0
                        for j in range(states):
                            earlier[i, lane] += matrix[i, j] * right[j]
                for s in range(transitions):
                    gradient[row, s] += (
                        factor[lane] * slopes[s, lane] * rates[row, s] * years[piece]
                    )
            adjoint = earlier
    return out, gradient

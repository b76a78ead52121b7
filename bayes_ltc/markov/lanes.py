"""A vector carried through one piece of constant rates, and the gradient carried back.

Pieces go side by side, in lanes, for vector instructions. Uniformisation makes every term of the
series positive, so small probabilities keep their digits. Vectors are (state, lane) and hazards
(transition, lane). A transition to a state beyond the vectors' last is a pure loss.
"""

import numpy as np

from bayes_ltc.markov.dense import exponential_and_slope
from bayes_ltc.markov.graph import kernel

LANES = 64
MOST_TERMS = 136
_STIFF, _VERY_STIFF = 8.0, 40.0
"""A piece with a larger total hazard out of some state takes the dense exponential instead. The
higher limit holds if `_SEVERAL` lanes lie between the two, as with short stays: a longer series
for all lanes then costs less than those lanes' exponentials."""
_SEVERAL = 3


@kernel
def uniformise(
    hazards: np.ndarray, source: np.ndarray, staying: np.ndarray, usual: np.ndarray
) -> tuple[float, bool]:
    """The uniformising hazard, and whether any lane is stiff.

    Fills ``staying`` with the shifted diagonal, and ``usual`` with 0 for a stiff lane, else 1.
    """
    staying[:] = 0.0
    usual[:] = 0.0
    for s in range(len(source)):
        i = source[s]
        for lane in range(LANES):
            staying[i, lane] += hazards[s, lane]
    for i in range(len(staying)):
        for lane in range(LANES):
            usual[lane] = max(usual[lane], staying[i, lane])
    between = 0
    for lane in range(LANES):
        between += _STIFF < usual[lane] <= _VERY_STIFF
    uniform, stiff, limit = 0.0, False, _VERY_STIFF if between >= _SEVERAL else _STIFF
    for lane in range(LANES):
        fastest = usual[lane]
        usual[lane] = fastest <= limit
        uniform, stiff = max(uniform, usual[lane] * fastest), stiff or fastest > limit
    for i in range(len(staying)):
        for lane in range(LANES):
            staying[i, lane] = usual[lane] * (uniform - staying[i, lane])
    return uniform, stiff


@kernel
def advance(
    before: np.ndarray,
    uniform: float,
    staying: np.ndarray,
    hazards: np.ndarray,
    usual: np.ndarray,
    edges: np.ndarray,
    terms: np.ndarray,
    after: np.ndarray,
) -> int:
    """after = before @ exp(Q), in the usual lanes. Keeps the series, and returns its order."""
    states, decay = len(before), np.exp(-uniform)
    for i in range(states):
        for lane in range(LANES):
            terms[0, i, lane], after[i, lane] = decay * usual[lane] * before[i, lane], 0.0
    order, size = 0, 1.0
    while order < MOST_TERMS and (size > 1e-13 or order < states):
        shrink = 1.0 / (order + 1)
        for i in range(states):
            for lane in range(LANES):
                last = terms[order, i, lane]
                after[i, lane] += last
                terms[order + 1, i, lane] = shrink * staying[i, lane] * last
        for s in range(len(hazards)):
            i, j = edges[0, s], edges[1, s]
            if j < states:
                for lane in range(LANES):
                    terms[order + 1, j, lane] += shrink * hazards[s, lane] * terms[order, i, lane]
        order, size = order + 1, size * uniform * shrink
    for i in range(states):
        for lane in range(LANES):
            after[i, lane] += terms[order, i, lane]
    return order


@kernel
def retreat(
    adjoint: np.ndarray,
    uniform: float,
    staying: np.ndarray,
    hazards: np.ndarray,
    usual: np.ndarray,
    edges: np.ndarray,
    terms: np.ndarray,
    slopes: np.ndarray,
) -> np.ndarray:
    """exp(Q) @ adjoint in the usual lanes, with the derivative in each hazard put in ``slopes``.

    ``terms`` is the series that `advance` kept, without its last term.
    """
    states = len(adjoint)
    carried, spare = np.empty((states, LANES)), np.empty((states, LANES))
    seed, by_staying = np.empty((states, LANES)), np.zeros((states, LANES))
    for i in range(states):
        for lane in range(LANES):
            carried[i, lane] = seed[i, lane] = usual[lane] * adjoint[i, lane]
    slopes[:] = 0.0
    for k in range(len(terms) - 1, -1, -1):
        shrink = 1.0 / (k + 1)
        for i in range(states):
            for lane in range(LANES):
                here = shrink * carried[i, lane]
                by_staying[i, lane] += terms[k, i, lane] * here
                spare[i, lane] = seed[i, lane] + staying[i, lane] * here
        for s in range(len(hazards)):
            i, j = edges[0, s], edges[1, s]
            if j < states:
                for lane in range(LANES):
                    there = shrink * carried[j, lane]
                    slopes[s, lane] += terms[k, i, lane] * there
                    spare[i, lane] += hazards[s, lane] * there
        carried, spare = spare, carried
    for s in range(len(hazards)):
        i = edges[0, s]
        for lane in range(LANES):
            slopes[s, lane] -= by_staying[i, lane]
    decay = np.exp(-uniform)
    for i in range(states):
        for lane in range(LANES):
            carried[i, lane] *= decay
    return carried


@kernel
def mend_stiff_lanes(
    before: np.ndarray,
    adjoint: np.ndarray,
    hazards: np.ndarray,
    usual: np.ndarray,
    edges: np.ndarray,
    after: np.ndarray,
    earlier: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Fill in what `advance` and `retreat` leave out."""
    for lane in range(LANES):
        if not usual[lane]:
            left, right = before[:, lane], adjoint[:, lane]
            matrix, slope = exponential_and_slope(hazards[:, lane], edges[0], edges[1], left, right)
            for s in range(len(hazards)):
                slopes[s, lane] = slope[s]
            for i in range(len(before)):
                after[i, lane] = earlier[i, lane] = 0.0
                for j in range(len(before)):
                    after[i, lane] += left[j] * matrix[j, i]
                    earlier[i, lane] += matrix[i, j] * right[j]

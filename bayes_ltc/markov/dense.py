"""The exponential of one small matrix and its derivative, for rates of any size."""

import numpy as np

from bayes_ltc.markov.graph import kernel


@kernel
def _product(left: np.ndarray, right: np.ndarray, factor: float) -> np.ndarray:
    size = len(left)
    out = np.zeros((size, size))
    for i in range(size):
        for k in range(size):
            for j in range(size):
                out[i, j] += factor * left[i, k] * right[k, j]
    return out


@kernel
def exponential(matrix: np.ndarray) -> np.ndarray:
    """exp(matrix), for a matrix with no negative entry off its diagonal.

    Shifting the diagonal makes every term positive, so small probabilities keep their digits,
    and nothing depends on the eigenvalues being distinct.
    """
    size, shift, norm = len(matrix), 0.0, 0.0
    for i in range(size):
        shift = max(shift, -matrix[i, i])
    shifted, term = matrix.copy(), np.zeros((size, size))
    for i in range(size):
        shifted[i, i] += shift
        norm = max(norm, shifted[i].sum())
    scale, squarings = 1.0, 0
    while norm * scale > 1.0 and squarings < 100:
        scale, squarings = scale / 2, squarings + 1
    for i in range(size):
        term[i, i] = np.exp(-shift * scale)
    total = term.copy()
    for order in range(1, 18 + size):
        term = _product(term, shifted, scale / order)
        for i in range(size):
            for j in range(size):
                total[i, j] += term[i, j]
    for _ in range(squarings):
        total = _product(total, total, 1.0)
    return total


@kernel
def exponential_and_slope(
    hazards: np.ndarray, source: np.ndarray, target: np.ndarray, left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """exp(Q), and the derivative of left @ exp(Q) @ right in each hazard, after Van Loan (1978).

    Q has ``hazards`` on the transitions; ``left`` and ``right`` have no negative entry. A target
    beyond their length is a state that nobody follows, so that transition is a pure loss.
    """
    size, largest = len(left), 1e-300
    for entry in right:
        largest = max(largest, entry)
    block = np.zeros((2 * size, 2 * size))
    for s in range(len(source)):
        for at in (0, size):
            if target[s] < size:
                block[at + source[s], at + target[s]] += hazards[s]
            block[at + source[s], at + source[s]] -= hazards[s]
    for i in range(size):
        for j in range(size):
            block[i, size + j] = right[i] / largest * left[j]
    result, slope = exponential(block), np.empty(len(source))
    for s in range(len(source)):
        column = size + source[s]
        arriving = result[target[s], column] if target[s] < size else 0.0
        slope[s] = largest * (arriving - result[source[s], column])
    return result[:size, :size], slope

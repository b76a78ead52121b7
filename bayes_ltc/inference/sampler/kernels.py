"""Compiled pieces that both families use: matrix products and the negative binomial."""

import math

import numpy as np

from bayes_ltc.markov.disk_cache import cached_kernel
from bayes_ltc.markov.graph import OPTIONS, kernel

summing_kernel = cached_kernel(**(OPTIONS | {"fastmath": {"contract", "reassoc"}}))


@summing_kernel
def product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """matrix @ vector. Numba takes seconds to compile a call to BLAS, and these are small."""
    out = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        out[i] = total
    return out


@kernel
def transposed_product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """vector @ matrix."""
    out = np.zeros(matrix.shape[1])
    for i in range(len(matrix)):
        weight = vector[i]
        for j in range(len(out)):
            out[j] += weight * matrix[i, j]
    return out


@kernel
def _log_gamma_and_slope(x: float) -> tuple[float, float]:
    """log Gamma(x) less a constant, and digamma(x), from one logarithm: Stirling's series."""
    product, reciprocals = 1.0, 0.0
    while x < 12.0:
        product, reciprocals, x = product * x, reciprocals + 1 / x, x + 1
    log, r = math.log(x), 1 / x
    r2 = r * r
    value = (x - 0.5) * log - x + r * (1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260 - r2 / 1680)))
    slope = log - r / 2 - r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252 - r2 / 240)))
    return value - (math.log(product) if reciprocals else 0.0), slope - reciprocals


@kernel
def negative_binomial(
    log_rate: np.ndarray, dispersion: np.ndarray, counts: np.ndarray, exposure: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Counts, whole or not, with variance mean + (dispersion[0] mean)^2."""
    size = dispersion[0] ** -2
    base, base_slope = _log_gamma_and_slope(size)
    value, by_size, by_rate = 0.0, 0.0, np.zeros(len(counts))
    for cell in range(len(counts)):
        if exposure[cell] > 0:
            count, ratio = counts[cell], exposure[cell] * math.exp(log_rate[cell]) / size
            log_spread, residual = math.log(1 + ratio), (count - ratio * size) / (1 + ratio)
            gamma, gamma_slope = _log_gamma_and_slope(count + size)
            value += gamma - base + count * log_rate[cell] - (count + size) * log_spread
            by_rate[cell] = residual
            by_size += gamma_slope - base_slope - log_spread - residual / size
    by_dispersion = np.full(1, -2 * by_size * size / dispersion[0])
    return value - counts.sum() * math.log(size), by_rate, by_dispersion

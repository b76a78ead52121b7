"""Compiled pieces that both families use: matrix products and the negative binomial."""

import math

import numpy as np

from bayes_ltc.markov.disk_cache import cached_kernel
from bayes_ltc.markov.elementary import LARGEST_EXPONENT, exp_in_place, log_in_place
from bayes_ltc.markov.graph import OPTIONS, kernel

summing_kernel = cached_kernel(**(OPTIONS | {"fastmath": {"contract", "reassoc"}}))
_STIRLING = 12.0
"""From here on the series is good to 2e-13."""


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
def _log_gammas(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log Gamma(x) less a constant, and digamma(x), by Stirling's series. ``values`` is spoilt."""
    value, slope = np.zeros(len(values)), np.zeros(len(values))
    for k in range(len(values)):
        if values[k] < _STIRLING:
            product = 1.0
            while values[k] < _STIRLING:
                product *= values[k]
                slope[k] -= 1 / values[k]
                values[k] += 1
            value[k] = -math.log(product)
    logs = values.copy()
    log_in_place(logs)
    for k in range(len(values)):
        x, r = values[k], 1 / values[k]
        r2 = r * r
        value[k] += (x - 0.5) * logs[k] - x
        value[k] += r * (1 / 12 - r2 * (1 / 360 - r2 * (1 / 1260 - r2 * (1 / 1680))))
        slope[k] += logs[k] - r / 2
        slope[k] -= r2 * (1 / 12 - r2 * (1 / 120 - r2 * (1 / 252 - r2 * (1 / 240))))
    return value, slope


@kernel
def negative_binomial(
    log_rate: np.ndarray, dispersion: np.ndarray, counts: np.ndarray, exposure: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Counts, whole or not, with variance mean + (dispersion[0] mean)^2.

    Each function is taken over all the cells at once, which lets it use vector instructions.
    """
    size, cells = dispersion[0] ** -2, len(counts)
    by_rate, spread, shape = log_rate.copy(), np.empty(cells), np.full(cells + 1, size)
    exp_in_place(by_rate, LARGEST_EXPONENT)
    for cell in range(cells):
        mean = exposure[cell] * by_rate[cell]
        spread[cell], shape[cell] = 1 + mean / size, counts[cell] + size
        by_rate[cell] = (counts[cell] - mean) / spread[cell] if exposure[cell] > 0 else 0.0
    log_in_place(spread)
    gamma, gamma_slope = _log_gammas(shape)
    value, by_size, log_size = 0.0, 0.0, math.log(size)
    for cell in range(cells):
        if exposure[cell] > 0:
            count = counts[cell]
            value += (
                (gamma[cell] - gamma[cells])
                + count * (log_rate[cell] - log_size)
                - (count + size) * spread[cell]
            )
            by_size += gamma_slope[cell] - gamma_slope[cells] - spread[cell] - by_rate[cell] / size
    return value, by_rate, np.full(1, -2 * by_size * size / dispersion[0])

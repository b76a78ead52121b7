"""exp and log over an array, in plain arithmetic so that they compile to vector instructions.

Numba calls the C library once for each element, which is three times as slow.
"""

import math

import numpy as np

from bayes_ltc.markov.graph import kernel

_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
"""log 2 in two parts, so that whole multiples of the first are exact (Cody and Waite 1980)."""
_ROUNDER = 1.5 * 2**52
"""Adding this rounds to a whole number, which is left in the sum's lowest bits."""
_SERIES = tuple(1 / math.factorial(order) for order in range(13, -1, -1))
_SMALLEST, LARGEST_EXPONENT = -708.0, 709.0
_ODD_SERIES = tuple(2 / order for order in range(21, 0, -2))
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def exp_in_place(values: np.ndarray, most: float) -> None:
    """exp(min(x, most)) for each x of a vector, to an ulp or two; ``most`` is 709 or less."""
    for k in range(len(values)):
        x = most if values[k] > most else values[k]
        rounded = x * (1 / math.log(2)) + _ROUNDER
        twos = rounded - _ROUNDER
        rest = x - twos * _LOG_2_HIGH - twos * _LOG_2_LOW
        total = 0.0
        for coefficient in _SERIES:
            total = total * rest + coefficient
        power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        values[k] = 0.0 if x < _SMALLEST else total * power


@kernel
def log_in_place(values: np.ndarray) -> None:
    """log(x) for each x of a vector, to an ulp or two. Each is 1e-300 or more, or not a number."""
    for k in range(len(values)):
        x = values[k]
        bits = np.float64(x).view(np.int64)
        twos = (bits - _ROOT_HALF) >> 52
        near_1 = np.int64(bits - (twos << 52)).view(np.float64)
        ratio = (near_1 - 1) / (near_1 + 1)
        total = 0.0
        for coefficient in _ODD_SERIES:
            total = total * (ratio * ratio) + coefficient
        whole = np.float64(np.int32(twos))
        values[k] = whole * _LOG_2_HIGH + (whole * _LOG_2_LOW + ratio * total) if x < np.inf else x

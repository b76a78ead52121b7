"""Effective sizes and R-hat (Vehtari and others 2021), for many parameters at a time.

The figures are ArviZ's, which takes a second to import and works on one parameter at a time.
Arrays are (parameter, chain, draw).
"""

import numpy as np
from scipy.special import ndtri

_FEWEST_DRAWS = 4
_AT_ONCE = 64_000
"""Numbers worked on at a time, which keeps them in the processor's cache."""


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Each draw's rank among all chains, as a normal quantile. Ties share their mean rank."""
    pooled = values.reshape(len(values), -1)
    size, order = pooled.shape[1], pooled.argsort(axis=1)
    ranked = np.take_along_axis(pooled, order, axis=1)
    starts = np.flatnonzero(np.diff(ranked, axis=1, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=pooled.size)
    by_half_rank = ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4))
    sorted_scores = by_half_rank[2 * (starts % size) + lengths - 1].repeat(lengths)
    scores = np.empty(pooled.shape)
    np.put_along_axis(scores, order, sorted_scores.reshape(pooled.shape), axis=1)
    return scores.reshape(values.shape)


def _variances(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within chains, and overall."""
    within = values.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / values.shape[2]) + values.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(values: np.ndarray) -> np.ndarray:
    within, overall = _variances(values)
    return np.sqrt(overall / within)


def _effective_size(values: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs, made to fall, until a pair is not positive (Geyer)."""
    _, chains, draws = values.shape
    within, overall = (each[:, None] for each in _variances(values))
    padded = 2 ** (2 * draws - 1).bit_length()
    waves = np.fft.rfft(values - values.mean(axis=2, keepdims=True), padded)
    covariance = np.fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded) / draws
    correlation = 1 - (within - covariance[:, : 2 * max((draws - 1) // 2, 1)]) / overall
    correlation[:, 0] = 1
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    stops = pairs <= 0
    stops[:, -1] = True
    rows, stop = np.arange(len(pairs)), stops.argmax(axis=1)
    summed = np.arange(pairs.shape[1]) < stop[:, None]
    last = correlation[rows, 2 * stop]
    time = 2 * np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=summed) - 1
    time += np.where(pairs[rows, stop] < 0, np.maximum(last, 0), last)
    size = chains * draws
    return np.where(overall[:, 0] == 0, size, size / np.maximum(time, 1 / np.log10(size)))


def _of_some(values: np.ndarray) -> np.ndarray:
    half = values.shape[2] // 2
    split = np.concatenate([values[..., :half], values[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    bounds = np.quantile(values, [0.05, 0.95], axis=(1, 2), keepdims=True)
    tail = np.minimum(*(_effective_size((split <= bound).astype(float)) for bound in bounds))
    return np.column_stack([_effective_size(scores), tail, np.fmax(_r_hat(scores), _r_hat(folded))])


def mixing(values: np.ndarray) -> np.ndarray:
    """Bulk size, tail size and R-hat, as columns; NaN where too few draws or chains tell them."""
    found = np.full((len(values), 3), np.nan)
    _, chains, draws = values.shape
    if draws < _FEWEST_DRAWS:
        return found
    step = max(1, _AT_ONCE // (chains * draws))
    with np.errstate(divide="ignore", invalid="ignore"):
        for at in range(0, len(values), step):
            found[at : at + step] = _of_some(values[at : at + step])
    found[np.isnan(values).any(axis=(1, 2))] = np.nan
    if chains < 2:
        found[:, 2] = np.nan
    return found

"""Transition probabilities and times in state, for many draws at once.

Draws are the last axis of every array, so that the innermost loops use vector instructions.
"""

import numpy as np

from bayes_ltc.markov.graph import kernel


@kernel
def _multiply_add(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out += left @ right, for each draw."""
    live, _, draws = left.shape
    for i in range(live):
        for k in range(live):
            for j in range(live):
                for d in range(draws):
                    out[i, j, d] += left[i, k, d] * right[k, j, d]


@kernel
def _horner_step(
    rates: np.ndarray,
    leaving: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    factor: float,
    matrix: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = I + factor Q @ matrix, using only the transitions that exist."""
    live, _, draws = matrix.shape
    for i in range(live):
        for j in range(live):
            identity = 1.0 if i == j else 0.0
            for d in range(draws):
                out[i, j, d] = identity - factor * leaving[i, d] * matrix[i, j, d]
    for s in range(len(source)):
        i, k = source[s], target[s]
        if k < live:
            for j in range(live):
                for d in range(draws):
                    out[i, j, d] += factor * rates[s, d] * matrix[k, j, d]


@kernel
def _scale(matrix: np.ndarray, factor: float, out: np.ndarray) -> None:
    flat, result = matrix.reshape(-1), out.reshape(-1)
    for k in range(len(flat)):
        result[k] = factor * flat[k]


@kernel
def step_matrices(
    rates: np.ndarray, source: np.ndarray, target: np.ndarray, live: int, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """exp(Q step) and its integral from 0 to step, among live states, by scaling and squaring.

    ``rates`` is (year, transition, draw); both results are (year, from, to, draw).
    """
    years, _, draws = rates.shape
    probability = np.empty((years, live, live, draws))
    time = np.empty((years, live, live, draws))
    leaving = np.empty((live, draws))
    series, spare = np.empty((live, live, draws)), np.empty((live, live, draws))
    for year in range(years):
        now = rates[year]
        leaving[:] = 0.0
        for s in range(len(source)):
            for d in range(draws):
                leaving[source[s], d] += now[s, d]
        fastest = 0.0
        for rate in leaving.flat:
            fastest = max(fastest, rate)
        norm, width, squarings = 2.0 * fastest * step, step, 0
        while norm > 0.5 and squarings < 100:
            norm, width, squarings = norm / 2, width / 2, squarings + 1
        terms, size = 2, norm * norm / 2
        while size > 1e-15 and terms < 30:
            terms += 1
            size *= norm / terms

        series[:] = 0.0
        for order in range(terms + 1, 1, -1):
            _horner_step(now, leaving, source, target, width / order, series, spare)
            series, spare = spare, series
        _horner_step(now, leaving, source, target, width, series, probability[year])
        _scale(series, width, time[year])
        for _ in range(squarings):
            _scale(probability[year], 1.0, series)
            _scale(time[year], 1.0, spare)
            _multiply_add(series, spare, time[year])
            probability[year] = 0.0
            _multiply_add(series, series, probability[year])
    return probability, time


@kernel
def propagate(
    probability: np.ndarray, time: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each live state at every step's start and at the end, and the time in each.

    The results are (step + 1, state, draw) and (step, state, draw).
    """
    steps, live, _, draws = probability.shape
    chance, lived = np.zeros((steps + 1, live, draws)), np.zeros((steps, live, draws))
    for i in range(live):
        chance[0, i] = start[i]
    for t in range(steps):
        for i in range(live):
            for j in range(live):
                for d in range(draws):
                    chance[t + 1, j, d] += chance[t, i, d] * probability[t, i, j, d]
                for d in range(draws):
                    lived[t, j, d] += chance[t, i, d] * time[t, i, j, d]
    return chance, lived

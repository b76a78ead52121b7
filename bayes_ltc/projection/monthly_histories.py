"""Simulated life histories of one life, month by month."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.graph import in_threads
from bayes_ltc.markov.life_simulator import walk
from bayes_ltc.projection.future import Future, Rates
from bayes_ltc.spec.limits import MAX_SIMULATED_PEOPLE, check_limit
from bayes_ltc.spec.lives import Life

_STREAM = 3

type Observer = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
"""From month-end states (history, month + 1) and years by state, to (outcome, history)."""


class Course(NamedTuple):
    """What lies before a life: pieces of time, each with a row of ``rates``.

    ``month_ends`` are the pieces that end a month. ``start`` has the chance of each live state,
    in which the life has ``spent`` so many years.
    """

    rates: Rates
    piece_row: np.ndarray
    piece_years: np.ndarray
    month_ends: np.ndarray | slice
    start: np.ndarray
    spent: float


def simulate_histories(
    future: Future, life: Life, per_draw: int, observe: Observer, stream: int = 0
) -> np.ndarray:
    """Simulate ``per_draw`` histories in every draw, and return (outcome, history, draw)."""
    months = 12 * future.years_of(life)
    pieces = np.arange(months) // 12, np.full(months, 1 / 12), slice(None)
    course = Course(
        future.rates_of(life), *pieces, future.start_of(life), life.months_in_state / 12
    )
    return simulate_course(future, course, per_draw, observe, stream)


def simulate_course(
    future: Future, course: Course, per_draw: int, observe: Observer, stream: int = 0
) -> np.ndarray:
    """As `simulate_histories`, for rates that may change at any time."""
    check_limit("simulated lives", per_draw * future.size, MAX_SIMULATED_PEOPLE)
    pieces, count = (course.piece_row, course.piece_years), len(course.piece_row)

    def work(chunk: slice) -> np.ndarray:
        rng, rates = future.rng(_STREAM, stream, chunk.start), course.rates(chunk)
        length, _, draws = rates.shape
        rows = np.ascontiguousarray(rates.transpose(2, 0, 1)).reshape(draws * length, -1)
        parts = []
        # Month-end states take a byte each, so a large run is observed a batch at a time.
        for batch in np.array_split(np.arange(per_draw), -(-per_draw * draws // 50_000)):
            offset = np.tile(np.arange(draws) * length, len(batch))
            itinerary = np.column_stack([0 * offset, np.full_like(offset, count), offset])
            start = rng.choice(future.edges.live, len(offset), p=course.start)
            spent = np.full(len(start), course.spent)
            lives = walk(rng, rows, future.bands, start, spent, itinerary, *pieces)
            later = lives.states.reshape(-1, count)[:, course.month_ends]
            states = np.ascontiguousarray(np.column_stack([start.astype(np.int8), later]))
            outcomes = observe(states, lives.lived, rng)
            parts.append(outcomes.reshape(len(outcomes), len(batch), draws))
        return np.concatenate(parts, axis=1)

    return np.concatenate(in_threads(work, future.chunks()), axis=-1)

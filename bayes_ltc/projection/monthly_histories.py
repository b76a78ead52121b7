"""Simulated life histories of one life, month by month."""

from collections.abc import Callable

import numpy as np

from bayes_ltc.markov.graph import in_threads
from bayes_ltc.markov.life_simulator import walk
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.limits import MAX_SIMULATED_PEOPLE, check_limit
from bayes_ltc.spec.lives import Life

_STREAM = 3

type Observer = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
"""From month-end states (history, month + 1) and years by state, to (outcome, history)."""


def simulate_histories(
    future: Future, life: Life, per_draw: int, observe: Observer, stream: int = 0
) -> np.ndarray:
    """Simulate ``per_draw`` histories in every draw, and return (outcome, history, draw)."""
    check_limit("simulated lives", per_draw * future.size, MAX_SIMULATED_PEOPLE)
    rates_of, years = future.rates_of(life), future.years_of(life)
    months = 12 * years
    piece_row, piece_years = np.arange(months) // 12, np.full(months, 1 / 12)

    def work(chunk: slice) -> np.ndarray:
        rng, rates = future.rng(_STREAM, stream, chunk.start), rates_of(chunk)
        draws = rates.shape[2]
        rows = np.ascontiguousarray(rates.transpose(2, 0, 1)).reshape(draws * years, -1)
        parts = []
        # Month-end states take a byte each, so a large run is observed a batch at a time.
        for batch in np.array_split(np.arange(per_draw), -(-per_draw * draws // 50_000)):
            offset = np.tile(np.arange(draws) * years, len(batch))
            itinerary = np.column_stack([0 * offset, np.full_like(offset, months), offset])
            start = rng.choice(future.edges.live, len(offset), p=future.start_of(life))
            spent = np.full(len(start), life.months_in_state / 12)
            lives = walk(rng, rows, future.bands, start, spent, itinerary, piece_row, piece_years)
            states = np.column_stack([start.astype(np.int8), lives.states.reshape(-1, months)])
            outcomes = observe(states, lives.lived, rng)
            parts.append(outcomes.reshape(len(outcomes), len(batch), draws))
        return np.concatenate(parts, axis=1)

    return np.concatenate(in_threads(work, future.chunks()), axis=-1)

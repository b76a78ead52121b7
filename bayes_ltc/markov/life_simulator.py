"""Individual life histories in continuous time, under piecewise constant rates."""

from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.graph import kernel


class Histories(NamedTuple):
    """What `walk` returns.

    ``states`` is each life's state at the end of each of its pieces, lives end to end; ``lived``
    is (life, live state); ``events`` (row, transition) and ``exposure`` (row, live state) are
    totals for each row of rates.
    """

    states: np.ndarray
    lived: np.ndarray
    events: np.ndarray
    exposure: np.ndarray


@kernel
def walk(
    rng: np.random.Generator,
    rates: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    live: int,
    start: np.ndarray,
    itinerary: np.ndarray,
    piece_row: np.ndarray,
    piece_years: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Simulate lives through pieces of time, each of which has a row of ``rates``.

    ``itinerary`` gives each life's first piece, number of pieces, and an offset that is added to
    ``piece_row``, so that lives can share pieces and still have different rates.
    """
    rows, transitions = rates.shape
    leaving = np.zeros((rows, live))
    for row in range(rows):
        for s in range(transitions):
            leaving[row, source[s]] += rates[row, s]
    states = np.empty(itinerary[:, 1].sum(), np.int8)
    lived = np.zeros((len(start), live))
    events, exposure = np.zeros((rows, transitions)), np.zeros((rows, live))
    written = 0
    for life in range(len(start)):
        state, hazard = start[life], rng.standard_exponential()
        for piece in range(itinerary[life, 0], itinerary[life, 0] + itinerary[life, 1]):
            row, left = piece_row[piece] + itinerary[life, 2], piece_years[piece]
            while state < live:
                rate = leaving[row, state]
                stays = rate * left <= hazard
                stay = left if stays else hazard / rate
                lived[life, state] += stay
                exposure[row, state] += stay
                if stays:
                    hazard -= rate * left
                    break
                choice, taken = rng.random() * rate, 0
                for s in range(transitions):
                    if source[s] == state and rates[row, s] > 0 and choice >= 0:
                        choice, taken = choice - rates[row, s], s
                events[row, taken] += 1
                state, left, hazard = target[taken], left - stay, rng.standard_exponential()
            states[written] = state
            written += 1
    return states, lived, events, exposure

"""Individual life histories in continuous time, under piecewise constant rates."""

from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.bands import Bands
from bayes_ltc.markov.graph import kernel


class Histories(NamedTuple):
    """What `walk` returns.

    ``states`` is each life's state at the end of each of its pieces, lives end to end, and
    ``spent`` its years in the last of them; ``lived`` is (life, live state); ``events`` (row,
    column) and ``exposure`` (row, live state, band) are totals for each row of rates.
    """

    states: np.ndarray
    spent: np.ndarray
    lived: np.ndarray
    events: np.ndarray
    exposure: np.ndarray


def walk(
    rng: np.random.Generator,
    rates: np.ndarray,
    bands: Bands,
    start: np.ndarray,
    spent: np.ndarray,
    itinerary: np.ndarray,
    piece_row: np.ndarray,
    piece_years: np.ndarray,
) -> Histories:
    """Simulate lives through pieces of time, each of which has a row of ``rates``.

    Lives have ``spent`` years in their ``start`` states. ``itinerary`` gives each life's first
    piece, number of pieces, and an offset that is added to ``piece_row``, so that lives can share
    pieces and still have different rates.
    """
    graph = bands.edges.source, bands.edges.target, bands.column, bands.ends
    pieces = itinerary, piece_row, piece_years
    return Histories(*_walk(rng, rates, *graph, start, np.array(spent, float), *pieces))


@kernel
def _walk(
    rng: np.random.Generator,
    rates: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    column: np.ndarray,
    ends: np.ndarray,
    start: np.ndarray,
    spent: np.ndarray,
    itinerary: np.ndarray,
    piece_row: np.ndarray,
    piece_years: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    rows, (live, most_bands) = len(rates), ends.shape
    leaving = np.zeros((rows, live, most_bands))
    for row in range(rows):
        for s in range(len(source)):
            for band in range(most_bands):
                leaving[row, source[s], band] += rates[row, column[s, band]]
    states = np.empty(itinerary[:, 1].sum(), np.int8)
    lived = np.zeros((len(start), live))
    events, exposure = np.zeros(rates.shape), np.zeros(leaving.shape)
    written = 0
    for life in range(len(start)):
        state, hazard, duration = start[life], rng.standard_exponential(), spent[life]
        band = (ends[state] <= duration).sum()
        for piece in range(itinerary[life, 0], itinerary[life, 0] + itinerary[life, 1]):
            row, left = piece_row[piece] + itinerary[life, 2], piece_years[piece]
            while state < live:
                rate = leaving[row, state, band]
                span = min(left, max(ends[state, band] - duration, 0.0))
                stays = rate * span <= hazard
                stay = span if stays else hazard / rate
                lived[life, state] += stay
                exposure[row, state, band] += stay
                if stays:
                    hazard, duration = hazard - rate * span, duration + span
                    if span == left:
                        break
                    left, band = left - span, band + 1
                    continue
                choice, taken = rng.random() * rate, 0
                for s in range(len(source)):
                    if source[s] == state and rates[row, column[s, band]] > 0 and choice >= 0:
                        choice, taken = choice - rates[row, column[s, band]], s
                events[row, column[taken, band]] += 1
                state, left, hazard = target[taken], left - stay, rng.standard_exponential()
                duration, band = 0.0, 0
            states[written] = state
            written += 1
        spent[life] = duration
    return states, spent, lived, events, exposure

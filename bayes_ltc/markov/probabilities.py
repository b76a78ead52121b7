"""Annual intensities as the chances of moving within a step. Rates are (cell, column, draw)."""

import numpy as np

from bayes_ltc.markov.bands import Bands
from bayes_ltc.markov.exponential import step_matrices


def reachable(bands: Bands) -> list[tuple[int, int]]:
    """Each live state with itself, and with every state that one or more moves lead to."""
    within = bands.reach | np.eye(bands.live, dtype=bool)
    return [
        (state, to)
        for state in range(bands.live)
        for to in sorted(
            {state, *(after for before, after in bands.pairs if within[state, before])}
        )
    ]


def matrix_entries(bands: Bands, rates: np.ndarray, step: float) -> np.ndarray:
    """exp(Q step) for a model without duration, as (cell, pair of `reachable`, draw)."""
    # The dead count as live here, so that their chances are computed and not left as remainders.
    source, target, _ = bands.edges
    matrix = step_matrices(rates, source, target, len(bands.firsts), step)[0]
    before, after = np.array(reachable(bands)).T
    return matrix[:, before, after]


def decrements(bands: Bands, rates: np.ndarray, step: float) -> np.ndarray:
    """The chance that each column's transition ends a stay in a step, at its band's rates."""
    stays = np.array([(bands.pairs[at][0], band) for at, band in bands.columns])
    rivals = (stays[:, None] == stays).all(axis=2)
    force = rivals.astype(float) @ rates
    return rates * -np.expm1(-force * step) / np.where(force > 0, force, 1.0)

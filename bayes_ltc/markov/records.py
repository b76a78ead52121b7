"""From true states to records: the chances of misreports, and of each state at the first visit.

Each function has a partner that carries a gradient back through it.
"""

import numpy as np

from bayes_ltc.markov.graph import kernel
from bayes_ltc.markov.segments import ENTRY_ROW, START

_LARGEST_LOG_ODDS = 30.0


@kernel
def misread_masks(
    log_odds: np.ndarray, masks: np.ndarray, misread: np.ndarray, rivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each misreport's chance, and the chance of each record in each state.

    ``log_odds`` has a row for each misreport, and ``misread`` what it would add to ``masks`` if it
    always happened. Misreports that are ``rivals`` share a true state.
    """
    chances, read = np.empty(len(misread)), masks.copy()
    for m in range(len(misread)):
        total = 1.0
        for other in range(len(misread)):
            total += rivals[m, other] * np.exp(min(log_odds[other, 0], _LARGEST_LOG_ODDS))
        chances[m] = np.exp(min(log_odds[m, 0], _LARGEST_LOG_ODDS)) / total
        for mask in range(len(masks)):
            for i in range(masks.shape[1]):
                read[mask, i] += chances[m] * misread[m, mask, i]
    return chances, read


@kernel
def misread_slopes(
    chances: np.ndarray,
    read: np.ndarray,
    by_mask: np.ndarray,
    misread: np.ndarray,
    rivals: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the gradient in the log odds to ``out``, given that in the logs of ``read``."""
    for m in range(len(misread)):
        by_log_chance = 0.0
        for mask in range(len(read)):
            for i in range(read.shape[1]):
                if read[mask, i] > 0:
                    by_log_chance += by_mask[mask, i] * misread[m, mask, i] / read[mask, i]
        by_log_chance *= chances[m]
        out[m, 0] += by_log_chance
        for other in range(len(misread)):
            out[other, 0] -= by_log_chance * rivals[m, other] * chances[other]


@kernel
def entry_chances(
    slopes: np.ndarray, design: np.ndarray, read: np.ndarray, segments: np.ndarray
) -> np.ndarray:
    """The chance of each live state at each segment's start, given its record.

    ``slopes`` is (live state, term), for the log of each state's share before the record is seen.
    Without any rows, there are no chances either.
    """
    starts = np.zeros((len(segments) * (len(slopes) > 0), len(slopes)))
    for at in range(len(starts)):
        start, row, total = segments[at, START], segments[at, ENTRY_ROW], 0.0
        if start >= 0:
            starts[at, start] = 1.0
            continue
        for i in range(len(slopes)):
            log_share = 0.0
            for k in range(design.shape[1]):
                log_share += slopes[i, k] * design[row, k]
            log_share = min(max(log_share, -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS)
            starts[at, i] = read[-start, i] * np.exp(log_share)
            total += starts[at, i]
        for i in range(len(slopes)):
            starts[at, i] /= total
    return starts


@kernel
def entry_slopes(
    starts: np.ndarray,
    by_start: np.ndarray,
    design: np.ndarray,
    segments: np.ndarray,
    out: np.ndarray,
    by_mask: np.ndarray,
) -> None:
    """Add the gradients in the slopes and the log masks, given that in the logs of ``starts``."""
    for at in range(len(starts)):
        start, row, total = segments[at, START], segments[at, ENTRY_ROW], 0.0
        for i in range(len(out)):
            total += by_start[at, i]
        for i in range(len(out) * (start < 0)):
            slope = by_start[at, i] - total * starts[at, i]
            by_mask[-start, i] += slope
            for k in range(design.shape[1]):
                out[i, k] += slope * design[row, k]

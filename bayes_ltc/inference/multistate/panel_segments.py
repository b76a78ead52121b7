"""The data of a panel's likelihood, and a weighted part of them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayes_ltc.inference.multistate.likelihoods import panel_segments, panel_terms
from bayes_ltc.markov.segments import (
    ENTRY_ROW,
    FIRST,
    MASK,
    MOVE_ROW,
    PIECES,
    ROW,
    START,
    UNSEEN,
    WATCHED,
)


class Segments(NamedTuple):
    """The data of `likelihoods.panel_segments`: see `markov.segments` and `markov.records`."""

    design: np.ndarray
    edges: np.ndarray
    masks: np.ndarray
    segments: np.ndarray
    pieces: np.ndarray
    years: np.ndarray
    shares: np.ndarray
    weights: np.ndarray
    spread: np.ndarray
    misread: np.ndarray
    rivals: np.ndarray
    basis: np.ndarray
    correction: np.ndarray

    def arranged(self) -> tuple["Segments", np.ndarray]:
        """The same as the kernels need it, and the segments' new order."""
        table = self.segments.astype(np.int32)
        # Lanes work in step, so neighbours should have as many pieces as each other.
        order = np.lexsort((table[:, START], table[:, PIECES], table[:, WATCHED]))
        pieces, weights = self.pieces.astype(np.int32), self.weights[order]
        return self._replace(segments=table[order], pieces=pieces, weights=weights), order

    def log_probabilities(self, slopes: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Each segment's weighted log-likelihood, without any correction."""
        return panel_terms(slopes, shocks, *self[:-2], False)[0] * self.weights

    def total(self, slopes: np.ndarray, shocks: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood and its two gradients."""
        return panel_segments(slopes, shocks, *self)

    def part(self, chosen: np.ndarray, factors: np.ndarray, *, merged: bool) -> "Segments":
        """These segments with their weights multiplied; if ``merged``, with a single piece from
        each visit to the next, at its mean terms."""
        table = self.segments[chosen]
        sizes = table[:, PIECES]
        first = sizes.cumsum() - sizes
        old = np.arange(sizes.sum()) + (table[:, FIRST] - first).repeat(sizes)
        row, mask, years = self.pieces[old, ROW], self.pieces[old, MASK], self.years[old]
        begins = np.roll(mask != UNSEEN, 1) | (not merged)
        begins[first] = True
        piece = begins.cumsum() - 1
        time = np.maximum(years, 1e-300)
        parts = time / np.bincount(piece, time)[piece]
        means = sparse.csr_array((parts, (piece, row)), (piece[-1] + 1, len(self.design)))
        rows = [means @ self.design]
        table[:, FIRST], table[:, PIECES] = piece[first], np.add.reduceat(begins, first, dtype=int)
        for column, used in ((MOVE_ROW, table[:, MOVE_ROW] >= 0), (ENTRY_ROW, table[:, START] < 0)):
            distinct, place = np.unique(table[used, column], return_inverse=True)
            table[used, column] = sum(map(len, rows)) + place
            rows.append(self.design[distinct])
        return self._replace(
            design=np.vstack(rows),
            segments=table,
            pieces=np.column_stack([np.arange(len(rows[0])), mask[np.roll(begins, -1)]]),
            years=np.bincount(piece, years),
            shares=self.shares[old[begins]],
            weights=self.weights[chosen] * factors,
        ).arranged()[0]

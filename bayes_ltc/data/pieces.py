"""Cutting spans of time at birthdays, period boundaries and the edges of bands."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

ROUNDING = 1e-9
"""A boundary this near an end of a span is taken to be at that end, leaving no sliver."""


def cut(start: np.ndarray, length: np.ndarray, width: float) -> tuple[np.ndarray, ...]:
    """Pieces between multiples of ``width``: their span, cell, offset in the span and length."""
    first = np.floor((start + ROUNDING) / width).astype(np.int64)
    after = np.ceil((start + length - ROUNDING) / width).astype(np.int64)
    return _pieces(start, length, first, after, lambda cell: cell * width)


def cut_at(start: np.ndarray, length: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """As `cut`, for cells that start at rising ``edges``. The last cell is open."""
    first = np.searchsorted(edges, start + ROUNDING, side="right") - 1
    after = np.searchsorted(edges, start + length - ROUNDING)
    return _pieces(start, length, first, after, np.append(edges, np.inf).take)


def _pieces(
    start: np.ndarray,
    length: np.ndarray,
    first: np.ndarray,
    after: np.ndarray,
    edge_of: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, ...]:
    pieces = np.where(length > 0, np.maximum(after - first, 1), 0)
    ends = np.cumsum(pieces)
    span = np.repeat(np.arange(len(start)), pieces)
    cell = np.arange(len(span)) + np.repeat(first - ends + pieces, pieces)
    offset, stop = edge_of(cell) - start[span], edge_of(cell + 1) - start[span]
    some = pieces > 0
    offset[(ends - pieces)[some]] = 0.0
    stop[ends[some] - 1] = length[some]
    return span, cell, offset, stop - offset


def split(
    start_age: ArrayLike | None,
    start_year: ArrayLike | None,
    duration: ArrayLike,
    origin: float | None = None,
    period: float | None = None,
) -> pd.DataFrame:
    """Cut spans at birthdays and period boundaries.

    Parameters
    ----------
    start_age, start_year
        The exact age and decimal year at which each span starts. Either may be None.
    duration
        Each span's length in years. A span of no length has no pieces.
    origin, period
        Periods start at ``origin`` plus a multiple of ``period``. Needed with ``start_year``.

    Returns
    -------
    DataFrame
        One row a piece, by span and then time: ``span`` (its position in the input), ``age``
        (last birthday) and ``year`` (the period's start) if they were given, and ``duration``.
    """
    length = np.asarray(duration, float)
    span = np.flatnonzero(length > 0)
    length, offset = length[span], np.zeros(len(span))
    columns = {}
    if start_year is not None:
        if origin is None or period is None:
            raise ValueError("splitting by year needs the clock's origin and period")
        since = np.asarray(start_year, float)[span] - origin
        parent, cell, offset, length = cut(since, length, period)
        span, columns = span[parent], {"year": origin + cell * float(period)}
    if start_age is not None:
        parent, cell, _, length = cut(np.asarray(start_age, float)[span] + offset, length, 1.0)
        span, columns = span[parent], {"age": cell} | {k: v[parent] for k, v in columns.items()}
    return pd.DataFrame({"span": span, **columns, "duration": length}, copy=False)

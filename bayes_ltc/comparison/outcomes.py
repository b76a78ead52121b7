"""Observed numbers of events, with what each draw of a fit expects of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_ltc.markov.graph import in_threads

_CHUNK_VALUES = 500_000


class Outcomes(NamedTuple):
    """``labels`` says what each row of ``actual`` counts.

    ``moments`` gives the mean and variance of each row under some of the ``draws``, as (row, draw).
    ``unfit`` is why those are no yardstick for these data, if they are not.
    """

    labels: pd.DataFrame
    actual: np.ndarray
    draws: int
    moments: Callable[[slice], tuple[np.ndarray, np.ndarray]]
    notes: tuple[str, ...] = ()
    unfit: str = ""


def joined(parts: list[Outcomes]) -> Outcomes:
    """The rows of several outcomes under the same draws."""

    def moments(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        means, variances = zip(*(part.moments(chunk) for part in parts), strict=True)
        return np.concatenate(means), np.concatenate(variances)

    return Outcomes(
        pd.concat([part.labels for part in parts], ignore_index=True),
        np.concatenate([part.actual for part in parts]),
        parts[0].draws,
        moments,
        tuple(note for part in parts for note in part.notes),
        " ".join(part.unfit for part in parts if part.unfit),
    )


class Totals(NamedTuple):
    """Outcomes added up in groups. ``mean`` and ``variance`` are (group, draw)."""

    labels: pd.DataFrame
    actual: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def _chunks(draws: int, rows: int) -> list[slice]:
    step = max(_CHUNK_VALUES // max(rows, 1), 1)
    return [slice(at, min(at + step, draws)) for at in range(0, draws, step)]


def over_draws(work: Callable[[slice], np.ndarray], draws: int, rows: int) -> np.ndarray:
    """Apply ``work`` to a few draws at a time, to bound the memory. Draws are the last axis."""
    return np.concatenate(in_threads(work, _chunks(draws, rows)), axis=-1)


def grouping(labels: pd.DataFrame) -> tuple[pd.DataFrame, sparse.csr_array]:
    """The distinct rows in order, and the matrix that adds up the members of each."""
    group = labels.groupby(list(labels), dropna=False).ngroup().to_numpy()
    distinct = labels.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
    return distinct, sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))


def add_up(outcomes: Outcomes, labels: pd.DataFrame) -> Totals:
    """Total the rows that share their ``labels``."""
    distinct, adding = grouping(labels)
    mean, variance = np.empty((2, len(distinct), outcomes.draws))

    # Written in place, since joining the chunks afterwards costs more than making them.
    def fill(chunk: slice) -> None:
        mean[:, chunk], variance[:, chunk] = (adding @ each for each in outcomes.moments(chunk))

    in_threads(fill, _chunks(outcomes.draws, len(labels)))
    return Totals(distinct, adding @ outcomes.actual, mean, variance)


def replicate(totals: Totals, size: int, rng: np.random.Generator) -> np.ndarray:
    """Counts that the fit might have produced, as (group, replicate), going round its draws.

    Each is from the Poisson, negative binomial or binomial distribution with its total's mean and
    variance. That is exact for sums of Poisson counts, and matches two moments otherwise.
    """
    draw = np.arange(size) % totals.mean.shape[1]
    mean = totals.mean.take(draw, axis=1)
    if np.array_equal(totals.mean, totals.variance):
        return rng.poisson(np.minimum(mean, 1e15, out=mean)).astype(float)
    excess = totals.variance[:, draw] - mean
    wide, narrow = excess > 1e-9 * mean, excess < -1e-9 * mean
    shape = mean[wide] ** 2 / excess[wide]
    mean[wide] *= rng.gamma(shape) / shape
    counts = rng.poisson(np.minimum(mean, 1e15)).astype(float)
    trials = np.maximum(np.round(mean[narrow] ** 2 / -excess[narrow]), np.ceil(mean[narrow]))
    counts[narrow] = rng.binomial(trials.astype(np.int64), mean[narrow] / trials)
    return counts

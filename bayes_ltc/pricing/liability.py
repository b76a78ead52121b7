"""A block's liability with the risk of individual lives, from a sample of its policies."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayes_ltc.pricing.streams import Stream
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import future_of, labelled, with_warnings

_PICKS, _HISTORIES = 1000, 200_000
_DRAWS = 100
"""The individual variance is a mean over draws, and differs little between them."""
_FEWEST_DRAWS, _FEWEST_POLICIES = 4000, 500

_TYPICAL_MONTHS, _TYPICAL_YEARS = 48, 15

type Simulator = Callable[[Future, int, int], float]
"""From a future, a policy's place and the histories wanted in each draw, to its variance."""


def rough_spread(stream: Stream) -> float:
    """The order of the standard deviation of a stream's value, to guide the sample."""
    if stream.kind == "death":
        return stream.death_benefit / 4
    if stream.kind == "premium":
        return _TYPICAL_MONTHS / stream.every
    months = min(stream.limit_months or np.inf, _TYPICAL_MONTHS)
    return max(stream.amounts) * months * (1 + stream.inflation) ** _TYPICAL_YEARS


def _sample(
    rng: np.random.Generator, sizes: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Places picked at even steps along the summed sizes, and the chance that each was picked.

    Whatever is larger than a step is certain, and the steps are set again over the rest.
    """
    chances, rest = (sizes > 0).astype(float), sizes > 0
    while rest.sum() > (picks := most - (chances[~rest]).sum()):
        chances[rest] = np.minimum(sizes[rest] * picks / sizes[rest].sum(), 1)
        if (chances[rest] < 1).all():
            break
        rest &= chances < 1
    passed = np.floor(np.concatenate([[0], chances[rest].cumsum()]) + rng.random())
    picked = chances == 1
    picked[rest] |= np.diff(passed) > 0
    return np.flatnonzero(picked), chances[picked]


def individual_variance(
    future: Future, sizes: np.ndarray, simulate: Simulator, effort: float = 1.0
) -> float:
    """The variance between lives given the draw, summed over policies, in a bounded time.

    ``sizes`` are guesses at each policy's variance: poor ones add noise but no bias. The sample is
    spread evenly along their order, so like policies should be neighbours. ``effort`` is the
    share of the usual numbers of policies and of lives.
    """
    few = future_of(future.fit.thin(_DRAWS), future.basis)
    places, chances = _sample(future.rng(5), sizes, round(effort * _PICKS))
    weights = sizes[places] / chances
    per_draw = (
        np.ceil(effort * _HISTORIES * weights / weights.sum() / few.size).astype(int).clip(min=2)
    )
    found = [simulate(few, *pick) for pick in zip(places.tolist(), per_draw.tolist(), strict=True)]
    return float(np.sum(found / chances))


def liability_of(
    future: Future, expected: np.ndarray, variance: float, policies: float
) -> xr.Dataset:
    """The liability by draw, with individual risk as a normal deviation, and without it."""
    # A fit with few draws, such as a published static set, still has individual risk to show.
    expected = expected.repeat(_FEWEST_DRAWS // future.size if future.size < 100 else 1)
    liability = expected + np.sqrt(variance) * future.rng(4).standard_normal(len(expected))
    if policies < _FEWEST_POLICIES:
        note = (
            f"With {policies:g} policies, a normal curve understates the tail of individual risk."
        )
        future.notes[note] = None
    result = labelled(future, {"liability": liability, "expected_liability": expected})
    return with_warnings(future, result.assign_coords(policies=policies))

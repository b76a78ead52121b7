"""How far values scaled by model points are from exact ones, on a sample of policies and draws."""

from typing import NamedTuple

import numpy as np

from bayes_ltc.pricing.in_force.block import Block, distinct
from bayes_ltc.pricing.in_force.legs import Legs

SAMPLE = 64
"""At most so many policies are checked, in so many draws."""

_MEAN, _BOUND = 0.005, 0.025
"""The errors beyond which a user should act."""


class Approximation(NamedTuple):
    """Errors in the reserve, as shares of the benefits, or of the premiums if those are larger.

    ``mean`` and ``bound`` are the worst of the sampled ``policies``, over the sampled ``draws``.
    ``total`` estimates the error in the block's mean.
    """

    policies: int
    draws: int
    mean: float
    bound: float
    total: float

    def __str__(self) -> str:
        return (
            f"against exact values for {self.policies} of the policies in {self.draws} draws, a "
            f"policy's reserve is out by up to {self.mean:.2%} of its benefits, a bound by up to "
            f"{self.bound:.2%}, and the total by about {self.total:.2%}"
        )

    def warnings(self) -> list[str]:
        if self.mean <= _MEAN and self.bound <= _BOUND:
            return []
        return [
            f"Some policies' own figures are rough, since model points scale them to the draws: "
            f"{self}. Policies outside that sample may be further out. Value those that matter, "
            "such as the claims, with exact=True (--exact); fewer draws (--draws) make it quicker."
        ]


def sample_of(block: Block, legs: Legs, rough: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some of the ``rough`` rows, and the number of rows for which each stands.

    Claims are few and err most, so each class gets a like share: active lives, and claims that are
    unpaid or paid, with a balance or without. Within one, picks are spread over the ages.
    """
    claim, rows = block.status == "claim", np.flatnonzero(rough)
    limited = np.any([leg.stride > 1 for leg in legs.legs], axis=0)
    kind = distinct(*(each[rows] for each in (claim, claim & (block.paid > 0), claim & limited)))[0]
    classes = sorted((rows[kind == each] for each in np.unique(kind)), key=len)
    picked, weights = list[int](), list[float]()
    for done, members in enumerate(classes):
        picks = min(len(members), (SAMPLE - len(picked)) // (len(classes) - done))
        step = len(members) / picks
        by_age = members[np.argsort(block.age[members], kind="stable")]
        picked += by_age[(step * (np.arange(picks) + 0.5)).astype(int)].tolist()
        weights += [step] * picks
    return np.array(picked), np.array(weights)


def compared(
    scaled: np.ndarray, exact: np.ndarray, weights: np.ndarray, interval: float, block: float
) -> Approximation:
    """From values as (benefits or premiums, policy, draw), and the whole ``block``'s scale."""
    scale, ends = exact.mean(axis=-1).max(axis=0), [(1 - interval) / 2, (1 + interval) / 2]
    scale = np.where(scale > 0, scale, np.inf)
    rough, right = scaled[0] - scaled[1], exact[0] - exact[1]
    means = (rough - right).mean(axis=1)
    bounds = np.quantile(rough, ends, axis=1) - np.quantile(right, ends, axis=1)
    mean, bound = (float(np.max(abs(each) / scale)) for each in (means, bounds))
    total = float(abs(weights @ means) / (block or np.inf))
    return Approximation(len(right), right.shape[1], mean, bound, total)

"""Whether a marked group has more or fewer events than expected, other things being equal."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr

_PRIOR_PRECISION = 0.25
"""Of each adjusting coefficient. It keeps one finite where a group has no events at all."""
_STEPS, _LONGEST_STEP, _LARGEST_EXPONENT = 50, 1.0, 50.0


class Score(NamedTuple):
    """Weighted totals of the marked rows. ``information`` is the variance, in equal events."""

    actual: float
    expected: float
    information: float
    p_value: float


class Events(NamedTuple):
    """Outcomes of 0 or 1, each with a chance if ``binary``, or else with a hazard lived through.

    ``means`` is (row, draw), and ``others`` (row, column) has what is to be held equal.
    """

    happened: np.ndarray
    means: np.ndarray
    weight: np.ndarray
    others: np.ndarray
    binary: bool

    def rows(self, chosen: np.ndarray) -> "Events":
        happened, means, weight, others = (each[chosen] for each in self[:4])
        return Events(happened, means, weight, others, self.binary)


def _moments(linear: np.ndarray, binary: bool) -> tuple[np.ndarray, np.ndarray]:
    mean = expit(linear) if binary else np.exp(np.minimum(linear, _LARGEST_EXPONENT))
    return mean, mean * (1 - mean) if binary else mean


def _regress(events: Events, variance: np.ndarray, totals: np.ndarray) -> np.ndarray:
    others = events.others
    curvature = others.T @ (others * (events.weight * variance)[:, None])
    return np.linalg.solve(curvature + _PRIOR_PRECISION * np.eye(len(curvature)), totals)


def _adjusted(events: Events) -> np.ndarray:
    """The log odds or log hazards after a regression on ``others``, with the fit's as offsets."""
    mean = events.means.mean(axis=1).clip(1e-12, 1 - 1e-12 if events.binary else None)
    linear, slopes = (logit if events.binary else np.log)(mean), np.zeros(events.others.shape[1])
    for _ in range(_STEPS):
        mean, variance = _moments(linear, events.binary)
        gradient = events.weight * (events.happened - mean) @ events.others
        step = _regress(events, variance, gradient - _PRIOR_PRECISION * slopes)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        slopes, linear = slopes + step, linear + events.others @ step
        if np.abs(step).max() < 1e-7:
            break
    return linear


def _signed_root(score: float, factor: np.ndarray, linear: np.ndarray, binary: bool) -> float:
    """The normal deviate of a sum of residuals times factors, by the saddlepoint.

    Events are often rare and groups small, where a normal tail would give false alarms.
    """
    mean = _moments(linear, binary)[0]

    def gap(tilt: float) -> float:
        return factor @ (_moments(linear + tilt * factor, binary)[0] - mean) - score

    furthest = np.copysign(_LARGEST_EXPONENT / np.abs(factor).max(), score)
    tilt = brentq(gap, 0, furthest) if gap(furthest) * score > 0 else furthest
    change = np.expm1(tilt * factor) * mean
    cumulant = (np.log1p(change) if binary else change).sum() - tilt * factor @ mean
    return float(np.sqrt(2 * max(tilt * score - cumulant, 0.0)))


def score_test(events: Events, marked: np.ndarray, *, uncertain: bool) -> Score:
    """Rao's test for adding ``marked`` to a logistic or Poisson regression, two-sided.

    The marker enters less its own regression on the others, so that errors in their coefficients,
    or in the fit's, cancel. Each residual has mean 0 given all that came before it, so those of one
    person are uncorrelated. ``uncertain`` adds the score's variance over the draws, as is right for
    data that the fit has not seen.
    """
    linear, weight = _adjusted(events), events.weight
    mean, variance = _moments(linear, events.binary)
    along = _regress(events, variance, weight * variance * marked @ events.others)
    factor = weight * (marked - events.others @ along)
    spread = factor**2 @ variance
    root = _signed_root(factor @ (events.happened - mean), factor, linear, events.binary)
    if uncertain:
        scale = mean / np.maximum(events.means.mean(axis=1), 1e-12)
        root /= np.sqrt(1 + (factor * scale @ events.means).var() / spread)
    own = weight[marked]
    totals = own @ events.happened[marked], own @ mean[marked]
    return Score(*totals, spread / np.mean(own**2), float(2 * ndtr(-root)))

"""Recovering the frailty: an iterated Gaussian approximation with a Kalman filter and smoother."""

import numpy as np


def walk_precision(periods: int) -> np.ndarray:
    """The inverse covariance of a random walk with unit steps from 0. Its determinant is 1."""
    steps = np.eye(periods) - np.eye(periods, k=-1)
    return steps.T @ steps


def smooth(observed: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances of that walk, seen with noise: Koopman and Durbin (2000).

    A ``precision`` of 0 marks a period without an observation.
    """
    periods = len(observed)
    mean, variance = np.zeros(periods + 1), np.ones(periods + 1)
    inverse, error = np.zeros(periods), np.zeros(periods)
    for t in range(periods):
        inverse[t] = precision[t] / (1 + precision[t] * variance[t])
        error[t], gain = observed[t] - mean[t], variance[t] * inverse[t]
        mean[t + 1], variance[t + 1] = mean[t] + gain * error[t], variance[t] * (1 - gain) + 1
    score = information = 0.0
    for t in reversed(range(periods)):
        kept = 1 - variance[t] * inverse[t]
        score = inverse[t] * error[t] + kept * score
        information = inverse[t] + kept**2 * information
        mean[t] += variance[t] * score
        variance[t] -= variance[t] ** 2 * information
    return mean[:-1], variance[:-1]


def recover(
    events: np.ndarray, expected: np.ndarray, loading: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The frailty's mode and variances, or NaN if the iteration fails.

    ``events``, and those ``expected`` with the frailty at 0, are (transition, period). Each pass
    replaces a period's Poisson likelihood by the Gaussian one with the same first two derivatives.
    """
    frailty, reach = np.zeros(events.shape[1]), np.abs(loading).max()
    for _ in range(200):
        mean = expected * np.exp(np.outer(loading, frailty))
        score, precision = loading @ (events - mean), loading**2 @ mean
        shift = np.divide(score, precision, out=np.zeros_like(score), where=precision > 0)
        smoothed, variance = smooth(frailty + shift, precision)
        step = np.abs(smoothed - frailty).max()
        if not step > 1e-9:
            return smoothed, variance
        # No log rate moves by more than 1 in a pass, so that a poor start cannot overflow.
        frailty += (smoothed - frailty) / max(1.0, step * reach)
    return frailty * np.nan, frailty * np.nan

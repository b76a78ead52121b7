"""Compiled log-likelihoods. Each returns its value and a gradient for every leading parameter.

They take ``slopes``, the coefficients as (transition, term), and ``shocks``, the
loadings times the frailty as (transition, period). Constants are left out.
"""

import math

import numpy as np

from bayes_ltc.inference.sampler.kernels import summing_kernel
from bayes_ltc.markov.elementary import exp_in_place
from bayes_ltc.markov.graph import kernel
from bayes_ltc.markov.segments import log_probabilities

_LARGEST_LOG_RATE = math.log(1e8)
_LARGEST_EXPONENT = 709.0
_FADES_BELOW = 0.3


@summing_kernel
def cell_totals(
    slopes: np.ndarray,
    shocks: np.ndarray,
    profiles: np.ndarray,
    periods: np.ndarray,
    exposure: np.ndarray,
    totals: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Poisson counts whose rates are a profile's factor times a period's.

    ``profiles`` is (term, profile), ``periods`` (term, period) and ``exposure`` (transition,
    period, profile). Events enter only through ``totals``, (transition, term then period). So the
    cost is one exponential a profile and period, not one a cell, whatever the number of people.
    """
    terms, size = profiles.shape
    value, by_slope, by_shock = 0.0, np.empty(slopes.shape), np.empty(shocks.shape)
    factor, weight = np.empty(size), np.empty(size)
    levels = shocks.copy()
    for s in range(len(slopes)):
        for k in range(terms):
            for t in range(periods.shape[1]):
                levels[s, t] += slopes[s, k] * periods[k, t]
    exp_in_place(levels.reshape(-1), _LARGEST_EXPONENT)
    for s in range(len(slopes)):
        factor[:] = 0.0
        weight[:] = 0.0
        for k in range(terms):
            slope = slopes[s, k]
            value += slope * totals[s, k]
            by_slope[s, k] = totals[s, k]
            for p in range(size):
                factor[p] += slope * profiles[k, p]
        exp_in_place(factor, _LARGEST_EXPONENT)
        for t in range(periods.shape[1]):
            level, expected = levels[s, t], 0.0
            for p in range(size):
                weight[p] += level * exposure[s, t, p]
                expected += factor[p] * exposure[s, t, p]
            value += shocks[s, t] * totals[s, terms + t] - level * expected
            by_shock[s, t] = totals[s, terms + t] - level * expected
            for k in range(terms):
                by_slope[s, k] -= level * expected * periods[k, t]
        for k in range(terms):
            total = 0.0
            for p in range(size):
                total += weight[p] * factor[p] * profiles[k, p]
            by_slope[s, k] -= total
    return value, by_slope, by_shock


@kernel
def panel_rates(slopes: np.ndarray, shocks: np.ndarray, design: np.ndarray) -> np.ndarray:
    """(row, transition), where ``design`` has the terms and, with frailty, each period's share."""
    transitions, terms = slopes.shape
    joined = np.empty((design.shape[1], transitions))
    for s in range(transitions):
        for k in range(len(joined)):
            joined[k, s] = slopes[s, k] if k < terms else shocks[s, k - terms]
    rates = design @ joined
    exp_in_place(rates.reshape(-1), _LARGEST_LOG_RATE)
    return rates


@kernel
def panel_segments(
    slopes: np.ndarray,
    shocks: np.ndarray,
    design: np.ndarray,
    edges: np.ndarray,
    masks: np.ndarray,
    segments: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    weights: np.ndarray,
    tilt: np.ndarray,
    anchor: np.ndarray,
    reference: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """States seen at visits, plus a correction whose gradient at the slopes ``anchor`` is ``tilt``.

    The correction is linear, but fades once a transition's log rate is well below the anchor's, or
    it would reward a rare transition for falling without end. That rate is the ``reference``
    period's, frailty included, so moving a line from the frailty to the trend changes nothing.
    """
    rates = panel_rates(slopes, shocks, design)
    with_gradient = len(segments) > 0
    logs, by_rate = log_probabilities(
        rates, edges, masks, segments, pieces, years, weights, with_gradient
    )
    joined, terms = by_rate.T @ design, slopes.shape[1]
    value, by_slope, by_shock = logs @ weights, np.empty(slopes.shape), np.zeros(shocks.shape)
    for s in range(len(slopes)):
        shock = shocks[s, reference[0]]
        rise = slopes[s, 0] + shock - anchor[s, 0] + _FADES_BELOW
        fading, correction = math.exp(min(rise, 0.0)), tilt[s, 0] * (1 - shock)
        for k in range(1, terms):
            correction += tilt[s, k] * (slopes[s, k] - anchor[s, k])
            by_slope[s, k] = joined[s, k] + fading * tilt[s, k]
        for t in range(design.shape[1] - terms):
            correction += tilt[s, terms + t] * shocks[s, t]
            by_shock[s, t] = joined[s, terms + t] + fading * tilt[s, terms + t]
        value += fading * correction + tilt[s, 0] * max(rise, 0.0)
        by_rise = tilt[s, 0] if rise > 0 else fading * correction
        by_slope[s, 0] = joined[s, 0] + by_rise
        by_shock[s, reference[0]] += by_rise - fading * tilt[s, 0]
    return value, by_slope, by_shock

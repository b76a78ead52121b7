"""Compiled log-likelihoods. Each returns its value and a gradient for every leading parameter.

They take ``slopes``, the coefficients as (transition, term), and ``shocks``, the
loadings times the frailty as (transition, period). Constants are left out.
"""

import math

import numpy as np

from bayes_ltc.inference.sampler.kernels import summing_kernel
from bayes_ltc.markov.elementary import LARGEST_EXPONENT, exp_in_place
from bayes_ltc.markov.graph import kernel
from bayes_ltc.markov.records import entry_chances, entry_slopes, misread_masks, misread_slopes
from bayes_ltc.markov.segments import log_probabilities

ANCHOR, GRADIENT, HESSIAN = range(3)
"""The rows of the ``correction`` of `panel_segments`."""

_LARGEST_LOG_RATE = math.log(1e8)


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
    exp_in_place(levels.reshape(-1), LARGEST_EXPONENT)
    for s in range(len(slopes)):
        factor[:] = 0.0
        weight[:] = 0.0
        for k in range(terms):
            slope = slopes[s, k]
            value += slope * totals[s, k]
            by_slope[s, k] = totals[s, k]
            for p in range(size):
                factor[p] += slope * profiles[k, p]
        exp_in_place(factor, LARGEST_EXPONENT)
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
def panel_terms(
    slopes: np.ndarray,
    shocks: np.ndarray,
    design: np.ndarray,
    edges: np.ndarray,
    masks: np.ndarray,
    segments: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    spread: np.ndarray,
    misread: np.ndarray,
    rivals: np.ndarray,
    with_gradient: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each segment's log probability, and the gradients of their weighted sum.

    ``design`` has the terms and, with frailty, each period's share. ``slopes`` has further rows for
    hidden states, which ``spread`` combines: see `hidden_states`.
    """
    terms, moves, columns = slopes.shape[1], edges.shape[1], design.shape[1]
    given = np.zeros((len(slopes), columns))
    for row in range(len(slopes)):
        for k in range(columns if row < len(shocks) else terms):
            given[row, k] = slopes[row, k] if k < terms else shocks[row, k - terms]
    joined, last = spread @ given, len(spread) - len(misread)
    rates = design @ joined[:moves].T
    exp_in_place(rates.reshape(-1), _LARGEST_LOG_RATE)
    chances, read = misread_masks(joined[last:], masks, misread, rivals)
    starts = entry_chances(joined[moves:last], design, read, segments)
    logs, by_rate, by_mask, by_start = log_probabilities(
        rates, edges, read, starts, segments, pieces, years, shares, weights, with_gradient
    )
    by_slope, by_shock = np.zeros(slopes.shape), np.zeros(shocks.shape)
    if not with_gradient:
        return logs, by_slope, by_shock
    by_joined = np.zeros(joined.shape)
    np.dot(by_rate.T, design, by_joined[:moves])
    entry_slopes(starts, by_start, design, segments, by_joined[moves:last], by_mask)
    misread_slopes(chances, read, by_mask, misread, rivals, by_joined[last:])
    by_given = spread.T @ by_joined
    for row in range(len(slopes)):
        for k in range(terms):
            by_slope[row, k] = by_given[row, k]
        for t in range((columns - terms) * (row < len(shocks))):
            by_shock[row, t] = by_given[row, terms + t]
    return logs, by_slope, by_shock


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
    shares: np.ndarray,
    weights: np.ndarray,
    spread: np.ndarray,
    misread: np.ndarray,
    rivals: np.ndarray,
    basis: np.ndarray,
    correction: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """States seen at visits, plus any ``correction``: a quadratic in the coordinates ``basis``.

    Those are of the slopes and shocks laid end to end, in units of a log rate. The correction has
    an anchor, the gradient and then the Hessian. Each distance from the anchor levels off at 1,
    so the correction is bounded and cannot reward a rare transition for falling without end.
    """
    data = design, edges, masks, segments, pieces, years, shares, weights, spread, misread, rivals
    logs, by_slope, by_shock = panel_terms(slopes, shocks, *data, len(segments) > 0)
    value, count = logs @ weights, slopes.size
    if not len(basis):
        return value, by_slope, by_shock
    point = np.empty(count + shocks.size)
    for at in range(len(point)):
        point[at] = slopes.flat[at] if at < count else shocks.flat[at - count]
    distance = basis @ point
    for at in range(len(distance)):
        distance[at] = math.tanh(distance[at] - correction[ANCHOR, at])
    bend = correction[HESSIAN:] @ distance
    for at in range(len(distance)):
        value += distance[at] * (correction[GRADIENT, at] + bend[at] / 2)
        bend[at] = (correction[GRADIENT, at] + bend[at]) * (1 - distance[at] ** 2)
    by_point = bend @ basis
    for at in range(count):
        by_slope.flat[at] += by_point[at]
    for at in range(shocks.size):
        by_shock.flat[at] += by_point[count + at]
    return value, by_slope, by_shock

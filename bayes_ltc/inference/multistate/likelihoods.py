"""Compiled log-likelihoods. Each returns its value and a gradient for every leading parameter.

They take ``slopes``, the coefficients as (transition, term), and ``shocks``, the
loadings times the frailty as (transition, period). Constants are left out.
"""

import math

import numpy as np

from bayes_ltc.inference.sampler.kernels import summing_kernel
from bayes_ltc.markov.elementary import exp_in_place
from bayes_ltc.markov.graph import kernel
from bayes_ltc.markov.records import entry_chances, entry_slopes, misread_masks, misread_slopes
from bayes_ltc.markov.segments import log_probabilities

ANCHOR, REACH, GRADIENT, HESSIAN = range(4)
"""The rows of the ``correction`` of `panel_segments`."""

_LARGEST_LOG_RATE = math.log(1e8)
_LARGEST_EXPONENT = 709.0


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
def panel_terms(
    slopes: np.ndarray,
    shocks: np.ndarray,
    design: np.ndarray,
    edges: np.ndarray,
    masks: np.ndarray,
    segments: np.ndarray,
    pieces: np.ndarray,
    years: np.ndarray,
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
        rates, edges, read, starts, segments, pieces, years, weights, with_gradient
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
    weights: np.ndarray,
    spread: np.ndarray,
    misread: np.ndarray,
    rivals: np.ndarray,
    line: np.ndarray,
    correction: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """States seen at visits, plus any ``correction``: a quadratic in the slopes.

    Its rows are an anchor, a reach, the gradient and then the Hessian, over the slopes laid end to
    end. A slope's distance from the anchor levels off at its reach, so the correction is bounded
    and cannot reward a rare transition for falling without end. ``line`` is (period, term): it adds
    the shocks' level and slope to the intercept and trend, which the data cannot tell from them.
    """
    data = design, edges, masks, segments, pieces, years, weights, spread, misread, rivals
    logs, by_slope, by_shock = panel_terms(slopes, shocks, *data, len(segments) > 0)
    value, terms = logs @ weights, slopes.shape[1]
    distance = np.empty(correction.shape[1])
    for at in range(len(distance)):
        row, k = divmod(at, terms)
        away = slopes[row, k] - correction[ANCHOR, at]
        for t in range(len(line) * (row < len(shocks))):
            away += shocks[row, t] * line[t, k]
        distance[at] = correction[REACH, at] * math.tanh(away / correction[REACH, at])
    for at in range(len(distance)):
        row, k = divmod(at, terms)
        bend = correction[HESSIAN + at] @ distance
        value += distance[at] * (correction[GRADIENT, at] + bend / 2)
        slope = (correction[GRADIENT, at] + bend) * (
            1 - (distance[at] / correction[REACH, at]) ** 2
        )
        by_slope[row, k] += slope
        for t in range(len(line) * (row < len(shocks))):
            by_shock[row, t] += slope * line[t, k]
    return value, by_slope, by_shock

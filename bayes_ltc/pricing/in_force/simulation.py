"""What a policy in force pays on simulated life histories.

Lives move in continuous time, and each history is settled by the contract's wording. Only the
inputs are shared with the exact valuation, so each checks the other.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_ltc.pricing.in_force.block import Block
from bayes_ltc.pricing.settlement import settle
from bayes_ltc.pricing.streams import Stream, discount_factors, month_lapse_rates, month_scale
from bayes_ltc.projection.expectancy import among
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.monthly_histories import Course, simulate_course


class _Schedule(NamedTuple):
    """A stream's months from the valuation date, as `settle` takes them."""

    weights: np.ndarray
    lapse_forces: np.ndarray
    first_month: int


def _course(future: Future, block: Block, row: int) -> Course:
    """Months from the date, cut again at each birthday and New Year."""
    life, since_birthday = block.lives[block.life[row]], block.age[row] % 12
    horizon = block.horizon[row]
    month_ends = np.arange(1.0, math.ceil(horizon) + 2)
    changes = [np.arange(12 - past, horizon, 12) for past in (since_birthday, block.new_year, 0)]
    spells = np.unique(np.concatenate([[0], *changes]))
    times = np.union1d(spells, month_ends)
    # Each count is of changes passed, so the rates of the last age hold to its month's end.
    older, later, year = (np.searchsorted(each, spells, side="right") for each in changes)
    return Course(
        future.rates_at(life, life.age + older, block.in_force.date.year + later, year),
        np.searchsorted(spells, times[:-1], side="right") - 1,
        np.diff(times) / 12,
        np.searchsorted(times, month_ends) - 1,
        np.eye(future.edges.live)[block.state[row]],
        block.claim[row] / 12,
    )


def _schedules(future: Future, stream: Stream, duration: float, horizon: float) -> list[_Schedule]:
    """A policy between its own month ends is part at the one before, and part at the one after."""
    whole, part = divmod(duration, 1)
    months = math.ceil(horizon) + 1
    factors = discount_factors(future.basis.interest, months // 12 + 1)
    found = []
    for passed, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
        growth = month_scale(stream, (passed + months) // 12 + 1)[passed : passed + months]
        month = np.arange(len(growth))
        if stream.kind == "premium":
            due = month + (passed - duration)
            discount = np.exp(np.interp(due, np.arange(len(factors)), np.log(factors)))
            weights = discount * ((due >= 0) & (due < horizon))
        else:
            weights = factors[month + 1] * np.clip(horizon - month, 0, 1)
        forces = -np.log1p(-month_lapse_rates(stream, passed + months)[passed:]) / 12
        if share:
            found.append(_Schedule(share * growth * weights, forces, 12 * stream.starts - passed))
    return found


def simulate_policy(future: Future, block: Block, row: int, per_draw: int) -> np.ndarray:
    """The present values of one policy's benefits and of its premiums, as (2, history, draw).

    ``row`` is a place in the block, and stands for one policy whatever its count.
    """
    disabled = among(future.graph, future.graph.disabled)
    tasks = [
        (stream, schedule)
        for stream in block.covers[block.contract[row]]
        for schedule in _schedules(future, stream, block.duration[row], block.horizon[row])
    ]

    def observe(states: np.ndarray, _: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        patience, values = rng.standard_exponential(len(states)), np.zeros((2, len(states)))
        for stream, schedule in tasks:
            waited = math.ceil(stream.waiting_months) if stream.wait_once and block.paid[row] else 0
            past = int(block.claim[row]), waited, block.used[row]
            value = settle(stream, states, patience, disabled, *schedule, *past)[0]
            values[int(stream.kind == "premium")] += value * block.amounts[stream.kind][row]
        return values

    return simulate_course(future, _course(future, block, row), per_draw, observe, row)

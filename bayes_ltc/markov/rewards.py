"""Expected payments on a monthly Markov chain that also remembers a contract's counters."""

from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.graph import kernel


class Ledger(NamedTuple):
    """A stream of payments on a chain of nodes, each a health state with a contract's counters.

    Each month is in one ``phase``, which selects the first axis of ``target``, ``amount`` and
    ``due``. Move ``m`` leads from node ``origin[m]`` to node ``target[phase, m]`` with the chance
    in row ``before[m]`` and column ``after[m]`` of the monthly array. It pays ``amount[phase, m]``
    times the month's ``scale`` at the month's end. Only ``share[m]`` of those who make it reach
    the target, times the month's ``persistence`` if the move is ``lapsing``. A node pays
    ``due[phase, node]`` times the scale at the month's start. Only the last three fields are by
    month.
    """

    origin: np.ndarray
    before: np.ndarray
    after: np.ndarray
    share: np.ndarray
    lapsing: np.ndarray
    target: np.ndarray
    amount: np.ndarray
    due: np.ndarray
    phase: np.ndarray
    scale: np.ndarray
    persistence: np.ndarray


def with_deaths(monthly: np.ndarray) -> np.ndarray:
    """A monthly array with one more column, -1, for the chance of dying within the month."""
    return np.concatenate([monthly, 1 - monthly.sum(axis=-2, keepdims=True)], axis=-2)


@kernel
def present_values(
    monthly: np.ndarray,
    discount: np.ndarray,
    reported: np.ndarray,
    origin: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    share: np.ndarray,
    lapsing: np.ndarray,
    target: np.ndarray,
    amount: np.ndarray,
    due: np.ndarray,
    phase: np.ndarray,
    scale: np.ndarray,
    persistence: np.ndarray,
) -> np.ndarray:
    """The value of a `Ledger` at each anniversary in the ``reported`` nodes: (year, node, draw).

    ``monthly`` is (year, row, column, draw), and ``discount`` holds each month's one-month factor.
    """
    years, _, _, draws = monthly.shape
    nodes = due.shape[1]
    out = np.zeros((years, len(reported), draws))
    value, later = np.zeros((nodes, draws)), np.zeros((nodes, draws))
    for month in range(len(phase) - 1, -1, -1):
        value, later = later, value
        year, now = month // 12, phase[month]
        for node in range(nodes):
            at_start = due[now, node] * scale[month]
            for d in range(draws):
                value[node, d] = at_start
        for m in range(len(origin)):
            paid = discount[month] * amount[now, m] * scale[month]
            kept = discount[month] * share[m] * (persistence[month] if lapsing[m] else 1.0)
            chance, onward = monthly[year, before[m], after[m]], later[target[now, m]]
            total = value[origin[m]]
            for d in range(draws):
                total[d] += chance[d] * (paid + kept * onward[d])
        if month % 12 == 0:
            for k in range(len(reported)):
                for d in range(draws):
                    out[year, k, d] = value[reported[k], d]
    return out


@kernel
def yearly_payments(
    monthly: np.ndarray,
    start: np.ndarray,
    origin: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    share: np.ndarray,
    lapsing: np.ndarray,
    target: np.ndarray,
    amount: np.ndarray,
    due: np.ndarray,
    phase: np.ndarray,
    scale: np.ndarray,
    persistence: np.ndarray,
) -> np.ndarray:
    """The expected, undiscounted payments of a `Ledger` in each year: (year, draw)."""
    years, _, _, draws = monthly.shape
    nodes = due.shape[1]
    out = np.zeros((years, draws))
    held, earlier = np.zeros((nodes, draws)), np.zeros((nodes, draws))
    for node in range(nodes):
        held[node] = start[node]
    for month in range(len(phase)):
        held, earlier = earlier, held
        held[:] = 0.0
        year, now = month // 12, phase[month]
        for node in range(nodes):
            if due[now, node]:
                for d in range(draws):
                    out[year, d] += due[now, node] * scale[month] * earlier[node, d]
        for m in range(len(origin)):
            paid = amount[now, m] * scale[month]
            kept = share[m] * (persistence[month] if lapsing[m] else 1.0)
            chance, coming = monthly[year, before[m], after[m]], earlier[origin[m]]
            arrived, total = held[target[now, m]], out[year]
            for d in range(draws):
                flow = chance[d] * coming[d]
                total[d] += paid * flow
                arrived[d] += kept * flow
    return out

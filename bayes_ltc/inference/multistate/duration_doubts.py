"""Whether counts by time in a state contradict a fit whose rates ignore that time."""

import numpy as np
from scipy.special import chdtrc

from bayes_ltc.data.counts import Counts
from bayes_ltc.inference.multistate.count_totals import transition_of
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.durations import bands_advice
from bayes_ltc.spec.multistate import MultiState

_LEVEL = 0.001
_MATERIAL = 0.05
"""The share of exits that must be in the wrong band: very large data contradict any model."""


def duration_doubts(model: MultiState, cells: Counts, draws: Draws) -> list[str]:
    """One doubt for each state without bands whose exits clearly depend on duration."""
    if "duration_months" not in cells.table:
        return []
    table = cells.table.dropna(subset="duration_months")
    table = table[~table["from"].isin(list(model.duration_months))]
    if table.empty:
        return []
    some = Draws(*(values[:: max(len(values) // 10, 1)] for values in draws))
    logs = some.log_rates(model, design_matrix(model, table), table.get("year")).mean(axis=0)
    rates = np.exp(logs[np.arange(len(table)), transition_of(model, table)])
    table = table.assign(expected=rates * table["exposure"])
    found: dict[str, str] = {}
    for (state, to), own in table.groupby(["from", "to"]):
        sums = own.groupby("duration_months")[["count", "expected"]].sum()
        sums["expected"] *= sums["count"].sum() / sums["expected"].sum()
        actual, expected = sums[sums["expected"] >= 5].to_numpy().T
        if len(actual) < 2 or np.abs(actual - expected).sum() < 2 * _MATERIAL * actual.sum():
            continue
        if chdtrc(len(actual) - 1, ((actual - expected) ** 2 / expected).sum()) < _LEVEL:
            early, late = (actual / expected)[[0, -1]]
            found.setdefault(
                str(state),
                f"Exits from {state} depend on the time spent there, which this model ignores: "
                f"{state}->{to} is {early:.0%} of expected at first and {late:.0%} in the longest "
                f"stays. Claim values will be wrong. {bands_advice(str(state), sums.index)}",
            )
    return list(found.values())

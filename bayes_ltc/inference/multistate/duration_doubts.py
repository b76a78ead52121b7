"""Whether counts by time in a state contradict a fit that has no bands, or too few."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.multistate.count_totals import transition_of
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.durations import bands_advice
from bayes_ltc.spec.multistate import MultiState

_LEVEL = 0.001
_MATERIAL = 0.05
"""The share of exits that must be in the wrong band: very large data contradict any model."""


def _clear_miss(sums: pd.DataFrame, firsts: tuple[int, ...]) -> pd.Series | None:
    """Actual over expected by the data's bands, if it clearly varies within the model's."""
    band = np.searchsorted(firsts, sums.index, side="right")
    totals = sums.groupby(band).transform("sum")
    expected = sums["expected"] * totals["count"] / totals["expected"]
    large = (expected >= 5).to_numpy()
    actual, expected = sums["count"][large], expected[large]
    freedom = len(actual) - len(set(band[large]))
    if freedom < 1 or (actual - expected).abs().sum() < 2 * _MATERIAL * actual.sum():
        return None
    clear = chdtrc(freedom, ((actual - expected) ** 2 / expected).sum()) < _LEVEL
    return actual / expected if clear else None


def duration_doubts(model: MultiState, cells: Counts, draws: Draws) -> list[str]:
    """One doubt for each state whose exits clearly depend on duration more than the model lets."""
    if "duration_months" not in cells.table or "duration_months" in model.covariates:
        return []
    table = cells.table.dropna(subset="duration_months")
    if table.empty:
        return []
    some = Draws(*(values[:: max(len(values) // 10, 1)] for values in draws))
    logs = some.log_rates(model, design_matrix(model, table), table.get("year")).mean(axis=0)
    rates = np.exp(logs[np.arange(len(table)), transition_of(model, table)])
    table = table.assign(expected=rates * standard_exposure(model, table))
    found = {}
    for state, to in model.pairs:
        own = table[(table["from"] == state) & (table["to"] == to)]
        sums = own.groupby("duration_months")[["count", "expected"]].sum()
        if state in found or (ratios := _clear_miss(sums, model.own_bands_of(state))) is None:
            continue
        present = model.duration_months.get(state, ())
        fault = "more than its bands allow" if present else "which this model ignores"
        if model.standard and not present:
            fault = "otherwise than in the table"
        found[state] = (
            f"Exits from {state} depend on the time spent there, {fault}: {state}->{to} is "
            f"{ratios.max():.0%} of expected from month {ratios.idxmax():g} and {ratios.min():.0%} "
            f"from month {ratios.idxmin():g}. Claim values will be wrong. "
            + bands_advice(state, sums.index, present)
        )
    return list(found.values())

"""The run-off liability of many policies that share each draw."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.summary import batch_error
from bayes_ltc.pricing.holdings import Holding, holdings_of
from bayes_ltc.pricing.in_force.result import Valuation
from bayes_ltc.pricing.liability import individual_variance, liability_of, rough_spread
from bayes_ltc.pricing.simulation import simulate_outcomes
from bayes_ltc.pricing.valuation import at_issue, starts_of, values_by_start, years_needed
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import future_of
from bayes_ltc.readers.policies import read_policies
from bayes_ltc.spec.errors import InputError

_RUN_OFF = "These are run-off measures over the policies' whole lives, not one-year capital."


def _individual_variance(future: Future, holdings: list[Holding]) -> float:
    def simulate(few: Future, place: int, per_draw: int) -> float:
        held = holdings[place]
        life = held.life.replace(max_age=held.life.age + years_needed(few, held.life, held.streams))
        values = simulate_outcomes(few, life, held.streams, per_draw, place).values
        spread = np.stack([(values[s] - values[s].mean(axis=0)).ravel() for s in held.streams])
        return (held.squares * (spread @ spread.T)).sum() / ((per_draw - 1) * few.size)

    sizes = [
        held.squares.diagonal() @ np.square([rough_spread(stream) for stream in held.streams])
        for held in holdings
    ]
    return individual_variance(future, np.array(sizes), simulate)


def _doubt_new_claims(future: Future, holdings: list[Holding]) -> None:
    """With duration an old claim can be worth twice a new one, so its age must not be a default."""
    graph = future.graph
    timed = {state for state in graph.disabled if state in future.timed_states}
    if claims := sum(held.policies for held in holdings if str(held.life.state) in timed):
        doubt = (
            f"{claims:,.0f} policies on claim are valued as if just begun, though the fit's rates "
            "depend on time on claim: give a column months_in_state."
        )
        future.doubts[doubt] = None


def portfolio(
    fit: Fit,
    policies: str | Path | pd.DataFrame,
    *,
    layout: dict[str, Any] | None = None,
    **basis: Any,
) -> xr.Dataset:
    """The present value of a portfolio's benefits less its future premiums, for every draw.

    It is for new business. Give policies already in force to `value`, which takes their dates, the
    increases that they have had and the benefit that they have used.

    Parameters
    ----------
    policies
        A table with one row a policy, valued as if issued now: ``age``, and any of the fields of
        `Life` and of the policy classes, ``product``, ``count``, covariates, and the
        ``monthly_premium`` still to be received on a level premium policy.
    layout
        Settings for reading the table: see `read_counts`.

    Returns
    -------
    xarray.Dataset
        Over (chain, draw): ``expected_liability``, exact given each draw's parameters and path;
        and ``liability``, which adds the risk of individual lives as a normal deviation with
        their simulated variance. Pass it to `risk_measures`.
    """
    future = future_of(fit, basis)
    table = read_policies(policies, **(layout or {}))
    holdings = holdings_of(future, table)
    if "months_in_state" not in table:
        _doubt_new_claims(future, holdings)
    by_rates = defaultdict(list)
    for held in holdings:
        by_rates[repr(held.life.replace(state=None, months_in_state=0))].append(held)

    expected = np.zeros(future.size)
    for group in by_rates.values():
        streams = list(dict.fromkeys(stream for held in group for stream in held.streams))
        starts = sorted({start for held in group for start in starts_of(future, held.life)})
        values = values_by_start(future, group[0].life, streams, starts)
        for held in group:
            issue = at_issue(future, held.life, {s: values[s] for s in held.streams}, starts)
            expected += held.totals @ np.stack([issue[stream] for stream in held.streams])

    count = sum(held.policies for held in holdings)
    return liability_of(future, expected, _individual_variance(future, holdings), count)


def risk_measures(
    result: xr.Dataset | Valuation, levels: Sequence[float] = (0.95, 0.995)
) -> pd.DataFrame:
    """Value at risk and tail value at risk of a result, such as that of `portfolio` or `value`.

    They are run-off measures, over the policies' whole lives, and not one-year capital.
    ``mc_error`` is the Monte Carlo error of the tail value at risk.
    """
    if not len(levels) or not all(0 < level < 1 for level in levels):
        raise InputError(f"levels are probabilities such as 0.995, not {list(levels)}")
    result = result.risk if isinstance(result, Valuation) else result
    rows, notes = [], [_RUN_OFF]
    for name, variable in result.data_vars.items():
        if set(variable.dims) != {"chain", "draw"}:
            raise InputError(f"{name} has dims besides chain and draw; select one element first")
        values = variable.to_numpy().ravel()
        for level in levels:
            at_risk = np.quantile(values, level)
            excess = np.maximum(values - at_risk, 0) / (1 - level)
            rows.append(
                {"quantity": name, "level": level, "mean": values.mean(), "sd": values.std()}
                | {"value_at_risk": at_risk, "tail_value_at_risk": at_risk + excess.mean()}
                | {"mc_error": float(batch_error(excess))}
            )
            if len(values) * (1 - level) < 10:
                notes.append(f"Under 10 draws lie beyond the {level:g} level; use more draws.")
    table = pd.DataFrame(rows)
    table.attrs["warnings"] = list(dict.fromkeys([*result.attrs.get("warnings", []), *notes]))
    return table.assign(warning=flag) if (flag := result.attrs.get("flag")) else table

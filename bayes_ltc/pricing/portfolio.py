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
from bayes_ltc.pricing.simulation import simulate_outcomes
from bayes_ltc.pricing.valuation import at_issue, starts_of, values_by_start
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import future_of, labelled, with_warnings
from bayes_ltc.readers.policies import read_policies
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life

_HISTORIES, _FEWEST_HISTORIES = 400_000, 400
_FEWEST_DRAWS, _FEWEST_POLICIES = 4000, 500
_RUN_OFF = "These are run-off measures over the policies' whole lives, not one-year capital."


def _individual_variance(
    future: Future, life: Life, holdings: list[Holding], histories: int, number: int
) -> float:
    """The variance between lives given the draw, summed over holdings of the same life."""
    streams = list(dict.fromkeys(stream for held in holdings for stream in held.streams))
    per_draw = max(2, histories // future.size)
    values = simulate_outcomes(future, life, streams, per_draw, number).values
    total = 0.0
    for held in holdings:
        spread = np.stack([(values[s] - values[s].mean(axis=0)).ravel() for s in held.streams])
        total += (held.squares * (spread @ spread.T)).sum() / ((per_draw - 1) * future.size)
    return total


def _doubt_new_claims(future: Future, holdings: list[Holding]) -> None:
    """With duration an old claim can be worth twice a new one, so its age must not be a default."""
    graph = future.graph
    timed = {state for state in graph.disabled if len(graph.bands_of(state)) > 1}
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
    by_life, by_rates = defaultdict(list), defaultdict(list)
    for held in holdings:
        by_life[repr(held.life)].append(held)
        by_rates[repr(held.life.replace(state=None, months_in_state=0))].append(held)

    expected = np.zeros(future.size)
    for group in by_rates.values():
        streams = list(dict.fromkeys(stream for held in group for stream in held.streams))
        starts = sorted({start for held in group for start in starts_of(future, held.life)})
        values = values_by_start(future, group[0].life, streams, starts)
        for held in group:
            issue = at_issue(future, held.life, {s: values[s] for s in held.streams}, starts)
            expected += held.totals @ np.stack([issue[stream] for stream in held.streams])

    few = future_of(fit.thin(_FEWEST_HISTORIES // 4), basis)
    histories = max(_HISTORIES // len(by_life), _FEWEST_HISTORIES)
    variance = sum(
        _individual_variance(few, group[0].life, group, histories, number)
        for number, group in enumerate(by_life.values())
    )
    # A fit with few draws, such as a published static set, still has individual risk to show.
    expected = expected.repeat(_FEWEST_DRAWS // future.size if future.size < 100 else 1)
    liability = expected + np.sqrt(variance) * future.rng(4).standard_normal(len(expected))
    count = sum(held.policies for held in holdings)
    if count < _FEWEST_POLICIES:
        note = f"With {count:g} policies, a normal curve understates the tail of individual risk."
        future.notes[note] = None
    result = labelled(future, {"liability": liability, "expected_liability": expected})
    return with_warnings(future, result.assign_coords(policies=count))


def risk_measures(result: xr.Dataset, levels: Sequence[float] = (0.95, 0.995)) -> pd.DataFrame:
    """Value at risk and tail value at risk of a result, such as that of `portfolio`.

    They are run-off measures, over the policies' whole lives, and not one-year capital.
    ``mc_error`` is the Monte Carlo error of the tail value at risk.
    """
    if not len(levels) or not all(0 < level < 1 for level in levels):
        raise InputError(f"levels are probabilities such as 0.995, not {list(levels)}")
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

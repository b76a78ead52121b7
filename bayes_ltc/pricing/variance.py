"""Where a result's uncertainty comes from: parameters, the future path, or individual lives."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.summary import batch_error
from bayes_ltc.pricing.premiums import policy_list
from bayes_ltc.pricing.simulation import simulate_outcomes
from bayes_ltc.pricing.valuation import issue_values, premium_draws, streams_of
from bayes_ltc.projection.expectancy import expected_years, years_by_quantity
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.results import cautions, flag_of, future_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life, Lives, as_list, columns_of
from bayes_ltc.spec.policies import Policies, Policy

_PATHS = 8
_HISTORIES = 80_000


def variance_split(
    fit: Fit, lives: Lives, policies: Policies | None = None, *, size: int = 1, **basis: Any
) -> pd.DataFrame:
    """Split the variance of the average outcome of ``size`` such lives into its three sources.

    ``parameter`` risk is the variance over draws of the mean over future paths; ``systematic``
    risk is the mean variance over those paths; ``individual`` risk is the mean variance between
    lives on one path, divided by ``size``. Only the last falls as a portfolio grows.

    Returns
    -------
    pandas.DataFrame
        For each expectancy and premium, and each ``source``: ``variance``, its Monte Carlo error
        ``mc_error``, ``sd``, and its ``share`` of the total with ``share_mc_error``.
    """
    if size < 1:
        raise InputError(f"size is a number of lives, at least 1, not {size}")
    futures = [future_of(fit, basis, replicate) for replicate in range(_PATHS)]
    chosen = policy_list(fit, policies)
    completed = [futures[0].complete(life) for life in as_list(lives)]
    described = zip(completed, columns_of(completed), strict=True)
    table = pd.concat(
        [_split(futures, *life, chosen, size) for life in described], ignore_index=True
    )
    table.attrs["warnings"] = cautions(futures[0])
    return table.assign(warning=flag) if (flag := flag_of(futures[0])) else table


def _split(
    futures: list[Future], life: Life, labels: dict[str, Any], chosen: list[Policy], size: int
) -> pd.DataFrame:
    first = futures[0]
    streams = streams_of(first, life, chosen)
    issues = [issue_values(each, life, streams) for each in futures]
    exact = [
        expected_years(each, life)
        | {policy.quantity: premium_draws(each, policy, issue, issues[0]) for policy in chosen}
        for each, issue in zip(futures, issues, strict=True)
    ]
    outcomes = simulate_outcomes(first, life, streams, max(2, _HISTORIES // first.size))
    simulated = years_by_quantity(first.graph, outcomes.lived)
    if isinstance(first, LeeCarterFuture):
        # Sullivan's method says nothing of who is ill, so healthy years have no individual risk.
        simulated = {"life_expectancy": simulated["life_expectancy"]}
    simulated |= {p.quantity: premium_draws(first, p, outcomes.values, issues[0]) for p in chosen}

    rows = []
    for quantity, histories in simulated.items():
        paths = np.stack([each[quantity] for each in exact])
        systematic = (paths - paths[0]).var(axis=0, ddof=1)
        means = paths.mean(axis=0)
        parameter = (means - means.mean()) ** 2 - systematic / _PATHS
        if first.fit.record.given:
            parameter = np.zeros_like(parameter)
        count = len(histories)
        individual = (histories - histories.mean(axis=0)) ** 2 * count / (count - 1) / size
        # One term for each history, in the order of the draws, so that errors come from batches.
        terms = np.stack([parameter.repeat(count), systematic.repeat(count), individual.T.ravel()])
        variance = np.maximum(terms.mean(axis=1), 0.0)
        total = variance.sum() or np.nan
        share = variance / total
        columns = {
            "source": ["parameter", "systematic", "individual"],
            "variance": variance,
            "mc_error": batch_error(terms),
            "sd": np.sqrt(variance),
            "share": share,
            "share_mc_error": batch_error(terms - np.outer(share, terms.sum(axis=0))) / total,
        }
        rows.append(pd.DataFrame({"quantity": quantity, **labels, "size": size, **columns}))
    return pd.concat(rows)

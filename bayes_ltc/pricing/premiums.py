"""Premiums, expected cash flows and reserves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.ledgers import Start
from bayes_ltc.pricing.streams import premium_stream, qualifying_months_of
from bayes_ltc.pricing.valuation import (
    Values,
    at_issue,
    benefits_of,
    issue_values,
    net_premium,
    payments_by_year,
    premium_draws,
    starts_of,
    streams_of,
    values_by_start,
)
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import for_lives, future_of, labelled
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life, Lives
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LTC, PRODUCTS, CareContract, Contract, Policies, Policy


def products_for(fit: Fit) -> list[str]:
    """The products that a fit can price."""
    cares = isinstance(fit.model, MultiState) and fit.model.disabled
    return list(PRODUCTS) if cares else ["annuity"]


def with_usual_wait(fit: Fit, policy: Policy) -> Policy:
    """A policy whose wait was left open, with one that the fit can price."""
    least = qualifying_months_of(fit.model) if isinstance(fit.model, MultiState) else 0
    if isinstance(policy, CareContract) and least > LTC().wait_in_months:
        return policy.replace(waiting_months=least)
    return policy


def policy_list(fit: Fit, policies: Policies | None) -> list[Policy]:
    """The policies given, or else every product that the fit can price, on default terms."""
    if policies is None:
        return [with_usual_wait(fit, PRODUCTS[name]()) for name in products_for(fit)]
    found = list(policies) if isinstance(policies, Sequence) else [policies]
    if not found or not all(isinstance(policy, Contract) for policy in found):
        raise InputError(f"give a policy such as LTC(), or a list of them, not {policies!r}")
    names = [policy.quantity for policy in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two policies would both be called {repeated[0]!r}: give each a name")
    return found


def horizon_of(policies: Sequence[Policy]) -> int | None:
    """The years within which all the cover ends, if it does."""
    terms = [getattr(policy, "term_years", None) or 0 for policy in policies]
    return max(terms) if all(terms) else None


def expected_premiums(future: Future, life: Life, policies: list[Policy]) -> dict[str, np.ndarray]:
    """Each policy's gross premium for a completed life, by draw."""
    issue = issue_values(future, life, streams_of(future, life, policies))
    return {policy.quantity: premium_draws(future, policy, issue, issue) for policy in policies}


def price(fit: Fit, lives: Lives, policies: Policies | None = None, **basis: Any) -> xr.Dataset:
    """Premiums for every draw, exact on the monthly grid.

    Parameters
    ----------
    fit
        A fit or a published set.
    lives
        A `Life`, or a list of them.
    policies
        An `LTC`, `Annuity` or `LifeCareAnnuity`, or a list; by default one of each.
    basis
        ``interest`` (0.03 by default), ``stress``, ``forecast``, ``trend_years``, ``fade_years``
        and ``seed``: see `Basis`.

    Returns
    -------
    xarray.Dataset
        One variable for each policy (``ltc``, ``annuity``, ``life_care_annuity``, or its
        ``name``), with dims (chain, draw) and ``life`` for a list. Its mean is the premium,
        with loadings. A level premium is one instalment, and is named for its frequency:
        ``ltc_monthly_premium``, ``ltc_yearly_premium`` and so on.
    """
    future = future_of(fit, basis)
    chosen = policy_list(fit, policies)
    future.horizon = horizon_of(chosen)
    return for_lives(
        future, lives, lambda life: labelled(future, expected_premiums(future, life, chosen))
    )


def _policy_years(future: Future, life: Life, policy: Policy) -> int:
    return min(future.years_of(life), policy.term_years or future.years_of(life))


def agreed_premium(
    future: Future, life: Life, policy: Policy, issue: Values | None = None
) -> float:
    """The net premium without any stress: a stress changes the experience, not the contract.

    ``issue`` has the policy's values in this future, if they are at hand.
    """
    if issue is None or future.basis.stress:
        future = future_of(future.fit, future.basis.replace(stress=None))
        issue = issue_values(future, life, streams_of(future, life, [policy]))
    return net_premium(future, policy, issue)


def cash_flows(fit: Fit, lives: Lives, policy: Policy, **basis: Any) -> xr.Dataset:
    """Expected payments in each policy year, undiscounted, for one policy issued.

    Returns
    -------
    xarray.Dataset
        ``benefits``, gross ``premiums``, ``expenses`` and ``net_cash_flow`` (the insurer's), over
        (chain, draw, policy_year). Policy year 0 is the first.
    """
    future = future_of(fit, basis)
    future.horizon = horizon_of([policy])

    def work(life: Life) -> xr.Dataset:
        streams = streams_of(future, life, [policy])
        paid = payments_by_year(future, life, streams)
        benefits = benefits_of(future, policy, paid)
        if policy.premium == "level":
            payable = paid[premium_stream(future.graph, policy)]
        else:
            payable = np.eye(len(benefits), 1) * np.ones_like(benefits)
        premiums = policy.gross_up * agreed_premium(future, life, policy) * payable
        expenses = policy.expense_loading * premiums
        flows = {"benefits": benefits, "premiums": premiums, "expenses": expenses}
        flows["net_cash_flow"] = premiums - expenses - benefits
        years = _policy_years(future, life, policy)
        variables = {name: (("policy_year",), flow[:years]) for name, flow in flows.items()}
        return labelled(future, variables, policy_year=np.arange(years))

    return for_lives(future, lives, work)


def _reserve_rows(future: Future, life: Life, policy: Policy) -> dict[str, Start]:
    """Each state newly entered, then with the wait served, then at the durations that matter."""
    graph = future.graph
    states = list(enumerate(graph.live_states))
    rows = {state: Start(at) for at, state in states}
    if isinstance(policy, CareContract):
        claims = [(at, state) for at, state in states if state in graph.disabled]
        wait = math.ceil(policy.wait_in_months)
        rows |= {f"{state} on claim": Start(at, wait) for at, state in claims}
        if policy.wait_once and wait:
            active = [(at, state) for at, state in states if state not in graph.disabled]
            rows |= {f"{state} with wait served": Start(at, waited=wait) for at, state in active}
    edges = {Start(at, month) for at, _ in states for month in future.telling_months(at)}
    for at, months, *_ in sorted(edges | set(starts_of(future, life))):
        if months:
            rows[f"{graph.live_states[at]} for {months} month{'s' * (months > 1)}"] = Start(
                at, months
            )
    return rows


def reserves(fit: Fit, lives: Lives, policy: Policy, **basis: Any) -> xr.Dataset:
    """Net premium reserves for a policy in force, at the start of each policy year.

    A reserve is the value of future benefits less that of future net premiums, just before any
    premium then due; so its mean at issue is 0 in the starting state. With a benefit limit it
    assumes that none has been used. Under a stress the premium stays at its unstressed value.

    Returns
    -------
    xarray.Dataset
        ``reserve`` over (chain, draw, policy_year, in_state). ``D`` is a life that has just become
        disabled, and ``D on claim`` one that has just served the waiting period. Rows such as
        ``D for 12 months`` are for each edge of the model's bands, for a few months of a stay with
        phases, and for the life's own ``months_in_state``.
        With ``wait_once``, ``H with wait served`` is one that has recovered.
    """
    return reserves_in(future_of(fit, basis), lives, policy)


def reserves_in(
    future: Future, lives: Lives, policy: Policy, premium: float | None = None
) -> xr.Dataset:
    """`reserves`, or those of a contract whose net ``premium`` was agreed on another basis."""
    future.horizon = horizon_of([policy])

    def work(life: Life) -> xr.Dataset:
        streams = streams_of(future, life, [policy])
        years = _policy_years(future, life, policy)
        rows = _reserve_rows(future, life, policy)
        starts = list(rows.values())
        values = values_by_start(future, life, streams, starts, years)
        agreed = premium
        if agreed is None:
            agreed = agreed_premium(future, life, policy, at_issue(future, life, values, starts))
        reserve = benefits_of(future, policy, values)
        if policy.premium == "level":
            reserve -= agreed * values[premium_stream(future.graph, policy)]
        else:
            reserve[0] -= agreed
        return labelled(
            future,
            {"reserve": (("policy_year", "in_state"), reserve)},
            policy_year=np.arange(years),
            in_state=list(rows),
        )

    return for_lives(future, lives, work)

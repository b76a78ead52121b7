"""A policy as streams of payments, and their growth and discounting."""

from typing import Literal, NamedTuple

import numpy as np

from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LTC, Annuity, Contract, Policy
from bayes_ltc.spec.states import StateGraph


class Stream(NamedTuple):
    """Care benefits, an annuity or a premium of 1: all that its value depends on besides the life.

    ``amounts`` are by live state. ``starts`` and ``ends`` are policy years.
    """

    kind: Literal["care", "annuity", "premium"]
    amounts: tuple[float, ...]
    lapse_rate: float
    ends: int | None
    starts: int = 0
    inflation: float = 0.0
    simple: bool = False
    waiting_months: int = 0
    limit_months: int | None = None
    waiver: bool = False
    stops_when_exhausted: bool = False


def _amounts(
    graph: StateGraph, benefit: float | dict[str, float], payable: tuple[str, ...]
) -> tuple[float, ...]:
    if not isinstance(benefit, dict):
        return tuple(benefit * (state in payable) for state in graph.live_states)
    by_state = {graph.live_state(label): amount for label, amount in benefit.items()}
    if set(by_state) != set(payable):
        raise InputError(
            f"give this benefit for exactly the states {listing(payable)} (0 where nothing is "
            f"paid), not for {listing(by_state) or 'none'}"
        )
    return tuple(by_state.get(state, 0.0) for state in graph.live_states)


def qualifying_months_of(graph: StateGraph) -> int:
    """The shortest waiting period that a model can price."""
    return graph.qualifying_months if isinstance(graph, MultiState) else 0


def benefit_streams(graph: StateGraph, policy: Policy) -> list[Stream]:
    if not isinstance(policy, Contract):
        raise InputError(f"give a policy such as LTC() or Annuity(), not {policy!r}")
    base = Stream(
        "annuity",
        (),
        policy.lapse_rate,
        policy.term_years,
        policy.deferral_years,
        policy.inflation,
        policy.inflation_type == "simple",
    )
    streams = []
    if not isinstance(policy, Annuity):
        if not graph.disabled:
            raise InputError(f"{policy.product} needs a multi-state model with disabled states")
        if policy.waiting_months < (least := qualifying_months_of(graph)):
            raise InputError(
                f"the data hold only claims that outlasted a wait of {least} months, so a wait of "
                f"{policy.waiting_months} would be underpriced: give waiting_months of {least} or "
                "more"
            )
        streams.append(
            base._replace(
                kind="care",
                amounts=_amounts(graph, policy.monthly_benefit, graph.disabled),
                waiting_months=policy.waiting_months,
                limit_months=policy.limit_months,
            )
        )
    if not isinstance(policy, LTC):
        amounts = _amounts(graph, policy.monthly_annuity, graph.live_states)
        streams.append(base._replace(amounts=amounts))
    return streams


def premium_stream(graph: StateGraph, policy: Policy) -> Stream:
    """A level premium of 1 a month."""
    first = benefit_streams(graph, policy)[0]
    ends = min(filter(None, [policy.premium_years, policy.term_years]), default=None)
    return first._replace(
        kind="premium",
        ends=ends,
        inflation=0.0,
        waiver=policy.waiver and first.kind == "care",
        stops_when_exhausted=isinstance(policy, LTC),
    )


def month_scale(stream: Stream, years: int) -> np.ndarray:
    """The growth of payments in each month until the stream ends."""
    year = np.arange(12 * min(years, stream.ends or years)) // 12
    return 1 + stream.inflation * year if stream.simple else (1 + stream.inflation) ** year


def discount_factors(interest: float | YieldCurve, years: int) -> np.ndarray:
    """The value now of 1 at issue and at each month end."""
    time = np.arange(12 * years + 1) / 12
    if not isinstance(interest, YieldCurve):
        return (1 + interest) ** -time
    terms, force = np.array(interest.terms), np.log1p(interest.rates)
    within = np.interp(time, [0, *terms], [0, *(terms * force)])
    return np.exp(-np.where(time > terms[-1], time * force[-1], within))

"""A policy as streams of payments, and their growth and discounting."""

from typing import Literal, NamedTuple

import numpy as np

from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LTC, MONTHS_BETWEEN, Annuity, CareContract, Contract, Policy
from bayes_ltc.spec.states import StateGraph


class Stream(NamedTuple):
    """One kind of benefit, or a premium of 1: all that its value depends on besides the life.

    ``amounts`` are by live state; a premium or a death benefit has those of the care that it
    depends on. ``starts`` and ``ends`` are policy years, and a premium is due ``every`` so many
    months. ``limit_months`` counts payments; if ``pooled``, each counts as its share of the
    largest amount. ``offset_months`` of the largest amount use up the ``death_benefit``.
    """

    kind: Literal["care", "annuity", "death", "premium"]
    amounts: tuple[float, ...]
    lapse_rate: float | tuple[float, ...]
    ends: int | None
    starts: int = 0
    inflation: float = 0.0
    simple: bool = False
    waiting_months: float = 0
    limit_months: float | None = None
    waiver: bool = False
    stops_when_exhausted: bool = False
    wait_once: bool = False
    pooled: bool = False
    every: int = 1
    death_benefit: float = 0.0
    offset_months: float | None = None


def timeless(stream: Stream) -> Stream:
    """A stream without what depends on the date, but for whether it has a deferral."""
    return stream._replace(
        lapse_rate=0.0,
        ends=None,
        starts=min(stream.starts, 1),
        inflation=0.0,
        simple=False,
        every=1,
    )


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


def _check_wait(graph: StateGraph, policy: CareContract) -> None:
    least, days = qualifying_months_of(graph), policy.waiting_days
    why = f"the data hold only claims that outlasted a wait of {least} months, so"
    # Insurers call 90 days three months.
    if days is not None and days < 30 * least:
        raise InputError(
            f"{why} a wait of {days} days would be underpriced: give waiting_days of "
            f"{30 * least} or more"
        )
    if days is None and policy.wait_in_months < least:
        raise InputError(
            f"{why} a wait of {policy.waiting_months} would be underpriced: give waiting_months "
            f"of {least} or more"
        )
    if least and policy.wait_once:
        raise InputError(f"{why} wait_once, which also pays for shorter ones, would be underpriced")


def _care_stream(graph: StateGraph, policy: CareContract, base: Stream) -> Stream:
    if not graph.disabled:
        raise InputError(f"{policy.product} needs a multi-state model with disabled states")
    _check_wait(graph, policy)
    most = _amounts(graph, policy.benefit_a_month, graph.disabled)
    drawn = tuple(policy.utilisation * amount for amount in most)
    full_months: float | None = policy.limit_months
    if policy.benefit_pool and any(most):
        full_months = policy.benefit_pool / max(most)
    return base._replace(
        kind="care",
        amounts=drawn,
        waiting_months=policy.wait_in_months,
        wait_once=policy.wait_once,
        limit_months=full_months and full_months / policy.utilisation,
        pooled=bool(policy.benefit_pool) and len(set(most) - {0}) > 1,
    )


def benefit_streams(graph: StateGraph, policy: Policy) -> list[Stream]:
    """Those that the policy has of care, an annuity and a death benefit, in that order."""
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
        streams.append(_care_stream(graph, policy, base))
    if not isinstance(policy, LTC):
        amounts = _amounts(graph, policy.monthly_annuity, graph.live_states)
        streams.append(base._replace(amounts=amounts))
    if policy.death_benefit:
        death, care = base._replace(amounts=(0.0,) * len(graph.live_states)), streams[0]
        if (
            isinstance(policy, CareContract)
            and policy.death_benefit_less_care
            and any(care.amounts)
        ):
            death = care._replace(offset_months=policy.death_benefit / max(care.amounts))
        streams.append(
            death._replace(kind="death", inflation=0.0, death_benefit=policy.death_benefit)
        )
    return streams


def premium_stream(graph: StateGraph, policy: Policy) -> Stream:
    """A level premium of 1 at each date when one is due."""
    first = benefit_streams(graph, policy)[0]
    ends = min(filter(None, [policy.premium_years, policy.term_years]), default=None)
    return first._replace(
        kind="premium",
        ends=ends,
        inflation=0.0,
        waiver=policy.waiver and first.kind == "care",
        stops_when_exhausted=isinstance(policy, LTC),
        every=MONTHS_BETWEEN[policy.premium_frequency],
    )


def month_scale(stream: Stream, years: int) -> np.ndarray:
    """The growth of payments in each month until the stream ends; 0 where no premium is due."""
    month = np.arange(12 * min(years, stream.ends or years))
    year = month // 12
    growth = 1 + stream.inflation * year if stream.simple else (1 + stream.inflation) ** year
    return growth * (month % stream.every == 0)


def month_lapse_rates(stream: Stream, months: int) -> np.ndarray:
    """The annual lapse rate in each month from issue."""
    return np.take(np.atleast_1d(stream.lapse_rate), np.arange(months) // 12, mode="clip")


def discount_factors(interest: float | YieldCurve, years: int) -> np.ndarray:
    """The value now of 1 at issue and at each month end."""
    time = np.arange(12 * years + 1) / 12
    if not isinstance(interest, YieldCurve):
        return (1 + interest) ** -time
    terms, force = np.array(interest.terms), np.log1p(interest.rates)
    within = np.interp(time, [0, *terms], [0, *(terms * force)])
    return np.exp(-np.where(time > terms[-1], time * force[-1], within))

"""A policy as streams of payments, and a stream as a ledger for the monthly kernels."""

import itertools
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from bayes_ltc.markov.rewards import Ledger
from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.errors import InputError, listing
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


class Chain(NamedTuple):
    """A ledger, and its nodes for each live state: newly entered, and with the wait served."""

    ledger: Ledger
    entered: np.ndarray
    on_claim: np.ndarray


def chain_of(graph: StateGraph, stream: Stream, years: int) -> Chain:
    disabled = tuple(state in graph.disabled for state in graph.live_states)
    links = tuple((graph.states.index(a), graph.states.index(b)) for a, b in graph.pairs)
    chain = _chain(disabled, links, stream._replace(ends=None, starts=0, inflation=0.0))
    scale = month_scale(stream, years).astype(float)
    phase = (np.arange(len(scale)) >= 12 * stream.starts).astype(np.int64)
    return chain._replace(ledger=chain.ledger._replace(phase=phase, scale=scale))


@lru_cache(maxsize=256)
def _chain(disabled: tuple[bool, ...], links: tuple[tuple[int, int], ...], stream: Stream) -> Chain:
    """Nodes are (state, month ends disabled in a row, benefits paid); phase 0 is the deferral."""
    live, served, limit = len(disabled), stream.waiting_months + 1, stream.limit_months
    reach = np.eye(live, dtype=bool)
    for before, after in links * live:
        if after < live:
            reach[:, after] |= reach[:, before]
    nodes = [
        (state, run, paid)
        for paid in range((limit or 0) + 1)
        for state in range(live)
        for run in (range(1, served + 1) if disabled[state] else [0])
    ]
    place = {node: number for number, node in enumerate(nodes)}
    monthly_persistence = (1 - stream.lapse_rate) ** (1 / 12)

    moves, values = [], []
    for (state, run, paid), after in itertools.product(nodes, range(live)):
        if not reach[state, after]:
            continue
        new_run = min(run + 1, served) if disabled[after] else 0
        claims = new_run == served and paid != limit and stream.amounts[after] > 0
        counted = paid + (claims and limit is not None)
        pays = stream.kind == "annuity" or (stream.kind == "care" and claims)
        targets = place[after, new_run, paid], place[after, new_run, counted]
        moves.append((place[state, run, paid], state, after, *targets))
        values.append(
            (1.0 if disabled[after] else monthly_persistence, pays * stream.amounts[after])
        )
    indices = np.array(moves, dtype=np.int64).T.copy()
    persists, amount = np.array(values, dtype=float).T.copy()

    due = np.zeros((2, len(nodes)))
    for number, (state, run, paid) in enumerate(nodes if stream.kind == "premium" else []):
        waived = stream.waiver and run == served and paid != limit and stream.amounts[state] > 0
        due[:, number] = 1, not (waived or (paid == limit and stream.stops_when_exhausted))
    amounts = np.stack([np.zeros_like(amount), amount])
    unset = np.empty(0)
    ledger = Ledger(
        indices[0], indices[1], indices[2], persists, indices[3:], amounts, due, unset, unset
    )
    return Chain(
        ledger,
        np.array([place[state, int(disabled[state]), 0] for state in range(live)]),
        np.array([place[state, served * disabled[state], 0] for state in range(live)]),
    )

"""Exact values of payment streams for one life, as plain arrays with draws last."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_ltc.markov.rewards import present_values, with_deaths, yearly_payments
from bayes_ltc.markov.semi_markov import monthly_steps
from bayes_ltc.pricing.ledgers import Start, chain_of
from bayes_ltc.pricing.streams import (
    Stream,
    benefit_streams,
    discount_factors,
    premium_stream,
)
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.policies import Policy

type Values = dict[Stream, np.ndarray]


def streams_of(future: Future, life: Life, policies: Iterable[Policy]) -> list[Stream]:
    """The distinct streams that these policies are made of."""
    found = []
    for policy in policies:
        found += benefit_streams(future.graph, policy)
        if policy.deferral_years >= future.years_of(life):
            raise InputError(
                f"a deferral of {policy.deferral_years} years from age {life.age} reaches the "
                "last age, so nothing could be paid"
            )
        if policy.premium == "level":
            found.append(premium_stream(future.graph, policy))
    return list(dict.fromkeys(found))


def starts_of(future: Future, life: Life) -> dict[Start, float]:
    """The chance of each start that a life may have."""
    shares = enumerate(future.start_of(life))
    return {Start(state, life.months_in_state): share for state, share in shares if share}


def _monthly(future: Future, rates: np.ndarray, streams: list[Stream]) -> np.ndarray:
    monthly = monthly_steps(future.bands, rates)[0]
    return with_deaths(monthly) if any(stream.kind == "death" for stream in streams) else monthly


def years_needed(future: Future, life: Life, streams: list[Stream]) -> int:
    """The policy years until the last stream ends. A table need have no rates for later ones."""
    whole = future.years_of(life)
    return min(whole, max(stream.ends or whole for stream in streams))


def _padded(values: np.ndarray, years: int) -> np.ndarray:
    """Values by (stream, policy year, ...), with 0 in the years after the streams have ended."""
    return np.pad(values, [(0, 0), (0, years - values.shape[1]), *[(0, 0)] * (values.ndim - 2)])


def values_by_start(
    future: Future, life: Life, streams: list[Stream], starts: Sequence[Start], years: int = 1
) -> Values:
    """Each stream's value at the first ``years`` anniversaries, as (year, start, draw)."""
    factors = discount_factors(future.basis.interest, future.years_of(life))
    discount = factors[1:] / factors[:-1]
    chains = [chain_of(future, stream, future.years_of(life), starts) for stream in streams]

    def work(rates: np.ndarray) -> np.ndarray:
        monthly = _monthly(future, rates, streams)
        return np.stack(
            [present_values(monthly, discount, c.starts, *c.ledger)[:years] for c in chains]
        )

    values = future.map(life, work, years_needed(future, life, streams))
    return dict(zip(streams, _padded(values, min(years, future.years_of(life))), strict=True))


def at_issue(future: Future, life: Life, values: Values, starts: Sequence[Start]) -> Values:
    """A life's own values, from those of starts that include its own."""
    own = starts_of(future, life)
    rows, shares = [starts.index(start) for start in own], np.array(list(own.values()))
    return {stream: shares @ value[0, rows] for stream, value in values.items()}


def issue_values(future: Future, life: Life, streams: list[Stream]) -> Values:
    """Each stream's value at issue, by draw."""
    starts = list(starts_of(future, life))
    return at_issue(future, life, values_by_start(future, life, streams, starts), starts)


def payments_by_year(future: Future, life: Life, streams: list[Stream]) -> Values:
    """Each stream's expected payments, as (policy year, draw)."""
    tasks, own = [], starts_of(future, life)
    for stream in streams:
        chain = chain_of(future, stream, future.years_of(life), list(own))
        start = np.zeros(chain.ledger.due.shape[1])
        np.add.at(start, chain.starts, list(own.values()))
        tasks.append((start, *chain.ledger))

    def work(rates: np.ndarray) -> np.ndarray:
        monthly = _monthly(future, rates, streams)
        return np.stack([yearly_payments(monthly, *task) for task in tasks])

    paid = future.map(life, work, years_needed(future, life, streams))
    return dict(zip(streams, _padded(paid, future.years_of(life)), strict=True))


def benefits_of(future: Future, policy: Policy, values: Values) -> np.ndarray:
    return np.sum([values[stream] for stream in benefit_streams(future.graph, policy)], axis=0)


def net_premium(future: Future, policy: Policy, issue: Values) -> float:
    """The premium at which expected premiums equal expected benefits, over all draws."""
    benefits = float(benefits_of(future, policy, issue).mean())
    if policy.premium == "single":
        return benefits
    annuity = float(issue[premium_stream(future.graph, policy)].mean())
    if annuity <= 0:
        raise InputError("no level premium would ever be paid: the life is on claim throughout")
    return benefits / annuity


def premium_draws(future: Future, policy: Policy, values: Values, issue: Values) -> np.ndarray:
    """The gross premium that would have broken even in each draw or history of ``values``.

    For a level premium this is P + (benefits - P annuity) / E[annuity], whose mean over draws
    is exactly P = E[benefits] / E[annuity], as the mean of per-draw ratios is not.
    """
    benefits = benefits_of(future, policy, values)
    if policy.premium == "single":
        return policy.gross_up * benefits
    level, stream = net_premium(future, policy, issue), premium_stream(future.graph, policy)
    return policy.gross_up * (level + (benefits - level * values[stream]) / issue[stream].mean())

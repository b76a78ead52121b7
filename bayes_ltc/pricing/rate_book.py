"""Premiums for many issue ages and policies, with each backward pass made only once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayes_ltc.pricing.ledgers import Start
from bayes_ltc.pricing.streams import Stream
from bayes_ltc.pricing.valuation import Values, premium_draws, streams_of, values_by_start
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import Policy


def _values(future: Future, life: Life, streams: Sequence[Stream], years: int) -> Values:
    """Each stream's value for a healthy life at the first anniversaries, as (year, draw).

    A shorter limit is the longest with some of it already used, so one pass gives them all.
    """
    state = future.graph.live_states.index(future.graph.healthy_state)
    limited = [s for s in streams if s.limit_months and not s.pooled and s.offset_months is None]
    longest = max((stream.limit_months or 0 for stream in limited), default=0)
    # Streams with other balances are passed apart, as the further starts would only slow them.
    passes: dict[bool, dict[Stream, tuple[Stream, Start]]] = defaultdict(dict)
    for stream in streams:
        way = stream, Start(state)
        if stream in limited:
            used = longest - (stream.limit_months or 0)
            way = stream._replace(limit_months=longest), Start(state, used=used)
        passes[stream.pooled or stream.offset_months is not None][stream] = way
    found: Values = {}
    for ways in passes.values():
        own, starts = (list(dict.fromkeys(each)) for each in zip(*ways.values(), strict=True))
        values = values_by_start(future, life, own, starts, years)
        found |= {s: values[as_if][:, starts.index(start)] for s, (as_if, start) in ways.items()}
    return found


def _by_age_alone(future: Future, stream: Stream) -> bool:
    """Whether a later anniversary is like issue at that age, but for the growth of payments."""
    model, basis = future.fit.model, future.basis
    shocks = basis.stress.shocks if basis.stress else ()
    return (
        isinstance(model, MultiState)
        and not model.uses("year")
        and not isinstance(basis.interest, YieldCurve)
        and all(len(shock.factors) == 1 for shock in shocks)
        and not (stream.starts or stream.ends or (stream.simple and stream.inflation))
        and not isinstance(stream.lapse_rate, tuple)
    )


def premiums_by_age(
    future: Future, lives: Sequence[Life], policies: Sequence[Policy]
) -> np.ndarray:
    """Gross premiums as (life, policy), for completed healthy lives that differ only in age."""
    youngest, oldest = (end(lives, key=lambda life: life.age) for end in (min, max))
    streams = streams_of(future, oldest, policies)
    shared = [stream for stream in streams if _by_age_alone(future, stream)]
    later = _values(future, youngest, shared, oldest.age - youngest.age + 1)
    rows = []
    for life in lives:
        own = _values(future, life, [stream for stream in streams if stream not in later], 1)
        issue, elapsed = {s: value[0] for s, value in own.items()}, life.age - youngest.age
        issue |= {s: value[elapsed] / (1 + s.inflation) ** elapsed for s, value in later.items()}
        rows.append([premium_draws(future, policy, issue, issue).mean() for policy in policies])
    return np.array(rows)

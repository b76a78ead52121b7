"""What a policy pays on simulated life histories."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing.premiums import policy_list
from bayes_ltc.pricing.settlement import settle
from bayes_ltc.pricing.streams import (
    Stream,
    benefit_streams,
    discount_factors,
    month_lapse_rates,
    month_scale,
    premium_stream,
)
from bayes_ltc.pricing.valuation import Values, benefits_of, streams_of
from bayes_ltc.projection.expectancy import among
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.monthly_histories import simulate_histories
from bayes_ltc.projection.results import for_lives, future_of, labelled
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life, Lives
from bayes_ltc.spec.policies import Policy


class Outcomes(NamedTuple):
    """Years in each live state, and each stream's present value and months on claim.

    The last two axes are (history, draw).
    """

    lived: np.ndarray
    values: Values
    claim_months: Values


def simulate_outcomes(
    future: Future, life: Life, streams: list[Stream], per_draw: int, stream_number: int = 0
) -> Outcomes:
    years, live = future.years_of(life), future.edges.live
    discount = discount_factors(future.basis.interest, years)
    disabled = among(future.graph, future.graph.disabled)

    def terms(stream: Stream) -> tuple[Any, ...]:
        scale = month_scale(stream, years)
        when = discount[:-1] if stream.kind == "premium" else discount[1:]
        lapse_forces = -np.log1p(-month_lapse_rates(stream, len(scale))) / 12
        return scale * when[: len(scale)], lapse_forces, 12 * stream.starts, life.months_in_state

    settings = [(stream, terms(stream)) for stream in streams]

    def observe(states: np.ndarray, lived: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        patience = rng.standard_exponential(len(states))
        settled = [settle(stream, states, patience, disabled, *each) for stream, each in settings]
        return np.concatenate([lived.T, *settled])

    found = simulate_histories(future, life, per_draw, observe, stream_number)
    return Outcomes(
        found[:live],
        dict(zip(streams, found[live::2], strict=True)),
        dict(zip(streams, found[live + 1 :: 2], strict=True)),
    )


def simulate_lives(
    fit: Fit, lives: Lives, policy: Policy | None = None, *, histories: int = 100_000, **basis: Any
) -> xr.Dataset:
    """Simulate individual life histories, and what one policy pays on each.

    Parameters
    ----------
    policy
        By default `LTC` cover, or an `Annuity` if the model has no disabled states.
    histories
        About this many in all, spread evenly over the fit's draws.

    Returns
    -------
    xarray.Dataset
        With one history for each (chain, draw): ``lifetime``, ``years_disabled`` and
        ``years_on_claim`` in years; the benefits' ``present_value``; and for a level premium,
        ``premium_annuity``, the present value of 1 at each date when a premium is due.
    """
    future = future_of(fit, basis)
    chosen = policy_list(fit, None if policy is None else [policy])[0]
    if histories < 1:
        raise InputError(f"histories must be at least 1, not {histories}")
    per_draw, graph = -(-histories // future.size), future.graph

    def work(life: Life) -> xr.Dataset:
        outcomes = simulate_outcomes(future, life, streams_of(future, life, [chosen]), per_draw)
        found = {"lifetime": outcomes.lived.sum(axis=0)}
        if graph.disabled:
            found["years_disabled"] = outcomes.lived[among(graph, graph.disabled)].sum(axis=0)
        if (first := benefit_streams(graph, chosen)[0]).kind == "care":
            found["years_on_claim"] = outcomes.claim_months[first] / 12
        found["present_value"] = benefits_of(future, chosen, outcomes.values)
        if chosen.premium == "level":
            found["premium_annuity"] = outcomes.values[premium_stream(graph, chosen)]
        return labelled(future, {name: values.T.ravel() for name, values in found.items()})

    return for_lives(future, lives, work)

"""How long a claim lasts, and how it ends."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from bayes_ltc.markov.semi_markov import follow
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import for_lives, future_of, labelled
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life, Lives, as_list

_UNENDED = 0.001
_LONG_CLAIM_YEARS = 10


def _spell(future: Future, life: Life) -> np.ndarray:
    """Which states, dead ones included, continue the spell that a life starts in."""
    graph = future.graph
    starts = [graph.states[stay.state] for stay in future.stays_of(life)]
    if set(starts) <= set(graph.disabled):
        return np.isin(graph.states, graph.disabled)
    if len(starts) > 1:
        raise InputError("continuance follows one claim or one stay: give a single state")
    return np.isin(graph.states, starts)


def _continuance(future: Future, life: Life, months: int) -> xr.Dataset:
    graph, spell = future.graph, _spell(future, life)
    # Every way out is kept as a state that is never left, so that its chance can be read off.
    bands = dataclasses.replace(future.bands, live=len(graph.states))
    running = spell[bands.edges.source[bands.transition]][:, None]
    ways_out = sorted({to for source, to in bands.pairs if spell[source] and not spell[to]})
    months = min(months, 12 * future.years_of(life))

    def work(rates: np.ndarray) -> np.ndarray:
        chance, lived = follow(bands, rates * running, future.stays_of(life), 1)
        staying, length = chance[:, spell].sum(axis=1), 12 * lived[:, spell].sum(axis=(0, 1))
        return np.vstack([length, staying[-1], chance[-1, ways_out], staying[: months + 1]])

    length, unended, *rest = future.map(life, work)
    if (left := unended.mean()) > _UNENDED:
        whose = ", ".join(filter(None, [life.sex, f"from age {life.age}"]))
        note = (
            f"At the last age {left:.1%} of claims still run ({whose}); their later months are "
            "left out."
        )
        future.notes[note] = None
    variables = {
        "mean_claim_months": length,
        "chance_of_ending": (("ends_in",), np.reshape(rest[: len(ways_out)], (-1, future.size))),
        "still_on_claim": (("month",), np.array(rest[len(ways_out) :])),
    }
    ends_in = [graph.states[state] for state in ways_out]
    return labelled(future, variables, ends_in=ends_in, month=np.arange(months + 1))


def continuance(fit: Fit, lives: Lives, *, months: int = 60, **basis: Any) -> xr.Dataset:
    """How long a claim lasts from now, and how it ends, for every draw.

    A claim is an unbroken spell in the disabled states, whatever a policy pays for it.

    Parameters
    ----------
    lives
        A life without a ``state`` starts in the model's first disabled state; its
        ``months_in_state`` are those already spent there. For a life in a state that is not
        disabled, the spell is its stay in that state.
    months
        The last month of ``still_on_claim``. The other results run to the life's last age.
    basis
        ``stress``, ``trend_years``, ``fade_years`` and ``seed``: see `Basis`.

    Returns
    -------
    xarray.Dataset
        Over (chain, draw): ``mean_claim_months`` still to come; ``chance_of_ending`` in each
        state ``ends_in``, with one for each cause of death; and ``still_on_claim`` by ``month``.
    """
    future, model = future_of(fit, basis), fit.multi_state("continuance")
    if months < 1:
        raise InputError(f"months must be at least 1, not {months}")
    first = model.disabled[0] if model.disabled else model.healthy_state
    claims = [life.replace(state=life.state or first) for life in as_list(lives)]
    if all(life.state in model.disabled for life in claims):
        future.horizon = _LONG_CLAIM_YEARS
    chosen = claims[0] if isinstance(lives, Life) else claims
    return for_lives(future, chosen, lambda life: _continuance(future, life, months))

"""States and transitions of a model that the data never show."""

import numpy as np

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.multistate.count_totals import transition_of
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.multistate import Coefficient, MultiState
from bayes_ltc.spec.states import EITHER, ends

_TELLING = 3.0
"""Seeing no event says something if the prior expects this many."""


def has_own_prior(model: MultiState, term: str, transition: str) -> bool:
    """Whether the user has said what to expect, by a prior or by a standard table."""
    stated = term in model.priors or f"{term}[{transition}]" in model.priors
    return stated or model.is_tabulated(term, transition)


def states_never_seen(model: MultiState, data: Counts | Panel) -> list[str]:
    table = data.table
    if isinstance(data, Panel):
        seen = {state for label in table["state"].unique() for state in label.split(EITHER)}
    else:
        seen = {*table["from"], *table["to"][table["count"] > 0]}
    return [state for state in model.live_states if state not in seen]


def _never_seen(model: MultiState, states: list[str]) -> str:
    kept = [name for name in model.transitions if not set(ends(name)) & set(states)]
    smaller = f"fit a model file with transitions = {kept}, ".replace("'", '"') if kept else ""
    return (
        f"Nobody is ever seen in {listing(states)}, so the data say nothing of life there: every "
        "result that depends on it comes from the priors. If the file has it under another label, "
        f"give --state-label THEIRS={states[0]}. Otherwise {smaller}{'or ' * bool(kept)}take the "
        "rates from a standard (--standard, or credibility in Python)."
    )


def _totals(model: MultiState, cells: Counts, column: str) -> dict[str, float]:
    sums = np.bincount(transition_of(model, cells.table), cells.table[column], len(model.pairs))
    return dict(zip(model.transitions, sums, strict=True))


def unobserved(
    model: MultiState, data: Counts | Panel, cells: Counts
) -> tuple[list[str], set[str]]:
    """Doubts about rates that only default priors decide, and the transitions spoken of.

    Data without any death are `conform`'s to speak of.
    """
    events, years = _totals(model, cells, "count"), _totals(model, cells, "exposure")
    deaths = {name for name in model.transitions if model.kind_of(name) == "mortality"}
    told = set() if any(events[name] for name in deaths) else deaths
    guessed = [name for name in model.transitions if not has_own_prior(model, "intercept", name)]
    doubts = []
    never = states_never_seen(model, data)
    if never := [state for state in never if any(state in ends(name) for name in guessed)]:
        doubts.append(_never_seen(model, never))
        told |= {name for name in model.transitions if set(ends(name)) & set(never)}
    if isinstance(data, Counts) and (idle := [n for n in guessed if not (years[n] or n in told)]):
        doubts.append(
            f"The data have no time at risk of {listing(idle, 20)}, so the default priors alone "
            "decide there. Add those rows, leave the transitions out of the model, or take their "
            "rates from a standard (--standard, or credibility in Python)."
        )
        told |= set(idle)
    return doubts, told


def unseen_transitions(model: MultiState, cells: Counts) -> dict[str, str]:
    """A note on each transition without an event."""
    events, years = _totals(model, cells, "count"), _totals(model, cells, "exposure")
    notes = {}
    at_prior = _totals(
        model, Counts(cells.table.assign(n=standard_exposure(model, cells.table))), "n"
    )
    for name in (n for n in model.transitions if not events[n] and n not in model.unadjusted):
        usual = np.exp(model.prior_of(Coefficient("intercept", (name,))).mean)
        notes[name] = (
            f"No {name} transition was seen, so its prior decides its rate."
            if at_prior[name] * usual < _TELLING
            else f"No {name} transition was seen in {years[name]:,.0f} years at risk, which pulls "
            "its rate towards nothing. Check that such moves were recorded."
        )
    return notes

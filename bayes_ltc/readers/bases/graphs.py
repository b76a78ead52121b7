"""The states of a basis and their roles: from the user's model, or else from a preset."""

from typing import Any

from bayes_ltc.data.account import Account
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.models import PRESETS, model_from
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import StateGraph, ends

_ROLES = {*StateGraph.model_fields, "name", "preset", "qualifying_months"}


def _states(transitions: Any) -> set[str]:
    return {state for transition in transitions for state in ends(transition)}


def _preset(found: list[str], name: str, account: Account) -> dict[str, Any]:
    states = _states(found)
    if len(found) == 1 and found[0] in ("Alive->Dead", "H->Dead"):
        return {"name": "two-state"}
    for preset, settings in PRESETS.items():
        usual = settings.get("transitions", ())
        if not states <= _states(usual):
            continue
        roles: dict[str, Any] = {r: settings[r] for r in ("disabled", "ill") if r in settings}
        if found == ["D->Dead"]:
            return roles | {"name": "two-state"}
        lacking = [each for each in usual if each not in found]
        if states != _states(usual) or any(each.endswith("->Dead") for each in lacking):
            raise InputError(
                f"{name} has no rates for {listing(lacking)} of the {preset} model. Add them; a "
                "TOML basis can take each from a file of its own, or give it rate = 0"
            )
        if lacking:
            told = f"{name} has no rates for {listing(lacking)}, so nobody makes that move."
            if lacking == ["D->H"]:
                account.note(told)
            else:
                account.doubt(f"{told} If that is meant, give it rates of 0, or list the model's.")
        if set(found) == set(usual):
            return roles | {"name": preset, "transitions": usual}
        return roles
    raise InputError(
        f"the states of {name} ({listing(sorted(states))}) are not those of a preset. Rename them "
        "with states={THEIRS: OURS}, or say which are disabled with model={'disabled': [...]}: in "
        "a TOML basis, under [states] or [model]"
    )


def graph_of(found: list[str], model: dict[str, Any], name: str, account: Account) -> MultiState:
    """The graph on the transitions ``found``, which must be all those of a stated ``model``."""
    if extra := sorted(set(model) - _ROLES):
        raise InputError(f"the model of a table takes {listing(sorted(_ROLES))}, not {extra[0]}")
    settings = model or _preset(found, name, account)
    graph = model_from(settings if "preset" in settings else {"transitions": found} | settings)
    if not isinstance(graph, MultiState):
        raise InputError("a table of rates needs a multi-state model")
    if lacking := [each for each in graph.transitions if each not in found]:
        raise InputError(f"{name} has no rates for the model's {listing(lacking)}")
    if extra := [each for each in found if each not in graph.transitions]:
        raise InputError(f"{name} has rates for {listing(extra)}, which the model lacks")
    return graph

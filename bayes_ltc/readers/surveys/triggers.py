"""From answers about daily living and illness to a model's states."""

import numpy as np

from bayes_ltc.data.account import Account
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.models import model_from
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, EITHER

TRIGGERS = ("2-adl", "3-adl", "2-adl-or-cognitive", "adl-count")
IMPAIRED_SCORE = 7
"""A cognition score (of 35) at or below this is severe impairment."""


def usual_trigger(model: MultiState) -> str:
    return "adl-count" if model.name == "robinson" else "2-adl"


def resolve(model: str | MultiState, trigger: str | None) -> tuple[MultiState, str]:
    """The model and its trigger, once it is clear that answers can tell its states apart."""
    graph = model_from(model)
    if not isinstance(graph, MultiState):
        raise InputError("a survey gives a panel: choose three-state, five-state or robinson")
    if trigger is None:
        trigger = usual_trigger(graph)
    if trigger not in TRIGGERS:
        raise InputError(unknown("trigger", trigger, TRIGGERS))
    if len(graph.dead_states) != 1:
        raise InputError("a survey has one kind of death, so the model needs one dead state")
    kinds = [(state in graph.disabled, state in graph.ill) for state in graph.live_states]
    if trigger == "adl-count":
        levels = [state[-1] for state in graph.live_states]
        if graph.ill or levels != [str(count) for count in range(len(levels))]:
            raise InputError(
                "the trigger adl-count needs live states that end in 0, 1, 2 and so on, in that "
                f"order, as those of the robinson model do, not {listing(graph.live_states)}"
            )
    elif len(set(kinds)) != len(kinds) or len(kinds) != (4 if graph.ill else 2):
        raise InputError(
            f"the trigger {trigger} cannot tell the states {listing(graph.live_states)} apart: it "
            "needs one that is disabled and one that is not, or four with illness. For levels of "
            "disability use the trigger adl-count"
        )
    return graph, trigger


def ever_ill(answers: np.ndarray, seen: np.ndarray, account: Account) -> np.ndarray:
    """1, 0 or NaN by (person, wave), from ever-had answers by (person, wave, illness)."""
    answers = np.where(seen[..., None], answers, np.nan)
    ill = np.logical_or.accumulate((answers == 1).any(axis=2), axis=1)
    # Never having had an illness also settles the earlier waves.
    never = np.logical_or.accumulate((answers == 0)[:, ::-1], axis=1)[:, ::-1].all(axis=2)
    found = np.where(ill, 1.0, np.where(never, 0.0, np.nan))
    own = (answers == 1).any(axis=2) | (~ill & (answers == 0).all(axis=2))
    borrowed = seen & ~own & ~np.isnan(found)
    account.repaired("visits", borrowed.sum(), "ever having been ill taken from other waves")
    return found


def states_of(
    model: MultiState,
    trigger: str,
    difficulties: np.ndarray,
    account: Account,
    ill: np.ndarray | None = None,
    cognition: np.ndarray | None = None,
) -> np.ndarray:
    """The state, or set of states, of each visit, from 1, 0 or NaN by (visit, activity)."""
    fewest = (difficulties == 1).sum(axis=1)
    most = fewest + np.isnan(difficulties).sum(axis=1)
    live = model.live_states
    if trigger == "adl-count":
        lowest, highest = (np.minimum(count, len(live) - 1) for count in (fewest, most))
        allowed = [(lowest <= level) & (level <= highest) for level in range(len(live))]
    else:
        needed = 3 if trigger == "3-adl" else 2
        impaired = np.zeros(len(fewest), bool)
        if cognition is not None:
            impaired = cognition <= IMPAIRED_SCORE
            untested = (np.isnan(cognition) & (fewest < needed)).sum()
            account.repaired("visits", untested, "no cognition score: judged on ADLs alone")
            if untested:
                account.note(
                    "Visits without a cognition score, which include proxy interviews, were judged "
                    "on ADLs alone, so cognitive impairment is understated."
                )
        can_be = {True: (most >= needed) | impaired, False: (fewest < needed) & ~impaired}
        allowed = [can_be[state in model.disabled] for state in live]
        if ill is not None:
            allowed = [
                each & (ill != float(state not in model.ill))
                for each, state in zip(allowed, live, strict=True)
            ]
    sets, codes = np.unique(np.array(allowed).T @ (1 << np.arange(len(live))), return_inverse=True)
    members = [[state for bit, state in enumerate(live) if each >> bit & 1] for each in sets]
    labels = np.array([ALIVE if len(m) == len(live) else EITHER.join(m) for m in members], object)
    vague = np.sum(allowed, axis=0) > 1
    account.repaired(
        "visits", (~vague & (most > fewest)).sum(), "known ADL answers decide the state"
    )
    account.repaired("visits", vague.sum(), "answers missing: state known only as a set")
    return labels[codes]

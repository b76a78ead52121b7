"""What the labels of states in a file mean to a model."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.plausibility import deaths_of
from bayes_ltc.data.visits import where
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, DEATHS, EITHER
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.table import missing_option


def members(label: str, model: MultiState) -> list[str]:
    """The states that a label allows; none if it is not understood."""
    names = {ALIVE: model.live_states} | {key_of(state): (state,) for state in model.states}
    parts = [key_of(part) for part in label.split(EITHER)]
    if not all(part in names for part in parts):
        return []
    return [state for state in model.states if any(state in names[part] for part in parts)]


def allowed_states(labels: pd.Series, model: MultiState) -> np.ndarray:
    """Which states each label allows, as (row, state)."""
    codes, distinct = pd.factorize(labels)
    allowed = [np.isin(model.states, members(label, model)) for label in distinct]
    return np.reshape(allowed, (-1, len(model.states))).astype(bool)[codes]


def deaths(visits: pd.DataFrame, model: MultiState) -> np.ndarray:
    """Whether each row of a conformed panel is a death, of a known cause or not."""
    return ~allowed_states(visits["state"], model)[:, : len(model.live_states)].any(axis=1)


def adjacent(model: MultiState) -> np.ndarray:
    """Whether one move leads from one state to another, as (from, to)."""
    direct = np.zeros((len(model.states),) * 2, bool)
    for source, to in model.pairs:
        direct[model.states.index(source), model.states.index(to)] = True
    return direct


def reachable(model: MultiState) -> np.ndarray:
    """Whether one or more moves do."""
    reach = adjacent(model)
    for _ in model.states:
        reach = reach | reach @ reach
    return reach


def _hint(found: list[str], model: MultiState) -> str:
    """A mapping is offered only where both sides plainly mean death; any other would be a guess."""
    theirs, ours = (
        [label for label in labels if key_of(label) in (*DEATHS, "tot", "tote")]
        for labels in (found, model.dead_states)
    )
    if theirs and len(ours) == len(model.dead_states) == 1:
        return f"states={{{theirs[0]!r}: {ours[0]!r}}}"
    return "states={THEIRS: OURS}"


def refuse_unknown(table: pd.DataFrame, labels: pd.Series, model: MultiState) -> None:
    """Refuse these labels, which are those of the table's rows that the model does not know."""
    if labels.notna().any():
        found = sorted(labels.dropna().unique())
        # Read as alive, the rows of people who were lost would understate mortality.
        code = ""
        if "state" in table and len(found) == 1:
            code = f". If it means lost or not known, give {missing_option(f'state={found[0]}')}"
        raise InputError(
            f"unknown state {listing(map(repr, found))} {where(table, labels.notna())}. "
            f"The model's states are {listing(model.states, 30)}. Say what each label means with "
            f"--state-label THEIRS=OURS ({_hint(found, model)} in Python, [states] in TOML), or "
            f"choose another model{code}"
        )


def spelt_moves(table: pd.DataFrame, source: str, model: MultiState) -> pd.DataFrame:
    """The table with its columns ``source`` and ``to`` in the model's spelling, or a refusal."""
    names = {key_of(state): state for state in model.states}
    ours = {end: recode(table[end], lambda x: names.get(key_of(x))) for end in (source, "to")}
    strange = table[source].where(ours[source].isna(), table["to"].where(ours["to"].isna()))
    refuse_unknown(table, strange, model)
    return table.assign(**ours)


def presumed_dead(model: MultiState) -> list[str]:
    """The states that are dead only for want of a way out: neither name nor model says so."""
    unstated = model.dead_states if model.dead is None else ()
    return [state for state in unstated if state not in deaths_of(model)]


def presumption(states: list[str]) -> str:
    return (
        f"The model has no way out of {listing(states)}, and so takes that for death. List the "
        "dead states in the model's setting dead, which is dead = [] if there are none."
    )


def note_presumed_deaths(model: MultiState, account: Account) -> None:
    if named := presumed_dead(model):
        account.note(presumption(named))

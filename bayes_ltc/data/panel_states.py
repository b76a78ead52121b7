"""A panel's states in a model's terms: which are known, which were watched, which cannot be."""

import numpy as np
import pandas as pd

from bayes_ltc.data import visits
from bayes_ltc.data.account import Account
from bayes_ltc.data.labels import (
    adjacent,
    allowed_states,
    deaths,
    members,
    reachable,
    refuse_unknown,
)
from bayes_ltc.data.visits import clock_of, firsts, lasts, people_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, EITHER, ends
from bayes_ltc.tables.table import DROP_OPTION

_MANY = 0.05
"""The share of people beyond which leaving them out for faulty records moves the rates."""


def _rows(table: pd.DataFrame, mask: np.ndarray) -> str:
    clock = clock_of(table)
    times = listing((f"{time:.7g}" for time in table[clock][mask]), 4)
    return f"for {people_of(table, mask)} ({clock} {times})"


def without_people(
    table: pd.DataFrame, mask: np.ndarray, account: Account, problem: str
) -> pd.DataFrame:
    """The visits without the people who have such a row."""
    whole, first = table["id"].isin(table["id"][mask]).to_numpy(), firsts(table)
    kept = visits.drop(table, whole, account, problem)
    if (gone := (whole & first).sum()) >= max(20, _MANY * first.sum()):
        account.doubt(
            f"{gone:,} of {first.sum():,} people are left out ({people_of(table, mask)}): "
            f"{problem}. Longer and more eventful records are the likelier to go, which biases "
            "the rates. Run without --drop-invalid to see how to keep them."
        )
    return kept


def _sound(
    table: pd.DataFrame, mask: np.ndarray, account: Account, problem: str, remedy: str
) -> pd.DataFrame:
    """The visits without the people at fault, if that was asked for."""
    if mask.any() and not account.drop_invalid:
        raise InputError(f"{problem} {_rows(table, mask)}. {remedy}; or {DROP_OPTION}")
    return without_people(table, mask, account, problem)


def _spelled(table: pd.DataFrame, model: MultiState) -> pd.DataFrame:
    codes, labels = pd.factorize(table["state"])
    sets = [members(label, model) for label in labels]
    refuse_unknown(table, table["state"].mask(np.array(list(map(bool, sets)))[codes]), model)
    anyone = list(model.live_states) if len(model.live_states) > 1 else None
    names = pd.array([ALIVE if each == anyone else EITHER.join(each) for each in sets], "str")
    return table.assign(state=names.take(codes))


def _one_death_each(table: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    some_dead = allowed_states(table["state"], model)[:, len(model.live_states) :].any(axis=1)
    vague = some_dead & ~deaths(table, model)
    if vague.any() and not account.drop_invalid:
        raise InputError(
            f"a set of states includes death and life {_rows(table, vague)}. Give the state if "
            f"it is known, or {DROP_OPTION}"
        )
    table = visits.drop(table, vague, account, "not known whether alive")
    again = deaths(table, model) & ~firsts(table) & (table["state"] == table["state"].shift())
    table = visits.drop(table, again.to_numpy(), account, "death repeated on a later row")
    after = np.roll(deaths(table, model), 1) & ~firsts(table)
    remedy = "Correct the times or remove the later rows, as a death is a person's last row"
    if (table["state"][after] == ALIVE).all():
        remedy = "If those rows are blank, give --blank-state missing; otherwise correct the times"
    return _sound(table, after, account, "there is a visit after death", remedy)


def _moves(table: pd.DataFrame, mask: np.ndarray) -> str:
    return listing((table["state"].shift()[mask] + "->" + table["state"][mask]).unique())


def _possible_paths(table: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    """Refuse people whose visits no path through the graph explains."""
    reach = reachable(model) | np.eye(len(model.states), dtype=bool)
    recorded, last = allowed_states(table["state"], model), lasts(table)
    possible, doubted = recorded.copy(), ~(firsts(table) & model.true_at_entry)
    for true, record in (map(model.states.index, ends(each)) for each in model.misreport):
        possible[:, true] |= recorded[:, record] & doubted
    impossible = np.zeros(len(table), bool)
    rows = np.flatnonzero(firsts(table) & ~last) + 1
    while len(rows):
        possible[rows] &= possible[rows - 1] @ reach
        impossible[rows] = ~possible[rows].any(axis=1)
        rows = rows[~last[rows] & ~impossible[rows]] + 1
    remedy = (
        "No path through the model's transitions leads there from their earlier states. Correct "
        "the states, or use a model that allows it, by a transition or by a misreport"
    )
    problem = f"impossible transition {_moves(table, impossible)}"
    return _sound(table, impossible, account, problem, remedy)


def _watched_throughout(table: pd.DataFrame, flagged: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The rows of a group whose later rows that are ``seen`` are all flagged, if there is one.

    The group is everybody, or else those whose first row is flagged. It is never chosen by what
    happened to them later, as that would bias the rates.
    """
    first = firsts(table)
    for group in (np.ones(len(table), bool), flagged[first][first.cumsum() - 1]):
        later = group & seen & ~first
        if later.any() and flagged[later].all():
            return group
    return np.zeros(len(table), bool)


def _watched_stays(table: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    """Settle which rows end a stay that was seen throughout, and refuse those that cannot."""
    state, first, exact = table["state"], firsts(table), table["exact"].to_numpy(bool)
    dead, known = deaths(table, model), state.isin(model.live_states).to_numpy()
    flagged = table["watched"].to_numpy(bool) & ~dead
    # A last row that says only "alive" is where the watch ended.
    closing = (state == ALIVE).to_numpy() & lasts(table) & ~first & np.roll(known, 1) & exact
    throughout = _watched_throughout(table, flagged, ~dead & ~closing)
    flagged |= throughout & closing
    if not (flagged & ~first).any():
        return table.drop(columns="watched")
    if model.hidden:
        raise InputError(
            "misreport and phases are for states seen at visits, and exact dates a move for "
            f"{people_of(table, flagged & ~first)}. With dated moves, fit episodes with "
            "duration_months; or set exact to no on live rows"
        )
    table = table.assign(state=state.mask(flagged & closing, state.shift()))

    allowed = allowed_states(table["state"], model)
    direct = ((np.roll(allowed, 1, axis=0) @ adjacent(model)) & allowed).any(axis=1)
    # Where every live move is dated, none can have gone unseen before a death either.
    died = throughout & dead & exact & direct & ~first & np.roll(known, 1)
    if died.any() and len(model.live_states) > 1:
        account.note(
            "Where exact dates every move, a death is taken to be from the state of the row "
            "before it."
        )
    table, ended = table.assign(watched=flagged | died), flagged & ~first
    known = known | (flagged & closing)
    unsure = ended & ~(known & np.roll(known, 1))
    indirect = ended & ~direct & (table["state"] != table["state"].shift()).to_numpy()
    if unsure.any() and not account.drop_invalid:
        problem, remedy = "exact dates a move to or from an uncertain state", "Give both states"
        _sound(table, unsure, account, problem, f"{remedy}, or set exact to no for a mere visit")
    remedy = (
        "The model has no such direct transition. Add it, add the rows of the states passed "
        "through, or set exact to no for a mere visit"
    )
    wrong = unsure | indirect
    return _sound(table, wrong, account, f"exact dates the move {_moves(table, wrong)}", remedy)


def conform_states(table: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    """Visits in the model's spelling, with ``exact``, and with ``watched`` only if any is."""
    table = _one_death_each(_spelled(table, model), model, account)
    table = table.assign(exact=table["exact"].to_numpy(bool) if "exact" in table else True)
    table = _possible_paths(table, model, account)
    return _watched_stays(table, model, account) if "watched" in table else table

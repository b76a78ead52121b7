"""Checking data against a model, and keeping the part that the model uses."""

from typing import cast

import numpy as np
import pandas as pd

from bayes_ltc.data import visits
from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import STANDARD, Counts, in_order
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import clock_of, firsts, lasts, people_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, EITHER
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.table import column_option, rows_of

_COLUMN_OF = {"age": "age", "female": "sex", "trend": "year"}
_BAND = "duration_months"


def _where(table: pd.DataFrame, mask: np.ndarray | pd.Series) -> str:
    if "from" in table:
        return f"in {rows_of(pd.Series(np.asarray(mask), table.index))}"
    return f"for {people_of(table, mask)}"


def _needed(model: MultiState) -> dict[str, str]:
    """The column of each variable that is read from one. Others are computed from the cells."""
    read = [name for name in model.variables if name in _COLUMN_OF or name in model.covariates]
    return {name: _COLUMN_OF.get(name, name) for name in read}


def _columns(table: pd.DataFrame, model: MultiState, standard: tuple[str, ...]) -> pd.DataFrame:
    """The standard columns and the model's covariates."""
    for variable, column in _COLUMN_OF.items():
        if variable in model.variables and column not in table:
            remedy = "choose the static variant" if column == "year" else "leave it out of terms"
            raise InputError(
                f"the model has the term {variable}, but the data have no {column}: "
                f"{remedy}, or name the column with {column_option(column)}"
            )
    extra = [name for name in table.columns if name not in standard]
    if absent := [name for name in model.covariates if name not in extra]:
        raise InputError(
            f"the data have no covariate {listing(map(repr, absent))}. Those they have are "
            f"{listing(extra, 30) or '(none)'}; a text column gives one for each of its levels"
        )
    return table[[name for name in standard if name in table] + sorted(model.covariates)]


def _complete(
    table: pd.DataFrame, model: MultiState, needed: np.ndarray, account: Account
) -> pd.DataFrame:
    """The table with no missing value in a row that is ``needed``."""
    used = set(_needed(model).values())
    for name in [name for name in table.columns if table[name].isna().any()]:
        if name == _BAND and name not in used:
            continue
        missing = table[name].isna().to_numpy() & needed
        if missing.any() and name in ("age", "sex") and name not in used:
            account.note(f"The column {name!r} has blanks and is not in the model: it was ignored.")
            table = table.drop(columns=name)
        elif missing.any():
            hint = ""
            if name in model.covariates:
                hint = ". If it has numbers such as 1,234, give --decimal (decimal= in Python)"
            raise InputError(
                f"{name} is blank or unreadable {_where(table, missing)}. Fill it in, remove "
                f"those rows, or fit without it{hint}"
            )
        else:
            table = table.assign(**{name: table[name].ffill()})
    return table


def _check_variation(table: pd.DataFrame, model: MultiState, account: Account) -> None:
    """A term whose variable never changes would be priced from its prior alone."""
    for variable, column in _needed(model).items():
        if variable == "trend" or table[column].nunique() > 1:
            continue
        problem = f"{column} is {table[column].iloc[0]} throughout the data"
        has_prior = any(name.partition("[")[0] == variable for name in model.priors)
        if variable in _COLUMN_OF and model.terms is not None and not has_prior:
            raise InputError(f"the model has the term {variable}, but {problem}: leave it out")
        account.note(f"The prior alone decides the effect of {variable}: {problem}.")


def _refuse_unknown(table: pd.DataFrame, labels: pd.Series, model: MultiState) -> None:
    """Refuse these labels, which are those of the table's rows that the model does not know."""
    if labels.notna().any():
        found = sorted(labels.dropna().unique())
        raise InputError(
            f"unknown state {listing(map(repr, found))} {_where(table, labels.notna())}. "
            f"The model's states are {listing(model.states, 30)}. Say what each label means with "
            f"--state-label THEIRS=OURS (states={{{found[0]!r}: {model.states[0]!r}}} in Python, "
            "[states] in TOML), or choose another model"
        )


def _conform_counts(counts: Counts, model: MultiState, to_fit: bool) -> Counts:
    standard = tuple(name for name in STANDARD if name != _BAND)
    standard += (_BAND,) * (_BAND not in model.covariates)
    table, account = _columns(counts.table, model, standard), Account(counts.info)
    names = {key_of(state): state for state in model.states}
    ours = {end: recode(table[end], lambda x: names.get(key_of(x))) for end in ("from", "to")}
    strange = table["from"].where(ours["from"].isna(), table["to"].where(ours["to"].isna()))
    _refuse_unknown(table, strange, model)
    table = table.assign(**ours)
    moves = table["from"] + "->" + table["to"]
    outside = ~moves.isin(model.transitions)
    if (forbidden := outside & (table["count"] > 0)).any():
        raise InputError(
            f"the model forbids the transition {listing(moves[forbidden].unique())} "
            f"{_where(table, forbidden)}. Remove those rows, or use a model that has it; "
            f"this one has {listing(model.transitions, 20)}"
        )
    if outside.all():
        raise InputError(f"the data have none of the transitions {listing(model.transitions, 20)}")
    account.dropped("rows", outside.sum(), "no events, in a transition that the model lacks")
    table = _complete(table[~outside], model, np.ones((~outside).sum(), bool), account)
    if to_fit:
        _check_variation(table, model, account)
    return Counts(in_order(table), account.close(rows=len(table)))


def _members(label: str, model: MultiState) -> list[str]:
    """The states that a label allows; none if it is not understood."""
    names = {ALIVE: model.live_states} | {key_of(state): (state,) for state in model.states}
    parts = [key_of(part) for part in label.split(EITHER)]
    if not all(part in names for part in parts):
        return []
    return [state for state in model.states if any(state in names[part] for part in parts)]


def _reachable(model: MultiState) -> np.ndarray:
    reach = np.eye(len(model.states), dtype=bool)
    for source, to in model.pairs:
        reach[model.states.index(source), model.states.index(to)] = True
    for _ in model.states:
        reach = reach @ reach
    return reach


def _check_paths(table: pd.DataFrame, allowed: np.ndarray, model: MultiState) -> None:
    """Refuse people whose visits no path through the graph explains."""
    reach, possible, last = _reachable(model), allowed.copy(), lasts(table)
    impossible = np.zeros(len(table), bool)
    rows = np.flatnonzero(firsts(table) & ~last) + 1
    while len(rows):
        possible[rows] &= possible[rows - 1] @ reach
        impossible[rows] = ~possible[rows].any(axis=1)
        rows = rows[~last[rows] & ~impossible[rows]] + 1
    if impossible.any():
        moves = (table["state"].shift() + "->" + table["state"])[impossible]
        raise InputError(
            f"impossible transition {listing(moves.unique())} {_where(table, impossible)}: no path "
            "through the model's transitions leads there from their earlier states. Correct the "
            "states, or use a model that allows it"
        )


def _conform_states(table: pd.DataFrame, model: MultiState) -> pd.DataFrame:
    codes, labels = pd.factorize(table["state"])
    members = [_members(label, model) for label in labels]
    allowed = np.array([[state in each for state in model.states] for each in members])[codes]
    _refuse_unknown(table, table["state"].mask(allowed.any(axis=1)), model)
    dead = allowed[:, len(model.live_states) :].any(axis=1)
    if (vague := dead & (allowed.sum(axis=1) > 1)).any():
        raise InputError(
            f"a set of states includes death {_where(table, vague)}. Give the one dead state, or "
            "remove the row if it is not known whether they were alive"
        )
    if (after := dead & ~lasts(table)).any():
        raise InputError(
            f"there is a visit after death {_where(table, after)}. Correct the times, or remove "
            "the later rows: a death is a person's last row"
        )
    anyone = list(model.live_states) if len(model.live_states) > 1 else None
    names = pd.array([ALIVE if each == anyone else EITHER.join(each) for each in members], "str")
    exact = table["exact"].to_numpy(bool) | ~dead if "exact" in table else True
    table = table.assign(state=names.take(codes), exact=exact)
    _check_paths(table, allowed, model)
    return table


def _note_late_deaths(table: pd.DataFrame, model: MultiState, account: Account) -> None:
    """Deaths from a register can run past the last wave, when no survivor is seen beside them."""
    time, dead = table[clock_of(table)], table["state"].isin(model.dead_states)
    late = int((time[dead] > time[~dead].max()).sum())
    if "year" in table and late >= max(5, 0.02 * dead.sum()):
        account.note(
            f"{late:,} deaths come after the last visit of anyone alive, which overstates "
            "mortality unless everyone died. Remove them, or add a row with the state 'alive' "
            "for each survivor at the end of follow-up."
        )


def _conform_panel(panel: Panel, model: MultiState, to_fit: bool) -> Panel:
    table, account = _columns(panel.table, model, visits.STANDARD), Account(panel.info)
    first = firsts(table)
    backwards = ~first & ~(table[clock_of(table)].diff() > 0).to_numpy()
    if backwards.any() or first.sum() != table["id"].nunique():
        raise InputError("the panel is not sorted by person and time: make it with read_panel")
    table = _conform_states(table, model)
    known = table["state"].isin(model.states).groupby(first.cumsum()).cummax().to_numpy()
    table = visits.drop(table, ~known, account, "before the first visit with a known state")
    table = visits.drop(table, firsts(table) & lasts(table), account, "seen only once")
    table = _complete(table, model, ~lasts(table), account)
    if to_fit:
        _check_variation(table, model, account)
    _note_late_deaths(table, model, account)
    if "weight" in table and not table["weight"][~lasts(table)].any():
        raise InputError("every weight is 0")
    names = [name for name in visits.STANDARD if name in table] + sorted(model.covariates)
    return visits.finish(table[names], account)


def conform[Data: Counts | Panel](data: Data, model: MultiState, *, to_fit: bool = True) -> Data:
    """The data in the model's terms, or an error that says why the model cannot fit them.

    States get the model's spelling, and only the standard columns and the model's covariates
    stay. A panel loses, with a tally, the visits before a person's first known state and the
    people then seen only once; it gains ``exact``, which is False only on undated deaths.
    Data that are not ``to_fit``, but to set against a fit, may have a single age or sex.
    """
    if isinstance(data, Counts):
        return cast(Data, _conform_counts(data, model, to_fit))
    return cast(Data, _conform_panel(cast(Panel, data), model, to_fit))

"""Reading and writing panels in the long layout: one row a visit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import STANDARD, clock_of, finish, firsts, in_order, people_of
from bayes_ltc.readers import life_columns
from bayes_ltc.readers.wide_panels import waves_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.sources import Layout
from bayes_ltc.spec.states import ALIVE
from bayes_ltc.tables.categories import flags, ids
from bayes_ltc.tables.dates import dates
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, column_option, rows_of
from bayes_ltc.tables.writing import write_table

COLUMNS = (*STANDARD, "date", "birth_date", "female", "male")

_ROUNDING = 1e-9
_ROUNDED_AGE = 0.15
"""Years by which ages given to one decimal can disagree with exact times."""
_GROSS = 2.0
"""Years of disagreement that whole ages and whole years together cannot explain."""


def _refuse(table: Table, visits: pd.DataFrame, mask: Any, problem: str, remedy: str) -> None:
    if np.any(mask):
        rows = rows_of(pd.Series(np.asarray(mask), visits.index))
        raise InputError(
            f"{table.name}: {problem} for {people_of(visits, mask)} ({rows}). {remedy}"
        )


def _times(table: Table) -> dict[str, pd.Series]:
    times = {}
    if table.has("date") and "year" not in map(fold, table.layout.columns):
        times["year"] = dates(table, "date")
    elif table.has("year"):
        times["year"] = numbers(table, "year", highest=2500)
    if times and table.has("birth_date") and not table.has("age"):
        times["age"] = times["year"] - dates(table, "birth_date", blank=True)
        wrong = (times["age"] < 0) | (times["age"] > MAX_AGE)
        table.refuse("birth_date", wrong, f"gives an age outside 0 to {MAX_AGE}")
    elif table.has("age"):
        times["age"] = numbers(table, "age", blank=bool(times), lowest=0, highest=MAX_AGE)
    if not times:
        raise InputError(
            f"{table.name} does not say when its visits were: it needs a column year, date or age. "
            f"If one has another name, give {column_option('year')}"
        )
    return times


def _all_whole(column: pd.Series) -> bool:
    return bool((column.dropna() % 1 == 0).all())


def _reconcile(table: Table, visits: pd.DataFrame, account: Account) -> None:
    """Give each person one time of birth, so that age and year advance together."""
    year, age, first = visits["year"], visits["age"], firsts(visits)
    person = first.cumsum()
    births = (year - age).groupby(person)
    earliest, latest = births.transform("min"), births.transform("max")
    spread = latest - earliest
    stuck = age.groupby(person).transform("nunique").eq(1) & (spread > 1)
    _refuse(
        table,
        visits,
        (spread >= _GROSS) | (stuck & ~(age.groupby(person).diff().abs() > 0).any()),
        "ages and years disagree",
        "Give the age at each visit (not at entry), or on one row only, and times in years",
    )
    account.repaired("visits", (age.isna() & spread.notna()).sum(), "blank age found from the year")
    if _all_whole(age):
        visits["age"] = year - (earliest + latest - 1) / 2
        reason = "whole ages read as age last birthday, with birth in the middle of its range"
        account.repaired("people", spread[first].count(), reason)
        account.repaired("people", (spread[first] > 1).sum(), "ages and years disagree a little")
    elif _all_whole(year) and spread.max() > _ROUNDED_AGE:
        birth = (earliest + latest + 1) / 2
        visits["year"] = (birth + age).fillna(year + 0.5)
        visits["age"] = visits["year"] - birth
        account.repaired("people", first.sum(), "whole years refined by the exact ages")
    else:
        exact = year - births.transform("median")
        visits["age"] = age.where((spread < _ROUNDING) & age.notna(), exact)
        reason = "ages moved to advance with the years"
        account.repaired("people", (spread[first] > 0.01).sum(), reason)


def _one_sex_each(table: Table, visits: pd.DataFrame, account: Account) -> None:
    by_person = visits["sex"].groupby(firsts(visits).cumsum())
    sex = by_person.transform("first")
    changed = visits["sex"].notna() & (visits["sex"] != sex)
    _refuse(table, visits, changed, "sex changes", "Give each person one id and one sex")
    filled = visits["sex"].isna() & sex.notna()
    account.repaired("visits", filled.sum(), "blank sex taken from the person's other visits")
    visits["sex"] = sex


def likeness(table: Table) -> float:
    """How much a table looks like a panel, long or wide, from 0 to 1."""
    waves = waves_of(table)
    # Years alone also head tables of deaths, so only an id makes them waves.
    named = any(not wave["state"].lstrip("xy").isdecimal() for wave in waves.values())
    if waves and (named or "id" in table):
        return 1.0
    return sum(name in table for name in ("id", "state")) / 2


def panel_from(table: Table) -> Panel:
    """The panel in a table that has been read."""
    table.require("id", "state")
    people = ids(table, "id")
    state = life_columns.states(table, "state")
    columns = {"id": people, **_times(table), "state": state.fillna(ALIVE)}
    account = Account.of(table)
    account.read("people", people.nunique())
    account.read("visits", len(people))
    if people.drop_duplicates().str.lower().str.lstrip("0").duplicated().any():
        account.note("Ids that differ only in letter case or leading zeros are different people.")
    account.repaired("visits", state.isna().sum(), "blank state read as alive, state unknown")
    if (sex := life_columns.sexes(table, blank=True)) is not None:
        columns["sex"] = sex
    if table.has("exact"):
        columns["exact"] = flags(table, "exact") != 0
    if table.has("weight"):
        columns["weight"] = numbers(table, "weight", blank=True, lowest=0)
        account.note("The column 'weight' is used as survey weights; rename it if it is not.")
    visits = in_order(pd.DataFrame(columns | life_columns.covariates(table, COLUMNS, account)))
    if "sex" in visits:
        _one_sex_each(table, visits, account)
    if "age" in visits and "year" in visits:
        _reconcile(table, visits, account)
        visits = in_order(visits)
    elif "age" in visits and _all_whole(visits["age"]):
        visits["age"] += 0.5
        reason = "whole ages read as age last birthday, and moved on by half a year"
        account.repaired("people", firsts(visits).sum(), reason)
    again = ~firsts(visits) & (visits[clock_of(visits)].diff() < _ROUNDING).to_numpy()
    _refuse(
        table,
        visits,
        again | np.roll(again, -1),
        "duplicate visits at one time",
        "Keep one row for each time, or give finer times; date a death after the last visit",
    )
    return finish(visits, account)


def read_panel(source: Source, **layout: Any) -> Panel:
    """Read a panel with one row a visit, in any order.

    Parameters
    ----------
    source
        A file or DataFrame with ``id``, ``state``, and at least one of ``year`` (decimal),
        ``date`` and ``age``. A death is a row of its own, and a blank state means alive. Optional
        columns are ``sex``, ``birth_date`` in place of ``age``, ``weight``, and ``exact`` (no for
        a death known only to have happened by then). Other columns are covariates.
    **layout
        The settings of `Layout`, such as ``columns`` and ``states``.
    """
    return panel_from(read_table(source, Layout(**layout), COLUMNS))


def write_panel(panel: Panel, path: str | Path) -> None:
    """Write a panel in the long layout that `read_panel` reads, in the format of the suffix."""
    write_table(panel.table.assign(synthetic=True) if panel.info.synthetic else panel.table, path)

"""Reading panels, long or wide, and writing them in the long layout: one row a visit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import STANDARD, clock_of, drop, finish, firsts, in_order
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.units import words_of
from bayes_ltc.readers.visits import visit_deaths
from bayes_ltc.readers.visits.visit_ages import exact_ages
from bayes_ltc.readers.visits.visit_rows import (
    deaths,
    named_dead,
    one_row_a_time,
    persons,
    reject,
    where,
    without_padding,
)
from bayes_ltc.readers.visits.visit_times import code_option, mapped, read_times, with_clock
from bayes_ltc.readers.visits.watched_rows import with_watched
from bayes_ltc.readers.visits.wide_panels import stacked, unvisited, waves_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.sources import Layout
from bayes_ltc.spec.states import ALIVE
from bayes_ltc.tables.categories import flags, ids
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import DROP_OPTION, Table, rows_of
from bayes_ltc.tables.writing import write_table

COLUMNS = (*STANDARD, "date", "birth_date", "female", "male")

_WEIGHT_CODES = (99, 999, 9999, 99999, 999999, 9999999, 999.9, 9999.99)


def likeness(table: Table) -> float:
    """How much a table looks like a panel, long or wide, from 0 to 1."""
    waves = waves_of(table)
    # Years alone also head tables of deaths, so only an id makes them waves.
    named = any(not wave["state"].lstrip("xy").isdecimal() for wave in waves.values())
    if waves and (named or "id" in table):
        return 1.0
    return sum(name in table for name in ("id", "state")) / 2


def _without_rows(table: Table, mask: pd.Series) -> Table:
    table = table.part({})
    table.frame = table.frame[~mask]
    return table


def _identified(table: Table, account: Account) -> Table:
    """The rows that belong to somebody."""
    blank = table["id"].isna()
    if blank.all() or not table.layout.drop_invalid:
        table.refuse(
            "id", blank, "is blank", f"Give the person's id in every row, or {DROP_OPTION}"
        )
    account.dropped("visits", blank.sum(), "id is blank")
    return _without_rows(table, blank) if blank.any() else table


def _weights(table: Table, account: Account) -> dict[str, pd.Series]:
    """Survey weights, or else a covariate for what people weigh."""
    weight = numbers(table, "weight", blank=True)
    if (weight < 0).any():
        option = code_option(table, "weight", weight < 0)
        table.fail("weight", weight < 0, "is negative", f"If that is a code, give {option}")
    coded = weight.isin(_WEIGHT_CODES)
    if (coded := coded & (weight > 3 * weight[~coded].max())).any():
        account.doubt(
            f"{table.name}: weight is far above all the others in {rows_of(coded)}. If that is a "
            f"code for missing, give {code_option(table, 'weight', coded)}."
        )
    if mapped(table, "weight"):
        return {"weight": weight}
    low, middle, high = weight[~coded & (weight > 0)].quantile([0.05, 0.5, 0.95])
    if 45 <= middle <= 220 and 1.05 < high / low < 3:  # Adults, in kilograms or pounds.
        if any({"height", "bmi"}.intersection(words_of(name)) for name in table.frame.columns):
            account.note(
                "The column 'weight' is read as the covariate body_weight. If it holds survey "
                "weights, give --column weight=weight."
            )
            return {"body_weight": weight}
        account.doubt(
            f"{table.name}: weight is used as survey weights, but its values ({low:.0f} to "
            f"{high:.0f}) look like what people weigh. If so, give --column body_weight=weight; "
            "if not, --column weight=weight (columns={'weight': 'weight'} in Python)."
        )
    account.note("The column 'weight' is used as survey weights; rename it if it is not.")
    return {"weight": weight}


def _typed(table: Table, account: Account) -> pd.DataFrame:
    """The table's rows in order, with NaN for a blank state or time."""
    people = ids(table, "id")
    account.read("people", people.nunique())
    columns = {"id": people, **read_times(table, people, account)}
    columns["state"] = life_columns.states(table, "state")
    if (sex := life_columns.sexes(table, blank=True, unknown=True)) is not None:
        columns["sex"] = sex
    if marks := [flags(table, name) for name in ("exact", "watched") if name in table]:
        columns["watched"] = marks[-1] == 1
        if "exact" in table or table.layout.columns.get("watched", "").casefold() == "exact":
            columns["exact"] = marks[0] != 0
    if table.has("weight"):
        columns |= _weights(table, account)
    used = [*COLUMNS, *filter(None, [visit_deaths.death_column(table)])]
    return in_order(pd.DataFrame(life_columns.covariates(table, used, account) | columns))


def _timed(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The visits that have a time. A blank year is found from the age, if other rows have both."""
    clock = clock_of(visits)
    if clock == "year" and table.has("age") and visits["year"].isna().any():
        each = visits["age"].groupby(persons(visits))
        birth = (visits["year"] - visits["age"]).groupby(persons(visits)).transform("median")
        found = visits["year"].isna() & (each.diff() > 0) & birth.notna() & (visits["age"] != 99)
        account.repaired("visits", found.sum(), "blank time found from the age")
        visits = in_order(visits.assign(year=visits["year"].mask(found, birth + visits["age"])))
    empty = visits[clock].isna() & visits["state"].isna()
    visits = drop(visits, empty.to_numpy(), account, "neither a time nor a state")
    blank = visits[clock].isna()
    if not blank.any():
        return visits
    name = "date" if clock == "year" and table.has("date") and not mapped(table, "year") else clock
    coded = any(each.rpartition("=")[0] in ("", name) for each in table.layout.missing)
    if not (table.layout.drop_invalid or coded):
        table.fail(name, blank, "is blank", f"Fill it in, or {DROP_OPTION}")
    dead = deaths(visits)
    lost = dead & blank & ~visits["id"].isin(visits["id"][dead & ~blank])
    if lost.sum() > 0.02 * dead.sum():
        account.doubt(
            f"{table.name}: {lost.sum():,} of {dead.sum():,} deaths have no time and are left out, "
            f"for {where(visits, lost)}, so mortality is understated. Give each a time by which it "
            "had happened, with exact = no."
        )
    return drop(visits, blank.to_numpy(), account, f"{name} is blank or impossible")


def _one_sex_each(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    sex = visits["sex"].groupby(persons(visits)).transform("first")
    changed = visits["sex"].notna() & (visits["sex"] != sex)
    filled = visits["sex"].isna() & sex.notna()
    account.repaired("visits", filled.sum(), "blank sex taken from the person's other visits")
    remedy = "Give each person one id and one sex"
    return reject(table, visits.assign(sex=sex), account, changed, "sex changes", remedy)


def _similar_ids(table: Table, visits: pd.DataFrame, account: Account) -> None:
    """Ids such as 007 and 7 are two people, unless a merge of files has split one in two."""
    people = visits["id"][firsts(visits)]
    keys = people.str.lower().str.lstrip("0")
    if not (alike := keys.duplicated(keep=False)).any():
        return
    account.note("Ids that differ only in letter case or leading zeros are different people.")
    rows = visits[visits["id"].isin(people[alike])]
    rows = rows.assign(
        time=rows[clock_of(rows)], birth=rows.get("year", 0) - rows.get("age", np.nan)
    )
    split = []
    for _, part in rows.groupby(rows["id"].str.lower().str.lstrip("0")):
        spans = part.groupby("id")["time"].agg(["min", "max"]).sort_values("min")
        in_turn = (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all()
        one_birth = "year" not in part or not np.ptp(part["birth"].to_numpy()) > 1.5
        if in_turn and one_birth and ("sex" not in part or part["sex"].nunique() < 2):
            split.append(" and ".join(spans.index))
    if split:
        account.doubt(
            f"{table.name}: the ids {listing(split, 4)} are read as two people, but one's record "
            "goes on from the other's. Write one person's id in one way, or make two people's "
            "ids differ by more than letter case or leading zeros."
        )


def panel_from(table: Table) -> Panel:
    """The panel in a table that has been read."""
    account = Account.of(table)
    if waves := waves_of(table):
        table = stacked(table, waves)
        everyone = table["id"].nunique()
        table = _without_rows(table, unvisited(table, waves))
        for tally in (account.read, account.dropped):
            tally("people", everyone - table["id"].nunique(), "seen at no wave")
        if table.frame.empty:
            raise InputError(f"{table.name} has no state in any wave")
    table.require("id", "state")
    account.read("visits", len(table.frame))
    table = with_clock(_identified(table, account))
    visits = _typed(table, account)
    if "sex" in visits:
        visits = _one_sex_each(table, visits, account)
    if dating := visit_deaths.death_column(table):
        visits, dated = visit_deaths.set_deaths_aside(table, visits, dating, account)
    else:
        visit_deaths.doubt_unused_deaths(table, visits, account)
    if waves:
        visits = visit_deaths.date_by_wave(visits, table["wave"], account)
    visits = without_padding(table, _timed(table, visits, account), account)
    if "age" in visits:
        visits = exact_ages(table, visits, account)
    if dating:
        visits = visit_deaths.add_deaths(table, visits, dated, dating, account)
    visits = one_row_a_time(table, visits, account)
    if "watched" in visits:
        visits = with_watched(table, visits, account)
    if table.layout.blank_state == "missing":
        visits = drop(visits, visits["state"].isna().to_numpy(), account, "blank state")
    blank = visits["state"].isna().sum()
    account.repaired("visits", blank, "blank state read as alive, state unknown")
    _similar_ids(table, visits, account)
    # Typing the columns adds to what the table has to say.
    for text in table.notes:
        account.note(text)
    for text in table.doubts:
        account.doubt(text)
    return finish(visits.fillna({"state": ALIVE}), account)


def read_panel(source: Source, **layout: Any) -> Panel:
    """Read a panel with one row a visit, in any order, or with a column for each wave.

    Parameters
    ----------
    source
        A file or DataFrame with ``id``, ``state``, and at least one of ``year`` (decimal, or the
        time since entry), ``date`` and ``age``. A death is a row of its own, and a blank state
        means alive. Optional columns are ``sex``, ``birth_date`` in place of ``age``, ``weight``,
        and ``exact``: no for a death known only to have happened by then, and yes on a live row
        that dates the end of the previous row's state. Other columns are covariates. A wide
        table has columns such as ``state_2002`` and ``age_2002``, and may have ``death_date``,
        ``death_year`` or ``death_age``.
    **layout
        The settings of `Layout`, such as ``columns``, ``states``, ``time_unit``, ``blank_state``
        and ``drop_invalid``.
    """
    return panel_from(read_table(source, Layout(**layout), COLUMNS))


def write_panel(panel: Panel, path: str | Path) -> None:
    """Write a panel in the long layout that `read_panel` reads, in the format of the suffix."""
    table = panel.table
    if "exact" in table:
        # On a live row, yes would say that the state began at that moment.
        said = ~table["exact"] | named_dead(table) | table.get("watched", False)
        kind = "float32" if Path(path).suffix.lower() in (".dta", ".sav") else "boolean"
        table = table.assign(
            exact=table["exact"].astype(pd.api.types.pandas_dtype(kind)).where(said)
        )
    write_table(table.assign(synthetic=True) if panel.info.synthetic else table, path)

"""Deaths that a panel gives in a column of their own, or only by the wave that found them."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.visits import clock_of, drop, in_order, lasts
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.visits.visit_rows import DAY, deaths, named_dead, never_left, reject
from bayes_ltc.readers.visits.visit_times import all_whole, calendar_times, is_calendar, mapped
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.tables.headers import squash
from bayes_ltc.tables.numeric import loose_numbers, numbers
from bayes_ltc.tables.table import Table, column_option

SPELLINGS = {
    "death_date": ("date_of_death", "dod", "date_death", "date_died", "died_date", "died_on"),
    "death_year": ("year_of_death", "year_death", "year_died", "yod"),
    "death_age": ("age_at_death", "age_death", "age_of_death", "age_died"),
}
_NOT_YET = r"(?:9999|2999)(?:\W?\d\d\W?\d\d.*)?|\d\d?\W\d\d?\W(?:9999|2999)\b.*"


def death_column(table: Table) -> str | None:
    """Our name for the first of the table's columns that dates deaths, if the user named it."""
    return next((name for name in SPELLINGS if mapped(table, name) and table.has(name)), None)


def death_headers(table: Table) -> dict[str, str]:
    """Our names for the columns that seem to date deaths, to the file's."""
    headers = {squash(header): header for header in table.frame.columns if table.has(header)}
    found = (
        (ours, headers.get(squash(each))) for ours in SPELLINGS for each in (ours, *SPELLINGS[ours])
    )
    return {ours: header for ours, header in found if header}


def doubt_unused_deaths(table: Table, visits: pd.DataFrame, account: Account) -> None:
    if (found := death_headers(table)) and not (deaths(visits) | named_dead(visits)).any():
        ours, header = next(iter(found.items()))
        account.doubt(
            f"{table.name} seems to have no row for a death, and its column {header} is not read "
            f"as one. To add those deaths, give {column_option(ours, header)}; "
            "otherwise rename the column."
        )


def _death_times(table: Table, name: str) -> pd.Series:
    table = table.part({})
    table.frame[name] = table[name].mask(table.text(name).str.fullmatch(_NOT_YET))
    if name == "death_age":
        return numbers(table, name, blank=True, lowest=1, highest=MAX_AGE)
    dated = name == "death_date" and not is_calendar(loose_numbers(table, name))
    return calendar_times(table, name, dated=dated)


def set_deaths_aside(
    table: Table, visits: pd.DataFrame, name: str, account: Account
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The visits without the deaths that the column dates, and each one's time and state by id."""
    clock = "age" if name == "death_age" else "year"
    if clock not in visits or (clock == "year" and not is_calendar(visits["year"])):
        other = "age at death" if clock == "year" else "date of death"
        raise InputError(
            f"{table.name}: {name} cannot be placed among visits that have no "
            f"{'date or calendar year' if clock == 'year' else 'age'}. Add it, or give the {other}"
        )
    each = _death_times(table, name).reindex(visits.index).groupby(visits["id"])
    twice = each.transform("nunique") > 1
    time = each.transform("first")
    visits = reject(table, visits, account, twice, f"{name} changes", "Give one for each person")
    time = time[visits.index]
    dead = named_dead(visits)
    if not dead.any():
        # A code is death if nobody leaves it, and its rows come no earlier than the deaths.
        after = time.notna() & ~(visits[clock] < time - (1 if all_whole(visits[clock]) else 0.1))
        share = after.groupby(visits["state"]).transform("mean")
        dead = never_left(visits) & (share > 0.8) & visits["id"].duplicated()
    found = pd.DataFrame({"time": time, "state": visits["state"].where(dead)})
    found = found.groupby(visits["id"]).first().dropna(subset="time")
    usual = visits["state"][dead].unique()
    if len(usual) != 1:
        label = table.part({})
        label.frame = pd.DataFrame({"state": pd.array(["Dead"], "str")})
        usual = life_columns.states(label, "state").array
    found["state"] = found["state"].fillna(usual[0])
    late = visits["state"].isna() & (visits[clock] >= time)
    gone = ((dead | late) & time.notna()).to_numpy()
    return drop(visits, gone, account, f"replaced by the death in {name}"), found


def add_deaths(
    table: Table, visits: pd.DataFrame, found: pd.DataFrame, name: str, account: Account
) -> pd.DataFrame:
    """The visits with a last row for each death that was set aside."""
    clock = "age" if name == "death_age" else "year"
    rows = visits[lasts(visits) & visits["id"].isin(found.index)]
    time, last = rows["id"].map(found["time"]), rows[clock]
    rough = clock == "year" and all_whole(visits["year"])
    if all_whole(time) and not rough:
        time = (np.maximum(time, last).where(last < time + 1, time) + time + 1) / 2
    elif rough and not all_whole(time):
        account.note("Visits known only by their year are put on 1 January, beside dated deaths.")
    # A death known by its month, or beside whole ages, can seem to come just before a visit.
    wait = (time - last).mask((time - last).between(-0.5, DAY), DAY)
    problem, remedy = f"{name} is before a visit, or cannot be placed", "Correct the times"
    wrong = visits["id"].isin(rows["id"][~(wait > 0)])
    visits = reject(table, visits, account, wrong & lasts(visits), problem, remedy)
    rows = rows.assign(
        **{each: rows[each] + wait for each in ("year", "age") if each in rows},
        state=rows["id"].map(found["state"]),
        **({"exact": True} if "exact" in rows else {}),
    )[wait > 0]
    account.read("visits", len(rows), f"deaths in {name}")
    rows.index = pd.Index([f"{row} ({name})" for row in rows.index])
    return in_order(pd.concat([visits.rename(index=str), rows]))


def date_by_wave(visits: pd.DataFrame, wave: pd.Series, account: Account) -> pd.DataFrame:
    """Give a death that has no time of its own that of its wave, by which it had happened."""
    clock, wave = clock_of(visits), wave[visits.index]
    dead = deaths(visits)
    times = visits[clock].mask(dead).groupby([visits["id"], wave]).first().unstack()
    steps = times.diff(axis=1).median()
    offset = wave.map(steps.fillna(steps.median()).cumsum())
    usual = (visits[clock].mask(dead) - offset).groupby(visits["id"]).transform("median") + offset
    if all_whole(visits[clock]):
        usual = np.ceil(usual)
    undated = dead & visits[clock].isna() & usual.notna()
    if dead.any() and (visits[clock][dead] - usual[dead]).abs().mean() < 1e-6:
        undated = dead  # Every death has its wave's own time.
    if not undated.any():
        return visits
    account.repaired("visits", undated.sum(), "death date unknown: by the wave that found it")
    visits = visits.assign(
        **{clock: visits[clock].mask(undated & usual.notna(), usual)},
        exact=visits.get("exact", True) & ~undated,
    )
    if clock == "year" and "age" in visits:
        visits["age"] = visits["age"].mask(undated)
    return in_order(visits)

"""When stays began and ended, from dates, decimal years, ages or elapsed times."""

import numpy as np
import pandas as pd

from bayes_ltc.data.episodes import DAY
from bayes_ltc.readers.stays.records import Records
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.sources import UNITS_A_YEAR
from bayes_ltc.tables.dates import holds_dates
from bayes_ltc.tables.numeric import loose_numbers, numbers
from bayes_ltc.tables.table import Table, column_option, missing_option

_UNIT_OPTION = "--time-unit days, weeks, months or years (time_unit= in Python or TOML)"
_CALENDAR = (1800, 2500)
_OLDEST = 112
"""An age that hardly anyone in a study reaches."""
_MANY = 30
"""So many times are not all whole by chance."""
_ROUNDED_AGE = 0.15
"""Years by which ages given to one decimal can disagree with exact times."""


def ends_of(table: Table) -> tuple[str, str]:
    """The columns that measure a stay's length."""
    for names in (("start", "end"), ("start_age", "end_age")):
        if all(name in table for name in names):
            return names
    raise InputError(
        f"{table.name} does not say when its stays began and ended: it needs the columns start and "
        f"end, or start_age and end_age. If they have other names, give {column_option('start')}"
    )


def _is_dated(table: Table, name: str) -> bool:
    """Large numbers are dates too, as in 20010403, unless they were given a unit."""
    if not holds_dates(table, name):
        return False
    counted = table.layout.time_unit not in (None, "years") and name in ("start", "end", "since")
    return not (counted and table.text(name).dropna().str.fullmatch(r"[\d.,]{1,6}").all())


def _numbers(records: Records, name: str, blank: bool, span: tuple[float, float]) -> pd.Series:
    values, empty = loose_numbers(records.table, name), records.table[name].isna()
    records.check(name, empty & (not blank), "is blank", "Fill it in")
    records.check(name, values.isna() & ~empty, "is not a number")
    outside = values.notna() & ~values.between(*span)
    if outside.any():
        code = missing_option(f"{name}={values[outside].iloc[0]:g}")
        remedy = (
            f"Correct them, declare a code for missing with {code}" if blank else "Correct them"
        )
        records.check(name, outside, f"is not between {span[0]:g} and {span[1]:g}", remedy)
    return values.mask(outside)


def calendar_time(records: Records, name: str, blank: bool = False) -> pd.Series:
    """Decimal years, from a column of dates or of decimal years."""
    if _is_dated(records.table, name):
        return records.dates(name, blank=blank)
    return _numbers(records, name, blank, _CALENDAR)


def _all_whole(values: pd.Series | pd.DataFrame) -> bool:
    return bool(np.all(np.nan_to_num(values.to_numpy(float)) % 1 == 0))


def _doubt_whole_years(records: Records, times: pd.DataFrame) -> None:
    ends = times[["start", "end"]][records.kept]
    telling = len(ends) >= _MANY or (ends["start"] == ends["end"]).any()
    if telling and _all_whole(ends) and not records.table.layout.time_unit:
        records.account.doubt(
            f"{records.table.name}: every stay begins and ends at a whole number, which is read as "
            "an exact time in years. If states were only seen once a year, give them as a panel. "
            f"Otherwise state the unit with {_UNIT_OPTION}."
        )


def _clock(records: Records) -> pd.DataFrame:
    """``start``, ``end`` and ``since`` in years on one clock, and ``year`` for a calendar."""
    table = records.table
    names = dict(zip(("start", "end"), ends_of(table), strict=True))
    names |= {"since": "since"} if table.has("since") else {}
    unit = table.layout.time_unit or "years"
    span, per_year = (0.0, float(MAX_AGE)), 1.0
    if names["start"] == "start":
        dated = _is_dated(table, "start")
        if dated or (unit == "years" and loose_numbers(table, "start").median() >= _CALENDAR[0]):
            times = pd.DataFrame({n: calendar_time(records, n, n == "since") for n in names})
            if not dated:
                _doubt_whole_years(records, times)
            return times.assign(year=times["start"])
        span, per_year = (-np.inf, np.inf), UNITS_A_YEAR[unit]
        records.account.note(f"start and end are read as {unit} elapsed, with no calendar time.")
    times = pd.DataFrame(
        {n: _numbers(records, own, n == "since", span) for n, own in names.items()}
    )
    remedy = f"Times are read as {unit}: state their unit with {_UNIT_OPTION}"
    times /= per_year
    endless = records.among(times["end"] - times["start"] > MAX_AGE)
    table.refuse(names["end"], endless, f"is over {MAX_AGE} years after the start", remedy)
    _doubt_whole_years(records, times)
    return times


def _birth_from_ages(records: Records, start: pd.Series, people: pd.Series, name: str) -> pd.Series:
    """One time of birth for each person, so that age and time advance together."""
    age = _numbers(records, name, True, (0, MAX_AGE)).where(records.kept)
    person = pd.factorize(people)[0]
    births, ages = (start - age).groupby(person), age.groupby(person)
    earliest, latest = births.transform("min"), births.transform("max")
    whole = name == "age" and _all_whole(age)
    apart = latest - earliest > whole + _ROUNDED_AGE
    repeated = ages.transform("min") == ages.transform("max")
    if apart.any() and repeated[age.notna()].all():
        records.repaired(apart, f"{name} repeated on each stay: read as that at the first")
        latest, apart = earliest, apart & False
    remedy = f"Give the age at the start of each stay, and the unit of times with {_UNIT_OPTION}"
    records.check(name, apart, "does not advance with the time", remedy)
    if whole:
        records.repaired(age.notna(), "whole ages read as age last birthday")
    return (earliest + latest - whole) / 2


def _doubt_great_ages(records: Records, end_age: pd.Series) -> None:
    old = records.among(end_age > _OLDEST)
    if old.mean() > 0.005 and not records.table.layout.time_unit:
        records.account.doubt(
            f"{records.table.name}: {old.sum():,} stays end above age {_OLDEST} if start and end "
            f"are in years. State their unit with {_UNIT_OPTION}."
        )


def stay_times(records: Records, people: pd.Series) -> pd.DataFrame:
    """``start`` and ``end`` on the file's clock; ``since``, ``year`` and ``age`` where known."""
    table, times = records.table, _clock(records)
    first, last = ends_of(table)
    start, end = times["start"], times["end"]
    records.check(last, end < start - DAY / 100, f"is before {first}")
    if "since" in times:
        records.check("since", times["since"] > start + DAY / 100, f"is after {first}")
    if first == "start_age":
        times["age"] = start
        if table.has("birth_date"):
            times["year"] = records.dates("birth_date") + start
        elif name := next(filter(table.has, ("start", "year")), None):
            times["year"] = calendar_time(records, name)
    elif "year" in times and table.has("birth_date"):
        dated = _is_dated(table, "birth_date")
        birth = (
            records.births(start, "start") if dated else numbers(table, "birth_date", blank=True)
        )
        if not dated:
            birth += 0.5 * _all_whole(birth)
            wrong = birth.notna() & ~(start - birth).between(-0.5, MAX_AGE)
            records.check("birth_date", wrong, f"gives an age outside 0 to {MAX_AGE}")
        times["age"] = (start - birth).clip(lower=0)
    elif name := next(filter(table.has, ("start_age", "age")), None):
        times["age"] = start - _birth_from_ages(records, start, people, name)
        if "year" not in times:
            _doubt_great_ages(records, times["age"] + end - start)
    if "age" in times:
        ancient = times["age"] + end - start > MAX_AGE + 1
        hint = "" if "year" in times else f", state the unit of times with {_UNIT_OPTION}"
        records.check(last, ancient, f"gives an age above {MAX_AGE}", f"Correct them{hint}")
        if "since" in times:
            records.check("since", start - times["since"] > times["age"] + 1, "is before birth")
    return times

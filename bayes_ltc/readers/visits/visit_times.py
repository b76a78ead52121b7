"""When a panel's visits were: its years and ages, in years whatever the file's unit."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.readers.cells.count_headers import own_header
from bayes_ltc.readers.columns.units import unit_of, words_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.sources import UNITS_A_YEAR
from bayes_ltc.tables.dates import dates, days_of_parts, year_of_days
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.numeric import loose_numbers, numbers, parse_numbers
from bayes_ltc.tables.table import DROP_OPTION, Table, column_option, missing_option, rows_of

AGE_CODES = (0, 88, 97, 98, 99)
"""Codes for an unknown age that are also ages."""

_CALENDAR = (1800, 2200)
_NULL_DATES = year_of_days(
    days_of_parts(
        *np.transpose(
            [
                *((year, 1, 1) for year in (1800, 1900, 1901, 1904, 1960, 1970, 2099, 2100)),
                *((1899, 12, 30), (1899, 12, 31), (1999, 9, 9), (2049, 12, 31), (2099, 12, 31)),
            ]
        )
    )
)
"""What databases, spreadsheets and statistical packages write for no date, or make of 0."""
_NULL_YEARS = (1800, 1900, 2099, 2100)
_ELAPSED = {"time", "t", "in", "since", "from", "entry", "baseline", "follow", "up", "followup"}
_ELAPSED |= {"fu", "elapsed", "study", "visit"}
_WAVES = {"wave", "round", "visit", "cycle", "sweep", "occasion"}
_LONG_FOLLOW_UP = 15
"""Years beyond which times in an unnamed unit are more likely to be months or days."""
_CENTRED = 30
"""The median age below which negative ages are the low end of the scale, and not codes."""
_UNIT_OPTION = "--time-unit months, weeks or days (time_unit='months' in Python or TOML)"


def mapped(table: Table, name: str) -> bool:
    """Whether the user named this column."""
    return name in map(fold, table.layout.columns) and name in table


def all_whole(column: pd.Series) -> bool:
    return bool((column.dropna() % 1 == 0).all())


def is_calendar(year: pd.Series) -> bool:
    return bool(year.between(*_CALENDAR).sum() * 2 >= year.count() > 0)


def code_option(table: Table, name: str, mask: pd.Series) -> str:
    """The option that blanks the commonest value of some cells."""
    code = table.text(name).loc[mask.index[mask.to_numpy(bool)]].mode().iloc[0]
    return missing_option(f"{name}={code.removesuffix('T00:00:00')}")


def _usable(table: Table, name: str, values: pd.Series, wrong: pd.Series, why: str) -> pd.Series:
    """Refuse impossible values, or blank them if that was asked for."""
    if wrong.any() and (not table.layout.drop_invalid or values[~wrong].isna().all()):
        option = code_option(table, name, wrong)
        remedy = f"If that is a code for missing, give {option}. Otherwise correct it"
        table.fail(name, wrong, why, f"{remedy}, or {DROP_OPTION}" if (~wrong).any() else remedy)
    return values.mask(wrong)


def _spans(values: pd.Series, people: pd.Series) -> pd.Series:
    each = values.groupby(people)
    return each.max() - each.min()


def _apart(year: pd.Series, suspects: pd.Series, gap: float) -> pd.Series:
    """The suspects that lie well outside all the other times."""
    rest = year[~suspects]
    outside = (year < rest.min() - gap) | (year > rest.max() + gap)
    return suspects & outside & (outside.sum() < rest.count())


def _calendar(table: Table, name: str, dated: bool) -> pd.Series:
    if not dated:
        year = numbers(table, name, blank=True)
        return _usable(table, name, year, year.notna() & ~year.between(*_CALENDAR), "is no year")
    year = dates(table, name, blank=True, loose=table.layout.drop_invalid)
    return year if year.notna().any() else dates(table, name, blank=True)


def calendar_times(table: Table, name: str, *, dated: bool) -> pd.Series:
    """Dates or calendar years as decimal years, without the codes that stand for none."""
    year = _calendar(table, name, dated)
    codes = _apart(year, year.isin(_NULL_DATES if dated else _NULL_YEARS), 10)
    return _usable(table, name, year, codes, "is far from all the others")


def _unit_by_ages(time: pd.Series, age: pd.Series, people: pd.Series) -> tuple[str | None, float]:
    """The unit in which the times keep pace with the ages, and their advance in a year of age."""
    both = time.notna() & age.notna() & ~age.isin(AGE_CODES)
    passed, aged = (_spans(each[both], people[both]) for each in (time, age))
    if not aged.sum() or not passed.sum():
        return None, np.nan
    slack = 0.2 * aged.sum() + np.sqrt((passed > 0).sum()) * (1 if all_whole(age) else 0.1)
    off = {unit: abs(passed.sum() / size - aged.sum()) for unit, size in UNITS_A_YEAR.items()}
    fitting = [unit for unit in off if off[unit] <= slack]
    if len(fitting) > 1:
        return None, np.nan
    return (fitting[0] if fitting else None), passed.sum() / aged.sum()


def _doubt_unit(table: Table, time: pd.Series, longest: float, account: Account) -> None:
    """Times in an unnamed unit, which no ages confirm, are read as years."""
    header = own_header(table, "year")
    counted = all_whole(time) and time.groupby(time).ngroups == time.max() - time.min() + 1
    years = "If they are years, give --time-unit years."
    if time.max() < 100 and time.sort_values().diff().max() > 50:
        years = f"If they are years of two digits, write all four. {years}"
    if longest <= _LONG_FOLLOW_UP * 2 and (counted or _WAVES.intersection(words_of(header))):
        account.doubt(
            f"{table.name}: {header} is read as years, but its values may only number the waves. "
            f"If so, give each visit's year, date or age instead, or their unit with "
            f"{_UNIT_OPTION}. {years}"
        )
    elif longest > _LONG_FOLLOW_UP or (all_whole(time) and not (time.dropna() % 3).any()):
        account.doubt(
            f"{table.name}: {header} is read as years, so people are followed for up to "
            f"{longest:.0f} years. If it has another unit, give {_UNIT_OPTION}. {years}"
        )


def _elapsed(
    table: Table, people: pd.Series, age: pd.Series | None, said: str | None, account: Account
) -> pd.Series:
    """Times that are not calendar years, in years. ``said`` is the unit that the user gave."""
    header, time = own_header(table, "year"), numbers(table, "year", blank=True)
    nines = time.isin([99, 999, 9999, 99999, 888, 8888, 998, 9998])
    negative = time.isin([-9, -99, -999])
    codes = _apart(time, nines, time[~nines].max() - time[~nines].min()) | _apart(time, negative, 8)
    time = _usable(table, "year", time, codes, "is far from all the others")
    if time.between(190001, 220012).sum() == time.count() or time.median() > 1e7:
        remedy = f"If they are dates, give {column_option('date', header)}"
        table.fail("year", time.notna(), "is no year", remedy)
    named = said or unit_of(header)
    shown, pace = (None, np.nan) if age is None else _unit_by_ages(time, age, people)
    if (said and shown and said != shown) or (not said and not shown and pace < 0.8):
        remedy = f"Give --time-unit {shown} (time_unit='{shown}' in Python or TOML)"
        if not shown:
            remedy = "If it numbers the waves, do not give it as the year: the ages keep time"
        raise InputError(
            f"{table.name}: ages and years disagree, as {header} advances by {pace:.3g} for each "
            f"year of age. {remedy}"
        )
    unit = said or shown or named or "years"
    longest = _spans(time, people).max() / UNITS_A_YEAR[unit]
    if unit != "years":
        proof = ", as the ages show" * (unit != named)
        account.repaired("visits", time.count(), f"times turned from {unit} into years{proof}")
    elif not (said or shown) and (not named or longest > MAX_AGE / 2):
        if longest > MAX_AGE and not named:
            raise InputError(
                f"{table.name}: {header} cannot be in years, as someone is followed for "
                f"{longest:,.0f} of them. Give {_UNIT_OPTION}"
            )
        _doubt_unit(table, time, longest, account)
    return time / UNITS_A_YEAR[unit]


def _ages(table: Table, people: pd.Series, account: Account) -> tuple[pd.Series, bool]:
    """Ages in years, and whether ``time_unit`` was needed for them."""
    header, column = own_header(table, "age"), table["age"]
    if not pd.api.types.is_numeric_dtype(column) and table.text("age").str.endswith("+").any():
        age = parse_numbers(table, "age", table.text("age").str.rstrip("+ "))
        table.refuse("age", age.isna() & column.notna(), "is not a number")
    else:
        age = numbers(table, "age", blank=True)
    unit, borrowed = unit_of(header) or "years", False
    plain = age[~age.isin([999, 9999, 998, 888])]
    if unit == "years" and plain.median() > MAX_AGE:
        if is_calendar(plain) and not table.layout.time_unit:
            option = column_option("birth_year", header)
            table.fail(
                "age", age > MAX_AGE, "is no age", f"If it is the year of birth, give {option}"
            )
        unit, borrowed = table.layout.time_unit or "years", True
        if unit == "years":
            table.fail(
                "age", age > MAX_AGE, f"is above {MAX_AGE}", f"Give its unit with {_UNIT_OPTION}"
            )
    elif table.layout.time_unit and (age.groupby(people).min() == 0).all():
        unit, borrowed = table.layout.time_unit, True  # The time since entry, called age.
    if unit != "years":
        account.repaired("visits", age.count(), f"ages turned from {unit} into years")
    age = age / UNITS_A_YEAR[unit]
    if age[age < 0].nunique() > 2 and age.median() < _CENTRED:
        remedy = "If the ages are centred or scaled, give them in years since birth"
        table.fail("age", age < 0, "is negative", remedy)
    wrong = (age < 0) | (age > MAX_AGE)
    return _usable(table, "age", age, wrong, f"is not between 0 and {MAX_AGE}"), borrowed


def _null_births(birth: pd.Series, people: pd.Series, dated: bool) -> pd.Series:
    """Births such as 1900-01-01 that lie apart from all others, or that too many people share."""
    suspects = birth.isin(_NULL_DATES if dated else _NULL_YEARS)
    shared = people.groupby(birth).nunique()
    # Where days of birth are withheld, every year has a heap on 1 January.
    usual = shared.drop(birth[suspects].unique()).max()
    heaped = suspects & (birth.map(shared) > 2 + 3 * usual)
    return heaped | _apart(birth, suspects, 5 if dated else 8)


def _ages_from_birth(
    table: Table, name: str, year: pd.Series, people: pd.Series, account: Account
) -> pd.Series:
    dated = not is_calendar(loose_numbers(table, name))
    birth = _calendar(table, name, dated)
    age = year - birth
    wrong = (age < 0) | (age > MAX_AGE)
    age = _usable(table, name, age, wrong, f"gives an age outside 0 to {MAX_AGE}")
    if (null := _null_births(birth, people, dated) & ~wrong).any():
        account.doubt(
            f"{table.name}: {name} may only stand for unknown in {rows_of(null)}. If so, give "
            f"{code_option(table, name, null)}; if it is true, give those people's ages instead."
        )
    if not dated and all_whole(birth) and not all_whole(year):
        account.repaired("visits", age.count(), "birth known by its year: middle of that year")
        return age - 0.5
    return age


def with_clock(table: Table) -> Table:
    """The table with a clock from a column such as ``age_months`` or ``days``, if it has none."""
    if mapped(table, "entry_age") and not table.has("age"):
        table = table.part({"age": "entry_age"})
    if table.has("date") or table.has("year"):
        return table
    found: dict[str, list[str]] = {"age": [], "year": []}
    for header in table.frame.columns:
        words = words_of(header)
        rest = {word for word in words if not unit_of(word)} - _ELAPSED
        if unit_of(header) and rest <= {"age"} and words not in (["month"], ["day"]):
            found["age" if rest else "year"].append(header)
    if not table.has("age") and len(found["age"]) == 1:
        table = table.part({"age": found["age"][0]})
    ticking = table.has("age") and table["age"].groupby(table["id"]).nunique().max() > 1
    if not ticking and len(found["year"]) == 1:
        table = table.part({"year": found["year"][0]})
    return table


def read_times(table: Table, people: pd.Series, account: Account) -> dict[str, pd.Series]:
    """The columns ``year`` and ``age`` that the table gives, with NaN for blanks."""
    times, said = {}, table.layout.time_unit
    age, spent = _ages(table, people, account) if table.has("age") else (None, False)
    if table.has("date") and not mapped(table, "year"):
        times["year"] = calendar_times(table, "date", dated=True)
    elif table.has("year"):
        year = numbers(table, "year", blank=True)
        counted = (said or unit_of(own_header(table, "year"))) == "days" and year.min() < 1000
        if is_calendar(year) and not counted:
            times["year"] = calendar_times(table, "year", dated=False)
        else:
            times["year"], spent = _elapsed(table, people, age, said, account), True
    if said not in (None, "years") and not spent:
        account.note(f"The time unit, {said}, is not used: the times are dates, years or ages.")
    birth = "birth_year" if mapped(table, "birth_year") else "birth_date"
    if age is not None:
        times["age"] = age
    elif times and table.has(birth):
        times["age"] = _ages_from_birth(table, birth, times["year"], people, account)
    if not times:
        raise InputError(
            f"{table.name} does not say when its visits were: it needs a column year, date or age. "
            f"If one has another name, or holds the time since entry, give {column_option('year')}"
        )
    return dict(sorted(times.items(), reverse=True))

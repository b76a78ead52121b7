"""Dates stored as counts of days, which each program starts from its own origin.

A recent date is above 27,000 in a spreadsheet, and will not be so in Stata, SAS or R until 2033.
A smaller number, such as a birth's, has a known origin only beside such dates.
"""

import datetime
import re

import pandas as pd

from bayes_ltc.tables.table import Table, column_option

EPOCH = datetime.date(1960, 1, 1)
LAST_YEAR = 2200

_SPREADSHEET = datetime.date(1899, 12, 30)
_RECENT_IN_SPREADSHEETS, _RECENT_SINCE_1960 = (27_000, 55_000), (7_300, 27_000)
_STATA_AND_SAS = (".dta", ".sas7bdat", ".xpt")
_DATED = re.compile(r"(?:.*_)?date(?:_.*)?|start|end|since")
_CODES = (-999, -99, -9, -1, 0, 1, 99, 999, 9999)


def _numbers(column: pd.Series) -> pd.Series:
    """The cells that could be a count of days, without the time of day."""
    if isinstance(column.dtype, pd.StringDtype):
        column = column[column.str.fullmatch(r"-?\d{1,5}(?:[.,]\d+)?")].str.replace(",", ".")
    elif column.dtype.kind not in "iuf":
        return pd.Series(dtype=float)
    numbers = column.dropna().astype(float) // 1
    return numbers[numbers.abs() < 100_000]


def _origin(table: Table, name: str) -> datetime.date | None:
    names = [each for each in table.frame if each == name or _DATED.fullmatch(each)]
    latest = pd.Series([_numbers(table.frame[each]).median() for each in names]).max()
    if _RECENT_IN_SPREADSHEETS[0] < latest < _RECENT_IN_SPREADSHEETS[1]:
        return _SPREADSHEET
    statistical = table.path and table.path.suffix.lower() in _STATA_AND_SAS
    return (
        EPOCH if statistical and _RECENT_SINCE_1960[0] < latest <= _RECENT_SINCE_1960[1] else None
    )


def counted_days(table: Table, name: str, rows: pd.Series) -> pd.Series:
    """Days since 1960, for those of the rows that hold a day number of a possible date."""
    numbers = _numbers(table[name][rows])
    if numbers.empty:
        return numbers
    stray = 2 * len(numbers) < table[name].count()
    if numbers.between(1800, LAST_YEAR).mean() > 0.5:
        if stray:
            return numbers[:0]
        remedy = f"If they are decimal years, give {column_option('year', name)}"
        remedy = remedy if name == "date" else "Give at least the month, as in 2001-04"
        table.fail(name, numbers.notna(), "holds years and not dates", remedy)
    if (origin := _origin(table, name)) is None:
        if stray:
            return numbers[:0]
        table.fail(
            name,
            numbers.notna(),
            "is not a date but a number of unknown origin",
            "Days count from 1900 in spreadsheets, 1960 in Stata and SAS, and 1970 in R: "
            "format the column as dates there, and save it again",
        )
    days = numbers + (origin - EPOCH).days
    # A code for unknown is common, or far from the dates; a true date with its number is neither.
    heaped = [code for code in _CODES if (numbers == code).mean() > 0.01]
    earliest = -80 * 365 if "birth" in name else -10 * 365
    days = days[days.between(earliest, 140 * 365) & ~numbers.isin(heaped)]
    if origin == _SPREADSHEET:
        days = days[numbers[days.index] > 366] if numbers.median() > LAST_YEAR else days[:0]
    if len(days):
        first, last = (EPOCH + datetime.timedelta(each) for each in (days.min(), days.max()))
        kind = "a spreadsheet's day numbers" if origin == _SPREADSHEET else "days since 1960"
        table.note(f"{name} in {table.name} is read as {kind}, from {first} to {last}.")
    return days

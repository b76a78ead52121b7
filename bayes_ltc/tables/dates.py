"""Dates, in any usual spelling, as decimal years."""

import calendar
import datetime
import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ltc.tables.categories import recode
from bayes_ltc.tables.day_numbers import EPOCH, LAST_YEAR, counted_days
from bayes_ltc.tables.table import Table, as_text, missing_option

YEAR_DAYS = 365.25

_MID_MONTH = "15"
_ORDER_OPTION = (
    "Give --date-order dmy or --date-order mdy (date_order='dmy' or 'mdy' in Python or TOML)"
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:t|[ ,:]+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[+-]\d\d:?\d*)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")


def year_of_days(days: ArrayLike) -> np.ndarray:
    """Decimal years from days since 1 January 1960."""
    return EPOCH.year + np.asarray(days, float) / YEAR_DAYS


def days_of_year(year: ArrayLike) -> np.ndarray:
    """Days since 1 January 1960, whole where only rounding keeps them from being so."""
    days = (np.asarray(year, float) - EPOCH.year) * YEAR_DAYS
    return np.where(np.abs(days - days.round()) < 1e-5, days.round(), days)


def days_of_parts(year: ArrayLike, month: ArrayLike, day: ArrayLike) -> np.ndarray:
    """Days since 1960; NaN if a part is. A day past its month's end is that month's last."""
    months = (np.asarray(year, float) - 1970) * 12 + np.asarray(month, float) - 1
    start = np.nan_to_num(months).astype("int64").astype("datetime64[M]")
    ends = (start, start + np.timedelta64(1, "M"))
    first, after = ((each - np.datetime64(EPOCH)).astype(float) for each in ends)
    return np.where(np.isnan(months), np.nan, np.minimum(first + np.asarray(day) - 1, after - 1))


def _days(year: str, month: str, day: str) -> float:
    if len(year) != 4 or not (month.isdecimal() and day.isdecimal()):
        return np.nan
    if not (year.isdecimal() and 1 <= int(month) <= 12 and 1800 <= int(year) <= LAST_YEAR):
        return np.nan
    if not 1 <= int(day) <= calendar.monthrange(int(year), int(month))[1]:
        return np.nan
    return (datetime.date(int(year), int(month), int(day)) - EPOCH).days


def _month(word: str) -> str | None:
    named = (n for n, month in enumerate(_MONTHS, 1) if len(word) > 2 and month.startswith(word))
    return next(map(str, named), None)


def _mid_month(text: str) -> float:
    """Days since 1960 of a year and month: 2010-03, 03/2010, Mar 2010, 2010m3 or 201003."""
    text = re.sub("[年月]", " ", text.casefold()).strip()
    month = r"(?P<month>\d\d?|[a-z]{3,9})"
    for form in (
        r"(?P<year>\d{4})(?P<month>\d\d)",
        rf"(?P<year>\d{{4}})(?:[-/_ ]+|[- ]?m(?=\d)|(?=[a-z])){month}",  # 2010.3 may be a decimal.
        rf"{month}(?:[-/_., ]+|(?<=[a-z]))(?P<year>\d{{4}})",
    ):
        if found := re.fullmatch(form, text):
            return _days(found["year"], _month(found["month"]) or found["month"], _MID_MONTH)
    return np.nan


def _readings(text: str) -> tuple[float, float]:
    """A date's days since 1960 if the day comes before the month, and if it comes after."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.casefold()))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b|[年月日]", " ", text)
    parts = re.findall(r"\d+|[^\W\d]+", text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return np.nan, np.nan
    for place, part in enumerate(parts):
        if month := _month(part):
            day, year = sorted(parts[:place] + parts[place + 1 :], key=len)
            return (_days(year, month, day),) * 2
    if len(parts[0]) == 4:
        return (_days(*parts),) * 2
    return _days(parts[2], parts[1], parts[0]), _days(parts[2], parts[0], parts[1])


def _spelled(table: Table, name: str) -> tuple[np.ndarray, pd.Series]:
    """Each row's place among the column's distinct days, and those days as text."""
    column = table[name]
    if pd.api.types.is_datetime64_any_dtype(column):
        codes, days = pd.factorize(column.dt.tz_localize(None).dt.normalize())
        return codes, pd.Series(days.to_numpy().astype("datetime64[D]").astype(str), dtype="str")
    codes, cells = pd.factorize(table.text(name))
    untimed = pd.Series(cells).str.replace(r"[T ]\d\d:\d\d:\d\d(?:\.\d+)?$", "", regex=True)
    again, days = pd.factorize(untimed)
    return np.append(again, -1)[codes], pd.Series(days)


def _both_orders(spelled: pd.Series) -> np.ndarray:
    """`_readings` of each cell, as (cell, order). ISO dates, which are the most, need no loop."""
    iso = spelled.where(spelled.str.fullmatch(r"(?:18|19|20|21)\d\d-\d\d-\d\d"))
    days = (pd.to_datetime(iso, format="%Y-%m-%d", errors="coerce") - pd.Timestamp(EPOCH)).dt.days
    both = np.repeat(days.to_numpy(float)[:, None], 2, axis=1)
    both[days.isna()] = np.reshape([*map(_readings, spelled[days.isna()])], (-1, 2))
    return both


def _in_order(table: Table, name: str, dmy: pd.Series, mdy: pd.Series, loose: bool) -> pd.Series:
    order, dated = table.layout.date_order, dmy.notna() | mdy.notna()
    if order is None:
        only_dmy, only_mdy = dmy.notna() & mdy.isna(), mdy.notna() & dmy.isna()
        if only_dmy.any() and only_mdy.any():
            fewer = min(only_dmy, only_mdy, key=lambda mask: mask.sum())
            table.fail(name, fewer, "changes the order of day and month", "Use one throughout")
        if not (only_dmy.any() or only_mdy.any()):
            doubtful = dated & (dmy != mdy)
            table.refuse(name, doubtful, "could have the day or the month first", _ORDER_OPTION)
        order = "mdy" if only_mdy.any() else "dmy"
    days = dmy if order == "dmy" else mdy
    if not loose:
        table.refuse(name, dated & days.isna(), f"is not a date in the order {order}")
    return days


def _months(table: Table, name: str, text: pd.Series) -> pd.Series:
    """The days of those cells that give a year and a month."""
    days = recode(text, _mid_month, float).dropna()
    spans = text[days.index].drop_duplicates().str.extract(r"^\d\d(\d\d)[-/](\d\d)$").astype(float)
    if len(spans) > 1 and (spans[1] == spans[0] + 1).all():
        problem = "could be a year and a month, or two years"
        table.fail(name, days.notna(), problem, "Add the day, or the month's name")
    if len(days):
        table.note(f"{name} has no day in {len(days):,} rows of {table.name}: the 15th is taken.")
    return days


def dates(table: Table, name: str, *, blank: bool = False, loose: bool = False) -> pd.Series:
    """A column of dates as decimal years: 1960 + days since 1 January 1960 / 365.25.

    With ``blank`` an empty cell is NaN, and with ``loose`` so is one that is no date.
    """
    filled = table[name].notna()
    if not blank:
        table.refuse(name, ~filled, "is blank", "Fill it in, or remove the row")
    codes, spelled = _spelled(table, name)
    both = np.vstack([_both_orders(spelled), [np.nan, np.nan]])[codes]
    dmy, mdy = (pd.Series(each, filled.index) for each in both.T)
    days = _in_order(table, name, dmy, mdy, loose)
    if (rest := filled & dmy.isna() & mdy.isna()).any():
        days = days.fillna(_months(table, name, table.text(name)[rest]))
        days = days.fillna(counted_days(table, name, rest & days.isna()))
    if not loose:
        remedy = "Write a four-digit year, a month and a day, as in 2001-04-03"
        if blank:
            remedy += f"; for a code that means unknown give {missing_option(f'{name}=CODE')}"
        table.refuse(name, filled & days.isna(), "is not a date", remedy)
    return pd.Series(year_of_days(days), filled.index, name=name)


def holds_dates(table: Table, name: str) -> bool:
    """Whether most of a column is dates or day numbers, and not ages or decimal years."""
    if pd.api.types.is_datetime64_any_dtype(table[name]):
        return True
    cells = table[name].dropna()
    text = cells.iloc[:: len(cells) // 1000 + 1].map(as_text).astype("str")
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    return bool(2 * (numbers.abs() <= LAST_YEAR).sum() < len(text))

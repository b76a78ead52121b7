"""Dates, in any usual spelling, as decimal years."""

import calendar
import datetime
import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ltc.tables.table import Table

EPOCH = datetime.date(1960, 1, 1)
YEAR_DAYS = 365.25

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
    if not (year.isdecimal() and 1 <= int(month) <= 12 and 1800 <= int(year) <= 2200):
        return np.nan
    if not 1 <= int(day) <= calendar.monthrange(int(year), int(month))[1]:
        return np.nan
    return (datetime.date(int(year), int(month), int(day)) - EPOCH).days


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
        named = [
            n for n, month in enumerate(_MONTHS, 1) if len(part) > 2 and month.startswith(part)
        ]
        if named:
            day, year = sorted(parts[:place] + parts[place + 1 :], key=len)
            return (_days(year, str(named[0]), day),) * 2
    if len(parts[0]) == 4:
        return (_days(*parts),) * 2
    return _days(parts[2], parts[1], parts[0]), _days(parts[2], parts[0], parts[1])


def dates(table: Table, name: str, *, blank: bool = False) -> pd.Series:
    """A column of dates as decimal years: 1960 + days since 1 January 1960 / 365.25."""
    text = table.text(name)
    if not blank:
        table.refuse(name, text.isna(), "is blank", "Fill it in, or remove the row")
    codes, spelled = pd.factorize(text)
    both = np.array([*map(_readings, spelled), (np.nan, np.nan)], float)[codes]
    dmy, mdy = (pd.Series(each, text.index) for each in both.T)
    table.refuse(
        name,
        text.notna() & dmy.isna() & mdy.isna(),
        "is not a date",
        "Write a day, a month and a four-digit year, as in 2001-04-03; "
        "format a spreadsheet's day numbers as dates",
    )
    order = table.layout.date_order
    if order is None:
        only_dmy, only_mdy = dmy.notna() & mdy.isna(), mdy.notna() & dmy.isna()
        if only_dmy.any() and only_mdy.any():
            fewer = min(only_dmy, only_mdy, key=lambda mask: mask.sum())
            table.fail(name, fewer, "changes the order of day and month", "Use one throughout")
        if not (only_dmy.any() or only_mdy.any()):
            doubtful = text.notna() & (dmy != mdy)
            table.refuse(name, doubtful, "could have the day or the month first", _ORDER_OPTION)
        order = "mdy" if only_mdy.any() else "dmy"
    days = dmy if order == "dmy" else mdy
    table.refuse(name, text.notna() & days.isna(), f"is not a date in the order {order}")
    return pd.Series(year_of_days(days), text.index, name=name)

"""The dates of an extract, and whether they can be true."""

import dataclasses
import datetime
import re

import numpy as np
import pandas as pd

from bayes_ltc.readers.contracts.policy_terms import Terms
from bayes_ltc.readers.stays.records import DAY_ZERO, not_yet
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.tables.categories import recode
from bayes_ltc.tables.dates import dates, days_of_year
from bayes_ltc.tables.day_numbers import EPOCH
from bayes_ltc.tables.table import Table

_SHORT_YEAR = re.compile(
    r"^(\d\d?[/.]\d\d?[/.]|\d\d?[- /]?[A-Za-z]{3,9}[- /]?)(\d\d)(?=$|[ :]\d\d?:)"
)
"""As in 3/14/52 and 14-MAR-52. In 52-03-14 the year could as well come first."""
_NO_DATE = r"0+(?:\.0)?|-+|[ /]+|(?i:none)"
_OLDEST_AT_ISSUE, _YOUNGEST_AT_ISSUE = 100, 15


def valuation_date(date: str | datetime.date) -> pd.Timestamp:
    try:
        day = datetime.datetime.fromisoformat(str(date))
    except ValueError:
        raise InputError(f"give the valuation date as in 2026-01-01, not {date!r}") from None
    return pd.Timestamp(day.date())


def months_between(first: pd.Series, last: pd.Series | pd.Timestamp) -> pd.Series:
    """Whole months, of which one from the 31st ends on the last day of a shorter month."""
    start, end = first.dt, last.dt if isinstance(last, pd.Series) else last
    early = (end.day < start.day) & (end.day < end.days_in_month)
    return 12 * (end.year - start.year) + end.month - start.month - early


def share_order(table: Table, names: list[str]) -> None:
    """Let births show whether the day comes first in claims, which are too few to tell."""
    texts = [table.frame[name] for name in names if table.frame[name].dtype == "str"]
    if table.layout.date_order or not texts:
        return
    cells = pd.concat([text.drop_duplicates() for text in texts])
    over_twelve, rest = r"(?:1[3-9]|2\d|3[01])", r"[-/.]\d\d(?:\d\d)?\b.*"
    forms = {"dmy": rf"{over_twelve}[-/.]\d\d?{rest}", "mdy": rf"\d\d?[-/.]{over_twelve}{rest}"}
    if len(shown := [order for order in forms if cells.str.fullmatch(forms[order]).any()]) == 1:
        table.layout = table.layout.replace(date_order=shown[0])


def days(
    terms: Terms, name: str, latest: pd.Series | pd.Timestamp, *, blank: bool = False
) -> pd.Series:
    """A column of dates. A year of two digits is the last such that is not after ``latest``.

    With ``blank``, a date may be missing, or be a stand-in such as 9999-12-31.
    """
    terms.drop_errors(name)
    table = terms.table
    empty, short = table[name].isna(), pd.Series(False, table.frame.index)
    if blank:
        empty = not_yet(table, name)
        if table[name].dtype.kind != "M":
            empty |= table.text(name).str.fullmatch(_NO_DATE)
    else:
        terms.reject(name, empty, "is blank", "Fill it in")
    cells = table[name].mask(empty)
    if cells.dtype == "str":
        full = recode(cells, lambda cell: _SHORT_YEAR.sub(r"\g<1>20\2", cell))
        short, cells = (full != cells) & ~empty, full
    plain = dataclasses.replace(table, frame=table.frame.assign(**{name: cells}))
    years = dates(plain, name, blank=True, loose=True)
    remedy = "Write a day, a month and a four-digit year, as in 2001-04-03"
    terms.reject(name, years.isna() & ~empty, "is not a date", remedy)
    if blank:
        years = years.mask(years.between(*DAY_ZERO))
    found = pd.Series(np.datetime64(EPOCH, "s") + days_of_year(years).astype("m8[D]"), cells.index)
    if short.any():
        early = short & (found > latest)
        found[early] -= pd.DateOffset(years=100)
        span = f"{found[short].dt.year.min():.0f} to {found[short].dt.year.max():.0f}"
        table.note(f"{name} in {table.name} has years of two digits, read as {span}.")
    return found


def check_extract_date(terms: Terms, date: pd.Timestamp) -> None:
    """States and months paid are those of the day on which the extract was made."""
    if terms.table.has("extract_date"):
        made = days(terms, "extract_date", date + pd.DateOffset(years=50), blank=True)
        far = (made - date).abs() > pd.Timedelta(days=31)
        terms.query("extract_date", far, "is not the valuation date", "Value at that date")


def life_dates(terms: Terms, date: pd.Timestamp) -> pd.DataFrame:
    """``birth_date``, ``issue_date`` and ``claim_date``, in that order and not after ``date``."""
    table, after = terms.table, f"is after the valuation date, {date:%Y-%m-%d},"
    issue = days(terms, "issue_date", date)
    birth = days(terms, "birth_date", issue)
    century = "A spreadsheet may have put a year of two digits in the wrong century. Mend it"
    terms.reject("birth_date", birth > issue, "is after issue_date", _if(birth > date, century))
    late = _if(issue.dt.year > date.year + 20, century)
    terms.reject("issue_date", issue > date, after, late)
    age, issue_age = months_between(birth, date) // 12, months_between(birth, issue) // 12
    code = "It may stand for an unknown date. Mend it"
    terms.reject("birth_date", age >= MAX_AGE, f"gives an age above {MAX_AGE - 1}", code)
    old = issue_age >= _OLDEST_AT_ISSUE
    terms.reject("birth_date", old, f"gives an age of {_OLDEST_AT_ISSUE} or more at issue", code)
    unknown = birth.between("1899-12-30", "1900-01-01")
    terms.reject("birth_date", unknown, "is the first day of a spreadsheet's calendar", code)
    young = issue_age.between(0, _YOUNGEST_AT_ISSUE - 1)
    terms.query("birth_date", young, f"gives an age under {_YOUNGEST_AT_ISSUE} at issue")
    claim = pd.Series(pd.NaT, issue.index, issue.dtype)
    if table.has("claim_date"):
        claim = days(terms, "claim_date", date, blank=True)
        terms.reject("claim_date", claim < issue, "is before issue_date")
        terms.reject("claim_date", claim > date, after)
    return pd.DataFrame({"birth_date": birth, "issue_date": issue, "claim_date": claim})


def _if(rows: pd.Series, remedy: str) -> str:
    return remedy if rows.any() else "Mend it"

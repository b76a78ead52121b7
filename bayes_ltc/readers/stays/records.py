"""Dated records: refusing the impossible ones by name, or leaving them out on request."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.info import Unit
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.states import DEATHS
from bayes_ltc.tables.categories import recode
from bayes_ltc.tables.dates import dates, year_of_days
from bayes_ltc.tables.headers import squash
from bayes_ltc.tables.table import DROP_OPTION, Table, rows_of

_MANY, _LARGE_SHARE = 20, 0.1
_NO_YEAR = "(?:9999|2999|2099|0000|0001)"
_NO_DATE = (
    rf"{_NO_YEAR}(?:\W\d\d\W\d\d.*|\d{{4}}(?:\.0)?)|\d\d?\W\w+\W{_NO_YEAR}\b.*|2958465(?:\.0)?"
)
"""What databases write for "not yet"."""
DAY_ZERO = year_of_days([-21916, -21914])
"""30 December 1899 to 1 January 1900, which spreadsheets and databases show for no date."""


def says_death(labels: pd.Series) -> pd.Series:
    """Which folded labels mean a death, as ``died`` and ``death (accident)`` do."""
    return recode(labels, lambda label: re.split(r"[\W_]", label)[0] in DEATHS, float) == 1


def renamed(table: Table, spellings: Mapping[str, Sequence[str]]) -> Table:
    """The table with our names for the columns that it has only under another spelling."""
    headers = {squash(header): header for header in table.frame.columns}
    found = {}
    for ours, others in spellings.items():
        own = [headers[squash(other)] for other in others if squash(other) in headers]
        if own and ours not in table:
            found[ours] = own[0]
    return table.part(found)


def not_yet(table: Table, name: str) -> pd.Series:
    """Where a column is blank, or has a date such as 9999-12-31 that stands for a blank."""
    codes, cells = pd.factorize(table[name])
    never = pd.Series(cells).astype("str").str.fullmatch(_NO_DATE)
    return pd.Series(np.append(never, True)[codes], table.frame.index)


class Records:
    """A table's rows, and which of them are still ``kept``."""

    def __init__(self, table: Table, account: Account, unit: Unit) -> None:
        self.table, self.account, self.unit = table, account, unit
        self.kept = pd.Series(True, table.frame.index)
        account.read(unit, len(self.kept))

    def among(self, mask: pd.Series) -> pd.Series:
        """A mask of some rows as one of all rows, without those already dropped."""
        return mask.reindex(self.kept.index, fill_value=False) & self.kept

    def drop(self, mask: pd.Series, reason: str) -> None:
        self.account.dropped(self.unit, self.among(mask).sum(), reason)
        self.kept &= ~self.among(mask)

    def repaired(self, mask: pd.Series, reason: str) -> None:
        self.account.repaired(self.unit, self.among(mask).sum(), reason)

    def check(self, name: str, mask: pd.Series, problem: str, remedy: str = "Correct them") -> None:
        """Refuse the rows where the column has the problem, or drop them if that was asked for."""
        mask = self.among(mask)
        # So many faults have one cause, and what is left without them is no fair sample.
        many = mask.sum() >= _MANY and mask.mean() > _LARGE_SHARE
        if not self.account.drop_invalid:
            self.table.refuse(
                name, mask, problem, remedy if many else f"{remedy}, or {DROP_OPTION}"
            )
        elif many:
            self.account.doubt(
                f"{self.table.name}: {mask.mean():.0%} of the {self.unit} were dropped because "
                f"{name} {problem}, in {rows_of(mask)}, which may bias every rate. {remedy}."
            )
        self.drop(mask, f"{name} {problem}")

    def check_ended(self, name: str, unended: pd.Series) -> None:
        """Stays that still run are the long ones, so leaving them out is no remedy."""
        unended, remedy = self.among(unended), "Give the date on which observation stopped"
        if not self.account.drop_invalid:
            self.table.refuse(name, unended, "is left open", remedy)
        elif unended.any():
            self.account.doubt(
                f"{self.table.name}: stays with no {name} were dropped, in {rows_of(unended)}. If "
                f"they were still running, the rates of leaving are too high. {remedy}."
            )
        self.drop(unended, f"{name} is left open")

    def require_some(self, reason: str) -> None:
        if not self.kept.any():
            raise InputError(f"nothing is left of {self.table.name}: {reason}")

    def drop_identical(self, name: str = "id") -> None:
        """One person cannot do the same thing twice at once, so a repeated row is a copy."""
        suspects = self.table.frame[self.table[name].duplicated(keep=False)]
        self.drop(suspects.duplicated(), "identical to another row")

    def dates(self, name: str, *, blank: bool = False) -> pd.Series:
        """A column of dates as decimal years. With ``blank``, 9999-12-31 is a blank too."""
        values = dates(self.table, name, blank=True, loose=True)
        empty = self.table[name].isna()
        if blank:
            never = not_yet(self.table, name)
            self.repaired(never & ~empty, f"{name} such as 9999-12-31 read as blank")
            values, empty = values.mask(never), never
        else:
            self.check(name, empty, "is blank", "Fill it in")
        remedy = "Write a day, a month and a four-digit year, as in 2001-04-03"
        self.check(name, values.isna() & ~empty, "is not a date", remedy)
        return values

    def births(self, start: pd.Series, what: str) -> pd.Series:
        """Times of birth, unknown where nobody could be so old. The other dates still stand."""
        table = self.table
        birth = dates(table, "birth_date", blank=True, loose=True)
        if birth.isna().all():
            table.fail("birth_date", table["birth_date"].notna(), "is not a date")
        birth = birth.mask(birth.between(*DAY_ZERO) & (start - birth > 100))
        self.check("birth_date", birth > start, f"is after {what}")
        wrong = self.among(
            table["birth_date"].notna() & ~(start - birth <= MAX_AGE) & start.notna()
        )
        self.repaired(wrong, "impossible birth: age unknown")
        if wrong.any() and not self.account.drop_invalid:
            self.account.doubt(
                f"{table.name}: birth_date is not a date, or is impossibly early, in "
                f"{rows_of(wrong)}, so those ages are unknown. Correct them, or, for a model with "
                f"age, {DROP_OPTION}."
            )
        return birth.mask(wrong)

"""Dated records: refusing the impossible ones by name, or leaving them out on request."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.episodes import DROP_OPTION
from bayes_ltc.data.info import Unit
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.tables.dates import dates, year_of_days
from bayes_ltc.tables.headers import squash
from bayes_ltc.tables.table import Table, rows_of

DEATHS = ("dead", "death", "died", "deceased", "dth", "décès", "tod", "verstorben")

_NO_DATE = r"(?:9999|2999|0000|0001)\W?\d\d\W?\d\d.*|\d\d?\W\d\d?\W(?:9999|2999|0000)\b.*|2958465"
"""What databases write for "not yet"."""
_DAY_ZERO = year_of_days([-21916, -21914])
"""30 December 1899 to 1 January 1900, which spreadsheets and databases show for no date."""


def renamed(table: Table, spellings: Mapping[str, Sequence[str]]) -> Table:
    """The table with our names for the columns that it has only under another spelling."""
    headers = {squash(header): header for header in table.frame.columns}
    found = {}
    for ours, others in spellings.items():
        own = [headers[squash(other)] for other in others if squash(other) in headers]
        if own and ours not in table:
            found[ours] = own[0]
    return table.part(found)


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
        if not self.account.drop_invalid:
            self.table.refuse(name, mask, problem, f"{remedy}, or {DROP_OPTION}")
        self.drop(mask, f"{name} {problem}")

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
        if not blank:
            self.check(name, empty, "is blank", "Fill it in")
        elif (unread := values.isna() & ~empty).any():
            never = self.among(self.table.text(name)[unread].str.fullmatch(_NO_DATE))
            self.repaired(never, f"{name} such as 9999-12-31 read as blank")
            empty |= never
        remedy = "Write a day, a month and a four-digit year, as in 2001-04-03"
        self.check(name, values.isna() & ~empty, "is not a date", remedy)
        return values

    def births(self, start: pd.Series, what: str) -> pd.Series:
        """Times of birth, unknown where nobody could be so old. The other dates still stand."""
        table = self.table
        birth = dates(table, "birth_date", blank=True, loose=True)
        if birth.isna().all():
            table.fail("birth_date", table["birth_date"].notna(), "is not a date")
        birth = birth.mask(birth.between(*_DAY_ZERO) & (start - birth > 100))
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

"""Rates and shares for one person, from columns that are for 100, 1,000 or more."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table

OLD_AGE, RARE = 65, 0.01
"""In data that reach this age, bad health is somewhere more common than this."""


def _in_percent(values: pd.Series) -> bool:
    """Whether shares are plainly percentages. A lone value above 1 may be a slip or a code."""
    above = values[values > 1]
    return above.nunique() > 1 and above.max() <= 100 and 2 * len(above) > (values > 0).sum()


def per_person(table: Table, name: str, people: float) -> pd.Series:
    """A column of rates for so many people, NaN if blank. A percent sign is a cell's own unit."""
    values = numbers(table, name, blank=True, lowest=0)
    return values / np.where(table.text(name).str.endswith("%"), 1, people)


def shares_of(
    table: Table, name: str, people: float, ages: pd.Series, account: Account
) -> tuple[pd.Series, float]:
    """A column of shares in bad health, and what its cells were divided by."""
    share, signed = per_person(table, name, people), table.text(name).str.endswith("%")
    if people == 1 and _in_percent(share) and not signed.any():
        account.note(f"The {name} in {table.name} is above 1, and is read as percent.")
        return share / 100, 100
    # A spreadsheet stores the 12% that it shows as 0.12, whatever the header says.
    written = per_person(table, name, 1)
    if people > 1 and ages.max() >= OLD_AGE and RARE < written[~signed].max() <= 1:
        account.doubt(
            f"The {name} in {table.name} is headed as per {people:,.0f} but is never above 1, as "
            "when cells are formatted as percentages, so 0.12 is read as 12%. If that is right, "
            "take the unit out of the header; if not, give fractions under a header with no unit."
        )
        return written, 1
    return share, people

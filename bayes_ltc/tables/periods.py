"""Lengths of time, which a cell may give with its own unit: 6M, 10Y, 90 days."""

import pandas as pd

from bayes_ltc.spec.sources import UNITS_A_YEAR
from bayes_ltc.tables.numeric import loose_numbers, parse_numbers
from bayes_ltc.tables.table import Table

_UNIT = r"(?i)[\s-]*(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)\.?$"
_BY_INITIAL = {unit[0]: unit for unit in UNITS_A_YEAR}


def own_units(table: Table, name: str) -> pd.Series:
    """The unit that each cell names; blank where it names none."""
    text = table.text(name)
    words = text[text.str.contains(r"[A-Za-z]\.?$")].str.extract(_UNIT, expand=False)
    return words.str[0].str.lower().map(_BY_INITIAL).reindex(text.index)


def periods(table: Table, name: str, unit: str, wanted: str) -> pd.Series:
    """A column in the ``wanted`` unit, with NaN for what is no length. Bare cells have ``unit``."""
    units = own_units(table, name)
    if units.isna().all():
        values = loose_numbers(table, name)
    else:
        values = parse_numbers(table, name, table.text(name).str.replace(_UNIT, "", regex=True))
    a_year = units.map(UNITS_A_YEAR).astype(float).fillna(UNITS_A_YEAR[unit])
    return values.where(a_year == UNITS_A_YEAR[wanted], values * UNITS_A_YEAR[wanted] / a_year)

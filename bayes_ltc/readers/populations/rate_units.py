"""Rates and shares for one person, from columns that are for 100, 1,000 or more."""

import numpy as np
import pandas as pd

from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table


def per_person(table: Table, name: str, people: float) -> pd.Series:
    """A column of rates for so many people, NaN if blank. A percent sign is a cell's own unit."""
    values = numbers(table, name, blank=True, lowest=0)
    return values / np.where(table.text(name).str.endswith("%"), 1, people)

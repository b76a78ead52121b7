"""Any column of a data set, as something to group by."""

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.factors import indicator

_NO_GROUPS = ("id", "state", "from", "to", "count", "exposure", "years", "before")


def column_of(data: Counts | Episodes, name: str) -> pd.Series:
    """A column, or a factor's level as found from its 0/1 columns."""
    table, factors = data.table, data.info.factors
    valid = [each for each in (*factors, *table) if each not in _NO_GROUPS]
    if name not in valid:
        raise InputError(unknown("grouping", name, valid))
    if name in table:
        return table[name]
    level = pd.Series(np.nan, table.index, "str")
    for each in factors[name]:
        if indicator(name, each) in table:
            level = level.mask(table[indicator(name, each)] == 1, each)
    return level

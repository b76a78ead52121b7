"""Which columns tell a table's rows apart, where a rate or a flag only describes them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def _crossed(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    return pd.factorize(groups * len(levels) + codes)[0]


def needed(groups: np.ndarray, columns: Mapping[str, np.ndarray]) -> list[str]:
    """The columns needed to tell apart the rows of each group. Earlier ones are dropped first."""
    later = [np.zeros(len(groups), np.int64)]
    for values in reversed(list(columns.values())):
        later.append(_crossed(later[-1], values))
    distinct, kept = _crossed(groups, later.pop()).max(initial=0), []
    for name, values in columns.items():
        if _crossed(groups, later.pop()).max(initial=0) < distinct:
            kept.append(name)
            groups = _crossed(groups, values)
    return kept

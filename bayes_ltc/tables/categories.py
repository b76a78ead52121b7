"""Labels, yes-or-no flags and ids as people write them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.tables.headers import tidy
from bayes_ltc.tables.table import Table

FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "ja", "oui"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux", "nein", "non"), 0.0),
}


def key_of(label: str) -> str:
    """A label in the form in which it is compared: any case, and 1.0 as 1."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", tidy(label).casefold())


def recode(text: pd.Series, change: Callable[[str], Any], dtype: Any = "str") -> pd.Series:
    """Apply ``change`` once to each distinct cell; blanks stay blank."""
    codes, labels = pd.factorize(text)
    changed = pd.array([change(label) for label in labels], dtype=dtype)
    return pd.Series(changed.take(codes, allow_fill=True), text.index, name=text.name)


def loose_flags(table: Table, name: str) -> pd.Series:
    return recode(table.text(name), lambda label: FLAGS.get(key_of(label), np.nan), float)


def flags(table: Table, name: str) -> pd.Series:
    """A yes-or-no column as 1 and 0, with NaN for blanks."""
    values = loose_flags(table, name)
    table.refuse(name, values.isna() & table[name].notna(), "is not yes or no (1 or 0)")
    return values


def ids(table: Table, name: str) -> pd.Series:
    """People's ids as text, without the .0 that an export of numbers can add."""
    text = table.text(name)
    table.refuse(name, text.isna(), "is blank", "Give the person's id in every row")
    table.refuse(
        name,
        text.str.fullmatch(r"\d[.,]\d+[eE]\+\d+"),
        "may have been rounded by a spreadsheet",
        "Export it again with the column formatted as text",
    )
    return text.str.replace(r"^(\d+)\.0$", r"\1", regex=True)

"""Reading portfolios of policies."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts.policy_columns import (
    complements,
    note_blanks,
    reconciled,
    term_columns,
)
from bayes_ltc.readers.contracts.policy_headers import COLUMNS, lookalikes, sources
from bayes_ltc.readers.contracts.policy_terms import ENDLESS, Terms
from bayes_ltc.readers.contracts.policy_totals import drop_totals
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table

LEVEL = ":level"
"""Ends the name of a column's text, which only a model can tell to be a factor's levels."""

_NOT_FOR_POLICIES = {
    "time_unit": "name each term's unit with its column, as in --column waiting_days=THEIRS",
    "age_width": "give each row the one age at which it is to be valued",
    "blank_state": "fill in the blank states, which are otherwise taken as healthy",
}


def _levels(table: Table, name: str) -> pd.Series:
    return table.text(name).replace(table.labels.get(name, {}))


def policy_table(source: Source, layout: Layout, known: Collection[str]) -> Table:
    table = read_table(source, layout, known)
    for option, remedy in _NOT_FOR_POLICIES.items():
        if getattr(table.layout, option) not in (None, 1):
            raise InputError(f"{option} does not apply to policies: {remedy}")
    return table


def read_policies(source: Source, **layout: Any) -> pd.DataFrame:
    """Read a portfolio with one row a policy, or a ``count`` of like policies.

    Returns
    -------
    DataFrame
        Indexed by the file's row: ``age`` (whole), and whichever the file has of ``sex``,
        ``state``, ``months_in_state``, ``year``, ``max_age``, ``count``, ``monthly_premium``, the
        fields of the policy classes (yes and no as 1 and 0; a daily benefit as a monthly one), and
        covariates, each also as text under NAME:level. A blank is NaN. ``attrs`` has the reader's
        ``notes`` and ``doubts``, the file's ``other`` columns, each with a doubt if it looks like a
        field, and ``drop_invalid``.
    """
    table = policy_table(source, Layout(**layout), COLUMNS)
    table.require("age")
    found = sources(table)
    also = complements(table, found)
    resembling = lookalikes(table, found, also)
    drop_totals(table, found)
    terms = Terms(table)
    columns = {"age": terms.age()}
    for name in life_columns.SEX_COLUMNS:
        terms.drop_errors(name)
    if (sex := life_columns.sexes(table, blank=True)) is not None:
        columns["sex"] = sex
    given = reconciled(terms, found, term_columns(terms, found, also))
    columns |= {str(name): column for name, column in given.items()}
    taken, plain = (*COLUMNS, *found.values(), *also, "synthetic"), table.lenient()
    other = [name for name in table.frame if name not in taken and table.has(name)]
    columns |= {name + LEVEL: _levels(plain, name) for name in other if name not in table.repeated}
    policies = pd.DataFrame(columns | life_columns.covariates(plain, taken))
    policies = policies[~terms.left_out()]
    note_blanks(table, policies)
    endless = {name: policies[name].replace(np.inf, np.nan) for name in ENDLESS if name in policies}
    policies = policies.assign(age=policies["age"].astype(int), **endless)
    policies.attrs = {
        "notes": table.notes,
        "doubts": table.doubts,
        "other": {name: resembling.get(name) for name in other},
        "drop_invalid": table.layout.drop_invalid,
    }
    return policies

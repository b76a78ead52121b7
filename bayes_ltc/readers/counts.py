"""Reading transition counts and exposures."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import STANDARD, Counts, in_order
from bayes_ltc.readers import life_columns
from bayes_ltc.readers.bands import bands
from bayes_ltc.readers.count_headers import column_for, moves_of, says_exposure
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import numbers, parse_numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, rows_of

COLUMNS = (*STANDARD, "female", "male")


def _ages(table: Table) -> pd.Series:
    first, last = life_columns.age_bands(table)
    table.refuse("age", np.isinf(last), "has no last age", "Close the band, as in 85-99")
    # Bands such as 50-55, 55-60 mean "up to 55", which moves their mean by half a year.
    overlapping = (last > first) & last.isin(first[last > first])
    table.refuse(
        "age", overlapping, "ends where another band starts", "Write whole ages, as in 50-54, 55-59"
    )
    return (first + last) / 2


def _durations(table: Table) -> pd.Series:
    name = "duration_months"
    text = table.text(name)
    first = bands(text, whole=False)["first"]
    first = first.fillna(parse_numbers(table, name, text[first.isna()]))
    table.refuse(
        name,
        text.notna() & ~((first >= 0) & (first % 1 == 0)),
        "is not a whole number of months or a band such as 3-6",
        "Give the first month of each band, from 0",
    )
    table.refuse(name, text.str.contains(r"(?i)\d ?y"), "is in years", "Give it in months")
    return first


def likeness(table: Table) -> float:
    """How much a table looks like counts, long or wide: the share it has of their four parts."""
    timed = "exposure" in table or any(map(says_exposure, table.frame.columns))
    if moves := moves_of(table):
        # A panel may have a state and a column called dead.
        return 1.0 if timed and "id" not in table else 0.75 * (moves[0].source is not None)
    events = column_for(table, "count") or column_for(table, "rate")
    return (("from" in table) + ("to" in table) + bool(events) + timed) / 4


def counts_from(table: Table) -> Counts:
    """The counts in a table that has been read."""
    table.require("from", "to", "count", "exposure")
    columns = {end: life_columns.states(table, end) for end in ("from", "to")}
    for end, labels in columns.items():
        table.refuse(end, labels.isna(), "is blank", "Name the state in every row")
    columns |= {name: numbers(table, name, lowest=0) for name in ("count", "exposure")}
    if table.has("age"):
        columns["age"] = _ages(table)
    if table.has("year"):
        columns["year"] = numbers(table, "year", highest=2500)
    if table.has("duration_months"):
        columns["duration_months"] = _durations(table)
    if (sex := life_columns.sexes(table, blank=True)) is not None:
        columns["sex"] = sex
    account = Account.of(table)
    cells = pd.DataFrame(columns | life_columns.covariates(table, COLUMNS, account))
    empty = cells["exposure"] == 0
    table.refuse(
        "count",
        empty & (cells["count"] > 0),
        "has events without exposure",
        "Give the years at risk, or merge the cell with a neighbour",
    )
    if empty.all():
        raise InputError(f"{table.name} has no exposure in any row")
    account.read("rows", len(cells))
    account.dropped("rows", empty.sum(), "no exposure and no events")
    twice = table.frame.duplicated(keep=False) & (cells["count"] > 0)
    if twice.any():
        account.note(f"Identical rows were all counted: {rows_of(twice)} of {table.name}.")
    return Counts(in_order(cells[~empty]), account.close(rows=int((~empty).sum())))


def read_counts(source: Source, **layout: Any) -> Counts:
    """Read transition counts with their exposures.

    Parameters
    ----------
    source
        A file or DataFrame with ``from``, ``to``, ``count`` and ``exposure`` (years), and where
        known ``age`` (age last birthday, or a band such as ``50-54``), ``sex`` and ``year``.
        Other columns are covariates.
    **layout
        The settings of `Layout`, such as ``columns`` and ``states``.
    """
    return counts_from(read_table(source, Layout(**layout), COLUMNS))

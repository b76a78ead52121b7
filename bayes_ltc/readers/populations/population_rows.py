"""Rows of a population's tables that would count it twice: copies, totals and summary ages."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.totals import says_total
from bayes_ltc.spec.errors import listing
from bayes_ltc.tables.categories import recode
from bayes_ltc.tables.table import Table

BOTH_SEXES = dict.fromkeys((*life_columns.BOTH_SEXES, "_t", "both_sexes", "b"), "both")


def is_total(table: Table, name: str) -> pd.Series:
    """The cells of a column that stand for all of its other values."""
    labels = table.labels.get(name, {})
    return (
        recode(table.text(name), lambda cell: says_total(name, labels.get(cell, cell)), float) == 1
    )


def rows_where(table: Table, kept: pd.Series) -> Table:
    return dataclasses.replace(table, frame=table.frame[kept].copy())


def _splitting(table: Table, keys: Sequence[str], values: Collection[str]) -> list[str]:
    """The columns of labels that tell apart rows with the same keys."""
    frame, cells = table.frame, len(table.frame.drop_duplicates(keys))
    return [
        name
        for name in frame
        if name not in (*keys, *values, *table.repeated, *table.faulty)
        and len(frame.drop_duplicates([*keys, name])) > cells
    ]


def one_population(
    table: Table, keys: Sequence[str], values: Collection[str]
) -> tuple[Table, dict[str, int]]:
    """The table with one row for each of its ``keys``, and how many rows went for each reason.

    Where another column has totals, such as "All regions", they are kept and their parts go:
    the parts may be incomplete, and causes of death share one exposure.
    """
    keys, gone = [name for name in keys if name in table], {}

    def drop(mask: pd.Series, reason: str) -> Table:
        if not mask.any() or mask.all():
            return table
        gone[reason] = int(mask.sum())
        return rows_where(table, ~mask)

    for key in keys:
        if key in ("age", "year"):
            table = drop(is_total(table, key), f"the total of all {key}s")
    if not keys or not table.frame.duplicated(keys).any():
        return table, gone
    # Row numbers, saved as a column, do not make copies differ.
    frame = table.frame
    telling = [name for name in frame if name in (*keys, *values) or not _counts_rows(frame[name])]
    table = drop(frame.duplicated(telling), "identical to another row")
    for name in _splitting(table, keys, values):
        total = is_total(table, name)
        beside = total.groupby([table.frame[key] for key in keys], dropna=False).transform("any")
        table = drop(beside & ~total, f"a part, by {name}, of a total that is also given")
    return table, gone


def differences(table: Table, rows: pd.Series, keys: Sequence[str]) -> str:
    """For a message about repeated rows: the column that tells them apart, if there is one."""
    part = rows_where(table, rows.reindex(table.frame.index, fill_value=False))
    names = _splitting(part, [key for key in keys if key in part], ()) if len(part.frame) else []
    if not names:
        return ""
    name = min(names, key=lambda each: part.frame[each].nunique())
    return f", which differ in {name} ({listing(part.text(name).dropna().unique(), 4)})"


def _counts_rows(column: pd.Series) -> bool:
    return bool((pd.to_numeric(column, errors="coerce").diff().iloc[1:] == 1).all())


def summaries(first: pd.Series, last: pd.Series, groups: Sequence[pd.Series]) -> np.ndarray:
    """Which bands, such as 65+ or 0-4, are given again in full by narrower ones of their group."""
    found = np.zeros(len(first), bool)
    starts, ends = first.to_numpy(), last.to_numpy()
    keys = [each.to_numpy() for each in groups] or [np.zeros(len(first))]
    for places in pd.Series(starts).groupby(keys).indices.values():
        own_starts, own_ends = starts[places], ends[places]
        for at in np.flatnonzero(own_ends > own_starts):
            start, end = own_starts[at], own_ends[at]
            within = (own_starts >= start) & (own_ends <= end)
            within &= (own_starts > start) | (own_ends < end)
            reached = start
            for part_start, part_end in sorted(np.c_[own_starts, own_ends][within].tolist()):
                reached = max(reached, part_end + 1) if part_start <= reached else reached
            # A table whose last single age is 100 or more has nobody to speak of beyond it.
            found[places[at]] = within.any() and reached > min(end, 100 if np.isinf(end) else end)
    return found

"""Which rows of a policy file are totals.

A count may be the sum of others by chance and a plan may be called Total, so it takes both a sum
and a label to lose a row. Either alone is at most a doubt.
"""

import dataclasses

import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.info import DataInfo
from bayes_ltc.readers.columns.totals import says_total, total_rows
from bayes_ltc.readers.contracts.policy_headers import (
    AMOUNTS,
    FIELDS,
    confirm_option,
    is_confirmed,
    scale_for,
)
from bayes_ltc.tables.numeric import loose_numbers
from bayes_ltc.tables.table import Table, rows_of

_TOTAL = (
    r"(?i)(?:.* )?(?:sub-?)?totals?(?:[ :].*)?|sum|summe|(?:ins)?gesamt|合计"
    r"|\(?all\)?|all \w+s|overall"
)
_TELLING_COUNT = 5
"""Smaller counts often add up by chance."""


class _Unheard(Account):
    """The search speaks of rows as left out, which is not yet decided."""

    def doubt(self, text: str) -> None:
        pass


def _sums(table: Table, keys: pd.DataFrame, amounts: pd.Series) -> pd.Series:
    # Under its own name, a sex such as "unisex" would be a total whatever its count.
    keyed = dataclasses.replace(table, frame=keys.rename(columns={"sex": "sex:"}))
    both = pd.DataFrame({"count": amounts, "exposure": amounts}).clip(lower=0)
    return total_rows(keyed, both, (), _Unheard(DataInfo(name=table.name)))


def _doubt(table: Table, name: str, rows: pd.Series) -> None:
    table.doubts.append(
        f"{name} may mark a total in {rows_of(rows)} of {table.name}, valued as policies. "
        f"Remove totals, or if these are policies give {confirm_option(name)}."
    )


def _total_words(frame: pd.DataFrame) -> pd.DataFrame:
    texts = frame.select_dtypes("str").items()
    return pd.DataFrame({name: cells.str.fullmatch(_TOTAL) for name, cells in texts}, frame.index)


def drop_undated_totals(table: Table) -> None:
    """Take out the rows that are labelled as totals and have neither a birth nor an issue."""
    undated = table.frame[table.frame[["birth_date", "issue_date"]].isna().all(axis=1)]
    if (totals := _total_words(undated).any(axis=1)).any():
        table.frame = table.frame.drop(totals.index[totals])
        table.note(f"Skipped as totals: {rows_of(totals)} of {table.name}.")


def drop_totals(table: Table, found: dict[str, str]) -> None:
    """Take out the rows that add others up, and doubt those that may."""
    plain, counted = table.lenient(), "count" in found
    summed = [field for field in ("count", *AMOUNTS) if field in found]
    keys = plain.frame.drop(columns=[found[field] for field in summed])
    ageless = ~(loose_numbers(plain, "age") % 1 == 0)
    free = keys[[name for name in keys if plain.has(name) and not is_confirmed(table, name)]]
    words = _total_words(free)
    labelled = words.any(axis=1)
    totals, sums = labelled & ageless, pd.Series(False, keys.index)
    amounts = pd.Series(1.0, keys.index)
    if summed:
        name = found[summed[0]]
        amounts = loose_numbers(plain, name) * scale_for(table, summed[0], name)
    if summed and ((counted and amounts.nunique() > 1) or (labelled | ageless).any()):
        sums = _sums(plain, keys.assign(age=keys["age"].mask(ageless)), amounts)
        totals |= sums & ageless
    if counted and amounts[sums & ~ageless].mean() >= _TELLING_COUNT:
        totals |= sums & labelled
        for name in free.columns.difference(FIELDS):  # A blank term is its default.
            blank = free[name].isna() & ~ageless
            if blank.sum() > 1 and sums[blank].all():
                totals |= blank
    if totals.any() and not totals.all():
        table.frame = table.frame[~totals]
        table.note(f"Skipped as totals: {rows_of(totals)} of {table.name}.")
    unsure = sums & ~totals & (counted | labelled)
    for name, cells in free.items():
        rows = unsure & cells.isna()
        if name in words:
            # UK or Both, in no other rows. Names and numbers of single policies tell nothing.
            apart = unsure & sums.groupby(cells).transform("all").eq(True)
            said = [each for each in cells[apart].dropna().unique() if says_total(str(name), each)]
            rows |= apart & (cells.duplicated(keep=False) | cells.isin(said))
            left = words[name] & ~totals & ~labelled.all()
            large = amounts[left].sum() >= 0.95 * amounts[~left & ~totals].sum()
            rows |= left & ((counted and large) | cells.str.contains("total", case=False))
        if rows.any():
            _doubt(table, str(name), rows)

"""Reading transition counts and exposures."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import STANDARD, Counts, in_order
from bayes_ltc.data.missing_codes import says_unknown
from bayes_ltc.readers.cells import count_headers as headers
from bayes_ltc.readers.cells import count_keys
from bayes_ltc.readers.cells.count_amounts import Block, amounts_of, blocks_of, check_amounts
from bayes_ltc.readers.cells.omitted_zeros import with_zeros
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.totals import says_total, total_rows
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import DROP_OPTION, Table, rows_of

COLUMNS = (*STANDARD, "female", "male")


def likeness(table: Table) -> float:
    """How much a table looks like counts, long or wide: the share it has of their four parts."""
    timed = "exposure" in table or any(map(headers.says_exposure, table.frame.columns))
    if moves := headers.moves_of(table):
        # A panel may have a state and a column called dead.
        return 1.0 if timed and "id" not in table else 0.75 * (moves[0].source is not None)
    events = headers.column_for(table, "count") or headers.column_for(table, "rate")
    ends = 2 if headers.transition_column(table) else ("from" in table) + ("to" in table)
    return (ends + bool(events or (ends and headers.side_by_side(table))) + timed) / 4


def _with(table: Table, frame: pd.DataFrame) -> Table:
    return dataclasses.replace(table, frame=frame)


def _with_states(table: Table) -> Table:
    """The table with ``from`` and ``to``, if it has them in one column."""
    if (name := headers.transition_column(table)) is None:
        return table
    ends = table.text(name).str.split(headers.ARROW, n=1, regex=True, expand=True).astype("str")
    return _with(table, table.frame.drop(columns=name).assign(**{"from": ends[0], "to": ends[1]}))


def _with_age(table: Table) -> Table:
    """The table with one column of ages, if it has a band's two ends in two."""
    first, last = (
        [name for name in table.frame if re.fullmatch(rf"age_?(?:{end})|(?:{end})_?age", name)]
        for end in ("from|low|lower|lo|min|start|first", "to|high|upper|hi|max|end|last")
    )
    if "age" in table or len(first) != 1 or len(last) != 1:
        return table
    label = table.text(first[0]) + ("-" + table.text(last[0])).fillna("+")
    return _with(table, table.frame.assign(age=label))


def _without_totals(table: Table, blocks: list[Block], account: Account) -> Table:
    amounts = [amounts_of(table, block, account).fillna(0) for block in blocks]
    ignored = {"synthetic", *(name for block in blocks for name in block[:2])}
    totals = total_rows(table, sum(amounts[1:], amounts[0]), ignored, account, cells=3)
    account.read("rows", totals.sum(), "totals")
    account.dropped("rows", totals.sum(), "totals of other rows")
    table = _with(table, table.frame[~totals])
    for name in filter(table.has, ("age", "sex", "year", "duration_months")):
        labels = table.labels.get(name, {})
        if all(says_total(name, labels.get(x, x)) for x in table.text(name).dropna().unique()):
            account.note(f"{table.name} is not divided by {name}: it has only the total.")
            table = _with(table, table.frame.drop(columns=name))
    return table


def _ages(table: Table, account: Account) -> pd.DataFrame:
    text = table.text("age")
    labels = text.dropna().unique()
    table.refuse(
        "age",
        text.isin([label for label in labels if says_total("age", label)]),
        "is all ages together, without rows for its parts,",
        "Remove those rows, or keep only them",
    )
    unknown = text.isna() | text.isin(list(filter(says_unknown, labels)))
    unknown |= text.str.fullmatch(r"-\d\d?\d?|9{2,3}[789]")
    if not table.layout.drop_invalid or unknown.all():
        table.refuse("age", unknown, "is blank or unknown", f"Fill it in, or {DROP_OPTION}")
    return count_keys.ages(_with(table, table.frame[~unknown]), account).reindex(text.index)


def _keys(table: Table, account: Account) -> dict[str, pd.Series]:
    """What each row says of its cells, besides their age."""
    columns = {}
    source = "from" if "to" in table else headers.source_column(table)
    for end, name in (("from", source), ("to", "to")):
        if name is not None and name in table:
            columns[end] = life_columns.states(table, name)
            if not table.layout.drop_invalid:
                table.refuse(name, columns[end].isna(), "is blank", "Name the state in every row")
    if table.has("year"):
        columns["year"] = count_keys.years(table, account)
    if table.has("duration_months"):
        columns["duration_months"] = count_keys.durations(table)
    both = dict.fromkeys(life_columns.BOTH_SEXES)
    if (sex := life_columns.sexes(table, blank=True, unknown=True, defaults=both)) is not None:
        columns["sex"] = sex
    return columns


def _cells_of(table: Table, block: Block, rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The cells of one block: every row of a long table, or those of a wide one that it fills."""
    keys = dict(block.keys)
    for end in keys.keys() & {"from", "to"}:
        named = _with(table, pd.DataFrame({end: [keys[end]]}, dtype="str"))
        keys[end] = life_columns.states(named, end).iloc[0]
    blank = table[block.events].isna()
    if "to" in keys and "from" in rows:
        # A column is blank for the states that lack its transition.
        left = recode(rows["from"], key_of)
        own = left == key_of(str(keys["from"])) if "from" in keys else left.isin(left[~blank])
        table, rows, blank = _with(table, table.frame[own]), rows[own], blank[own]
    amounts = amounts_of(table, block, account)
    idle = table[block.exposure].isna() & (blank | (amounts["count"] == 0))
    amounts[idle | (blank & (amounts["exposure"] == 0))] = 0.0
    count = amounts["count"]
    if keys and not table.layout.missing and not (count[~blank] == 0).any() and count.min() <= 5:
        # Spreading a long table that lacks its zeros leaves blanks in their place.
        amounts["count"] = count.mask(blank, 0.0)
        account.repaired("rows", (blank & count.isna()).sum(), f"{block.events} blank: no events")
    check_amounts(table, block, amounts, account)
    return pd.concat([rows.assign(**keys), amounts], axis=1)


def _doubt_overlaps(
    cells: pd.DataFrame, column: str, bands: pd.DataFrame, name: str, account: Account
) -> None:
    ends = bands.loc[cells.index, ["first", "last"]].set_axis(["_first", "_last"], axis=1)
    if not (ends["_last"] > ends["_first"]).any():
        return
    most = max(2, min(life_columns.MOST_LEVELS, len(cells) // 4))
    keys = [key for key in cells if key in STANDARD or cells[key].nunique() <= most]
    keys = [key for key in keys if key not in (column, "count", "exposure")]
    ends["cell"] = cells.groupby(keys, dropna=False).ngroup().to_numpy()
    distinct = ends.drop_duplicates().sort_values(["cell", "_first", "_last"])
    by_cell = distinct["cell"].to_numpy()
    reached = distinct["_last"].groupby(by_cell).cummax().groupby(by_cell).shift()
    if (overlapping := distinct["_first"] <= reached).any():
        account.doubt(
            f"{name}: the {column}s in {rows_of(overlapping.groupby(level=0).any())} overlap "
            "those of other rows, and all were counted. If they are the same people, keep one set "
            "of bands; if not, add a column that tells the groups apart."
        )


def _without_copies(table: Table, cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Rows for single lives are often alike, but a large cell's twin comes from a faulty join."""
    alike = table.frame.duplicated(keep=False)
    if not alike.any():
        return cells
    rows = cells[["count", "exposure"]].groupby(level=0).max().reindex(alike.index)
    large = alike & (rows["count"] > 0) & ((rows["exposure"] > 50) | (rows["count"] > 3))
    if not large.any():
        if (twice := alike & (rows["count"] > 0)).any():
            account.note(f"Identical rows were all counted: {rows_of(twice)} of {table.name}.")
    elif table.layout.drop_invalid:
        copies = table.frame.duplicated().loc[cells.index].to_numpy()
        account.dropped("rows", copies.sum(), "copies of other rows")
        return cells[~copies]
    else:
        account.doubt(
            f"Identical rows were all counted: {rows_of(alike)} of {table.name}. If they are "
            f"copies, intervals are too narrow: keep one of each with --drop-invalid. If not, add "
            "a column that tells them apart."
        )
    return cells


def _without_stays(table: Table, cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Drop rows such as H to H, unless they show that exposure was shared out by destination."""
    stays = (recode(cells["from"], key_of) == recode(cells["to"], key_of)).to_numpy()
    if not (stays & (cells["count"] > 0)).any():
        return cells
    keys = [name for name in STANDARD if name in cells and name not in ("to", "count", "exposure")]
    cell = cells.groupby(keys, dropna=False).ngroup().to_numpy()
    at_risk = cells.groupby([cell, cells["to"].to_numpy()])["exposure"].sum().groupby(level=0)
    if (at_risk.min() < 0.98 * at_risk.max()).any():
        raise InputError(
            f"{table.name} goes from a state to itself in {rows_of(pd.Series(stays, cells.index))}"
            ", and its exposure differs by destination. Every exit needs the whole time spent "
            "in its state: give each the sum over all destinations, then remove those rows"
        )
    account.dropped("rows", stays.sum(), "no change of state")
    return cells[~stays]


def counts_from(table: Table) -> Counts:
    """The counts in a table that has been read."""
    account, table = Account.of(table), _with_age(_with_states(table))
    for name in ("age", "year", "duration_months"):
        table = life_columns.with_labels(table, name)
    blocks = blocks_of(table)
    table = _without_totals(table, blocks, account)
    keys = _keys(table, account)
    ages = _ages(table, account) if table.has("age") else None
    if ages is not None:
        keys["age"] = ages["age"]
    taken = {*COLUMNS, "qualifying_months", *(name for block in blocks for name in block[:2])}
    taken |= {str(headers.source_column(table))} if "to" not in table else set()
    rows = pd.DataFrame(keys | life_columns.covariates(table, taken, account), table.frame.index)
    cells = pd.concat([_cells_of(table, block, rows, account) for block in blocks])
    account.read("rows", len(cells), "one for each column of events" * (len(blocks) > 1))
    stateless = cells[["from", "to"]].isna().any(axis=1).to_numpy()
    account.dropped("rows", stateless.sum(), "no state")
    cells = _without_copies(table, cells[~stateless], account)
    if ages is not None:
        ageless = cells["age"].isna().to_numpy()
        account.dropped("rows", ageless.sum(), "age unknown, or in an open band")
        cells = cells[~ageless]
        _doubt_overlaps(cells, "age", ages, table.name, account)
        count_keys.doubt_top_code(table, cells, account)
    if table.has("year"):
        _doubt_overlaps(cells, "year", count_keys.periods(table.text("year")), table.name, account)
    cells = _without_stays(table, with_zeros(cells, table.name, account), account)
    count, exposure = cells["count"].to_numpy(), cells["exposure"].to_numpy()
    used, empty = (exposure > 0) & ~np.isnan(count), (exposure == 0) & (count == 0)
    if not used.any():
        raise InputError(f"{table.name} has no exposure in any row")
    account.dropped("rows", empty.sum(), "no exposure and no events")
    account.dropped("rows", (~used & ~empty).sum(), "events or exposure missing or impossible")
    wait = life_columns.qualifying_months(table)
    info = account.close(rows=int(used.sum())).replace(qualifying_months=wait)
    return Counts(in_order(cells[used]), info)


def read_counts(source: Source, **layout: Any) -> Counts:
    """Read transition counts with their exposures.

    Parameters
    ----------
    source
        A file or DataFrame with ``from``, ``to``, ``count`` (or an annual ``rate``) and
        ``exposure`` (years, unless its header or ``time_unit`` says otherwise), and where known
        ``age`` (age last birthday, or a band such as ``50-54``), ``sex``, ``year`` and
        ``duration_months``. A wide table has a column such as ``H->D`` for each transition.
        Other columns are covariates. Totals beside their parts are left out.
    **layout
        The settings of `Layout`, such as ``columns``, ``states`` and ``age_width``.
    """
    return counts_from(read_table(source, Layout(**layout), COLUMNS))

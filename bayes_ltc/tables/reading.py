"""The one reader that every table goes through, whatever form it was saved in."""

import numbers
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.limits import MAX_ROWS, check_limit
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.error_cells import MERGED, error_cells
from bayes_ltc.tables.formats import frame_grid, read_grid
from bayes_ltc.tables.headers import ALIASES, FULL_WIDTH, Grid, Keep, fold, spellings, squash, tidy
from bayes_ltc.tables.missing import blank_codes
from bayes_ltc.tables.table import Table, as_text, rows_of

type Source = str | Path | pd.DataFrame
_MISSING = ("", "na", "n/a", "nan", "null", ".", "<na>", "nat", "\\n")
_BLANKS = " \t\n\xa0\u202f\u2009\u3000\ufeff\u200b\u200e\u200f"
_UNNAMED = re.compile(r"(?:Unnamed: 0(?:\.\d)?|\.\.\.1|[Rr]ow\.?names)?")
_AMOUNTS = ("count", "deaths", "exposure", "population", "respondents", "unhealthy", "poor", "fair")
"""Columns that are added up, so that a merged cell cannot stand for each of its rows."""


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _clean(column: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """A column as numbers, dates or trimmed text, and the numbers of a mixed column."""
    typed = None
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column):
        return column, None
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object)
        kind = pd.api.types.infer_dtype(column)
        if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
            return pd.to_numeric(column.mask(column.isna(), np.nan)), None
        if kind in ("date", "datetime"):
            codes, days = pd.factorize(column)
            texts = pd.array([as_text(day) for day in days], dtype="str")
            return pd.Series(texts.take(codes, allow_fill=True), column.index), None
        if kind != "string":
            typed = column[column.map(_is_number).astype(bool)].astype(float).dropna()
            column = column.map(as_text, na_action="ignore")
    text = column.astype("str").str.strip(_BLANKS)
    if text.str.contains("[\uff01-\uff5e]").any():
        text = text.str.translate(FULL_WIDTH)
    if text.str.startswith(("'", '="')).any():
        text = text.str.replace(r"^'('*[=+\-@])", r"\1", regex=True)
        text = text.str.replace(r'^="([\w .-]*)"$', r"\1", regex=True)
    return text.mask(text.str.lower().isin(_MISSING)), typed


def _names(
    header: list[str], name: str, layout: Layout, known: Collection[str], cased: Mapping[str, str]
) -> dict[int, str]:
    """Our name for each of the file's columns that has one."""
    own = {
        place: cased.get(tidy(cell), fold(cell)) for place, cell in enumerate(header) if tidy(cell)
    }
    mapped: dict[int, str] = {}
    for ours, theirs in layout.columns.items():
        places = [place for place in own if tidy(header[place]) == tidy(theirs)]
        places = places or [place for place in own if fold(header[place]) == fold(theirs)]
        if not places:
            raise InputError(f"{name}: {unknown('column', theirs, map(tidy, header))}")
        if places[0] in mapped:
            raise InputError(f"the column {theirs!r} cannot be both {mapped[places[0]]} and {ours}")
        mapped |= dict.fromkeys(places, cased.get(ours, fold(ours)))
    names = {place: each for place, each in own.items() if each not in mapped.values()} | mapped
    for ours in known:
        for spelling in (ours, *ALIASES.get(ours, ())):
            if ours not in names.values():
                free = [p for p, each in names.items() if p not in mapped and each not in known]
                names |= {p: ours for p in free if squash(names[p]) == squash(spelling)}
    return dict(sorted(names.items()))


def _remarks(cells: pd.DataFrame, header: list[str], filled: pd.DataFrame) -> pd.Series:
    """Rows that are not data: comments, footnotes, a last total and repeats of the header."""
    first = cells.iloc[:, int(filled.any().to_numpy().argmax())]
    if not isinstance(first.dtype, pd.StringDtype) or filled.any().sum() < 2:
        return pd.Series(False, cells.index)
    alone = (filled.sum(axis=1) == 1) & first.notna()
    at_end = alone[::-1].cummin()[::-1]
    worded = first[at_end].str.contains(r"[^\W\d]{3}.*[ :]|[ :].*[^\W\d]{3}")
    remark = first.str.startswith("# ") | (alone & first.str.startswith(("#", "```")))
    remark &= ~error_cells(first)
    remark |= worded.reindex(cells.index, fill_value=False)
    if first.iloc[-1] == "#N/A":  # Lookups that were copied down further than the data go.
        remark |= (cells.isin(["#N/A"]) | ~filled).all(axis=1)[::-1].cummin()[::-1]
    if len(body := first[~remark]) and re.fullmatch(r"(?i)(grand )?totals?:?", str(body.iloc[-1])):
        remark[body.index[-1]] = (body == body.iloc[-1]).sum() == 1
    for row in cells.index[first == tidy(header[int(str(first.name))])]:
        same = (
            fold(cell) == fold(header[place]) for place, cell in cells.loc[row].dropna().items()
        )
        remark[row] = all(same)
    return remark


def _has_row_names(grid: Grid, names: Mapping[int, str]) -> bool:
    """Whether the first column is unnamed, or has the name that R or pandas gives to such a one."""
    if len(grid.header) < 2 or 0 not in grid.cells:
        return False
    header = tidy(grid.header[0])
    if names.get(0, "") != fold(header):
        return False
    if header == "X":
        numbers = pd.to_numeric(grid.cells[0].dropna(), errors="coerce")
        return len(numbers) > 1 and np.array_equal(numbers, np.arange(len(numbers)) + 1)
    return bool(_UNNAMED.fullmatch(header))


def _settle_merged(table: Table, copies: Mapping[str, list[int]]) -> None:
    """Note the cells that a merged one filled, and mark those that would count an amount twice."""
    frame = table.frame
    for name, rows in copies.items():
        copied = pd.Series(frame.index.isin(rows), frame.index)
        if name == "exposure" and "to" in table:  # The ways out of a state share their exposure.
            copied &= frame["to"] == frame["to"].shift()
        if name in _AMOUNTS and copied.any():
            frame[name] = table.text(name).mask(copied, MERGED)
    if copies:
        table.notes.append(
            f"Merged cells of {table.name} stand for each of their rows, in {listing(copies)}."
        )


def _table(grid: Grid, table: Table, names: Mapping[int, str]) -> Table:
    cleaned = {place: _clean(grid.cells[place]) for place in grid.cells.columns}
    cells = pd.DataFrame({place: column for place, (column, _) in cleaned.items()})
    filled = cells.notna()
    used = filled.any(axis=1)
    if not used.any():
        raise InputError(f"{table.name} has no rows below its header")
    cells = cells[used]
    remarks = _remarks(cells, grid.header, filled[used])
    if remarks.all():
        raise InputError(f"{table.name} has no rows of data below its header")
    if _has_row_names(grid, names) and filled[0].any():
        table.row_names = cells[0][~remarks].rename_axis("row")
        names = {place: name for place, name in names.items() if place}
    columns: dict[str, pd.Series] = {}
    for place, name in names.items():
        if place not in cleaned:
            continue
        if name in columns:
            if not columns[name].equals(cells[place]):
                table.repeated.add(name)
            continue
        columns[name] = cells[place]
        if (typed := cleaned[place][1]) is not None:
            table.typed[name] = typed
        if place in grid.labels:
            table.labels[name] = {as_text(k): tidy(v) for k, v in grid.labels[place].items()}
    table.frame = pd.DataFrame(columns, cells.index)[~remarks].rename_axis("row")
    table.separator, table.title, table.notes = grid.separator, grid.title, grid.notes
    if remarks.any():
        table.notes.append(
            f"Skipped as comments, totals or repeated headers: {rows_of(remarks)} of {table.name}."
        )
    shown = {names[at]: rows for at, rows in (grid.percent_rows or {}).items() if at in names}
    table.percent_rows = None if grid.percent_rows is None else shown
    _settle_merged(table, {names[at]: rows for at, rows in grid.copies.items() if at in names})
    return table


def read_table(
    source: Source,
    layout: Layout | None = None,
    known: Collection[str] = (),
    *,
    keep: Keep | None = None,
    cased: Mapping[str, str] | None = None,
    shared: bool = False,
    prepare: Callable[[Grid], Grid] | None = None,
    special_missing: bool = False,
) -> Table:
    """Read text, Excel, Parquet, Stata, SAS or SPSS, or take a DataFrame.

    Parameters
    ----------
    source
        A path, or a DataFrame, whose rows are then counted from 1.
    layout
        What the table does not say about itself.
    known
        The columns that the caller looks for. They find the header, separator and sheet.
    keep
        Which folded headers to read, for very wide files.
    cased
        Our names for headers whose letter case matters.
    shared
        Whether the layout serves other files too, and so may name columns that this one lacks.
    prepare
        Rearranges the cells before they are named and cleaned.
    special_missing
        Whether Stata's and SAS's ``.a`` to ``.z`` are kept, as letters, or are blank.
    """
    layout, cased = layout or Layout(), cased or {}
    if isinstance(source, pd.DataFrame):
        table, grid = Table(pd.DataFrame(), "the table", layout), frame_grid(source, keep)
    elif isinstance(source, str | Path):
        path = Path(source).expanduser()
        table = Table(pd.DataFrame(), path.name, layout, path)
        sought = spellings([*known, *cased, *layout.columns.values()])
        grid = read_grid(path, layout, sought, keep, special_missing)
    else:
        raise InputError(f"give a file's path or a DataFrame, not {type(source).__name__}")
    if prepare:
        grid = prepare(grid)
    if shared:
        present = set(map(fold, grid.header))
        columns = {ours: own for ours, own in layout.columns.items() if fold(own) in present}
        table.layout = layout.replace(columns=columns)
    check_limit(f"rows in {table.name}", len(grid.cells), MAX_ROWS)
    names = _names(grid.header, table.name, table.layout, known, cased)
    table = _table(grid, table, names)
    table.headers = {own: tidy(grid.header[at]) for at, own in names.items() if own in table}
    blank_codes(table, partial=shared or keep is not None)
    table.faulty = {name for name in table.frame if error_cells(table.frame[name]).any()}
    return table

"""A sheet of an Excel or OpenDocument workbook to a grid of cells, read as it is shown."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.tables.error_cells import MERGED
from bayes_ltc.tables.headers import HEADER_SEARCH_ROWS, Grid, find_header, fold, squash, tidy
from bayes_ltc.tables.sheet_marks import Cell, marks_of
from bayes_ltc.tables.table import as_text

type Rows = list[list[Any]]
type Merged = list[tuple[Cell, Cell]]


def sheet_names(path: Path) -> list[str]:
    """None if the file is not a workbook that opens: reading it then says why."""
    from python_calamine import CalamineError, CalamineWorkbook

    if not path.is_file():
        return []
    try:
        with path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file).sheet_names
    except (CalamineError, OSError):
        return []


def _choose_sheet(book: Any, name: str, sheet: str | None, known: Collection[str]) -> str:
    if sheet is not None:
        matching = [each for each in book.sheet_names if fold(each) == fold(sheet)]
        if not matching:
            raise InputError(f"{name}: {unknown('sheet', sheet, book.sheet_names)}")
        return matching[0]
    if len(book.sheet_names) == 1:
        return book.sheet_names[0]
    scores = {
        each: find_header(book.get_sheet_by_name(each).to_python(nrows=HEADER_SEARCH_ROWS), known)
        for each in book.sheet_names
    }
    filled = [each for each, score in scores.items() if score[1]] or book.sheet_names[:1]
    tables = [each for each in filled if scores[each][0] >= 2] or filled
    if len(tables) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table ({listing(tables)}): "
            "choose with --sheet NAME (sheet='NAME' in Python or TOML)"
        )
    return tables[0]


def _header_rows(rows: Rows, merged: Merged, position: int) -> range:
    """The header's rows: more than one if merged cells tie it to its neighbours."""
    first = last = position
    names = [tidy(cell) for cell in rows[position] if cell != ""]
    for (top, left), (bottom, right) in merged:
        if top <= position <= bottom and rows[top][left] != "":
            first, last = min(first, top), max(last, bottom)
            below = rows[bottom + 1][left : right + 1] if bottom + 1 < len(rows) else []
            if len(below) > 1 and all(cell and isinstance(cell, str) for cell in below):
                last = max(last, bottom + 1)
        elif bottom == position - 1 and 0 < right - left < len(names) - 1:
            first = min(first, top) if len(set(names)) < len(names) else first
    return range(first, last + 1)


def _header(rows: Rows, merged: Merged, span: range, known: Collection[str]) -> list[str]:
    """Each column's labels from top to bottom, or the last alone if it is a name that we know."""
    labels = {row: [as_text(cell) for cell in rows[row]] for row in span}
    for (top, left), (_, right) in merged:
        if top in span[:-1]:
            labels[top][left : right + 1] = [labels[top][left]] * (right + 1 - left)
    stacks = [
        list(dict.fromkeys(filter(tidy, each))) for each in zip(*labels.values(), strict=True)
    ]
    lowest = Counter(stack[-1] for stack in stacks if stack)
    return [
        stack[-1]
        if stack
        and lowest[stack[-1]] == 1
        and squash(stack[-1]) in known
        and squash(stack[0]) not in known
        else " ".join(stack)
        for stack in stacks
    ]


def _spread(rows: Rows, merged: Merged, start: int) -> dict[int, list[int]]:
    """Repeat each merged cell of the body down its rows. Returns those rows, by column."""
    copies: dict[int, list[int]] = {}
    for (top, left), (bottom, right) in merged:
        if top < start or (value := rows[top][left]) == "":
            continue
        for row in range(top + 1, bottom + 1):
            rows[row][left] = value
            copies.setdefault(left, []).append(row + 1)
        if not isinstance(value, str):  # Words across columns are a title, a total or a footnote.
            for row in range(top, bottom + 1):
                rows[row][left + 1 : right + 1] = [MERGED] * (right - left)
    return copies


def read_workbook(path: Path, sheet: str | None, known: Collection[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheet = _choose_sheet(book, path.name, sheet, known)
    opened = book.get_sheet_by_name(sheet)
    rows: Rows = opened.to_python(skip_empty_area=False)
    if not rows:
        raise InputError(f"{path.name}: the sheet {sheet!r} is empty")
    marks = marks_of(path, sheet, book.sheet_names.index(sheet))
    width = max([len(rows[0]), *(column + 1 for _, column in marks.errors)])
    rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in marks.errors), default=0))]
    for cells in rows:
        cells += [""] * (width - len(cells))
    for (row, column), text in marks.errors.items():
        rows[row][column] = text
    merged = [
        ((top, left), (min(bottom, len(rows) - 1), min(right, width - 1)))
        for (top, left), (bottom, right) in opened.merged_cell_ranges or marks.merged
        if top < len(rows) and left < width
    ]
    span = _header_rows(rows, merged, find_header(rows, known)[2])
    copies = _spread(rows, merged, span.stop)
    index = pd.RangeIndex(span.stop + 1, len(rows) + 1)
    body = pd.DataFrame(rows[span.stop :], index, range(width), dtype=object)
    title = " ".join(str(cell) for row in rows[: span.start] for cell in row)
    header, cells = _header(rows, merged, span, known), body.mask(body == "")
    return Grid(header, cells, title=title, copies=copies, percent_rows=marks.percent_rows)

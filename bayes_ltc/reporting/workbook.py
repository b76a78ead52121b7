"""A page's tables as an Excel workbook, unrounded."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from bayes_ltc.reporting.blocks import Bullets, Findings, Section, Table

_LONGEST_NAME, _WIDEST_COLUMN = 31, 70
_HEAD_ROWS = 4
_SHEET_ROWS = 2**20 - _HEAD_ROWS
_MEASURED_ROWS = 1000


def _tables(section: Section) -> Iterator[Table]:
    """The section's tables, and its checks and cautions, so that they travel with the numbers."""
    for block in section.blocks:
        if isinstance(block, Table):
            yield block
        elif isinstance(block, Findings):
            yield Table("Checks", pd.DataFrame([vars(item) for item in block.items]))
    points = [item for b in section.blocks if isinstance(b, Bullets) for item in b.items]
    if points:
        yield Table(f"Notes: {section.title}", pd.DataFrame({"note": points}))


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    """The title, within Excel's rules for the name of a sheet."""
    words = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title).split()
    while len(words) > 1 and len(" ".join(words)) > _LONGEST_NAME:
        words.pop()
    stem = " ".join(words)[:_LONGEST_NAME].rstrip(",") or "Table"
    name, number = stem, 1
    while name.casefold() in ("history", *(each.casefold() for each in taken)):
        number += 1
        name = f"{stem[: _LONGEST_NAME - 4]} {number}"
    return name


def _parts(table: Table) -> Iterator[tuple[str, pd.DataFrame]]:
    """The table under its title, in several parts if it has more rows than a sheet."""
    frame = table.shown if table.values is None else table.values
    starts = range(0, len(frame) or 1, _SHEET_ROWS)
    for number, at in enumerate(starts, 1):
        part = f", {number} of {len(starts)}" * (len(starts) > 1)
        yield table.title + part, frame.iloc[at : at + _SHEET_ROWS]


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Each type has its own call, because the general one reads ``=...`` as a formula."""
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, int | float | np.number) and math.isfinite(value):
        sheet.write_number(row, column, float(value))
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter takes such a string for its own markup, and would not escape it.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:])
    elif pd.isna(value) is not True:
        sheet.write_string(row, column, str(value))


def workbook_bytes(
    title: str, sections: Sequence[Section], subtitle: str, flags: Sequence[str]
) -> bytes:
    """A sheet of contents, then a sheet for each table under its title, flags and note."""
    stream = io.BytesIO()
    # Rows go to disk as they are written, so a million policies need no more memory than ten.
    book = xlsxwriter.Workbook(stream, {"constant_memory": True})
    large = book.add_format({"bold": True, "font_size": 13})
    alert = book.add_format({"bold": True, "font_color": "#a3280f"})
    header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#f4f6f8"})

    def start(name: str, heading: str, note: str) -> Any:
        sheet = book.add_worksheet(name)
        sheet.write_string(0, 0, heading, large)
        sheet.write_string(1, 0, " ".join(flags), alert)
        sheet.write_string(2, 0, note)
        sheet.freeze_panes(_HEAD_ROWS, 0)
        return sheet

    def fill(sheet: Any, frame: pd.DataFrame, linked: bool = False) -> None:
        for column, (name, values) in enumerate(frame.head(_MEASURED_ROWS).items()):
            sheet.write_string(_HEAD_ROWS - 1, column, str(name), header)
            lengths = [len(value) for value in [str(name), *values] if isinstance(value, str)]
            sheet.set_column(column, column, min(max(10, *lengths) + 2, _WIDEST_COLUMN))
        for row, cells in enumerate(frame.itertuples(index=False, name=None), _HEAD_ROWS):
            for column, value in enumerate(cells):
                _write_cell(sheet, row, column, value)
            if linked:
                sheet.write_url(row, 0, f"internal:'{cells[0]}'!A1", string=cells[0])

    contents, listed = start("Contents", title, subtitle), []
    for section in sections:
        for table in _tables(section):
            for heading, frame in _parts(table):
                name = _sheet_name(heading, list(book.sheetnames))
                fill(start(name, heading, table.note), frame)
                listed.append((name, section.title, heading))
    fill(contents, pd.DataFrame(listed, columns=["sheet", "section", "table"]), linked=True)
    book.close()
    return stream.getvalue()

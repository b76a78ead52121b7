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


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Each type has its own call, because the general one reads ``=...`` as a formula."""
    if pd.isna(value) is True:
        return
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, int | float | np.number) and math.isfinite(value):
        sheet.write_number(row, column, float(value))
    else:
        sheet.write_string(row, column, str(value))


def workbook_bytes(
    title: str, sections: Sequence[Section], subtitle: str, flags: Sequence[str]
) -> bytes:
    """A sheet of contents, then a sheet for each table under its title, flags and note."""
    stream = io.BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})
    large = book.add_format({"bold": True, "font_size": 13})
    alert = book.add_format({"bold": True, "font_color": "#a3280f"})
    header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#f4f6f8"})

    def start(name: str, heading: str, note: str) -> Any:
        sheet = book.add_worksheet(name)
        sheet.write_string(0, 0, heading, large)
        sheet.write_string(1, 0, " ".join(flags), alert)
        sheet.write_string(2, 0, note)
        sheet.freeze_panes(4, 0)
        return sheet

    def fill(sheet: Any, frame: pd.DataFrame) -> None:
        for column, (name, values) in enumerate(frame.items()):
            sheet.write_string(3, column, str(name), header)
            lengths = [len(value) for value in [str(name), *values] if isinstance(value, str)]
            sheet.set_column(column, column, min(max(10, *lengths) + 2, _WIDEST_COLUMN))
            for row, value in enumerate(values, 4):
                _write_cell(sheet, row, column, value)

    contents, listed = start("Contents", title, subtitle), []
    for section in sections:
        for table in _tables(section):
            name = _sheet_name(table.title, list(book.sheetnames))
            frame = table.shown if table.values is None else table.values
            fill(start(name, table.title, table.note), frame)
            listed.append((name, section.title, table.title))
    fill(contents, pd.DataFrame(listed, columns=["sheet", "section", "table"]))
    for row, (name, *_) in enumerate(listed, 4):
        contents.write_url(row, 0, f"internal:'{name}'!A1", string=name)
    book.close()
    return stream.getvalue()

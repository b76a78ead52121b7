"""A table that carries its own description: in a last column, or on a sheet of a workbook."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from bayes_ltc.spec.limits import check_limit
from bayes_ltc.tables.atomic import atomic_path
from bayes_ltc.tables.writing import SHEET_ROWS, write_table

type Lines = list[tuple[str, str]]
"""An item, such as ``source`` or ``doubt``, and its text."""

HEADER = {"bold": True, "bottom": 1, "bg_color": "#f4f6f8"}
ALERT = {"bold": True, "font_color": "#a3280f"}
_TEXT_WIDTH = 110


def with_about(table: pd.DataFrame, about: Lines) -> pd.DataFrame:
    """The table with one line in each first row of ``about``, so that it stays a plain CSV."""
    texts = [f"{item}: {' '.join(text.splitlines())}" for item, text in about]
    last = len(table) - 1
    cells = [*texts[:last], "\n".join(texts[last:])] if len(texts) > last else texts
    described = table.assign(
        about=pd.Series(cells, dtype="str").reindex(table.index, fill_value="")
    )
    described.attrs = {"warnings": [text for item, text in about if item in ("doubt", "note")]}
    return described


def _plain_sheet(book: Any, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet("Rates")
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for column, (name, values) in enumerate(table.items()):
        sheet.set_column(column, column, max(len(str(name)) + 4, len(str(values.iloc[0])) + 2))
    sheet.write_row(0, 0, table.columns, book.add_format(HEADER))
    for row, cells in enumerate(table.astype(object).where(table.notna(), None).to_numpy(), 1):
        sheet.write_row(row, 0, cells)


def _about_sheet(book: Any, about: Lines) -> None:
    sheet = book.add_worksheet("About")
    sheet.set_column(0, 0, 16)
    sheet.set_column(1, 1, _TEXT_WIDTH)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.write_row(0, 0, ["item", "text"], book.add_format(HEADER))
    wrapped = {"text_wrap": True, "valign": "top"}
    plain, alert = book.add_format(wrapped), book.add_format(wrapped | ALERT)
    for row, (item, text) in enumerate(about, 1):
        sheet.write_row(row, 0, [item, text], alert if item == "doubt" else plain)


def write_described(
    table: pd.DataFrame,
    about: Lines,
    path: str | Path,
    lay_out: Callable[[Any, pd.DataFrame], None] = _plain_sheet,
) -> None:
    """Write a table with its description. In a workbook, ``lay_out`` adds the first sheet."""
    if Path(path).suffix.lower() != ".xlsx":
        write_table(with_about(table, about), path)
        return
    check_limit("rows for an Excel sheet", len(table), SHEET_ROWS)
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with atomic_path(path) as temporary:
        try:
            with xlsxwriter.Workbook(temporary, options) as book:
                lay_out(book, table)
                _about_sheet(book, about)
        except FileCreateError as error:
            raise OSError(str(error)) from error

"""Any supported file to a grid of cells."""

import gzip
import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.limits import MAX_ROWS, check_limit
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.delimited import read_delimited
from bayes_ltc.tables.headers import HEADER_SEARCH_ROWS, Grid, Keep, find_header, fold

_STATISTICAL = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def frame_grid(frame: pd.DataFrame, keep: Keep | None = None) -> Grid:
    """A DataFrame's cells, its rows counted from 1. A named index counts as columns."""
    if named := [name for name in frame.index.names if name not in (None, "row", *frame.columns)]:
        frame = frame.reset_index(named)
    header = [str(name) for name in frame.columns]
    cells = frame.set_axis(range(len(header)), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    kept = [place for place, name in enumerate(header) if keep is None or keep(fold(name))]
    return Grid(header, cells[kept] if kept else cells)


def _error_cells(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Cells such as #DIV/0!, which calamine gives as blanks; a blank can mean a default."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as book:
        if "xl/workbook.xml" not in book.namelist():
            return
        sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(each for each in sheets if each.get("name") == sheet)
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        xml = book.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if b't="e"' in xml:
        for letters, row in re.findall(rb'c r="([A-Z]+)(\d+)"[^>]* t="e"', xml):
            column = sum((code - 64) * 26**power for power, code in enumerate(letters[::-1]))
            yield int(row) - 1, column - 1, "#ERROR"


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


def _workbook(path: Path, layout: Layout, known: Collection[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheet = _choose_sheet(book, path.name, layout.sheet, known)
    rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    if not rows:
        raise InputError(f"{path.name}: the sheet {sheet!r} is empty")
    for row, column, text in _error_cells(path, sheet):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    position = find_header(rows, known)[2]
    index = pd.RangeIndex(position + 2, len(rows) + 1)
    cells = pd.DataFrame(rows[position + 1 :], index, range(len(rows[0])), dtype=object)
    title = " ".join(str(cell) for row in rows[:position] for cell in row)
    return Grid([str(cell) for cell in rows[position]], cells.mask(cells == ""), title=title)


def _parquet(path: Path, keep: Keep | None) -> Grid:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        check_limit(f"rows in {path.name}", file.metadata.num_rows, MAX_ROWS)
        names = [name for name in file.schema_arrow.names if keep is None or keep(fold(name))]
        return frame_grid(file.read(names or None).to_pandas())


def _statistical(path: Path, layout: Layout, keep: Keep | None) -> Grid:
    import pyreadstat

    read = getattr(pyreadstat, _STATISTICAL[path.suffix.lower()])
    options = {"encoding": layout.encoding} if layout.encoding else {}
    _, meta = read(str(path), metadataonly=True, **options)
    check_limit(f"rows in {path.name}", meta.number_rows or 0, MAX_ROWS)
    names = [name for name in meta.column_names if keep is None or keep(fold(name))]
    frame, meta = read(str(path), usecols=names or meta.column_names[:20], **options)
    grid = frame_grid(frame)
    labels = meta.variable_value_labels
    grid.labels = {place: labels[name] for place, name in enumerate(grid.header) if name in labels}
    return grid


def read_grid(path: Path, layout: Layout, known: Collection[str], keep: Keep | None) -> Grid:
    """The cells of a file. ``known`` names find its header, and ``keep`` spares unused columns."""
    try:
        raw = b"" if path.is_file() else path.read_bytes()  # A pipe can be read only once.
        if not raw:
            with path.open("rb") as file:
                mark = file.read(4)
            if mark in _WORKBOOK_MARKS:
                return _workbook(path, layout, known)
            if mark == b"PAR1":
                return _parquet(path, keep)
            if path.suffix.lower() in _STATISTICAL:
                return _statistical(path, layout, keep)
            raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (InputError, ImportError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except Exception as error:  # Each format's library has errors of its own.
        raise InputError(
            f"cannot read {path}: it is damaged, locked, an archive or of another kind ({error})"
        ) from error
    return read_delimited(raw, path.name, layout.encoding, known, keep)

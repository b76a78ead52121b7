"""What calamine does not tell of a sheet: error cells, and in some formats merges and percents.

It gives an error as a blank or a zero, which would be read as a default or an amount.
"""

import io
import itertools
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from bayes_ltc.tables.error_cells import UNCOMPUTED, is_error

type Cell = tuple[int, int]
"""A row and a column, from 0."""

_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_CODES |= {42: "#N/A"}
_OTHER = "#ERROR"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_ROW, _ERROR, _FORMULA_ERROR, _SHORT_ERROR, _SHEET, _MERGE = 0, 3, 11, 14, 156, 176
"""Kinds of record in .xlsb. Those from 1 to 11 are cells that give their column."""


@dataclass
class Marks:
    errors: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    """The first and last cell of each range."""
    percent_rows: dict[int, list[int]] | None = None
    """By column, the rows (from 1) that are shown as percentages; None if that is not known."""


def _linked(book: zipfile.ZipFile, index: str, key: str) -> bytes:
    links = ElementTree.fromstring(book.read(f"xl/_rels/{index}.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return book.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _xlsx_cells(xml: bytes) -> Iterator[tuple[Cell, ElementTree.Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789").encode()[::-1]
                number = sum((code - 64) * 26**power for power, code in enumerate(letters))
                column = number - 1 if letters else column + 1
                if len(cell):
                    yield (row, column), cell
            element.clear()


def _xlsx_percent_rows(book: zipfile.ZipFile, xml: bytes) -> dict[int, list[int]] | None:
    if "xl/styles.xml" not in book.namelist():
        return None
    styles = ElementTree.fromstring(book.read("xl/styles.xml"))
    codes = {"9": "0%", "10": "0.00%"}
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        # A quoted or escaped % is only a letter, and does not scale the number.
        codes[each.get("numFmtId", "")] = re.sub(r'"[^"]*"|[\\_*].', "", each.get("formatCode", ""))
    formats = [each.get("numFmtId", "") for each in styles.iterfind("{*}cellXfs/{*}xf")]
    percent = {str(at) for at, key in enumerate(formats) if "%" in codes.get(key, "")}
    rows: dict[int, list[int]] = {}
    for (row, column), cell in _xlsx_cells(xml) if percent else ():
        if cell.get("s", "0") in percent and cell.get("t", "n") == "n":
            rows.setdefault(column, []).append(row + 1)
    return rows


def _xlsx(book: zipfile.ZipFile, sheet: str) -> Marks:
    index = book.read("xl/workbook.xml")
    sheets = ElementTree.fromstring(index).iterfind(".//{*}sheet")
    entry = next(each for each in sheets if each.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    xml, marks = _linked(book, "workbook.xml", key), Marks()
    marks.percent_rows = _xlsx_percent_rows(book, xml)
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml):
        return marks
    results = {}
    for place, cell in _xlsx_cells(xml):
        parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
        value = parts.get("v")
        if cell.get("t") == "e":
            marks.errors[place] = value if value and is_error(value) else _OTHER
        elif "f" in parts and "is" not in parts:
            results[place] = value
            if value is None or (not value and cell.get("t") != "str"):
                marks.errors[place] = UNCOMPUTED
    # Programs that cannot calculate store 0 for every result, and ask the spreadsheet to do it.
    if re.search(rb'fullCalcOnLoad="(?:1|true)"', index) and set(results.values()) == {"0"}:
        marks.errors |= dict.fromkeys(results, UNCOMPUTED)
    return marks


def _records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and content of each record of .xlsb. Kind and size take seven bits a byte."""
    at = 0
    while at < len(stream):
        head = [0, 0]
        for which in (0, 1):
            for shift in itertools.count(0, 7):
                head[which] |= (stream[at] & 127) << shift
                at += 1
                if stream[at - 1] < 128:
                    break
        yield head[0], stream[at : at + head[1]]
        at += head[1]


def _xlsb(book: zipfile.ZipFile, position: int) -> Marks:
    entries = [data for kind, data in _records(book.read("xl/workbook.bin")) if kind == _SHEET]
    (length,) = struct.unpack_from("<I", entries[position], 8)
    key = entries[position][12 : 12 + 2 * length].decode("utf-16-le")
    marks, row, column = Marks(), 0, -1
    for kind, data in _records(_linked(book, "workbook.bin", key)):
        if kind == _ROW:
            row, column = int.from_bytes(data[:4], "little"), -1
        elif kind <= 18:
            column = int.from_bytes(data[:4], "little") if kind <= _FORMULA_ERROR else column + 1
            if kind in (_ERROR, _FORMULA_ERROR, _SHORT_ERROR):
                code = data[4 if kind == _SHORT_ERROR else 8]
                marks.errors[row, column] = _CODES.get(code, _OTHER)
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", data)
            marks.merged.append(((top, left), (bottom, right)))
    return marks


def _ods_error(cell: ElementTree.Element) -> str | None:
    kinds = [value for name, value in cell.items() if name.endswith("}value-type")]
    if "error" not in kinds and f"{_TABLE}formula" not in cell.attrib:
        return None
    lines = cell.findall("{*}p")
    if is_error(shown := "".join(text for line in lines for text in line.itertext())):
        return shown
    if "error" in kinds:
        return _OTHER
    return None if kinds or lines else UNCOMPUTED


def _ods(book: zipfile.ZipFile, sheet: str) -> Marks:
    percent: dict[int, list[int]] = {}
    xml, marks = book.read("content.xml"), Marks(percent_rows=percent)
    if not re.search(rb':formula=|-spanned=|value-type="(?:error|percentage)"', xml):
        return marks

    def number(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    table, row = next(each for each in tables if each.get(f"{_TABLE}name") == sheet), 0
    for line in table.iter(f"{_TABLE}table-row"):
        rows, column = range(row, row + number(line, "rows-repeated")), 0
        for cell in line:
            columns = range(column, column + number(cell, "columns-repeated"))
            if error := _ods_error(cell):
                marks.errors |= dict.fromkeys(itertools.product(rows, columns), error)
            if cell.get(_VALUE_TYPE) == "percentage":
                for each in columns:
                    percent.setdefault(each, []).extend(at + 1 for at in rows)
            down, across = number(cell, "rows-spanned") - 1, number(cell, "columns-spanned") - 1
            if down or across:
                firsts = itertools.product(rows, columns)
                marks.merged += [((r, c), (r + down, c + across)) for r, c in firsts]
            column = columns.stop
        row = rows.stop
    return marks


def _xls(path: Path, sheet: str) -> Marks:
    import xlrd

    options = {"on_demand": True, "ignore_workbook_corruption": True, "logfile": io.StringIO()}
    with xlrd.open_workbook(file_contents=path.read_bytes(), **options) as book:
        cells = book.sheet_by_name(sheet)
        errors = {
            (row, column): _CODES.get(cells.cell_value(row, column), _OTHER)
            for row in range(cells.nrows)
            for column, kind in enumerate(cells.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
    return Marks(errors)


def marks_of(path: Path, sheet: str, position: int) -> Marks:
    """The marks of the sheet with this name and position."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _xls(path, sheet)
    with zipfile.ZipFile(path) as book:
        if "xl/workbook.xml" in book.namelist():
            return _xlsx(book, sheet)
        return _xlsb(book, position) if "xl/workbook.bin" in book.namelist() else _ods(book, sheet)

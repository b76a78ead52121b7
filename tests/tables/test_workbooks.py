"""Error cells and merged cells, in synthetic workbooks of every format."""

import struct
import zipfile

import pytest
import xlsxwriter
import xlwt

from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import read_table

DIVISION = "#DIV/0!"
KNOWN = ["from", "to", "age", "count", "exposure", "x"]


def cells_of(rows):
    return [(r, c, v) for r, row in enumerate(rows) for c, v in enumerate(row) if v is not None]


def xlsx(path, rows, merged=()):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for span in merged:
            sheet.merge_range(*span, "")
        for row, column, value in cells_of(rows):
            if value == DIVISION:
                sheet.write_formula(row, column, "=1/0", None, value)
            else:
                sheet.write(row, column, value)


def xls(path, rows, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a", cell_overwrite_ok=True)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    for row, column, value in cells_of(rows):
        if value == DIVISION:
            sheet.row(row).set_cell_error(column, value)
        else:
            sheet.write(row, column, value)
    book.save(path)


def xlsb(path, rows, merged=()):
    def record(kind, data=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(data)])
            + data
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    size = struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)
    sheet = record(129) + record(148, size) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        for _, column, value in cells_of([row]):
            start = struct.pack("<2I", column, 0)
            if value == DIVISION:
                sheet += record(11, start + b"\x07" + bytes(10))
            elif isinstance(value, str):
                sheet += record(6, start + text(value))
            else:
                sheet += record(5, start + struct.pack("<d", value))
    sheet += record(146)
    for top, left, bottom, right in merged:
        sheet += record(176, struct.pack("<4I", top, bottom, left, right))
    index = record(156, bytes(8) + text("rId1") + text("a")) + record(144) + record(157, bytes(26))
    links = '<Relationships><Relationship Id="rId1" Target="worksheets/a.bin"/></Relationships>'
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("xl/workbook.bin", index + record(132))
        book.writestr("xl/_rels/workbook.bin.rels", links)
        book.writestr("xl/worksheets/a.bin", sheet + record(130))


def ods(path, rows, merged=()):
    spans = {
        (top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
        f'table:number-columns-spanned="{right - left + 1}"'
        for top, left, bottom, right in merged
    }

    def cell(place, value):
        if value is None:
            return "<table:table-cell/>"
        kind = 'office:value-type="string"'
        if value == DIVISION:  # As OpenOffice saves it: with the value 0.
            kind = 'table:formula="of:=1/0" office:value-type="float" office:value="0"'
        elif not isinstance(value, str):
            kind = f'office:value-type="float" office:value="{value}"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell {kind} {spans.get(place, '')}>{shown}</table:table-cell>"

    lines = ("".join(cell((r, c), v) for c, v in enumerate(row)) for r, row in enumerate(rows))
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.fixture(params=[xlsx, xls, xlsb, ods])
def sheet(request, tmp_path):
    def read(rows, merged=(), **layout):
        path = tmp_path / f"book.{request.param.__name__}"
        request.param(path, rows, merged)
        return read_table(path, Layout(**layout), KNOWN)

    return read


def test_an_error_is_refused_only_where_it_is_used(sheet):
    rows = [["age", "x"], [65, 1], [66, DIVISION]]
    table = sheet(rows)
    assert numbers(table, "age").tolist() == [65, 66]
    with pytest.raises(InputError, match=r"x is a spreadsheet error in row 3 \('#DIV/0!'\)"):
        table.text("x")
    assert table.lenient()["x"].isna().tolist() == [False, True]
    assert sheet(rows, missing=[f"x={DIVISION}"])["x"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "error", ["#N/A", "#NV", "#WERT!", "#¡REF!", "#¿NOMBRE?", "#ДЕЛ/0!", "#N/D", "Err:502", "####"]
)
def test_errors_in_exported_text(saved, error):
    table = read_table(saved(f"x,age,ref\n{error},65,#A1\n{error},,\nD,66,#B\n"), known=KNOWN)
    assert table["ref"].dropna().tolist() == ["#A1", "#B"]
    with pytest.raises(InputError, match=r"x is a spreadsheet error in rows 2, 3.*--missing"):
        table["x"]


@pytest.mark.parametrize("stored", [0, ""])
def test_a_formula_without_its_result_is_refused(tmp_path, stored):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["age", "x"])
        page.write(1, 0, 65)
        page.write_formula(1, 1, "=A2*2", None, stored)
    with pytest.raises(InputError, match="x is a formula without its result in row 2"):
        read_table(tmp_path / "a.xlsx")["x"]


def test_merged_labels_fill_their_rows_but_amounts_are_not_counted_twice(sheet):
    rows = [["from", "to", "count", "exposure"], ["H", "D", 3, 90], [None, "Dead", None, None]]
    table = sheet(rows, [(1, column, 2, column) for column in (0, 2, 3)])
    assert (table["from"].tolist(), table["exposure"].tolist()) == (["H", "H"], [90, 90])
    assert "Merged cells" in table.notes[0]
    with pytest.raises(InputError, match="count is merged with a neighbouring cell in row 3"):
        table["count"]


@pytest.mark.parametrize(
    ("upper", "lower", "merged", "names"),
    [
        (
            ["age", "Men", None, "Women", None],
            [None, "count", "exposure", "count", "exposure"],
            [(1, 0, 2, 0), (1, 1, 1, 2), (1, 3, 1, 4)],
            "age men_count men_exposure women_count women_exposure",
        ),
        (
            [None, "Men", None, "Women", None],
            ["age", "count", "exposure", "count", "exposure"],
            [(1, 1, 1, 2), (1, 3, 1, 4)],
            "age men_count men_exposure women_count women_exposure",
        ),
        (
            ["age", "Move", None, "count", "exposure"],
            [None, "from", "to", None, None],
            [(1, 0, 2, 0), (1, 1, 1, 2), (1, 3, 2, 3), (1, 4, 2, 4)],
            "age from to count exposure",
        ),
    ],
)
def test_a_header_of_two_rows(sheet, upper, lower, merged, names):
    rows = [["Synthetic", None, None, None, None], upper, lower, [65, 1, 2, 3, 4]]
    table = sheet(rows, [(0, 0, 0, 4), *merged])
    assert table.frame.loc[4].to_dict() == dict(zip(names.split(), rows[3], strict=True))

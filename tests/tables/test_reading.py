import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from bayes_ltc.readers.counts import read_counts
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables import reading
from bayes_ltc.tables.dates import dates
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import read_table
from bayes_ltc.tables.writing import csv_text, write_table
from tests.made_up_tables import column

CLEAN = """from,to,age,sex,count,exposure,region
H,D,50-54,male,1013,17560.25,Zürich
H,Dead,55-59,female,8,711.5,Bern
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").replace("-", "\u2013").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1013", "1.013").replace("17560", "17.560"),
    "thousands spaces": EUROPEAN.replace("17560", "17\xa0560"),
    "thousands commas": CLEAN.replace("1013", '"1,013"').replace("17560.25", '"17,560.25"'),
    "title": "Count and exposure, by age and sex\n\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,\n\n" for line in CLEAN.splitlines()),
    "spaces and case": CLEAN.replace("count", " COUNT ")
    .replace("sex", "Gender")
    .replace(",", ", "),
    "aligned": CLEAN.replace(",", "    "),
    "letters for sex": CLEAN.replace("female", "F").replace("male", "m"),
    "female column": CLEAN.replace("female", "1").replace("male", "0").replace("sex", "female"),
    "total and footnote": CLEAN + "Total,,,,1021,18271.75,\nSource: our own records\n",
    "repeated header": CLEAN.replace("H,Dead", CLEAN.splitlines()[0] + "\nH,Dead"),
    "full width": CLEAN.replace("8", "\uff18"),
}
EXPECTED = {
    "from": ["H", "H"],
    "to": ["D", "Dead"],
    "age": [52, 57],
    "sex": ["male", "female"],
    "count": [1013, 8],
    "exposure": [17560.25, 711.5],
    "region_bern": [0, 1],
    "region_zürich": [1, 0],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_text_gives_the_same_values(saved, form):
    assert read_counts(saved(FORMS[form])).table.to_dict("list") == EXPECTED


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "dta", "sav", "xpt"])
def test_every_format_gives_the_same_values(saved, tmp_path, suffix):
    frame, path = pd.read_csv(saved(CLEAN)), tmp_path / f"copy.{suffix}"
    if suffix == "xpt":
        pyreadstat.write_xport(frame, str(path))
    else:
        write_table(frame, path)
    assert read_counts(path).table.to_dict("list") == EXPECTED


def test_value_labels_give_sex_and_states(tmp_path):
    frame = pd.DataFrame({"from": [1], "to": [2], "sex": [1], "count": [1], "exposure": [2.0]})
    labels = {"from": {1: "H"}, "to": {2: "D"}, "sex": {1: "1.female", 2: "2.male"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    assert read_counts(tmp_path / "a.dta").table.iloc[0].tolist() == ["H", "D", "female", 1, 2]


def test_a_workbook_needs_a_sheet_only_if_several_could_be_meant(saved, tmp_path):
    frame, path = pd.read_csv(saved(CLEAN)), tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Read me"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="All", index=False, startrow=3, startcol=1)
    assert read_counts(path).table.index.tolist() == [5, 6]
    with pd.ExcelWriter(path) as book:
        frame.to_excel(book, sheet_name="All", index=False)
        frame[1:].to_excel(book, sheet_name="Women", index=False)
    with pytest.raises(InputError, match=r"All, Women.*--sheet.*sheet="):
        read_counts(path)
    assert read_counts(path, sheet="women").table["count"].tolist() == [8]


def test_a_spreadsheet_error_is_not_a_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["age", "x"])
        sheet.write_row(1, 0, [65])
        sheet.write_formula(1, 1, "=1/0", None, "#DIV/0!")
    with pytest.raises(InputError, match="x is not a number in row 2"):
        numbers(read_table(tmp_path / "a.xlsx"), "x", blank=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.splitlines()[0], "no rows"),
        (b"PK\x03\x04 and no more", "damaged"),
        ("<html><body>Log in</body></html>", "web page"),
        (CLEAN[:-9], "cut short"),
        (CLEAN.replace("711.5", "711,5"), "more cells than the header's 7 in row 3"),
        (CLEAN.replace("Zürich", '"Zürich'), "quotation mark"),
        (CLEAN.replace("region", "Count"), "several columns named 'count'"),
        (CLEAN.replace("count", "n"), "no column 'count'.*--column count=.*columns="),
        ("Title\n\n" + CLEAN.replace(",8,", ",eight,"), r"not a number in row 5 \('eight'\)"),
        (CLEAN.replace("female", "2").replace("male", "1"), "'1', '2'.*--sex-label.*sexes="),
        (CLEAN.replace("50-54", "05-Sep"), "age is a date in row 2"),
    ],
)
def test_bad_files_are_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_counts(saved(content))


def test_limits_and_missing_files(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="No such file"):
        read_table(tmp_path / "absent.csv")
    monkeypatch.setattr(reading, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="too many rows"):
        read_table(saved(CLEAN))


def test_a_doubtful_code_page_is_noted_and_can_be_named(saved):
    path = saved(CLEAN.replace("Zürich", "Москва").encode("cp1251"))
    assert "--encoding" in read_counts(path).info.notes[0]
    assert "region_москва" in read_counts(path, encoding="cp1251").table


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234"], [1.234]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["3.1%", "$2,000.50", "(4)", "\u22121e-3", "+.5"], [0.031, 2000.5, -4, -0.001, 0.5]),
        ([1.234, "2,5"], [1.234, 2.5]),
    ],
)
def test_numbers(cells, expected):
    assert numbers(column(*cells), "x").tolist() == expected


@pytest.mark.parametrize("cells", [["1.5", "2,5"], ["1,2,3"], ["inf"], [np.inf], ["-"], ["1 2"]])
def test_what_is_not_clearly_a_number_is_refused(cells):
    with pytest.raises(InputError):
        numbers(column(*cells), "x", blank=True)


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_decimals_or_thousands_need_the_option(saved, cell, point, comma):
    path = saved(f"x;y\n{cell};7\n")
    with pytest.raises(InputError, match=r"row 2.*--decimal.*decimal="):
        numbers(read_table(path, known=["x", "y"]), "x")
    for mark, expected in ((".", point), (",", comma)):
        assert numbers(read_table(path, Layout(decimal=mark), ["x"]), "x").item() == expected


@pytest.mark.parametrize(
    "cell",
    [
        *("2001-04-23", "23/04/2001", "4/23/2001 0:00", "23.4.2001", "23apr2001", 20010423),
        *("Monday, April 23rd, 2001", "2001-04-23T10:00:00+02:00", pd.Timestamp("2001-04-23")),
    ],
)
def test_dates(cell):
    assert dates(column(cell), "x").item() == 1960 + 15088 / 365.25


def test_doubtful_dates():
    with pytest.raises(InputError, match=r"03/04/2001.*--date-order.*date_order="):
        dates(column("03/04/2001"), "x")
    assert dates(column("03/04/2001", date_order="dmy"), "x").item() == 1960 + 15068 / 365.25
    assert dates(column("03/04/2001", "03/14/2001"), "x").iloc[0] == 1960 + 15038 / 365.25
    for cells in (["13/04/2001", "04/13/2001"], ["2001-02-30"], ["13/04/01"], [36964]):
        with pytest.raises(InputError):
            dates(column(*cells), "x")


def test_text_cannot_become_a_formula_and_reads_back(saved):
    frame = pd.DataFrame({"=a": ["=1+1", "-x", "@y", "'+z", "plain"], "b": [-1.5] * 5})
    text = csv_text(frame)
    assert text.splitlines()[:3] == ["'=a,b", "'=1+1,-1.5", "'-x,-1.5"]
    assert read_table(saved(text))["=a"].tolist() == frame["=a"].tolist()


def test_a_full_disk_leaves_the_old_file(saved, tmp_path, monkeypatch):
    def fill_the_disk(frame, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        write_table(pd.DataFrame({"a": [1]}), saved("old"))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]

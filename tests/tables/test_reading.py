import bz2
import gzip
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayes_ltc.readers.counts import read_counts
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables import reading
from bayes_ltc.tables.dates import dates, days_of_year, holds_dates
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import read_table
from bayes_ltc.tables.writing import csv_text, write_table
from tests.made_up_tables import column

CLEAN = """from,to,age,sex,count,exposure,region
H,D,50-54,male,1013,17560.25,Zürich
H,Dead,55-59,female,8,711.5,Bern
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def with_row_names(corner, name, text):
    header, *rows = text.splitlines(keepends=True)
    return corner + header + "".join(name.format(n) + row for n, row in enumerate(rows, 1))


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
    "bzip2": bz2.compress(CLEAN.encode()),
    "R's write.csv": with_row_names('"",', '"{}",', CLEAN),
    "R's write.table": with_row_names(
        "", '"{}0" ', CLEAN.replace(",", " ").replace("from", '"from"')
    ),
    "R's write.table, unquoted": with_row_names("", "{},", CLEAN),
    "R's row names, saved again": with_row_names("X,", "{},", CLEAN),
    "pandas' index, saved again": with_row_names("Unnamed: 0,", "{},", CLEAN),
    "lookups copied too far": CLEAN + "#N/A,#N/A,,,#N/A,#N/A,\n",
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


def test_row_names_are_kept_and_never_confused_with_a_split_number(saved):
    table = read_table(saved('"2000" "2001"\n"65" 15 14\n"66" 17 16\n'))
    assert (table.row_names.tolist(), table["2000"].tolist()) == (["65", "66"], ["15", "17"])
    for text in (
        "term,rate\n1,0,05\n2,0,08\n",
        "no,age,benefit\n1,65,3,000\n2,70,4,500\n",
        'no,age,benefit\n"A",65,3,000\n',
    ):
        with pytest.raises(InputError, match="more cells than the header"):
            read_table(saved(text), known=["term", "rate", "age"])


def test_an_archive_gives_its_one_table(tmp_path):
    path = tmp_path / "download.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("__MACOSX/._a.csv", "README.txt", "notes.pdf", ".DS_Store"):
            archive.writestr(name, "not a table")
    with pytest.raises(InputError, match=r"no table: it has README\.txt"):
        read_counts(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("data/a.csv", CLEAN)
    assert read_counts(path).table.to_dict("list") == EXPECTED
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("data/b.csv", CLEAN.replace("1013", "7"))
    with pytest.raises(InputError, match=r"data/a\.csv, data/b\.csv.*--sheet"):
        read_counts(path)
    assert read_counts(path, sheet="b.csv").table["count"].tolist() == [7, 8]
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("H->D 12:30.csv", CLEAN)  # No file can have this name on Windows.
    assert read_counts(path, sheet="H->D 12:30").table.to_dict("list") == EXPECTED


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
        (["$3,000", "4,500", "$ -"], [3000, 4500, 0]),
        (["3.000 €", "EUR 4.500"], [3000, 4500]),
        (["1 234,50 €", "3.000,- €", "2,50-"], [1234.5, 3000, -2.5]),
        (["CHF 3'000", "Fr. 4\u2019500.\u2013"], [3000, 4500]),
        (["($3,000)", "$(3,000)", "-$3,000", "$-3,000", "$3,000-"], [-3000] * 5),
        (["(3.000 €)", "(3.000) €", "3.000 €-"], [-3000] * 3),
        (["3,125 %", "(1,500%)"], [0.03125, -0.015]),
        ([1.234, "2,5"], [1.234, 2.5]),
    ],
)
def test_numbers(cells, expected):
    assert numbers(column(*cells), "x").tolist() == expected


@pytest.mark.parametrize(
    "cells",
    [["1.5", "2,5"], ["1,2,3"], ["inf"], [np.inf], ["-"], ["1 2"], ["65-"], ["(-3)"], ["$"]],
)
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
    for cells in (["13/04/2001", "04/13/2001"], ["2001-02-30"], ["13/04/01"]):
        with pytest.raises(InputError):
            dates(column(*cells), "x")


@pytest.mark.parametrize(
    "cell",
    [
        "2010-03",
        "03/2010",
        "3.2010",
        "Mar 2010",
        "MAR2010",
        "2010m3",
        "2010M03",
        "2010 March",
        201003,
    ],
)
def test_a_year_and_month_is_the_middle_of_the_month(cell):
    table = column(cell, "03MAR2010:10:30:00")
    assert days_of_year(dates(table, "x")).tolist() == [18336, 18324]
    assert "15th" in table.notes[0]


def dated(**columns):
    return read_table(pd.DataFrame(columns))


def test_day_numbers_are_read_where_their_origin_is_clear(tmp_path):
    # 23 April 2001 and 2 March 1936, as a spreadsheet and as Stata count them.
    table = dated(date=[37004, "2001-04-23", "37004.75"], birth_date=[13211] * 3)
    assert days_of_year(dates(table, "birth_date")).tolist() == [-8705] * 3
    assert days_of_year(dates(table, "date")).tolist() == [15088] * 3
    assert "1936-03-02" in table.notes[0]
    stata = pd.DataFrame({"date": [15088], "birth_date": [-8705]})
    stata.to_stata(tmp_path / "a.dta", write_index=False)
    table = read_table(tmp_path / "a.dta")
    assert [days_of_year(dates(table, name)).item() for name in stata] == [15088, -8705]
    with pytest.raises(InputError, match="1960 in Stata and SAS"):
        dates(read_table(stata), "date")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": [2001.3, 2003.1]}, "years.*--column year=date"),
        ({"date": [0, 365, 730]}, "origin"),
        ({"date": [37004, 37900, 9999]}, "not a date in row 3"),
        ({"date": [37004, 37900, 99999]}, "not a date in row 3"),
        ({"birth_date": [1936], "date": [37004]}, "years"),
        ({"birth_date": [13211, 14000, 9999], "date": [37004] * 3}, "not a date in row 3"),
        ({"birth_date": [13211], "date": ["2001-04-23"]}, "origin"),
        ({"date": ["2004-05", "2006-07"]}, "or two years"),
        ({"date": ["Mar-10"]}, "four-digit year"),
        ({"date": [1_000_000_000]}, "not a date"),
    ],
)
def test_what_is_not_clearly_a_date_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        dates(dated(**columns), next(iter(columns)))


def test_loose_dates_and_telling_dates_from_numbers():
    table = dated(a=["2001-02-30", "9999-12-31", "2001-04-23"], b=[65.5, 70, 2001.3], c=[37004] * 3)
    assert dates(table, "a", loose=True).notna().tolist() == [False, False, True]
    assert [holds_dates(table, name) for name in "abc"] == [True, False, True]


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

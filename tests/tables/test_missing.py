import numpy as np
import pandas as pd
import pytest

from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import read_table
from tests.made_up_tables import column


@pytest.mark.parametrize(
    "cells",
    [[-9, 2], [-9.0, 2.0], ["-9", "2"], ["-9.000", "2.0"], ["-9,0", "2,0"], [-9, "2"]],
)
def test_a_code_matches_by_value(cells):
    table = column(*cells, missing=["-9"])
    np.testing.assert_array_equal(numbers(table, "x", blank=True), [np.nan, 2])
    assert table.notes == ["Cells of the table with -9 are read as blank: 1 in x."]


@pytest.mark.parametrize("entry", ["age=99", "Age At Visit = 99.0"])
def test_a_code_for_one_column_takes_either_name(saved, entry):
    layout = Layout(columns={"age": "Age at visit"}, missing=[entry])
    table = read_table(saved("Age at visit,n\n99,99\n70,1\n"), layout)
    assert table["age"].isna().tolist() == [True, False]
    assert table["n"].notna().all()


def test_a_code_covers_a_columns_waves_and_spares_ids(saved):
    path = saved("id,age_2002,age_2004,bmi\n99,99,99,99\n")
    blank = read_table(path, Layout(missing=["age=99"])).frame.isna()
    assert blank.iloc[0].tolist() == [False, True, True, False]
    blank = read_table(path, Layout(missing=["99"])).frame.isna()
    assert blank.iloc[0].tolist() == [False, True, True, True]


def test_words_value_labels_and_single_precision(tmp_path):
    assert column("DK/Refused", "yes", missing=["dk refused"])["x"].isna().tolist() == [True, False]
    frame = pd.DataFrame({"smoker": [8, 1], "bmi": np.float32([99.9, 25])})
    labels = {"smoker": {8: "Refused", 1: "Yes"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    table = read_table(tmp_path / "a.dta", Layout(missing=["Refused", "99.9"]))
    assert table.frame.isna().to_numpy().tolist() == [[True, True], [False, False]]


def test_a_code_that_matches_nothing_is_said():
    assert "'-8' matches no cell" in column(-9, missing=["-8"]).notes[0]
    with pytest.raises(InputError, match="'y=9' names an unknown column 'y'"):
        column(9, missing=["y=9"])


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        (pd.to_datetime(["1900-01-01", "2001-04-23"]), "1900-01-01"),
        (["1900-01-01 00:00:00", "2001-04-23 10:00:00"], "1900-01-01"),
        ([True, False], "true"),
    ],
)
def test_dates_and_flags_can_be_codes(cells, code):
    assert column(*cells, missing=[f"x={code}"])["x"].isna().tolist() == [True, False]

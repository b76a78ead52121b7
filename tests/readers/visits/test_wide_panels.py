import pandas as pd
import pytest

from bayes_ltc.readers.panels import COLUMNS, likeness, read_panel
from bayes_ltc.spec.errors import InputError
from bayes_ltc.tables.reading import read_table
from tests.made_up_tables import doubt, panel


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("id,year,state", 1),
        ("id,state_2002,state_2004", 1),
        ("sex,w1_state,w2_state", 1),
        ("id,2002,2004", 1),
        ("age,2002,2004", 0),
        ("id,score1,score2", 0.5),
        ("from,to,count", 0),
    ],
)
def test_likeness(saved, header, expected):
    assert likeness(read_table(saved(f"{header}\n1,2,3\n"), known=COLUMNS)) == expected


LONG = pd.DataFrame(
    {
        "id": [1, 1, 1, 2, 2],
        "sex": list("FFFMM"),
        "age": [65.2, 67.1, 69.3, 80.4, 84.6],
        "state": list("HDHHD"),
        "home": ["town", "town", "farm", "farm", "farm"],
    }
)


@pytest.mark.parametrize("form", ["{}_{}", "{}{}", "{}.{}", "{}_w{}", "r{1}{0}", "Wave {1} {0}"])
def test_a_wide_panel_is_its_long_twin(saved, balanced, form):
    wide = LONG.assign(wave=[1, 2, 3, 1, 3]).pivot(index=["id", "sex"], columns="wave")
    wide.columns = [form.format(*column) for column in wide.columns]
    read = read_panel(saved(wide.to_csv()))
    pd.testing.assert_frame_equal(read.table.drop(columns="wave"), read_panel(LONG).table)
    balanced(read, "people", "visits")


def history(read, clock="year"):
    return list(zip(read.table[clock].round(2), read.table["state"], strict=True))


def test_one_waves_column_names_the_others():
    read = panel("1,70.5,1,2", "id,age,adl_2002,adl_2004", columns={"state": "adl_2002"})
    assert history(read) == [(2002, "1"), (2004, "2")]
    assert read.table["age"].tolist() == [70.5, 72.5]


@pytest.mark.parametrize(
    ("text", "header", "layout"),
    [
        ("1,0,H,18,D", "id,months1,state1,months2,state2", {}),
        ("1,0,H,1.5,D", "id,t_1,state_1,t_2,state_2", {"columns": {"year": "t_1"}}),
        ("1,H,D", "id,state_0,state_18", {"time_unit": "months"}),
    ],
)
def test_waves_timed_from_entry(text, header, layout):
    assert history(panel(text, header, **layout)) == [(0, "H"), (1.5, "D")]


def test_one_age_for_people_who_enter_late_is_doubted_until_it_is_explained():
    text, header = "1,70.5,H,H,H 2,80.5,,H,D", "id,{},state_2000,state_2002,state_2004"
    with doubt("comes after the first wave in row 2"):
        panel(text, header.format("age"))
    at_entry = panel(text, header.format("age"), columns={"entry_age": "age"})
    at_first_wave = panel(text, header.format("age_2000"))
    assert (at_entry.table["age"].max(), at_first_wave.table["age"].max()) == (82.5, 84.5)
    assert not at_entry.info.doubts + at_first_wave.info.doubts


def test_a_death_found_at_a_wave_is_not_dated_by_it():
    by_header = panel("1,H,Dead 2,H,H 3,H,", "id,2002,2004")
    assert by_header.table["exact"].tolist() == [True, False, True, True, True]
    by_age = panel("1,70.2,H,,Dead 2,60.1,H,62.3,H", "id,age1,state1,age2,state2")
    assert history(by_age, "age")[:2] == [(70.2, "H"), (72.4, "Dead")]
    assert by_age.table["exact"].tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("header", "cell", "year"),
    [
        ("death_date", "2003-07-02", 2003.5),
        ("Date of death", "2002-04-02", 2002.25),
        ("death_year", "2003", 2003.5),
        ("age_at_death", "71.5", 2003.75),
        ("age_at_death", "71", 2003.75),
    ],
)
@pytest.mark.parametrize("found", ["", "Dead"])
def test_a_column_dates_the_deaths(balanced, header, cell, year, found):
    text = f"1,70.0,2002-04-02,H,,{found},{cell} 2,60.3,2002-04-02,H,2004-04-02,H,"
    read = panel(text, f"id,age,date1,state1,date2,state2,{header}")
    assert history(read) == [(2002.25, "H"), (year, "Dead"), (2002.25, "H"), (2004.25, "H")]
    assert "exact" not in read.table
    balanced(read, "people", "visits")


@pytest.mark.parametrize("stray", ["state_baseline", "state", "final_state", "state_2b"])
def test_a_wave_without_a_number_is_named(stray):
    header = f"id,{stray},age_2,state_2,age_3,state_3"
    with doubt(f"the states in {stray} are not read as a wave"):
        panel("1,H,70.5,D,72.5,H 2,D,80.5,D,82.5,H", header)
    # Neither a copy of a wave nor a place is a wave.
    for one, other in ("DH", ("Ohio", "Utah")):
        assert not panel(f"1,{one},70.5,D,72.5,H 2,{other},80.5,H,82.5,H", header).info.doubts


def test_a_long_panels_column_of_deaths_is_read_on_request():
    text, header = "1,2000.5,H,2003.25 1,2002.5,D,2003.25 2,2000.5,H,", "id,year,state,death_year"
    with doubt("--column death_year=death_year"):
        panel(text, header)
    read = panel(text, header, columns={"death_year": "death_year"})
    assert history(read)[1:] == [(2002.5, "D"), (2003.25, "Dead"), (2000.5, "H")]


@pytest.mark.parametrize(
    ("text", "header", "message"),
    [
        ("1,H,D", "id,state1,state2", "does not say when its waves were"),
        ("1,70,H,old,D", "id,age1,state1,age2,state2", r"not a number in row 1 \(wave 2\)"),
        ("1,H,D,2001", "id,state2002,state2004,death_year", "death_year is before a visit"),
    ],
)
def test_bad_wide_panels(text, header, message):
    with pytest.raises(InputError, match=message):
        panel(text, header)

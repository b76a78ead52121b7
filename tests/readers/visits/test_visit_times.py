"""Units and codes among the times of synthetic panels."""

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.panels import read_panel
from bayes_ltc.spec.errors import InputError
from tests.made_up_tables import doubt, panel

pytestmark = pytest.mark.filterwarnings("error::bayes_ltc.spec.errors.ResultWarning")
YEARS = np.tile([0, 1.5, 4], 20)
AGES = np.repeat(60.25 + 0.9 * np.arange(20), 3) + YEARS
VISITS = pd.DataFrame({"id": np.repeat(range(20), 3), "state": "H"})


@pytest.mark.parametrize(
    ("header", "size", "layout"),
    [
        ("months", 12, {"columns": {"year": "months"}}),
        ("Time (weeks)", 365.25 / 7, {"columns": {"year": "Time (weeks)"}}),
        ("days_since_entry", 365.25, {}),
        ("t", 12, {"columns": {"year": "t"}, "time_unit": "months"}),
        ("year", 365.25, {"time_unit": "days"}),
    ],
)
def test_times_since_entry_become_years(header, size, layout):
    read = read_panel(VISITS.assign(**{header: YEARS * size}), **layout)
    assert read.table["year"].to_numpy() == pytest.approx(YEARS)


@pytest.mark.parametrize("size", [1, 12, 365.25])
@pytest.mark.parametrize("ages", [AGES, np.floor(AGES)])
def test_ages_show_the_unit(size, ages):
    read = read_panel(VISITS.assign(t=YEARS * size, age=ages), columns={"year": "t"})
    assert read.table["year"].to_numpy() == pytest.approx(YEARS)


def test_a_unit_that_the_ages_contradict_is_refused():
    with pytest.raises(InputError, match="Give --time-unit months"):
        read_panel(VISITS.assign(year=YEARS * 12, age=AGES), time_unit="weeks")
    waves = VISITS.assign(year=np.tile([1, 2, 3], 20), age=np.tile([70, 71.5, 73], 20))
    with pytest.raises(InputError, match="numbers the waves"):
        read_panel(waves)


@pytest.mark.parametrize(
    ("times", "message"),
    [([0, 18, 48], "up to 48 years"), ([0, 6, 12], "up to 12"), ([1, 2, 3], "number the waves")],
)
def test_an_unnamed_unit_is_doubted_until_it_is_given(times, message):
    visits, columns = VISITS.assign(t=np.tile(times, 20)), {"year": "t"}
    with doubt(message):
        read_panel(visits, columns=columns)
    assert not read_panel(visits, columns=columns, time_unit="years").info.doubts


def test_nobody_is_followed_for_centuries():
    with pytest.raises(InputError, match=r"cannot be in years.*--time-unit"):
        read_panel(VISITS.assign(t=YEARS * 365), columns={"year": "t"})


@pytest.mark.parametrize(
    ("header", "size", "layout"),
    [("age_months", 12, {}), ("age", 365.25, {"time_unit": "days"})],
)
def test_ages_in_other_units(header, size, layout):
    read = read_panel(VISITS.assign(**{header: AGES * size}), **layout)
    assert read.table["age"].to_numpy() == pytest.approx(AGES)
    with pytest.raises(InputError, match="--time-unit"):
        read_panel(VISITS.assign(age=AGES * size))


def test_an_age_at_entry_advances_with_the_clock():
    visits = VISITS.assign(age=np.repeat(AGES[::3], 3))
    since_entry = read_panel(visits.assign(months=12 * YEARS))
    named = read_panel(visits.assign(year=2000 + YEARS), columns={"entry_age": "age"})
    for read in (since_entry, named):
        assert read.table["age"].to_numpy() == pytest.approx(AGES)
    with pytest.raises(InputError, match="--column entry_age=age"):
        read_panel(visits.assign(year=2000 + YEARS))


def test_a_year_of_birth_gives_ages():
    read = panel("1,2000.5,1930,H 1,2003.25,1930,D", "id,year,b,state", columns={"birth_year": "b"})
    assert read.table["age"].tolist() == [70, 72.75]


def test_a_code_among_ages_that_keep_time():
    header = "id,age,state"
    with pytest.raises(InputError, match=r"age 99 breaks the order.*row 2.*--missing age=99"):
        panel("1,65,H 1,99,H 1,69,D", header)
    with doubt("age 99 of person 1 .* far from their other ages"):
        panel("1,65,H 1,69,D 1,99,H", header)
    read = panel("1,65,H 1,99,H 1,69,D", header, missing=["age=99"])
    assert read.table["age"].tolist() == [65.5, 69.5]
    assert panel("1,95,H 1,97,H 1,99,D 2,99,H 2,101,H", header).table["age"].max() == 101.5


def test_a_top_code_cannot_keep_time():
    with pytest.raises(InputError, match="ages stop at 90"):
        panel(" ".join(f"{n},{80 + n},H {n},90,H {n},90,H" for n in range(6)), "id,age,state")


@pytest.mark.parametrize(
    ("given", "ages"),
    [
        ("65 99 69", [65.5, 67.5, 69.5]),
        ("65 0 69", [65.5, 67.5, 69.5]),
        ("88 90 90", [88.5, 90.5, 92.5]),
        ("87 89 90+", [87, 89, 91]),
        ("88 99 99", [88.5, 90.5, 92.5]),
        ("97 99 101", [97.5, 99.5, 101.5]),
    ],
)
def test_years_mend_codes_and_top_codes(given, ages):
    rows = [f"1,{2000 + 2 * n},{age},H" for n, age in enumerate(given.split())]
    read = panel(" ".join(rows), "id,year,age,state")
    assert read.table["age"].tolist() == pytest.approx(ages, abs=0.5 * ("+" in given))


def test_people_first_seen_at_the_top_code_are_doubted_or_dropped():
    text = "1,2000,88,H 1,2002,90,H 1,2004,90,H 2,2000,90,H 2,2004,90,D"
    with doubt("person 2 .* may be older"):
        assert panel(text, "id,year,age,state").table["age"].tolist()[3:] == [90.5, 94.5]
    assert set(panel(text, "id,year,age,state", drop_invalid=True).table["id"]) == {"1"}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("year", "2000 9999 2004"),
        ("year", "2000 -9 2004"),
        ("year", "0 999 4"),
        ("age", "70.5 999 74.5"),
        ("date", "2000-02-03 1900-01-01 2004-02-03"),
        ("date", "2000-02-03 1970-01-01 2004-02-03"),
    ],
)
def test_impossible_times_are_refused_with_what_settles_them(balanced, name, cells):
    text, header = " ".join(f"1,{cell},H" for cell in cells.split()), f"id,{name},state"
    code = f"{name}={cells.split()[1]}"
    with pytest.raises(InputError, match=f"row 2.*--missing {code}.*--drop-invalid"):
        panel(text, header)
    for layout in ({"missing": [code]}, {"drop_invalid": True}):
        read = panel(text, header, **layout)
        assert np.diff(read.table.iloc[:, 1]).tolist() == pytest.approx([4])
        balanced(read, "people", "visits")


def test_a_birth_date_that_stands_for_none():
    births = np.repeat(["1900-01-01", *(f"19{n}-03-04" for n in range(30, 49))], 3)
    visits = VISITS.assign(year=2000 + YEARS, birth_date=births)
    with doubt("rows 1, 2, 3.*--missing birth_date=1900-01-01"):
        read_panel(visits)
    assert read_panel(visits, missing=["birth_date=1900-01-01"]).table["age"].isna().sum() == 3


def test_a_time_since_entry_that_is_called_age_takes_the_unit():
    read = read_panel(VISITS.assign(age=12 * YEARS), time_unit="months")
    assert read.table["age"].to_numpy() == pytest.approx(YEARS)


def test_centred_ages_are_not_offered_as_codes_or_dropped():
    text = "1,-4.5,H 1,-2.5,H 2,-1.5,H 2,0.5,D 3,6.5,H 3,8.5,H"
    with pytest.raises(InputError, match=r"centred or scaled, give them in years since birth$"):
        panel(text, "id,age,state", drop_invalid=True)


def test_a_top_code_in_the_only_clock_is_refused_among_many_ages_below_it():
    rows = [f"{n},{min(age + n / 50, 90)},H" for n in range(100) for age in (87, 88, 89)]
    stuck = [f"{n},90,H" for n in range(50, 70)]
    with pytest.raises(InputError, match="ages stop at 90"):
        panel(" ".join(rows + stuck), "id,age,state")


def test_a_header_with_a_space_is_quoted_in_the_hint():
    with pytest.raises(InputError, match='--column "birth_year=born in"'):
        panel("1,2000,1930,H 1,2002,1930,H", "id,year,born in,state", columns={"age": "born in"})

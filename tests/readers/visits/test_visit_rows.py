"""Repeated, blank, impossible and watched rows of synthetic panels."""

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.panels import read_panel, write_panel
from bayes_ltc.spec.errors import InputError
from tests.made_up_tables import doubt, panel

pytestmark = pytest.mark.filterwarnings("error::bayes_ltc.spec.errors.ResultWarning")


def states(read):
    return " ".join(read.table["state"])


def test_blank_rows_that_end_a_record_are_doubted_until_their_meaning_is_given(balanced):
    text = "1,2000,H 1,2002, 1,2004,H 1,2006, 1,2008, 2,2000,H 2,2001,Dead"
    with doubt(r"person 1 \(rows 4, 5\).*44% of the follow-up.*--blank-state missing"):
        assert states(panel(text)) == "H alive H alive alive H Dead"
    assert states(panel(text, blank_state="alive")) == "H alive H alive alive H Dead"
    lost = panel(text, blank_state="missing")
    assert states(lost) == "H H H Dead"
    balanced(lost, "people", "visits")
    assert not panel("1,2000,H 1,2002, 1,2004,H 1,2010,alive").info.doubts


def test_blanks_after_a_death_show_that_blank_is_not_alive():
    text = "1,2000,H 1,2002,H 1,2004, 2,2000,H 2,2001,Dead 2,2004, 2,,"
    assert states(panel(text)) == "H H H Dead"
    assert states(panel(text, blank_state="alive")) == "H H alive H Dead"


def test_paquids_blanks_are_honest(shared_data):
    assert not read_panel(shared_data / "paquid.csv", columns={"state": "HIER"}).info.doubts


@pytest.mark.parametrize("dead", ["Dead", "4"])
def test_a_death_on_the_day_of_a_visit_comes_after_it(dead):
    others = " ".join(f"{n},2000,1 {n},2001,2 {n},2002,{dead}" for n in range(2, 8))
    read = panel(f"1,2000,1 1,2003,{dead} 1,2003,2 {others}").table[:3]
    assert read["state"].tolist() == ["1", "2", dead]
    assert read["year"].tolist() == [2000, 2003, 2003 + 1 / 365.25]


def test_deaths_that_all_have_the_last_visits_date_are_doubted():
    with doubt("6 of 6 deaths have the time of the last visit"):
        panel(" ".join(f"{n},2000,H {n},2002.3,H {n},2002.3,Dead" for n in range(6)))


def test_a_clock_that_never_advances_is_refused():
    text = " ".join(f"{n},70.2,H {n},70.2,Dead" for n in range(6))
    with pytest.raises(InputError, match="the age never advances"):
        panel(text, "id,age,state", drop_invalid=True)


def test_repeated_rows_are_one_visit(tallied, balanced):
    text = "1,2000,H,1 1,2000,H,1 1,2002,,5 1,2002,D, 1,2004,D,1 1,2004,D,2"
    read = panel(text, "id,year,state,x")
    assert states(read) == "H D D"
    assert read.table["x"].fillna(-1).tolist() == [1, 5, -1]
    assert tallied(read, "dropped", "visits", "repeats") == 3
    balanced(read, "people", "visits")


@pytest.mark.parametrize(
    ("rows", "message", "left"),
    [
        ("b,2000,60,m,H b,2002,62,f,H", "sex changes", 0),
        ("b,2000,60,m,H b,2002,72,m,H", "ages and years disagree", 0),
        ("b,2000,60,m,H b,2002,62,m,H b,2002,62,m,D", "duplicate visits", 1),
        ("b,2000,60,m,H b,,,m,H", "year is blank", 1),
        (",2000,60,m,H", "id is blank", 0),
    ],
)
def test_invalid_records_are_dropped_on_request(balanced, rows, message, left):
    text, header = f"a,2000,70,f,H a,2002,72,f,D {rows}", "id,year,age,sex,state"
    with pytest.raises(InputError, match=f"{message}.*--drop-invalid"):
        panel(text, header)
    read = panel(text, header, drop_invalid=True)
    assert read.table["id"].tolist() == ["a", "a", *["b"] * left]
    balanced(read, "people", "visits")


def test_dropping_undated_deaths_is_doubted():
    with doubt("1 of 2 deaths have no time"):
        panel("1,2000,H 1,,Dead 2,2000,H 2,2003,Dead", drop_invalid=True)


def test_similar_ids_are_two_people_and_doubted_if_they_read_as_one():
    header = "id,year,age,state"
    with doubt("ids 007 and 7 are read as two people"):
        assert panel("007,2000,65,H 7,2002,67,D", header).table["id"].nunique() == 2
    assert not panel("007,2000,65,H 7,2002,80,D", header).info.doubts


def test_a_weight_that_people_could_have():
    text, header = "1,2000,H,61,1.7 1,2002,H,63,1.7 2,2000,H,88,1.8", "id,year,state,weight,"
    with doubt("look like what people weigh"):
        panel(text, header + "x")
    assert "weight" in panel(text, header + "x", columns={"weight": "weight"}).table
    for read in (
        panel(text, header + "height"),
        panel(text, header + "x", columns={"body_weight": "weight"}),
    ):
        assert "weight" not in read.table
        assert read.table["body_weight"].tolist() == [61, 63, 88]


def test_codes_among_weights():
    with doubt("--missing weight=9999"):
        panel("1,2000,H,1.2 1,2002,H,9999 2,2000,H,0.7", "id,year,state,weight")
    with pytest.raises(InputError, match="--missing weight=-9"):
        panel("1,2000,H,1.2 1,2002,H,-9", "id,year,state,weight")


def histories(people=60):
    """Each person becomes disabled and dies, at known times."""
    waits = np.random.default_rng(0).exponential(4, (people, 3)) * [0, 1, 1]
    times = {"id": np.repeat(range(people), 3), "year": 2000 + waits.cumsum(axis=1).ravel()}
    return pd.DataFrame(times | {"state": ["H", "D", "Dead"] * people})


def interviews(waves):
    """The same people, seen every second year."""
    rows = []
    for person, (_, ill, dead) in histories().groupby("id")["year"]:
        seen = [year for year in 2000 + 2 * np.arange(waves) if year < dead]
        rows += [(person, year, "H" if year < ill else "D") for year in seen]
        rows += [(person, dead, "Dead")] * (len(seen) < waves)
    return pd.DataFrame(rows, columns=["id", "year", "state"])


@pytest.mark.parametrize("yes", ["yes", True, 1])
def test_yes_on_every_row_dates_histories_but_not_interviews(yes):
    assert read_panel(histories().assign(exact=yes)).table["watched"].all()
    for waves in (2, 6):
        assert "watched" not in read_panel(interviews(waves).assign(exact=yes)).table


def test_dated_moves_among_interviews_that_all_say_yes_are_read_or_doubted():
    moves = histories().query("state == 'D' and year < 2010")
    ends = interviews(6).query("year == 2010 and state != 'Dead'").assign(year=2010.1)
    read = read_panel(pd.concat([interviews(6), moves, ends]).assign(exact=True))
    assert read.table["watched"].all()
    with doubt("read as ordinary visits"):
        read_panel(pd.concat([interviews(6), moves[moves["id"] % 5 < 2]]).assign(exact=True))


def test_leaving_out_many_people_is_doubted():
    def banded(people):
        rows = [f"{n},2000,70,H {n},2004,{70 if n < people else 74},H" for n in range(100)]
        return panel(" ".join(rows), "id,year,age,state", drop_invalid=True)

    assert len(banded(3).table) == 2 * 97
    with doubt("40 of 100 people are left out.*ages and years disagree"):
        banded(40)


def test_cavs_irregular_visits_are_not_taken_for_dated_moves(shared_data):
    visits = pd.read_csv(shared_data / "cav.csv").assign(exact=True)
    read = read_panel(visits, columns={"id": "PTNUM", "year": "years", "female": "sex"})
    assert ("watched" in read.table, read.info.doubts) == (False, ())


def test_yes_on_some_rows_is_taken_at_its_word():
    text = "1,2000,H, 1,2002,H, 1,2003.1,D,yes 1,2004,D,no 1,2005,Dead,yes"
    read = panel(text, "id,year,state,exact")
    assert read.table["watched"].tolist() == [False, False, True, False, True]
    assert (
        "watched" not in panel("1,2000,H, 1,2002,D,no 1,2003,Dead,yes", "id,year,state,exact").table
    )


@pytest.mark.parametrize(("yes", "watched"), [("yes", True), (True, False)])
def test_too_few_rows_to_tell_are_doubted_until_the_user_says(yes, watched):
    visits = histories(3).assign(exact=yes)
    with doubt("--column watched=exact"):
        assert ("watched" in read_panel(visits).table) == watched
    assert read_panel(visits, columns={"watched": "exact"}).table["watched"].all()
    assert "watched" not in read_panel(visits, missing=[f"exact={yes}"]).table


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta", "sav"])
def test_watched_rows_are_written_and_read_back(tmp_path, suffix):
    text = "1,2000,H, 1,2002,H, 1,2003.1,D,yes 1,2005,Dead,no 2,2000,H, 2,2001,Dead,yes"
    made, path = panel(text, "id,year,state,exact"), tmp_path / f"panel.{suffix}"
    write_panel(made, path)
    assert read_panel(path).digest == made.digest
    if suffix == "csv":
        assert pd.read_csv(path)["exact"].isna().tolist() == [1, 1, 0, 0, 1, 0]

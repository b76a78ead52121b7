"""Made-up files of stays with their lengths counted by hand, and real ones against a reference."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.episode_counts import episode_counts
from bayes_ltc.data.select import select
from bayes_ltc.readers.stays.write_episodes import write_episodes
from tests import real_claims

pytestmark = pytest.mark.filterwarnings("error::bayes_ltc.ResultWarning")

HEAD = "id,sex,birth_date,state,to,start,end\n"
ROWS = [
    "1,F,1930-01-01,H,D,2000-01-01,2000-12-01",
    "1,F,1930-01-01,D,,2000-12-01,2001-01-01",
    "1,F,1930-01-01,D,Dead,2001-01-01,2001-01-11",
    "2,M,1940-01-01,H,,2000-01-01,2004-01-01",
]


def text_of(*rows, head=HEAD):
    return head + "\n".join(rows) + "\n"


def read(*rows, head=HEAD, **layout):
    frame = pd.read_csv(io.StringIO(text_of(*rows, head=head)), dtype="str")
    return bl.read_episodes(frame, **layout)


def days(episodes, name):
    return (episodes.table[name] * 365.25).round(6).tolist()


def moves(episodes):
    return (episodes.table["state"] + ">" + episodes.table["to"].fillna("")).tolist()


def test_rows_come_in_any_order_and_a_split_stay_keeps_its_clock(balanced):
    episodes = read(*ROWS[::-1], ROWS[0])
    assert moves(episodes) == ["H>D", "D>", "D>Dead", "H>"]
    assert days(episodes, "years") == [335, 31, 10, 1461]
    assert days(episodes, "before") == [0, 0, 31, 0]
    assert episodes.table.loc[3, ["year", "age"]].tolist() == pytest.approx([2000, 60])
    assert episodes.digest == read(*ROWS).digest
    balanced(episodes, "people", "stays")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("D,,2000-12-01,2001-01-01", "D,,2000-12-01,2000-12-31"),
        ("D,,", "D,D,"),
        (",,", ",Censored,"),
        ("H,D,", "H,,"),
        ("1,F,1930-01-01,D,,", "1,,1930-01-01,D,,"),
        ("2004-01-01\n", "2004-01-01\n1,F,1930-01-01,Dead,,2001-01-11,\n"),
        ("state,to,start,end", "From,To,Start Date,End Date"),
        ("-", ""),
    ],
)
def test_other_ways_to_write_the_same_stays(old, new, saved):
    found = bl.read_episodes(saved(text_of(*ROWS).replace(old, new)))
    assert found.digest == read(*ROWS).digest


def test_moves_on_one_day_follow_on_and_count_half_a_day():
    day = "2001-01-01,2001-01-01"
    rows = [f"1,F,1930-01-01,{move},{day}" for move in ("M,Dead", "H,M", "D,H")]
    episodes = read(*rows, "1,F,1930-01-01,H,D,2000-01-01,2001-01-01")
    assert moves(episodes) == ["H>D", "D>H", "H>M", "M>Dead"]
    assert days(episodes, "years") == [366, 0.5, 0.5, 0.5]


def test_the_clock_runs_from_since_or_from_the_move_into_the_state():
    head = "id,state,to,start_age,end_age,since\n"
    rows = "1,D,,70.5,71,70", "1,D,H,71,72,", "2,H,D,60,61,", "2,D,,61.25,62,", "2,D,,63,64,"
    episodes = read(*rows, head=head)
    assert episodes.table["before"].tolist() == [0.5, 1, 0, 0.25, 0]
    assert "after a gap, in row 5" in episodes.info.notes[0]


def test_times_may_be_decimal_years_or_elapsed_in_a_unit():
    head = "id,state,to,age,start,end\n"
    table = read("1,D,H,80.25,2001.5,2002.25", head=head).table
    assert table.loc[0, ["year", "age", "years"]].tolist() == [2001.5, 80.25, 0.75]
    rows = "1,H,D,80,0,1461", "1,D,,80,1461,2922"
    with pytest.raises(bl.InputError, match="--time-unit"):
        read(*rows, head=head)
    table = read(*rows, head=head, time_unit="days").table
    assert table[["age", "years"]].to_numpy().tolist() == [[80.5, 4], [84.5, 4]]
    assert "year" not in table


@pytest.mark.parametrize("length", [3, 36.5])
def test_months_that_pass_for_years_are_doubted(length):
    head, rows = "id,state,to,age,start,end\n", [f"{n},D,H,80,0,{length}" for n in range(40)]
    with pytest.warns(bl.ResultWarning, match="--time-unit"):
        read(*rows, head=head)
    assert read(*rows, head=head, time_unit="months").table["years"][0] == length / 12


def test_mstates_rows_for_exits_not_taken_are_no_events():
    rows = "1,H,D,0,1.5,1", "1,H,Dead,0,1.5,0", "1,D,H,1.5,2,0", "1,D,Dead,1.5,2,0"
    episodes = read(*rows, head="id,from,to,Tstart,Tstop,status\n")
    assert moves(episodes) == ["H>D", "D>"]


@pytest.mark.parametrize(
    ("row", "words", "left"),
    [
        ("3,F,1930-01-01,H,,2002-01-01,2001-01-01", "end is before start in row 5", 4),
        ("3,F,1930-01-01,H,,2001-02-30,2002-01-01", "start is not a date in row 5", 4),
        ("3,F,1930-01-01,H,D,2001-01-01,", "end is blank in row 5", 4),
        ("3,F,1930-01-01,,,2001-01-01,2002-01-01", "state is blank in row 5", 4),
        ("3,F,2030-01-01,H,,2001-01-01,2002-01-01", "birth_date is after start in row 5", 4),
        ("1,F,1930-01-01,H,,2002-01-01,2003-01-01", "stay after death in row 5", 4),
        ("2,M,1940-01-01,D,,2003-01-01,2005-01-01", "overlap in rows 4, 5", 3),
        ("2,F,1940-01-01,H,,2004-01-01,2005-01-01", "changes sex in rows 4, 5", 3),
        ("2,M,1940-01-01,H,D,1999-01-01,2000-01-01", "another state .* in rows 4, 5", 3),
    ],
)
def test_impossible_stays_are_named_or_dropped(row, words, left, balanced):
    with pytest.raises(bl.InputError, match=f"{words}.*--drop-invalid"):
        read(*ROWS, row)
    episodes = read(*ROWS, row, drop_invalid=True)
    assert days(episodes, "years") == [335, 31, 10, 1461][:left]
    balanced(episodes, "people", "stays")


@pytest.mark.parametrize("birth", ["1662-01-01", "1850-01-01", "1900-01-01"])
def test_an_impossible_birth_spoils_only_the_age(birth, tallied):
    rows = *ROWS, f"3,F,{birth},H,,2001-01-01,2002-01-01"
    with pytest.warns(bl.ResultWarning, match="birth_date .* row 5"):
        assert read(*rows).table["age"].isna().tolist() == [False] * 4 + [True]
    counts = episode_counts(read(*rows, drop_invalid=True), bl.three_state())
    assert tallied(counts, "dropped", "stays", "age") == 1


@pytest.mark.parametrize("end", ["", "9999-12-31", "31/12/2099"])
def test_stays_that_still_run_are_not_dropped_quietly(end):
    rows = *ROWS, f"3,F,1930-01-01,D,,2001-01-01,{end}"
    with pytest.raises(bl.InputError, match=r"left open in row 5.*observation stopped$"):
        read(*rows)
    with pytest.warns(bl.ResultWarning, match="rates of leaving are too high"):
        read(*rows, drop_invalid=True)


def test_weights_are_not_ignored_quietly():
    with pytest.warns(bl.ResultWarning, match="weight is not used"):
        read("1,D,H,70.5,71,2", head="id,state,to,start_age,end_age,weight\n")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta", "sav"])
@pytest.mark.parametrize("clock", [[], ["year"], ["year", "age"], "cut"])
def test_written_episodes_read_back_the_same(clock, suffix, tmp_path):
    rows = [*ROWS, "3,M,1941-02-03,D,H,2000-05-05,2000-05-05"]
    rows = [f"{row},{'ab'[n % 2]},{n / 4}" for n, row in enumerate(rows)]
    episodes = read(*rows, head=HEAD.replace("\n", ",plan,bmi\n"))
    if clock == "cut":
        episodes = select(episodes, ages="61-70")
    else:
        episodes = bl.Episodes(episodes.table.drop(columns=clock), episodes.info)
    write_episodes(episodes, path := tmp_path / f"stays.{suffix}")
    again = bl.read_episodes(path)
    pd.testing.assert_frame_equal(again.table, episodes.table, rtol=0, atol=1e-10)
    assert again.info.factors.keys() == {"plan"}


def test_commands_know_episodes_by_their_columns(cli, saved):
    result = cli("rates", saved(text_of(*ROWS)), "--by", "duration_months", "--format", "csv")
    rates = pd.read_csv(io.StringIO(result.stdout)).query("`from` == 'D' and to == 'Dead'")
    assert rates["count"].tolist() == [0, 1]
    assert (rates["exposure"] * 365.25).tolist() == pytest.approx([30.4375, 10.5625])
    lacking = saved("id,state,start,end\n1,H,2000-01-01,2001-01-01\n")
    assert "no column 'to'" in cli("rates", lacking).stderr


def by_band(episodes, model, to):
    counts = episode_counts(episodes, model.replace(terms=[]), edges={"D": real_claims.EDGES})
    rates = bl.crude_rates(counts, "duration_months")
    return rates[rates["to"] == to]


def test_nursing_home_discharges_match_an_independent_count(shared_data):
    episodes = bl.read_episodes(real_claims.nursing_home(shared_data))
    found = by_band(episodes, real_claims.NURSING_HOME, "Out")
    assert found["count"].tolist() == [425, 307, 222, 196, 115, 14]
    years = [113.93, 167.44, 186.59, 266.52, 265.52, 57.39]
    np.testing.assert_allclose(found["exposure"], years, rtol=0, atol=0.005)


def test_french_recoveries_match_an_independent_count(shared_data):
    with pytest.warns(bl.ResultWarning, match="birth_date"):
        episodes = bl.read_episodes(real_claims.french_claims(shared_data))
    found = by_band(episodes, real_claims.FRENCH, "H")
    assert found["count"].tolist() == [342_140, 94_141, 44_563, 21_586, 13_666, 7_355]
    years = [13_896.89, 7_986.69, 6_029.09, 5_411.40, 4_529.02, 1_984.47]
    np.testing.assert_allclose(found["exposure"], years, rtol=0, atol=0.005)


@pytest.mark.parametrize("day", ["2001-01-01", "2001-01-02"])
def test_a_relapse_at_once_in_a_file_of_claims_alone(day):
    episodes = read(
        f"1,F,1930-01-01,D,Dead,{day},2001-02-01", "1,F,1930-01-01,D,H,2000-12-01,2001-01-01"
    )
    assert moves(episodes) == ["D>H", "D>Dead"]
    assert days(episodes, "before") == [0, 0] and sum(days(episodes, "years")) == 62


def test_a_since_before_the_last_move_is_doubted():
    head, first = HEAD.replace("\n", ",since\n"), f"{ROWS[0]},1999-01-01"
    assert days(read(first, f"{ROWS[1]},2000-12-01", head=head), "before") == [365, 0]
    with pytest.warns(bl.ResultWarning, match="since is before the person's last move in row 2"):
        read(first, f"{ROWS[1]},1999-01-01", head=head)


def test_crude_rates_of_stays():
    rates = bl.crude_rates(read(*ROWS), by=())
    assert (rates["from"] + ">" + rates["to"]).tolist() == ["D>Dead", "H>D", "H>Dead"]
    assert rates["count"].tolist() == [1, 1, 0]
    assert (rates["exposure"] * 365.25).tolist() == pytest.approx([41, 1796, 1796])

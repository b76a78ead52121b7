import datetime

import pandas as pd
import pytest

from bayes_ltc.data.panel import Panel
from bayes_ltc.readers.sources import load_source
from bayes_ltc.readers.surveys.clhls import read_clhls
from bayes_ltc.readers.surveys.hrs import read_hrs
from bayes_ltc.readers.surveys.write_rand import write_rand
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.models import five_state, robinson, three_state
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.dates import days_of_year

ADLS = ("WALKR", "DRESS", "BATH", "EAT", "BED", "TOILT")
ILLNESSES = ("DIABE", "LUNGE", "HEARTE", "STROKE")
DAYS = (14000, 14730, 15460)


def rand(*people):
    """Each person is three waves, each a status or answers, and other variables."""
    rows = []
    for number, (waves, others) in enumerate([*people, (["000000"] * 3, {})], 1):
        row = {"HHIDPN": number, "RAGENDER": 2, "RABDATE": -9000, "RADDATE": None}
        for w, (wave, day) in enumerate(zip(waves, DAYS, strict=True), 4):
            row[f"R{w}IWSTAT"] = wave if isinstance(wave, int) else 1
            if isinstance(wave, str):
                answers = zip((*ADLS, *ILLNESSES), wave.ljust(10, "0"), strict=True)
                row |= {f"R{w}{name}": ".d" if code == "?" else code for name, code in answers}
                row[f"R{w}IWEND"] = day
        rows.append(row | others)
    return pd.DataFrame(rows)


def history(panel, person="1"):
    rows = panel.table[panel.table["id"] == person]
    return list(zip(days_of_year(rows["year"]).tolist(), rows["state"], strict=True))


def day(*parts):
    return (datetime.date(*parts) - datetime.date(1960, 1, 1)).days


@pytest.mark.parametrize(
    ("waves", "settings", "states"),
    [
        (["100000", "290000", "111000"], {}, "H D D"),
        (["100000", "290000", "111000"], {"trigger": "3-adl"}, "H H D"),
        (["100000", "000000", "000000"], {"trigger": "2-adl-or-cognitive"}, "H D H"),
        (["100000", "11000?", "1111??"], {"model": "robinson"}, "ADL1 ADL2|ADL3 ADL3"),
        (["?00000", "1?0000", "11????"], {}, "H alive D"),
        (["000000?000", "0000000000", "110000?000"], {"model": "five-state"}, "H H D|MD"),
        (["0000000100", "1100000000", "1?0000????"], {"model": "five-state"}, "M MD M|MD"),
    ],
)
def test_answers_give_states(waves, settings, states):
    panel = read_hrs(rand((waves, {"R4COGTOT": 8, "R5COGTOT": 7})), **settings)
    assert [state for _, state in history(panel)] == states.split()


@pytest.mark.parametrize(
    ("waves", "others", "after"),
    [
        ([4, "0" * 6], {}, [(15460, "H")]),
        ([4, 7], {}, [(14730, "alive")]),
        ([4, 5], {"RADDATE": 15000}, [(15000, "Dead")]),
        ([5, 6], {"RADDATE": 13990}, [(14001, "Dead")]),
        ([5, 6], {"RADYEAR": 1999}, [(day(1999, 7, 2), "Dead")]),
        ([5, 6], {"RADYEAR": 1999, "RADMONTH": 3}, [(day(1999, 3, 15), "Dead")]),
        ([4, 5], {}, [(14730, "alive"), (15460, "Dead")]),
        ([7, 7], {"RADDATE": 15000}, []),
        (["0" * 6, "0" * 6], {"RADDATE": 15600}, [(14730, "H"), (15460, "H")]),
    ],
)
def test_follow_up_and_deaths(balanced, waves, others, after):
    panel = read_hrs(rand((["000000", *waves], others)))
    assert history(panel) == [(14000, "H"), *after]
    undated = 5 in waves and not others
    assert ("exact" in panel.table) == undated
    balanced(panel, "people", "visits")


def test_nobody_is_dropped_silently(tallied, balanced):
    seen = ["000000"] * 3
    people = (seen, {"RAGENDER": None}), (seen, {"RABDATE": None}), ([0, 0, 0], {})
    panel = read_hrs(rand(*people))
    for reason in ("sex unknown", "birth year unknown", "never interviewed"):
        assert tallied(panel, "dropped", "people", reason) == 1
    balanced(panel, "people", "visits")


def test_weights_include_nursing_homes():
    weights = {f"R{w}{name}": x for w in (4, 5, 6) for name, x in (("WTRESP", 0), ("WTCRNH", w))}
    panel = read_hrs(rand((["000000"] * 3, weights)), weights=True)
    assert panel.table["weight"].tolist() == [4, 5, 6, 0, 0, 0]


def test_a_harmonised_file_with_a_variable_map():
    row = {"idauniq": 7, "ragender": 1, "rabyear": 1930, "radyear": None, "r1iwstat": 1}
    row |= {"r1iwindy": 2002, "r1iwindm": 6, "r1wc": 1, "r1dressa": 1}
    frame = pd.DataFrame([row | {f"r1{adl}a": 0 for adl in ("walkr", "bath", "eat", "bed")}])
    with pytest.raises(InputError, match=r"no variable for toileting.*variables="):
        read_hrs(frame, survey="elsa")
    panel = read_hrs(frame, survey="elsa", variables={"toileting": "R{w}WC"})
    assert history(panel, "7") == [(day(2002, 6, 15), "D")]


@pytest.mark.parametrize(
    ("others", "settings", "message"),
    [
        ({"HHIDPN": 2}, {}, "hhidpn is repeated"),
        ({"R4EAT": "5"}, {}, "r4eat has an unknown code in row 1"),
        ({"R4IWEND": 35916, "R4IWENDY": 1998}, {}, "days since 1960"),
        ({}, {"trigger": "adl-count"}, "needs live states"),
        ({}, {"model": "robinson", "trigger": "2-adl"}, "cannot tell the states"),
        ({}, {"trigger": "2-adl-or-cognitive"}, "no variable for cognition"),
        ({}, {"variables": {"bathe": "r{w}x"}}, "did you mean 'bathing'"),
    ],
)
def test_bad_surveys(others, settings, message):
    with pytest.raises(InputError, match=message):
        read_hrs(rand((["000000"] * 3, others)), **settings)


@pytest.mark.parametrize(
    ("model", "suffix"), [(five_state(), "dta"), (three_state(), "sav"), (robinson(), "csv")]
)
def test_a_rand_file_gives_back_its_panel(random_panel, tmp_path, model, suffix):
    made, path = random_panel(model), tmp_path / f"rand.{suffix}"
    write_rand(made, path, filler_columns=5)
    read = load_source(DataSource(path=str(path), survey="hrs"), model)
    assert read.digest == Panel(made.table.drop(columns="wave")).digest
    assert read.info.synthetic


def test_the_triggers_of_a_written_file_differ(random_panel, tmp_path):
    made, path = random_panel(three_state(), 150), tmp_path / "rand.dta"
    write_rand(made, path)
    three, two, either = (
        read_hrs(path, trigger=trigger).table["state"].eq("D").sum()
        for trigger in ("3-adl", "2-adl", "2-adl-or-cognitive")
    )
    assert three < two < either
    with pytest.raises(InputError, match="only a synthetic panel"):
        write_rand(Panel(made.table), path)


def test_clhls_files_are_joined_by_person(tallied, balanced):
    def answers(suffix, *people):
        return {f"E{n + 1}{suffix}": [each[n] for each in people] for n in range(6)}

    well, helped, gone = [1] * 6, [2, 3, 1, 1, 1, 9], [-9] * 6
    first = {
        "ID": [1, 2, 3],
        "A1": [1, 2, 2],
        "V_BTHYR": 1910,
        "V_BTHMON": 3,
        "RESIDENC": [1, 2, 2],
    }
    first |= {"YEAR9899": 1998, "MONTH98": 2, "DATE98": 30, **answers("", well, helped, well)}
    first |= {"DTH98_00": [0, 1, -9], "MONTH_0": [5, -6, -9], "DAY_0": [9, -6, -9]}
    first |= {"D0VYEAR": [-1, 1999, -1], "D0VMONTH": [-1, 4, -1], "D0VDAY": [-1, 99, -1]}
    first |= answers("_0", helped, gone, gone)
    second = {"ID": [1, 4], "A1": 1, "V_BTHYR": [1910, 9999], "TRUEAGE": 90, "RESIDENC": [3, 2]}
    second |= {"MONTH00": 5, "DAY00": 9, **answers("", helped, well), **answers("_2", gone, well)}
    second |= {"DTH00_02": [1, 0], "MONTH_2": [-6, 6], "DAY_2": [-6, 1], "D2VYEAR": [9999, -1]}
    panel = read_clhls([pd.DataFrame(second), pd.DataFrame(first)])
    start, again, last = day(1998, 2, 28), day(2000, 5, 9), day(2002, 6, 1)
    assert history(panel, "1") == [(start, "H"), (again, "D"), (last, "Dead")]
    assert history(panel, "2") == [(start, "D"), (day(1999, 4, 15), "Dead")]
    assert history(panel, "3") == [(start, "H")]
    assert panel.table["exact"].tolist() == [True, True, False, *[True] * 5]
    assert panel.table.groupby("id")["urban"].mean().tolist() == [1, 0, 0, 1]
    assert panel.table["age"].iloc[-2] == pytest.approx(90.5, abs=0.01)
    assert tallied(panel, "dropped", "visits", "earlier file") == 1
    balanced(panel, "people", "visits")

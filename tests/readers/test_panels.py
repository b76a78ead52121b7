import pandas as pd
import pytest

from bayes_ltc.data.conform import conform
from bayes_ltc.readers.panels import read_panel, write_panel
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.models import five_state
from bayes_ltc.spec.multistate import MultiState
from tests.made_up_tables import panel

FIVE = five_state(terms=[], origin=1998, period=2)


def test_ids_stay_text_and_visits_are_sorted(saved, tallied):
    read = read_panel(saved("id,date,state\n007,1962-01-01,\n7,1960-01-01,D\n007,1960-01-01,H\n"))
    assert read.table.to_numpy().tolist() == [
        ["7", 1960, "D"],
        ["007", 1960, "H"],
        ["007", 1960 + 731 / 365.25, "alive"],
    ]
    assert tallied(read, "repaired", "visits", "blank state") == 1


def test_whole_ages_put_birth_in_the_middle_of_its_range(tallied):
    # Born in (1939.25, 1940.25] by the first visit, and in (1939.75, 1940.75] by the second.
    read = panel("1,2000.25,60,H 1,2002.75,62,H 1,2003.5,,Dead", "id,year,age,state")
    assert read.table["age"].tolist() == [60.25, 62.75, 63.5]
    assert tallied(read, "repaired", "people", "last birthday") == 1


def test_exact_ages_refine_whole_years():
    read = panel("1,2000,60.25,H 1,2000,60.75,Dead", "id,year,age,state")
    assert read.table["year"].tolist() == [2000.25, 2000.75]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,2000,60,m,H a,2000,60,m,D", r"duplicate visits.*person a \(rows 1, 2\)"),
        ("a,2000,60,m,H a,2002,72,m,D", "ages and years disagree for person a"),
        ("a,2000,60.5,m,H a,2001.5,60.5,m,D", "ages and years disagree"),
        ("a,2000,60,m,H a,2002,62,f,D", "sex changes for person a"),
        ("a,2000,60,m,Dead a,2002,62,m,H", "visit after death for person a"),
        ("a,2000,60,m,H a,2002,62,m,X", "unknown state 'X' for person a.*--state-label"),
        ("a,2000,60,m,M a,2002,62,m,H", "impossible transition M->H for person a"),
        ("a,2000,60,m,M a,2001,61,m, a,2002,62,m,H|D", "impossible transition alive->H|D"),
        ("a,2000,60,m,H a,2002,62,m,D|Dead", "includes death"),
        ("a,2000,60,,H a,2002,62,,D b,2000,60,f,H", "sex is blank or unreadable for person a"),
        ("a,2000,60,m,H", "no visits are left"),
    ],
)
def test_bad_panels(text, message):
    with pytest.raises(InputError, match=message):
        conform(panel(text, "id,year,age,sex,state"), five_state())


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta"])
def test_a_written_panel_reads_back(random_panel, tmp_path, suffix):
    made = conform(random_panel(FIVE), FIVE)
    write_panel(made, tmp_path / f"panel.{suffix}")
    read = read_panel(tmp_path / f"panel.{suffix}")
    assert (read.digest, read.info.synthetic) == (made.digest, True)


def test_cav_keeps_its_times(shared_data):
    path = shared_data / "cav.csv"
    read = read_panel(path, columns={"id": "PTNUM", "year": "years", "female": "sex"})
    raw = pd.read_csv(path, converters={"years": float})
    assert read.table["year"].tolist() == raw["years"].tolist()
    assert read.table["age"].to_numpy() == pytest.approx(raw["age"].to_numpy(), abs=1e-9)
    assert read.table["sex"].eq("female").tolist() == raw["sex"].eq(1).tolist()


def test_paquid_has_ages_but_no_years(shared_data, balanced):
    read = read_panel(shared_data / "paquid.csv", columns={"state": "HIER"})
    model = MultiState(transitions=["0->1", "1->0", "1->2", "2->1", "2->3", "3->2"])
    assert (read.table["id"].nunique(), read.table["state"].eq("alive").sum()) == (500, 46)
    balanced(conform(read, model), "people", "visits")
    with pytest.raises(InputError, match="term trend, but the data have no year"):
        conform(read, model.replace(variant="trend"))

import pandas as pd
import pytest

from bayes_ltc.data.conform import conform
from bayes_ltc.data.midpoint import crude_rates
from bayes_ltc.data.select import select
from bayes_ltc.readers.counts import COLUMNS, likeness, read_counts
from bayes_ltc.readers.sources import load_source
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.models import lee_carter, three_state
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.reading import read_table

TEXT = """from,to,age,sex,year,count,exposure,Lives Alone,area,income,synthetic
h,d,60-64,male,2000,10,100,yes,Urban,1,true
h,d,60-64,male,2000,2.5,50,no,rural,n.k.,true
D,DEAD,70,female,2002,0,20,no,urban,3,true
D,H,70,female,2002,0,0,no,urban,4,true
"""


def test_extra_columns_become_covariates(saved, balanced):
    counts = read_counts(saved(TEXT))
    rows = counts.table.sort_index()
    assert rows["lives_alone"].tolist() == [1, 0, 0]
    assert rows["area_urban"].tolist() == [1, 0, 1]
    assert counts.info.synthetic and "synthetic" not in rows
    balanced(counts, "rows")


def test_conforming_keeps_rows_and_the_models_columns(saved):
    model = three_state(terms=["age", "area_urban"])
    counts = conform(read_counts(saved(TEXT)), model)
    assert list(counts.table.columns[5:]) == ["count", "exposure", "area_urban"]
    assert counts.table["to"].tolist() == ["Dead", "D", "D"]
    again = conform(counts, model)
    assert (again.digest, again.info) == (counts.digest, counts.info)


def test_row_order_changes_nothing(saved):
    frame = pd.read_csv(saved(TEXT))
    assert read_counts(frame).digest == read_counts(frame[::-1]).digest


@pytest.mark.parametrize(
    ("old", "new", "terms", "message"),
    [
        (",100,", ",-100,", None, "exposure is negative in row 2"),
        (",100,", ",0,", None, "events without exposure in row 2"),
        (",70,", ",64-68,", None, "ends where another band starts"),
        ("DEAD", "Gone", None, "unknown state 'Gone' in row 4.*--state-label"),
        ("h,d", "dead,d", None, "forbids the transition Dead->D in rows 2, 3"),
        ("", "", ["income"], "income is blank or unreadable in row 3"),
        ("", "", ["area"], "no covariate 'area'.*area_rural, area_urban"),
        ("female", "male", ["female"], "term female, but sex is male throughout"),
        ("sex", "other", None, "term female, but the data have no sex"),
    ],
)
def test_bad_counts(saved, old, new, terms, message):
    with pytest.raises(InputError, match=message):
        conform(read_counts(saved(TEXT.replace(old, new))), three_state(terms=terms))


def test_crude_rates_have_exact_poisson_intervals(saved):
    rates = crude_rates(read_counts(saved(TEXT.replace("2.5", "0"))))
    # Garwood's limits: 0 to 3.689 for no events, and 4.795 to 18.39 for ten.
    assert rates["rate"].tolist() == [0, 10 / 150]
    assert rates["lower"].tolist() == pytest.approx([0, 4.795 / 150], rel=1e-3)
    assert rates["upper"].tolist() == pytest.approx([3.689 / 20, 18.39 / 150], rel=1e-3)


def test_selecting(saved, balanced):
    counts = read_counts(saved(TEXT))
    assert select(counts, years="2001-2002").table.index.tolist() == [4]
    balanced(select(counts, ages=(60, 69), sex="m"), "rows")
    with pytest.raises(InputError, match="no rows are left"):
        select(counts, ages=(20, 30))


def test_a_source_is_told_by_its_columns(saved, tmp_path, monkeypatch):
    saved(TEXT, "counts.csv")
    saved("who,age,state\n1,60.5,H\n1,62.5,D\n", "panel.csv")
    monkeypatch.chdir(tmp_path)
    counts = load_source(DataSource(path="counts.csv", sex="male"), three_state())
    assert counts.table["count"].sum() == 12.5
    assert counts.info.source.path == str(tmp_path.resolve() / "counts.csv")
    panel = load_source(DataSource(path="panel.csv", columns={"id": "who"}), three_state())
    assert (panel.info.name, panel.table["id"].tolist()) == ("panel.csv", ["1", "1"])


@pytest.mark.parametrize(
    ("settings", "model"),
    [
        ({"trigger": "3-adl"}, three_state()),
        ({"exposures": "e.txt"}, three_state()),
        ({"survey": "hrs"}, lee_carter()),
        ({"bad_health": "poor"}, lee_carter()),
        ({"survey": "clhls", "weights": True}, three_state()),
    ],
)
def test_settings_that_do_not_apply_are_refused(saved, settings, model):
    with pytest.raises(InputError, match="cannot be used"):
        load_source(DataSource(path=str(saved(TEXT)), **settings), model)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("from,to,count,exposure", 1),
        ("from,to,events,person-days", 1),
        ("from,to,rate per 1000,pyrs", 1),
        ("age,H->D,H->Dead,exposure", 1),
        ("state,to_D,to_Dead,exposure", 1),
        ("from,to,a,b", 0.5),
        ("id,state,dead,time_to_event", 0),
        ("id,state,age,risk", 0),
    ],
)
def test_likeness(saved, header, expected):
    assert likeness(read_table(saved(f"{header}\n1,2,3,4\n"), known=COLUMNS)) == expected


def test_duration_bands_give_their_first_month():
    labels = ["0-1", "(1,3]", "[3,12)", "12", "24+", None]
    cells = {"from": [*"DDDDDH"], "to": "Dead", "count": 0, "exposure": 9.0}
    table = read_counts(pd.DataFrame(cells | {"duration_months": labels})).table
    assert list(table.columns) == ["from", "to", "duration_months", "count", "exposure"]
    assert table["duration_months"].fillna(-1).tolist() == [0, 1, 3, 12, 24, -1]
    with pytest.raises(InputError, match="duration_months is not a whole number of months"):
        read_counts(pd.DataFrame(cells | {"duration_months": 1.5}))


def test_a_qualifying_period_is_no_covariate():
    cells = {"from": ["H"], "to": "D", "count": 3, "exposure": 90.0, "qualifying_months": 3}
    counts = read_counts(pd.DataFrame(cells))
    assert counts.info.qualifying_months == 3 and "qualifying_months" not in counts.table

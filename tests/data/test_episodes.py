"""Made-up stays, cut into cells and checked by hand or a day at a time."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.episode_counts import band_edges, episode_counts
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.select import select

MODEL = bl.three_state()
COLUMNS = ["id", "state", "to", "year", "age", "years", "before"]


def stays(*rows, info=None, **columns):
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"to": "str"})
    return bl.Episodes(table.assign(sex="female", **columns), DataInfo(**info or {}))


def totals(counts, move, by):
    table = counts.table[counts.table["from"] + "->" + counts.table["to"] == move]
    return table.groupby(by, dropna=False)[["count", "exposure"]].sum()


def test_cells_agree_with_counting_small_steps(monkeypatch):
    monkeypatch.setattr("bayes_ltc.data.episode_counts._STAYS_AT_ONCE", 7)
    rng, step, size = np.random.default_rng(0), 1 / 48, 60
    year, age, years, before, held = rng.integers(1, 200, (5, size)) * step
    to = rng.choice(["H", "Dead", None], size)
    rows = zip(
        map(str, range(size)), ["D"] * size, to, 2000 + year, 70 + age, years, before, strict=True
    )
    data = stays(*rows, issue_year=2000 + year - held)
    expected = []
    for i in range(size):
        for time in np.arange(step / 2, years[i], step):
            band = max(edge for edge in (0, 3, 12) if edge < 12 * (before[i] + time))
            cell = int(70 + age[i] + time), 2000 + (year[i] + time) // 2 * 2, band
            event = to[i] == "H" and time + step > years[i]
            expected.append((*cell, int(held[i] + time) + 1, event, step))
    keys = ["age", "year", "duration_months", "policy_year"]
    expected = pd.DataFrame(expected, columns=[*keys, "count", "exposure"]).groupby(keys).sum()
    model = MODEL.replace(origin=2000, period=2)
    counts = episode_counts(data, model, by=["policy_year"], edges={"D": [3, 12]})
    found = totals(counts, "D->H", keys)
    np.testing.assert_allclose(found.reset_index(), expected.reset_index().astype(float))
    assert totals(counts, "D->Dead", keys)["exposure"].equals(found["exposure"])


def test_an_exit_on_an_edge_belongs_to_the_band_that_it_closes():
    data = stays(("1", "D", "H", 2003.1, 70.3, 1000 / 365.25, 461 / 365.25))
    found = totals(episode_counts(data, MODEL), "D->H", "duration_months")
    assert found["count"].to_dict() == {12: 0, 18: 0, 24: 0, 36: 1}


def test_healthy_time_is_split_only_on_request():
    data = stays(("1", "h", "d", 2000, 70, 2, 0), ("1", "d", None, 2002, 72, 0.1, 0))
    table = episode_counts(data, MODEL).table
    assert (table["duration_months"].isna() == (table["from"] == "H")).all()
    edges = band_edges(MODEL.replace(duration_months={"H": [12], "D": [4]}), 5)
    assert edges["H"] == (12,)
    assert edges["D"][:6] == (1, 2, 3, 4, 5, 6)


def test_no_claim_is_at_risk_during_its_wait():
    rows = ("1", "D", "H", 2000, 70, 1, 0), ("2", "D", None, 2000, 70, 0.1, 0)
    counts = episode_counts(stays(*rows, info={"qualifying_months": 3}), MODEL)
    found = totals(counts, "D->H", "duration_months")
    assert found["exposure"].to_dict() == pytest.approx({3: 0.25, 6: 0.25, 9: 0.25})
    with pytest.raises(bl.InputError, match=r"ends within the 18 months.*person 1\b"):
        episode_counts(stays(*rows, info={"qualifying_months": 18}), MODEL)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("1", "H", None, 2003, 73, 1, 0), "after death for person 1"),
        (("2", "D", "H", 2003, 73, 1, 0), "forbids the transition D->H for person 2"),
        (("2", "H", None, 2003, np.nan, 1, 0), "age is blank or unusable for person 2"),
    ],
)
def test_what_the_model_cannot_take_is_refused_or_dropped(row, words, tallied):
    model = bl.MultiState(transitions=["H->D", "H->Dead", "D->Dead"], disabled=["D"])
    rows = ("1", "H", "Dead", 2000, 70, 2, 0), row
    with pytest.raises(bl.InputError, match=f"{words}.*--drop-invalid"):
        episode_counts(stays(*rows), model)
    counts = episode_counts(stays(*rows, info={"drop_invalid": True}), model)
    assert tallied(counts, "dropped", "stays") == 1
    assert totals(counts, "H->Dead", "sex").to_numpy().tolist() == [[1, 2]]


def test_unknown_labels_are_refused():
    with pytest.raises(bl.InputError, match="unknown state 'Gone'"):
        episode_counts(stays(("1", "H", "Gone", 2000, 70, 2, 0)), MODEL)


def test_groups_may_be_factors_and_may_be_blank():
    rows = [(str(n), "H", None, 2000, age, n, 0) for n, age in ((1, 70), (2, 70), (3, np.nan))]
    info = {"factors": {"plan": ("a", "b")}}
    data = stays(*rows, info=info, plan_a=[1, 0, np.nan], plan_b=[0, 1, np.nan], idle=1.0)
    counts = episode_counts(data, MODEL.replace(terms=[]), by=["plan", "age"])
    assert totals(counts, "H->D", "plan")["exposure"].tolist() == [1, 2, 3]
    assert totals(counts, "H->D", "age")["exposure"].tolist() == [2, 1, 3]
    assert "idle" not in counts.table


def test_stays_under_way_on_the_first_day_are_doubted():
    rows = [(str(n), "D", "H", 2000 + max(n - 9, 0) / 10, 70, 1, 0) for n in range(20)]
    with pytest.warns(bl.ResultWarning, match="10 stays in D begin on the data's first day"):
        episode_counts(stays(*rows), MODEL.replace(duration_months={"D": [3]}))


def test_a_selection_cuts_stays_and_keeps_their_clocks():
    rows = ("1", "D", "Dead", 2000.5, 70, 4, 1), ("2", "H", "D", 2000, 60, 0.5, 0)
    kept = select(stays(*rows, ("3", "H", "D", 2002, 60, 1, 0)), years="2001-2002").table
    assert kept[["year", "age", "years", "before"]].to_numpy().tolist() == [
        [2001, 70.5, 2, 1.5],
        [2002, 60, 1, 0],
    ]
    assert kept["to"].fillna("").tolist() == ["", "D"]


def test_a_selection_keeps_the_survivors_of_a_panel_with_some_dated_moves():
    rows = [
        *[("1", 2000.0, "H", False), ("1", 2003.0, "H", False)],
        *[("2", 2000.0, "H", False), ("2", 2003.0, "Dead", True)],
    ]
    table = pd.DataFrame(rows, columns=["id", "year", "state", "exact"])
    kept = select(bl.Panel(table.assign(watched=table["exact"])), years="2000-2001").table
    assert kept["state"].tolist() == ["H", "alive"] * 2
    assert not kept["watched"].any()

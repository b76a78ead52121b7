import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_ltc.data.conform import conform
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.pieces import split
from bayes_ltc.data.select import select
from bayes_ltc.readers.panels import read_panel
from bayes_ltc.spec.errors import InputError, ResultWarning
from bayes_ltc.spec.models import five_state, three_state
from bayes_ltc.spec.multistate import MultiState
from tests.made_up_tables import panel

THREE = three_state(terms=[], origin=2000, period=2)
FIVE = five_state(terms=[], origin=1998, period=2)
SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)


def totals(counts, name):
    sums = counts.table.groupby(["from", "to"])[name].sum()
    return {"->".join(pair): value for pair, value in sums.items() if value}


def test_conforming_drops_only_with_a_tally(tallied, balanced):
    text = "1,2000, 1,2002,well 1,2004,m|well 1,2006,dead 2,2000,well 3,2000,D|MD 3,2002,M"
    fitted = conform(panel(text, states={"Well": "H"}), FIVE)
    assert fitted.table["state"].tolist() == ["H", "H|M", "Dead"]
    assert fitted.table["exact"].all()
    assert tallied(fitted, "dropped", "people") == 2
    balanced(fitted, "people", "visits")
    again = conform(fitted, FIVE)
    assert (again.digest, again.info) == (fitted.digest, fitted.info)


def test_split_by_hand():
    pieces = split([60.75, 70.0, 80.0], [2001.5, 2000.0, 2002.0], [1.5, 0.0, 1.0], 2000, 2)
    assert pieces.to_numpy().tolist() == [
        [0, 60, 2000, 0.25],
        [0, 61, 2000, 0.25],
        [0, 61, 2002, 0.75],
        [0, 62, 2002, 0.25],
        [2, 80, 2002, 1.0],
    ]
    assert split(None, None, [2.5]).to_dict("list") == {"span": [0], "duration": [2.5]}


def test_rounding_at_a_boundary_leaves_no_sliver():
    pieces = split([61 - 1e-13], [2002 - 1e-12], [2 + 1e-11], 2000, 2)
    assert pieces[["age", "year"]].to_numpy().tolist() == [[61, 2002], [62, 2002]]


def test_midpoint_by_hand():
    read = panel("1,2000,60.5,H 1,2002,62.5,D 1,2002.5,63,Dead", "id,year,age,state")
    cells = midpoint_counts(conform(read, THREE), THREE).table
    rows = cells[cells["to"].ne("H") & (cells["from"].ne("H") | cells["to"].eq("D"))]
    assert rows.to_numpy().tolist() == [
        ["D", "Dead", 61, 2000, 0, 0.5],
        ["D", "Dead", 62, 2000, 0, 0.5],
        ["D", "Dead", 62, 2002, 1, 0.5],
        ["H", "D", 60, 2000, 0, 0.5],
        ["H", "D", 61, 2000, 1, 0.5],
    ]
    assert len(cells) == 10


def test_midpoint_weights_and_undated_deaths():
    text = "1,2000,H,1, 1,2002,Dead,,no 2,2000,H,3, 2,2001,,9, 2,2002,H,9,"
    counts = midpoint_counts(conform(panel(text, "id,year,state,weight,exact"), THREE), THREE)
    assert totals(counts, "count") == {"H->Dead": 0.5}
    assert totals(counts, "exposure") == {"H->D": 0.5 + 3, "H->Dead": 0.5 + 3}


def test_midpoint_cannot_date_an_indirect_change(tallied):
    model = MultiState(transitions=["A->B", "B->C", "C->Dead"], terms=[], origin=2000, period=2)
    fitted = conform(panel("1,2000,A 1,2002,C"), model)
    with pytest.raises(InputError, match=r"A->C.*person 1.*--likelihood exact"):
        midpoint_counts(fitted, model)
    counts = midpoint_counts(fitted, model, strict=False)
    assert (totals(counts, "count"), totals(counts, "exposure")) == ({}, {"A->B": 1, "C->Dead": 1})
    assert tallied(counts, "repaired", "visits", "exposure only") == 1


@SEEDED
@given(seed=st.integers(0, 10_000), period=st.sampled_from([0.3, 1, 2]))
def test_exposure_and_events_are_conserved(random_panel, seed, period):
    model = five_state(origin=1998, period=period)
    fitted = conform(random_panel(model, 30, seed), model)
    counts, visits = midpoint_counts(fitted, model), fitted.table
    before = visits.groupby("id").shift()
    moves = (before["state"] + "->" + visits["state"])[before["state"] != visits["state"]]
    assert totals(counts, "count") == moves.value_counts().to_dict()
    at_risk = counts.table["exposure"][counts.table["to"] == "Dead"]
    assert at_risk.sum() == pytest.approx((visits["year"] - before["year"]).sum())
    assert (counts.table["exposure"] > 0).all()


@SEEDED
@given(seed=st.integers(0, 10_000))
def test_row_order_changes_nothing(random_panel, seed):
    table = random_panel(FIVE, 20, seed).table
    table = table.assign(age=np.floor(table["age"]), area=table["state"].str[0])
    straight, shuffled = read_panel(table), read_panel(table.sample(frac=1, random_state=seed))
    assert (straight.digest, straight.info) == (shuffled.digest, shuffled.info)


def test_cutting_at_a_year_keeps_survivors_with_the_deaths(balanced):
    text = "1,2000,H 1,2000.5,Dead 2,2000,H 2,2002,D 2,2004,D 3,2000,H 3,2001.5,Dead 4,2002,H"
    cut = select(panel(text), years=(2000, 2000))
    assert cut.table["state"].tolist() == ["H", "Dead", "H", "alive", "H", "alive"]
    balanced(cut, "people", "visits")
    counts = midpoint_counts(conform(cut, THREE), THREE)
    assert totals(counts, "exposure")["H->Dead"] == pytest.approx(2.5, abs=1e-5)


def test_undated_deaths_leave_with_their_survivors():
    text = "1,2000,H, 1,2002,H, 1,2004,Dead,no 2,2000,H, 2,2002,H, 2,2004,H,"
    cut = select(panel(text, "id,year,state,exact"), years=(2000, 2002))
    assert cut.table["year"].tolist() == [2000, 2002] * 2


@pytest.mark.parametrize("closing", ["no", ""])
def test_dated_histories_that_end_in_a_mere_visit_are_doubted(closing):
    def histories(end):
        rows = [
            f"{n},2000,H,yes {n},{2001 + n / 10},D,yes {n},2012,{'Dead' if n % 2 else 'D'},"
            + ("yes" if n % 2 else end)
            for n in range(60)
        ]
        return panel(" ".join(rows), "id,year,state,exact")

    with pytest.warns(ResultWarning, match="Every change of state is marked exact, but 30 rows"):
        conform(histories(closing), THREE)
    assert not conform(histories("yes"), THREE).info.doubts
    # Here nothing can go unseen, so the last rows mean the same either way.
    onward = MultiState(transitions=["H->D", "D->Dead"], disabled=["D"], terms=[])
    assert not conform(histories(closing), onward).info.doubts


def test_an_unknown_state_may_be_a_code_for_lost():
    with pytest.raises(InputError, match="lost or not known, give --missing state=-9"):
        conform(panel("1,2000,H 1,2002,-9"), THREE)

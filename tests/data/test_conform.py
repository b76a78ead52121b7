"""Data checked against a model. All inputs are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Search
from bayes_ltc.data.conform import conform
from bayes_ltc.data.select import select
from bayes_ltc.inference.multistate.resolve import as_counts
from tests.made_up_panels import around_changes, at_visits, moves, watched
from tests.made_up_tables import panel

THREE = bl.three_state(terms=[], origin=2000, period=2)


def test_counts_keep_their_band_of_duration_even_where_it_is_blank():
    cells = {"from": ["H", "D", "D"], "to": ["D", "H", "H"], "count": 1.0, "exposure": 10.0}
    table = pd.DataFrame(cells | {"duration_months": [np.nan, 0, 6], "unused": 1.0})
    kept = conform(bl.Counts(table), bl.three_state(terms=[])).table
    assert "unused" not in kept
    np.testing.assert_array_equal(kept["duration_months"], [0, 6, np.nan])


def doubts(table, model=THREE, **span):
    return " ".join(conform(select(bl.read_panel(table), **span), model).info.doubts)


@pytest.fixture(scope="module")
def lives():
    return moves(1500)


@pytest.fixture(scope="module")
def seen(lives):
    return at_visits(lives)


def at_the_next_wave(table, offset=0.0):
    return table.assign(
        year=table["year"].mask(table["state"] == "Dead", table["year"] // 2 * 2 + 2 - offset)
    )


RECORDS = {
    "dated": lambda table: table,
    "by year": lambda table: table.assign(
        year=table["year"].mask(table["state"] == "Dead", table["year"] // 1 + 0.5)
    ),
    "midway": lambda table: at_the_next_wave(table, 1.0),
    "undated": lambda table: at_the_next_wave(table).assign(
        exact=np.where(table["state"] == "Dead", "no", None)
    ),
}


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize(
    ("lost", "words"),
    [((2008, 2020), "stop early"), ((1990, 2004), "start late"), ((2006, 2008), "are missing")],
)
def test_years_without_deaths_are_doubted_until_they_are_left_out(seen, record, lost, words):
    assert not doubts(RECORDS[record](seen))
    table = RECORDS[record](seen[~((seen["state"] == "Dead") & seen["year"].between(*lost))])
    text = doubts(table)
    assert f"Deaths {words}" in text
    assert not doubts(table, years=re.search(r"--years (\S+)", text)[1])


def test_the_years_suggested_give_the_true_mortality(seen):
    stragglers = seen["id"].str.endswith("00")
    table = seen[~((seen["state"] == "Dead") & (seen["year"] > 2008.4)) | stragglers]
    years, rates = re.search(r"--years (\S+)", doubts(table))[1], []
    for each in (table, seen):
        cells = as_counts(THREE, select(bl.read_panel(each), years=years)).table
        totals = cells[cells["to"] == "Dead"][["count", "exposure"]].sum()
        rates.append(totals["count"] / totals["exposure"])
    assert years == "2000-2007" and rates[0] == pytest.approx(rates[1])


def test_deaths_that_stop_early_are_seen_without_a_calendar(seen):
    table = seen[~((seen["state"] == "Dead") & (seen["year"] > 2008))]
    text = doubts(table.assign(age=table["year"] - 1930.2).drop(columns="year"))
    assert "stop early" in text and "after the first visit" in text and "--years" not in text


@pytest.mark.parametrize("seed", range(5))
def test_deaths_that_can_only_follow_a_disability_do_not_start_late(seed):
    rates = {"H->D": 0.1, "D->Dead": 0.1}
    model = bl.MultiState(transitions=list(rates), terms=[])
    assert not doubts(at_visits(moves(1000, rates=rates, seed=seed)), model)


def test_counts_whose_deaths_stop_early_are_doubted():
    cells = {"year": range(2000, 2006), "count": [31, 28, 35, 30, 2, 0], "exposure": 1000}
    counts = bl.read_counts(pd.DataFrame(cells | {"from": "H", "to": "Dead"}))
    assert re.search("stop early.*--years 2000-2003", conform(counts, THREE).info.doubts[0])
    assert not conform(select(counts, years="2000-2003"), THREE).info.doubts


def test_data_without_deaths_say_so(seen):
    living = seen[seen["state"] != "Dead"]
    assert "hold no deaths. Years lived" in doubts(living)
    assert not doubts(living, bl.MultiState(transitions=["H->D", "D->H"], terms=[]))
    cells = pd.DataFrame({"from": "H", "to": ["D", "Dead"], "count": [9.0, 0], "exposure": 99.0})
    assert "towards nothing" in conform(bl.Counts(cells), THREE).info.doubts[0]
    assert "priors alone" in conform(bl.Counts(cells[:1]), THREE).info.doubts[0]
    priors = {f"intercept[{s}->Dead]": {"lower": 0.01, "upper": 0.1} for s in "HD"}
    assert not conform(bl.Counts(cells[:1]), THREE.replace(priors=priors)).info.doubts


def test_a_last_state_found_at_visits_is_not_quietly_a_dated_death():
    found = ["Diabetes"] * 60 + ["Well"] * 40
    rows = [(n, *row) for n, end in enumerate(found) for row in ((2000, "Well"), (2005, end))]
    table = pd.DataFrame(rows, columns=["id", "year", "state"])
    model = bl.MultiState(transitions=["Well->Diabetes"], terms=[])
    assert re.search(r"Diabetes is found only at.*dead = \[\]", doubts(table, model))
    assert not doubts(table, model.replace(dead=[]))
    rate = np.exp(Search(model.replace(dead=[]), bl.read_panel(table)).calm.parameters[0])
    assert rate == pytest.approx(-np.log(0.4) / 5, rel=1e-3)


def test_deaths_put_at_the_waves_are_doubted(seen):
    assert "Deaths come only at the usual gap" in doubts(at_the_next_wave(seen))


def test_dated_moves_written_as_visits_are_doubted(lives, seen):
    assert re.search("Nearly every live row is a change.*exact.*episodes", doubts(lives))
    assert not doubts(lives.assign(exact=np.where(lives["state"] == "Dead", "yes", "no")))
    yearly = pd.concat([lives, at_visits(lives, 1.0)]).drop_duplicates()
    assert "exact" in doubts(yearly)
    in_order = bl.read_panel(yearly).table
    assert not conform(watched(in_order), THREE).info.doubts


def test_exact_on_the_wrong_live_rows_is_doubted(lives, seen):
    assert "only at the usual gap" in conform(watched(seen), THREE).info.doubts[0]
    changes = lives["id"].duplicated() & (lives["state"] != lives["state"].shift())
    assert "rows without a change" in conform(watched(lives, changes), THREE).info.doubts[0]


def test_visits_kept_only_around_changes_are_doubted_where_people_can_return(seen):
    assert "only the visits around a change" in doubts(around_changes(seen))


@pytest.mark.parametrize(
    ("states", "message"),
    [
        (["A", "A", "C"], r"move A->C for person 1 \(year 2002\).*no such direct.*--drop-invalid"),
        (["A", "A|B", "B"], "uncertain state for person 1"),
    ],
)
def test_a_dated_move_that_cannot_be_is_refused_or_dropped(states, message, tallied):
    model = bl.MultiState(transitions=["A->B", "B->C", "C->Dead"], terms=[])
    rows = {"id": list("11122"), "year": [2000, 2001, 2002, 2000, 2001.0]}
    given = watched(pd.DataFrame(rows | {"state": [*states, "A", "B"]}))
    with pytest.raises(bl.InputError, match=message):
        conform(given, model)
    used = conform(bl.Panel(given.table, given.info.replace(drop_invalid=True)), model)
    assert set(used.table["id"]) == {"2"} and tallied(used, "dropped", "people") == 1


def test_blank_covariates_are_refused_or_cut_out_on_request(tallied, balanced):
    text = "1,2000,H,1 1,2002,D, 1,2004,H,0 2,2000,H, 2,2002,H, 3,2000,H, 3,2002,H,0 3,2003,Dead,"
    model, header = bl.three_state(terms=["x"]), "id,year,state,x"
    with pytest.raises(bl.InputError, match=r"x is blank.*people 1, 2, 3.*--drop-invalid"):
        conform(panel(text, header), model)
    used = conform(panel(text, header, drop_invalid=True), model)
    assert used.table["year"].tolist() == [2000, 2002, 2002, 2003]
    assert tallied(used, "dropped", "people", "blank x") == 1
    balanced(used, "people", "visits")


def test_counts_with_a_blank_covariate_are_dropped_on_request(tallied):
    cells = {"from": "H", "to": "Dead", "count": 1.0, "exposure": 9.0, "x": [0, 1, np.nan]}
    counts = bl.read_counts(pd.DataFrame(cells), drop_invalid=True)
    used = conform(counts, bl.three_state(terms=["x"]))
    assert len(used.table) == 2 and tallied(used, "dropped", "rows", "blank x") == 1


def test_a_covariate_given_only_at_baseline_is_carried_forward():
    text = "1,2000,H|D,1 1,2002,D, 1,2004,H, 2,2000,H,0 2,2002,H, 2,2003,Dead,"
    used = conform(panel(text, "id,year,state,x"), bl.three_state(terms=["x"]))
    assert used.table["x"].tolist() == [1, 1, 0, 0, 0]


def test_a_death_counts_at_its_first_row(tallied):
    used = conform(panel("1,2000,H 1,2002,Dead 1,2004,dead 1,2006,Dead 2,2000,H 2,2002,D"), THREE)
    assert used.table["year"].tolist() == [2000, 2002] * 2
    assert tallied(used, "dropped", "visits", "death repeated") == 2


def test_midpoint_counts_share_a_death_of_unknown_cause():
    model = bl.MultiState(transitions=["H->Heart", "H->Other"], terms=[])
    ends = ["Heart", "Heart", "Heart", "Other", "other|heart"]
    cells = as_counts(model, panel(" ".join(f"{n},0,H {n},1,{e}" for n, e in enumerate(ends))))
    np.testing.assert_allclose(cells.table[["count", "exposure"]], [[3.75, 5], [1.25, 5]])


@pytest.mark.parametrize(
    ("label", "hint"),
    [("Death", "{'Death': 'Dead'}"), ("Sick", "{THEIRS: OURS}"), ("not-dead", "{THEIRS: OURS}")],
)
def test_a_hint_maps_a_label_only_where_its_meaning_is_plain(label, hint):
    with pytest.raises(bl.InputError, match=re.escape(hint)):
        conform(panel(f"1,2000,H 1,2002,{label}"), THREE)


@pytest.mark.parametrize("name", ["duration", "time_in_state", "months_on_claim", "endurance"])
def test_a_covariate_named_like_a_clock_is_said_to_be_held_fixed(name):
    cells = {"from": "D", "to": "Dead", "count": 1.0, "exposure": 9.0, name: [0.0, 1.0]}
    used = conform(bl.Counts(pd.DataFrame(cells)), bl.three_state(terms=[name]))
    said = re.search("held fixed.*duration_months", " ".join(used.info.doubts))
    assert name in used.table and bool(said) == (name != "endurance")

"""Panels with dated moves, deaths of unknown cause and weights of 0. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.comparison.visit_predictions import People
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Search
from bayes_ltc.data.conform import conform
from bayes_ltc.data.select import select
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.panel_intervals import Intervals
from bayes_ltc.inference.multistate.resolve import as_counts, period_count, resolve
from tests.inference.preparing import prepare
from tests.made_up import fit_with, generator
from tests.made_up_panels import RATES, at_visits, events_and_exposures, moves, watched

THREE = bl.three_state(terms=[], origin=2000, period=2)
CAUSES = ["H->D", "D->H", "H->Heart", "H->Other", "D->Heart", "D->Other", "D->Fall"]
MIXED = pd.DataFrame(
    [
        ("a", 2000.3, 70.6, "H", True, False, 2.0),
        ("a", 2002.9, 73.2, "D", True, True, 2.0),
        ("a", 2004.1, 74.4, "D", True, False, 2.0),
        ("a", 2004.6, 74.9, "H", True, True, 2.0),
        ("a", 2005.5, 75.8, "Heart|Other", True, False, 2.0),
        ("b", 2000.1, 80.2, "D", True, False, 0.5),
        ("b", 2003.4, 83.5, "D", True, True, 0.5),
        ("b", 2004.4, 84.5, "alive", True, False, 0.5),
        ("b", 2005.7, 85.8, "Heart|Fall", False, False, 0.5),
        ("c", 2001.2, 65.5, "H", True, False, 1.0),
        ("c", 2003.7, 68.0, "D", True, False, 1.0),
        ("c", 2005.2, 69.5, "H", True, True, 1.0),
    ],
    columns=["id", "year", "age", "state", "exact", "watched", "weight"],
)


def by_scipy(model, log_rates):
    """Each person's log-likelihood, a tenth of a year at a time."""
    found = []
    for _, rows in MIXED.groupby("id"):
        first = rows.iloc[0]
        chance = np.isin(model.states, first["state"]).astype(float)
        for (_, before), (_, row) in zip(rows.iterrows(), rows.iloc[1:].iterrows(), strict=False):
            for time in np.arange(before["year"] + 0.05, row["year"], 0.1):
                age, period = np.floor(first["age"] + time - first["year"]), int((time - 2000) // 2)
                matrix = generator(model, np.exp(log_rates(age, period)))
                chance = chance @ expm(
                    (np.diag(np.diag(matrix)) if row["watched"] else matrix) / 10
                )
            states = model.live_states if row["state"] == "alive" else row["state"].split("|")
            died = row["exact"] and states[0] in model.dead_states
            if died or (row["watched"] and row["state"] != before["state"]):
                chance = chance @ matrix
            chance = chance * np.isin(model.states, states)
        found.append(np.log(chance.sum()))
    return np.array(found)


def model_of(variant):
    return bl.MultiState(transitions=CAUSES, variant=variant, terms=["age"], origin=2000, period=2)


WEIGHTS = np.array([2, 0.5, 1]) / np.mean([2, 2, 2, 2, 0.5, 0.5, 1, 1])


def test_a_mixed_panel_matches_scipy_and_its_gradient_finite_differences():
    model, panel = resolve(model_of("frailty"), bl.Panel(MIXED))
    data = Intervals(model, panel, period_count(model, panel)).in_full()[0]
    rng = np.random.default_rng(1)
    point = np.hstack([rng.normal([-2, 0, 0], [1, 0.05, 0.1], (7, 3)), rng.normal(0, 0.2, (7, 3))])

    def both(flat):
        parts = (each.copy() for each in np.hsplit(flat.reshape(7, 6), 2))
        value, *gradients = likelihoods.panel_segments(*parts, *data)
        return value, np.hstack(gradients).ravel()

    each = by_scipy(model, lambda age, t: point[:, :3] @ [1, age - 75, t - 1] + point[:, 3 + t])
    value, gradient = both(point.ravel())
    assert value == pytest.approx(each @ WEIGHTS, abs=1e-8)
    steps = optimize.approx_fprime(point.ravel(), lambda flat: both(flat)[0], 1e-7)
    np.testing.assert_allclose(gradient, steps, rtol=1e-4, atol=1e-5)


def test_the_cross_check_and_the_pointwise_likelihood_match_scipy():
    search = Search(model_of("static"), bl.Panel(MIXED))
    slopes = np.random.default_rng(2).normal([-2, 0], [1, 0.05], (7, 2))
    each = by_scipy(search.model, lambda age, _: slopes @ [1, age - 75])
    value, gradient = search.likelihood(slopes.T.ravel())
    assert value == pytest.approx(each @ WEIGHTS, abs=1e-8)
    steps = optimize.approx_fprime(slopes.T.ravel(), lambda at: search.likelihood(at)[0], 1e-7)
    np.testing.assert_allclose(gradient, steps, rtol=1e-4, atol=1e-5)
    fit = fit_with(search.model, [slopes @ [[1, 0], [-75, 1]]])
    np.testing.assert_allclose(People(fit, search.data).log_densities()[:, 0], each * WEIGHTS)


@pytest.fixture(scope="module")
def lives():
    return moves()


@pytest.mark.parametrize("first_rows", [True, False])
def test_dated_moves_give_events_over_exposure(lives, first_rows):
    panel = watched(lives, (lives["state"] != "Dead") & (lives["id"].duplicated() | first_rows))
    events, exposures = events_and_exposures(lives, THREE.transitions)
    model, used = resolve(THREE, panel)
    assert not used.info.doubts
    data, best = Intervals(model, used, 1).in_full()[0], np.log(events / exposures)
    value, gradient, _ = likelihoods.panel_segments(best[:, None].copy(), np.zeros((4, 1)), *data)
    assert value == pytest.approx(events @ best - events.sum())
    np.testing.assert_allclose(gradient, 0, atol=1e-8)
    np.testing.assert_allclose(Search(THREE, panel).calm.parameters, best, atol=1e-3)
    cells = as_counts(THREE, panel).table
    totals = cells.groupby(cells["from"] + "->" + cells["to"])[["count", "exposure"]].sum()
    np.testing.assert_allclose(totals.loc[list(THREE.transitions)], np.c_[events, exposures])


def test_deaths_are_watched_only_in_the_group_that_is_watched_from_its_first_rows(lives):
    registered = lives["id"].astype(int) < 300
    table = pd.concat([lives[registered], at_visits(lives[~registered])])
    used = conform(watched(table, table["id"].astype(int) < 300), THREE)
    dead = used.table[used.table["state"] == "Dead"]
    assert (dead["watched"] == (dead["id"].astype(int) < 300)).all()
    again = conform(used, THREE)
    assert (again.digest, again.info) == (used.digest, used.info) and not used.info.doubts


def test_a_cut_at_a_year_keeps_the_watch_up_to_it(lives):
    cut = select(watched(lives, lives["state"] != "Dead"), years=(2000, 2005))
    by_hand = lives[~(lives.groupby("id")["year"].shift() > 2006)].copy()
    late = by_hand["year"] > 2006
    by_hand.loc[late, "state"], by_hand.loc[late, "year"] = by_hand["state"].shift(), 2006
    events, exposures = events_and_exposures(by_hand, THREE.transitions)
    np.testing.assert_allclose(
        Search(THREE, cut).calm.parameters, np.log(events / exposures), atol=1e-3
    )


def test_dated_moves_are_thinned_without_moving_the_mode():
    table = moves(2500)
    table["age"] = table["year"] - 1935 + table["id"].astype(int) / 200
    model, panel = bl.three_state("trend", terms=["age"]), watched(table)
    thinned = prepare(model, panel, group=True)
    full, point = thinned.panel.full, thinned.information.mode
    assert len(thinned.sampled.years) < len(full.years) / 2
    exact = thinned.panel.free.mode(likelihoods.panel_segments, full, point, thinned.periods)
    distance = np.linalg.solve(exact.axes, point - exact.point)
    assert np.abs(distance).max() < 0.05


def test_dated_moves_are_checked_against_their_exposure(lives):
    rates = np.array([RATES[name] for name in THREE.transitions])
    truth = fit_with(THREE, [np.log(rates)[:, None]])
    table = bl.actual_vs_expected(truth, watched(lives), by=[])
    events, exposures = events_and_exposures(lives, THREE.transitions)
    table = table.set_index(table["from"] + "->" + table["to"]).loc[list(THREE.transitions)]
    np.testing.assert_allclose(table[["actual", "expected"]], np.c_[events, exposures * rates])
    mixed = pd.concat([lives.assign(id="r" + lives["id"]), at_visits(moves(seed=1))])
    panel = watched(mixed, mixed["id"].str.startswith("r"))
    assert not bl.predictive_check(truth, panel)["fails"].any()
    twice = fit_with(THREE, [np.log(2 * rates)[:, None]])
    assert bl.predictive_check(twice, panel)["fails"].all()


def test_people_of_weight_zero_change_nothing(lives):
    table = at_visits(lives).assign(weight=lambda rows: rows["id"].astype(int) % 3 * 1.5)
    # An interval of weight 0 is no evidence either, though its person stays.
    table.loc[(table["year"] == 2000) & (table["weight"] == 3), "weight"] = 0.0
    point, found = np.log([0.1, 0.2, 0.03, 0.2]), []
    for rows in (table, table[table["weight"] > 0]):
        search = Search(THREE, bl.Panel(rows))
        data = Intervals(search.model, search.data, 1).in_full()[0]
        value = likelihoods.panel_segments(point[:, None].copy(), np.zeros((4, 1)), *data)[0]
        found.append([value, search.likelihood(point)[0], search.cells(point)[0]])
    np.testing.assert_allclose(*found)

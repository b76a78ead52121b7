"""The exact likelihood of panels."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.panel_intervals import Intervals
from bayes_ltc.inference.multistate.resolve import period_count, resolve
from tests.made_up import generator

VISITS = pd.DataFrame(
    [
        ("a", 2000.3, 70.6, "male", "H", 1),
        ("a", 2002.9, 73.2, "male", "D", 1),
        ("a", 2004.1, 74.4, "male", "D|MD", 1),
        ("a", 2005.5, 75.8, "male", "Dead", 1),
        ("b", 2000.1, 80.2, "female", "M", 1),
        ("b", 2003.4, 83.5, "female", "alive", 1),
        ("b", 2005.7, 85.8, "female", "Dead", 0),
        ("c", 2001.2, 65.5, "female", "D", 1),
        ("c", 2002.2, 66.5, "female", "alive", 1),
        ("c", 2003.7, 68.0, "female", "M", 1),
        ("c", 2005.2, 69.5, "female", "alive", 1),
    ],
    columns=["id", "year", "age", "sex", "state", "exact"],
)


def segments_of(model, panel):
    model, panel = resolve(model, panel)
    periods = period_count(model, panel)
    return model, Intervals(model, panel, periods), periods


def check_gradients(data, slopes, shocks):
    _, *gradients = data.total(slopes, shocks)
    for array, gradient in zip((slopes, shocks), gradients, strict=True):
        for place in np.ndindex(array.shape):
            ends = []
            for step in (1e-4, -2e-4):
                array[place] += step
                ends.append(data.total(slopes, shocks)[0])
            array[place] += 1e-4
            assert gradient[place] == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-5, abs=1e-6)


def by_scipy(visits, model, slopes, shocks):
    """Every person's likelihood, a tenth of a year at a time."""
    total = 0.0
    for _, rows in visits.groupby("id"):
        first = rows.iloc[0]
        chance = np.isin(model.states, first["state"]).astype(float)
        for (_, before), (_, visit) in zip(rows.iterrows(), rows.iloc[1:].iterrows(), strict=False):
            for time in np.arange(before["year"] + 0.05, visit["year"], 0.1):
                age, period = np.floor(first["age"] + time - first["year"]), int((time - 2000) // 2)
                terms = [1, age - 75, first["sex"] == "female", period - 1]
                matrix = generator(model, np.exp(slopes @ terms + shocks[:, period]))
                chance = chance @ expm(matrix / 10)
            if visit["state"] == "Dead" and visit["exact"]:
                chance = chance * matrix[:, -1]
            else:
                allowed = (
                    model.live_states if visit["state"] == "alive" else visit["state"].split("|")
                )
                chance = chance * np.isin(model.states, allowed)
        total += np.log(chance.sum())
    return total


@pytest.mark.parametrize("visits", [VISITS, VISITS.assign(exact=1)], ids=["undated", "dated"])
@pytest.mark.parametrize("case", ["ordinary", "equal rates", "very large rates", "some very large"])
def test_the_likelihood_matches_scipy_and_its_gradient_finite_differences(case, visits):
    model = bl.five_state("frailty", origin=2000, period=2)
    model, intervals, periods = segments_of(model, bl.read_panel(visits))
    data, rng = intervals.in_full()[0], np.random.default_rng(1)
    slopes, shocks = (
        rng.normal([-2, 0, 0, 0], [1, 0.05, 0.3, 0.1], (12, 4)),
        rng.normal(0, 0.2, (12, periods)),
    )
    if case == "equal rates":
        slopes, shocks = np.tile([-1.0, 0, 0, 0], (12, 1)), 0 * shocks
    if case == "very large rates":
        slopes[[model.transitions.index(t) for t in ("M->MD", "MD->M")], 0] = 9.0
    if case == "some very large":
        slopes[[model.transitions.index(t) for t in ("M->MD", "MD->M")], 2] = 8.0
    value = likelihoods.panel_segments(slopes, shocks, *data)[0]
    assert value == pytest.approx(by_scipy(visits, model, slopes, shocks), abs=1e-8)
    basis, bends = rng.normal(0, 0.1, (5, slopes.size + shocks.size)), rng.normal(size=(5, 5))
    correction = np.vstack([rng.normal(size=(2, 5)), bends + bends.T])
    check_gradients(data._replace(basis=basis, correction=correction), slopes, shocks)


def test_absurd_rates_stay_finite():
    _, intervals, periods = segments_of(bl.five_state(), bl.read_panel(VISITS))
    results = likelihoods.panel_segments(
        np.full((12, 3), 300.0), np.zeros((12, periods)), *intervals.in_full()[0]
    )
    assert all(np.isfinite(each).all() for each in results)


CAV = ["1->2", "1->4", "2->1", "2->3", "2->4", "3->2", "3->4"]


@pytest.mark.parametrize(
    ("terms", "deviance", "digits"), [([], 3968.7979, 1e-4), (["female"], 3954.777, 1e-3)]
)
def test_the_maximum_on_cav_is_that_of_msm(cav, terms, deviance, digits):
    _, intervals, _ = segments_of(bl.MultiState(transitions=CAV, terms=terms), cav)
    data = intervals.in_full()[0]

    def objective(point):
        value, gradient, _ = likelihoods.panel_segments(
            point.reshape(7, -1), np.zeros((7, 1)), *data
        )
        return -2 * value, -2 * gradient.ravel()

    start = np.tile([-2.0, 0.0][: 1 + len(terms)], 7)
    assert optimize.minimize(objective, start, jac=True).fun == pytest.approx(deviance, abs=digits)


def test_the_posterior_on_cav_agrees_with_the_rates_of_msm(cav):
    fit = bl.fit(bl.MultiState(transitions=CAV, terms=[]), cav)
    table = fit.summary()
    msm = np.log([0.12787, 0.042485, 0.22510, 0.34260, 0.040266, 0.13062, 0.30646])
    assert fit.converged
    assert (abs(table["median"] - msm) < table["sd"] / 2).all()


def test_the_exact_fit_covers_the_truth_and_the_midpoint_fit_is_biased(panel_fit):
    truth, life = bl.published("sherris-wei-2021-three-state", "trend"), bl.Life(age=65, sex="male")
    assert panel_fit.converged
    # The coefficients are strongly correlated, so the truth is sought in their joint 95% region.
    draws = panel_fit.draws.coefficients.reshape(-1, 16)
    miss = truth.draws.coefficients.ravel() - draws.mean(axis=0)
    assert miss @ np.linalg.solve(np.cov(draws.T), miss) < stats.chi2(16).ppf(0.95)
    exact = bl.summarise(bl.price(panel_fit, life, bl.LTC())).iloc[0]
    assert exact["lower"] < bl.price(truth, life, bl.LTC())["ltc"].item() < exact["upper"]

    midpoint = bl.fit(bl.three_state("trend", likelihood="midpoint"), bl.example("synthetic-panel"))
    inception = {"transition": "H->D", "attained_age": 75}
    true_rate = bl.project(truth, life)["rate"].sel(inception).item()
    assert bl.project(midpoint, life)["rate"].sel(inception).quantile(0.999) < true_rate
    assert any("midway" in message for message in midpoint.warnings)


def test_weights_count_people_in_proportion():
    weighted = VISITS.assign(weight=VISITS["id"].map({"a": 50, "b": 100, "c": 50}))
    doubled = pd.concat([VISITS, VISITS[VISITS["id"] == "b"].assign(id="d")])
    slopes, shocks, means = np.tile([-2.0, 0.05, 0.1], (12, 1)), np.zeros((12, 1)), []
    for table in (weighted, doubled):
        data = segments_of(bl.five_state(), bl.read_panel(table))[1].in_full()[0]
        assert data.weights.mean() == pytest.approx(1)
        means.append(likelihoods.panel_segments(slopes, shocks, *data)[0] / len(data.weights))
    assert means[0] == pytest.approx(means[1])


def test_a_fit_file_keeps_nobody_s_record(tmp_path):
    table = bl.simulate_panel(bl.published("li-2017", "static"), people=300, waves=4).table
    panel = bl.read_panel(table.assign(income=1000.5 + table["id"].astype(int)))
    fit = bl.fit(bl.three_state(terms=["age", "income"]), panel, draws=50, tune=50, chains=2)
    fit.save(tmp_path / "fit.nc")
    assert not {"id", "income"} & set(bl.load(tmp_path / "fit.nc").cells.table)

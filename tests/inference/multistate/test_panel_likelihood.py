"""The exact likelihood of panels."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.panel_intervals import Intervals
from bayes_ltc.inference.multistate.parameters import Parameters, centred
from bayes_ltc.inference.multistate.resolve import period_count, resolve
from bayes_ltc.inference.multistate.sampling import prepare
from tests.made_up import fit_with, generator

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
    data = data._replace(
        tilt=rng.normal(size=data.tilt.shape),
        anchor=slopes + rng.normal(0, [1, 0.1, 0.1, 0.1], (12, 4)),
    )
    _, *gradients = likelihoods.panel_segments(slopes, shocks, *data)
    for array, gradient in zip((slopes, shocks), gradients, strict=True):
        for place in np.ndindex(array.shape):
            ends = []
            for step in (1e-4, -2e-4):
                array[place] += step
                ends.append(likelihoods.panel_segments(slopes, shocks, *data)[0])
            array[place] += 1e-4
            assert gradient[place] == pytest.approx((ends[0] - ends[1]) / 2e-4, rel=1e-5, abs=1e-6)


def test_absurd_rates_stay_finite():
    _, intervals, periods = segments_of(bl.five_state(), bl.read_panel(VISITS))
    results = likelihoods.panel_segments(
        np.full((12, 3), 300.0), np.zeros((12, periods)), *intervals.in_full()[0]
    )
    assert all(np.isfinite(each).all() for each in results)


CAV = ["1->2", "1->4", "2->1", "2->3", "2->4", "3->2", "3->4"]


@pytest.fixture(scope="module")
def cav(shared_data):
    layout = {"columns": {"id": "PTNUM", "year": "years"}, "sexes": {"0": "male", "1": "female"}}
    return bl.read_panel(shared_data / "cav.csv", **layout)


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


def test_grouping_moves_the_premium_by_under_half_a_percent(panel_fit):
    """Reweighting the draws to the fully split likelihood isolates the approximation."""
    fit = panel_fit.thin(600)
    prepared = prepare(fit.model, bl.example("synthetic-panel"), group=True)
    sampled, full = prepared.panel.sampled, prepared.panel.full
    assert len(sampled.years) < len(full.years) / 10
    log_ratio = np.array(
        [
            full.log_probabilities(*draw).sum() - likelihoods.panel_segments(*draw, *sampled)[0]
            for draw in zip(*centred(fit.model, fit.draws, prepared.periods), strict=True)
        ]
    )
    premium = bl.price(fit, bl.Life(age=65, sex="female"), bl.LTC())["ltc"].to_numpy().ravel()
    reweighted = np.average(premium, weights=np.exp(log_ratio - log_ratio.max()))
    assert reweighted == pytest.approx(premium.mean(), rel=0.005)
    assert fit.record.diagnostics.grouping_error == pytest.approx(log_ratio.std(), rel=0.5)


def test_a_grouped_frailty_fit_converges_and_covers_the_truth():
    truth = bl.published("sherris-wei-2021-three-state", "frailty", draws=1)
    fit = bl.fit(bl.three_state("frailty"), bl.simulate_panel(truth, people=5000, waves=5))
    assert fit.converged, fit.verdict
    assert fit.record.diagnostics.grouping_error is not None
    life = bl.Life(age=75, sex="male", year=2002)
    rates, true = (bl.project(each, life)["rate"].sel(attained_age=75) for each in (fit, truth))
    assert (
        abs(rates.mean(["chain", "draw"]) - true.squeeze()) < 4 * rates.std(["chain", "draw"])
    ).all()


def test_grouping_keeps_the_posterior_s_width():
    prepared = prepare(bl.three_state("trend"), bl.example("synthetic-panel"), group=True)
    mode, calm = prepared.panel.sampled.anchor, np.zeros((4, prepared.periods))

    def errors(data):
        def gradient(point):
            return likelihoods.panel_segments(point.reshape(4, 4), calm, *data)[1].ravel()

        return np.sqrt(
            np.diag(np.linalg.inv(-optimize.approx_fprime(mode.ravel(), gradient, 1e-6)))
        )

    np.testing.assert_allclose(errors(prepared.panel.sampled), errors(prepared.panel.full), 0.03)


@pytest.mark.parametrize("recovery", [2.0, 30.0])
def test_short_stays_get_a_finer_grouping_or_none(recovery):
    """The state at a visit then depends on the latest rates, not on the interval's mean."""
    model = bl.three_state(terms=["age", "female"])
    rates = {"H->D": recovery / 2, "D->H": recovery, "H->Dead": 0.02, "D->Dead": 0.2}
    slopes = {"H->D": 0.1, "D->H": -0.05, "H->Dead": 0.1, "D->Dead": 0.07}
    truth = [[np.log(rates[t]) - 75 * slopes[t], slopes[t], 0] for t in model.transitions]
    panel = bl.simulate_panel(fit_with(model, [truth]), people=2000, waves=4)
    prepared = prepare(model, panel, group=True)
    sampled, full, mode = prepared.panel
    coarse = Intervals(prepared.model, prepared.data, 1).grouped(1, 0.1)
    assert len(sampled.years) > len(coarse.years)
    free = Parameters.of(prepared.model)
    exact = free.mode(likelihoods.panel_segments, full, mode.point, 1)
    assert np.abs(np.linalg.solve(exact.axes, mode.point - exact.point)).max() < 0.1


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

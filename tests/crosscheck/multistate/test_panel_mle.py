"""The exact panel likelihood, against SciPy's matrix exponential and R's msm."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.crosscheck import collapse, mle
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Search


def generator(age):
    inception, recovery, healthy, disabled = np.exp(
        np.array([-3, -1, -3.5, -1.5]) + np.array([0.07, -0.03, 0.1, 0.06]) * (age - 75)
    )
    return np.array(
        [
            [-inception - healthy, inception, healthy],
            [recovery, -recovery - disabled, disabled],
            [0, 0, 0],
        ]
    )


def test_unknown_states_and_both_kinds_of_death_by_hand():
    visits = [
        *[("a", 70.5, "H", True), ("a", 71.5, "alive", True), ("a", 72.25, "Dead", True)],
        *[("b", 80.0, "D", True), ("b", 81.0, "H", True), ("b", 82.0, "Dead", False)],
    ]
    panel = bl.Panel(pd.DataFrame(visits, columns=["id", "age", "state", "exact"]))
    likelihood = Search(bl.three_state(terms=["age"]), panel).likelihood
    point = np.array([-3, -1, -3.5, -1.5, 0.07, -0.03, 0.1, 0.06])
    path = expm(generator(70) / 2) @ expm(generator(71)) @ expm(generator(72) / 4)
    chance = (path @ generator(72))[0, 2] * expm(generator(80))[1, 0] * expm(generator(81))[0, 2]
    value, gradient = likelihood(point)
    steps = 1e-6 * np.eye(8)
    differences = [(likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-6 for h in steps]
    assert value == pytest.approx(np.log(chance), abs=1e-10)
    np.testing.assert_allclose(gradient, differences, atol=1e-6)


def test_a_weight_of_two_counts_a_person_twice():
    table = bl.simulate_panel(bl.published("li-2017", "static"), people=400, waves=4).table
    doubled = table["id"].astype(int) % 2 == 0
    copies = table[doubled].assign(id=lambda rows: rows["id"] + " again")
    weighted, repeated = (
        mle(bl.three_state(), bl.Panel(each.reset_index(drop=True)))
        for each in (table.assign(weight=1.0 + doubled), pd.concat([table, copies]))
    )
    np.testing.assert_allclose(weighted.table["estimate"], repeated.table["estimate"], atol=1e-3)
    assert "too small" in weighted.notes[-1]


def test_the_heart_transplant_panel_matches_msm(shared_data):
    table = pd.read_csv(shared_data / "cav.csv")
    visits = {"id": table["PTNUM"], "age": table["age"], "state": table["state"].astype(str)}
    moves = ["1->2", "1->4", "2->1", "2->3", "2->4", "3->2", "3->4"]
    found = mle(bl.MultiState(transitions=moves, terms=[]), bl.read_panel(pd.DataFrame(visits)))
    rates = [0.12787, 0.042485, 0.22510, 0.34260, 0.040266, 0.13062, 0.30646]
    assert -2 * found.log_likelihood == pytest.approx(3968.797881, abs=1e-3)
    np.testing.assert_allclose(np.exp(found.table["estimate"]), rates, rtol=1e-3)


def test_robinsons_model_is_recovered_from_a_panel():
    truth = bl.published("fong-2015-robinson")
    found = mle(bl.robinson(), bl.simulate_panel(truth, people=2000, waves=6))
    table = found.table.merge(truth.summary(), on=["parameter", "from", "to"])
    # The paper's rate from two ADLs to none is 6e-8 a year, which no panel can measure.
    table = table[(table["from"] != "ADL2") | (table["to"] != "ADL0")]
    assert found.parameters == 16 + 3 + 5
    assert table.groupby("parameter")["estimate"].nunique()[["female", "age"]].tolist() == [3, 5]
    assert ((table["estimate"] - table["mean"]).abs() < 4 * table["se"]).all()


def test_a_frailty_panel_is_at_least_as_likely_as_its_trend_variant():
    truth = bl.published("li-2017", "frailty", draws=1)
    truth.posterior["frailty"][:] = [0, 3, -3, 3, -3, 3, -3]
    panel = bl.simulate_panel(truth, people=2000, waves=6)
    trend, frailty = (mle(bl.three_state(variant), panel) for variant in ("trend", "frailty"))
    assert frailty.log_likelihood > trend.log_likelihood
    assert abs(np.corrcoef(frailty.frailty["mean"], truth.draws.frailty[0, :5])[0, 1]) > 0.7


def test_collapsing_three_states_changes_nothing():
    fit = bl.published("sherris-wei-2021-three-state", "static")
    a, b, c, d = bl.project(fit, bl.Life(age=80, sex="male"))["rate"].to_numpy()[0, 0, 0]
    step = expm(np.array([[-a - c, a, c], [b, -b - d, d], [0, 0, 0]]))
    found = collapse(fit, [80]).query("sex == 'male'")["probability"]
    np.testing.assert_allclose(found, step[[0, 1, 0, 1], [1, 0, 2, 2]])


def test_robinson_collapses_with_the_shares_of_long_run_survivors():
    fit = bl.published("fong-2015-robinson")
    states, rates = fit.model.states, np.zeros((5, 5))
    at_80 = bl.project(fit, bl.Life(age=80, sex="female"))["rate"].to_numpy()[0, 0, 0]
    for (source, to), rate in zip(fit.model.pairs, at_80, strict=True):
        rates[states.index(source), states.index(to)] = rate
    step = expm(rates - np.diag(rates.sum(axis=1)))
    shares = np.linalg.matrix_power(step, 300)[0]
    well, disabled = (shares[at] @ step[at] / shares[at].sum() for at in ([0, 1], [2, 3]))
    found = collapse(fit, [80]).query("sex == 'female'")["probability"]
    expected = [well[2:4].sum(), disabled[:2].sum(), well[4], disabled[4]]
    np.testing.assert_allclose(found, expected)

"""Values with phases, against matrix exponentials on a graph with each phase as a state."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.datasets.hidden_states import Unfolded
from tests.made_up import constant_rates, fit_with, misreported, phased

POLICY = bl.LTC(monthly_benefit=1, waiting_months=0)
TRUTHS = {
    "usual": {},
    "fast": {"settling": 6, "recovery": 80, "death": 5},
    "slow": {"settling": 0.1, "recovery": 5, "death": 1.5},
    "most recover": {"settling": 0.3, "recovery": 50, "death": 1},
    "short stays end slowly": {"settling": 0.1, "recovery": 0.5, "death": 0.3},
}


def moves(fit, age, recovery=1.0):
    """A woman's generator over H, short D and long D."""
    logs = fit.draws.coefficients[0] @ [1, age, 1]
    inception, *exits = np.exp(logs[[0, 1, 3]]) * [1, recovery, 1]
    short = exits * fit.posterior["short_stay"].to_numpy().ravel()
    matrix = np.array([[0, inception, 0], [short[0], 0, 0], [exits[0], 0, 0]])
    matrix[1, 2] = fit.posterior["settling"].item()
    return matrix - np.diag(matrix.sum(axis=1) + np.array([np.exp(logs[2]), short[1], exits[1]]))


def month_ends(fit, age, spent, recovery=1.0):
    """The chances at each month end until 110, from H or after so many months in D."""
    held = np.array([1.0, 0, 0] if spent is None else [0, 1.0, 0])
    for year, months in Counter(age + np.arange(-(spent or 0), 0) // 12).items():
        held[1:] = held[1:] @ expm(moves(fit, year)[1:, 1:] * months / 12)
    found = [held / held.sum()]
    for step in expm(np.array([moves(fit, year, recovery) for year in range(age, 110)]) / 12):
        for _ in range(12):
            found.append(found[-1] @ step)
    return np.array(found[1:])


def exact_value(fit, age, spent, recovery=1.0):
    disabled = month_ends(fit, age, spent, recovery)[:, 1:].sum(axis=1)
    return 1.03 ** (-np.arange(1, len(disabled) + 1) / 12) @ disabled


def woman(age, spent=None):
    claim = {} if spent is None else {"state": "D", "months_in_state": spent}
    return bl.Life(age=age, sex="female", max_age=110, **claim)


@pytest.mark.parametrize("truth", TRUTHS)
def test_cover_and_claims_are_worth_what_the_phases_give(truth):
    fit = phased(**TRUTHS[truth])
    cases = [(age, spent) for age in (65, 85) for spent in (None, 0, 5, 30, 100)]
    found = bl.price(fit, [woman(*case) for case in cases], POLICY)["ltc"].to_numpy().ravel()
    np.testing.assert_allclose(found, [exact_value(fit, *case) for case in cases], rtol=0.003)


@pytest.mark.parametrize("spent", [None, 0, 30])
def test_expectancies_follow_the_phases(spent):
    chances = month_ends(phased(), 80, spent).sum(axis=1)
    found = bl.expectancy(phased(), woman(80, spent))["life_expectancy"].item()
    assert found == pytest.approx((0.5 + chances.sum()) / 12, rel=0.003)


@pytest.mark.parametrize("spent", [None, 0, 5, 30, 100])
def test_a_stress_leaves_the_past_of_a_claim_alone(spent):
    stress = {"name": "slow", "shocks": [{"transitions": "recovery", "factors": [0.8]}]}
    found = bl.price(phased(), woman(75, spent), POLICY, stress=stress)["ltc"].item()
    assert found == pytest.approx(exact_value(phased(), 75, spent, 0.8), rel=0.006)


def test_each_draw_has_its_own_phases():
    fits = [phased(**TRUTHS[name]) for name in ("usual", "slow", "fast")] * 70
    fit = phased(draws=len(fits))
    for name in ("settling", "short_stay"):
        fit.posterior[name][0] = np.concatenate([each.posterior[name][0] for each in fits])
    found = bl.price(fit, woman(80, 5), POLICY)["ltc"].to_numpy().ravel()
    np.testing.assert_allclose(found, [exact_value(f, 80, 5) for f in fits[:3]] * 70, rtol=0.003)


def test_equal_phases_and_wrong_answers_change_no_price():
    lives = [woman(65), woman(80, 7)]
    for fit in (phased(recovery=1, death=1), misreported()):
        plain = fit_with(fit.model.replace(phases={}, misreport=()), fit.draws.coefficients)
        found, expected = (bl.price(each, lives, POLICY)["ltc"] for each in (fit, plain))
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_reserves_are_listed_at_round_durations():
    reserve = bl.reserves(phased(), woman(65), POLICY)["reserve"].isel(chain=0, draw=0)
    for months in (3, 12, 60):
        found = reserve.sel(policy_year=15, in_state=f"D for {months} months").item()
        assert found == pytest.approx(exact_value(phased(), 80, months), rel=0.003)


def test_claims_without_a_duration_are_doubted():
    policies = pd.DataFrame({"age": [80], "sex": "female", "state": "D", "monthly_benefit": 100})
    with pytest.warns(UserWarning, match="valued as if just begun"):
        bl.portfolio(phased(), policies)


def test_a_healthy_life_is_not_quietly_one_that_has_just_recovered():
    plain = constant_rates({"H->D": 0.05, "D->H": 0.3, "H->Dead": 0.03, "D->Dead": 0.2})
    hidden = {"settling[H]": 0.5, "short_stay[H->D]": 8, "short_stay[H->Dead]": 1}
    fit = fit_with(plain.model.replace(phases={"H": 2}), plain.draws.coefficients, hidden=hidden)
    with pytest.warns(UserWarning, match="A life in H is taken to have just entered it"):
        bl.expectancy(fit, bl.Life(age=30))
    found = bl.expectancy(fit, bl.Life(age=30, months_in_state=300, max_age=90))["years_in_D"]
    rates = np.array([[-0.08, 0, 0.05], [0.5, -0.93, 0.4], [0, 0.3, -0.5]])
    years = np.linalg.solve(rates, expm(60 * rates) - np.eye(3))
    assert found.item() == pytest.approx(years[0, 2], rel=0.003)


def test_a_block_in_force_is_valued_by_each_claims_duration():
    claims = ["2025-08-01", "2023-07-01", "2017-09-01"]
    table = pd.DataFrame({"claim_date": claims, "state": "D", "sex": "female"})
    table = table.assign(birth_date="1946-01-01", issue_date="2010-01-01", monthly_benefit=1)
    table = table.assign(waiting_months=0, premium="single")
    found = bl.value(phased(), table, date="2026-01-01", max_age=110).policies["reserve"]
    expected = [exact_value(phased(), 80, spent) for spent in (5, 30, 100)]
    np.testing.assert_allclose(found, expected, rtol=0.003)


def test_exported_rates_price_as_the_fit_does(tmp_path):
    stress = {"name": "slow", "shocks": [{"transitions": "recovery", "factors": [0.8]}]}
    bl.export(phased(), tmp_path / "rates.csv", stress=stress)
    table, slower = bl.read_rates(tmp_path / "rates.csv"), phased()
    slower.posterior["intercept"].loc[{"transition": "D->H"}] += np.log(0.8)
    for spent in (None, 0, 30):
        found = bl.price(table, woman(75, spent), POLICY)["ltc"].item()
        assert found == pytest.approx(exact_value(slower, 75, spent), rel=0.003)


def test_simulated_lives_cost_what_the_price_says():
    policy = bl.LTC(waiting_months=3, limit_months=24)
    for life in (woman(70), woman(80, 5)):
        paid = bl.simulate_lives(phased(), life, policy, histories=50_000)[
            "present_value"
        ].to_numpy()
        error = paid.mean() - bl.price(phased(), life, policy)["ltc"].item()
        assert abs(error) < 4 * paid.std() / np.sqrt(paid.size)


@pytest.mark.parametrize("variant", ["trend", "frailty"])
def test_several_states_may_have_phases_while_rates_move_with_time(variant):
    plain = bl.published("sherris-wei-2021", variant).thin(1)
    model = plain.model.replace(phases=dict.fromkeys(plain.model.disabled, 2))
    sizes = {"settling": (0.6, 0.05), "short_stay": (2.0, 0.7), "at_entry": (0, 0)}
    hidden = {
        each.label: np.dot(sizes[each.variable], [1, n]) for n, each in enumerate(model.hidden)
    }
    fit = fit_with(model, *plain.draws, hidden=hidden, years=plain.record.years)
    life = bl.Life(age=75, sex="male", state="D", months_in_state=12, year=2012, max_age=100)
    found = bl.expectancy(fit, life)

    # The long-stay rates are those of the same fit without phases, from a year earlier.
    long = fit_with(plain.model, *plain.draws, years=plain.record.years)
    rates = bl.project(long, life.replace(age=74, year=2011))["rate"].to_numpy()[0, 0]
    graph = Unfolded(fit, 0)
    matrices = np.zeros((len(rates), len(graph.state), len(graph.state)))
    matrices[:, *np.transpose(graph.bands.pairs)] = graph.rates(rates)
    matrices -= matrices.sum(axis=2)[..., None] * np.eye(len(graph.state))
    stay = graph.state == model.states.index("D")
    held, lived = np.zeros(len(stay)), 0
    held[stay] = expm(matrices[0][stay][:, stay])[0]
    held, live = held[: graph.bands.live] / held.sum(), slice(graph.bands.live)
    for matrix in matrices[1:, live, live]:
        held, before = held @ expm(matrix), held
        lived += (held - before) @ np.linalg.inv(matrix)
    for state, years in zip(model.live_states, np.bincount(graph.state[live], lived), strict=True):
        assert found[f"years_in_{state}"].item() == pytest.approx(years, rel=0.003)

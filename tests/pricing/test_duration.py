"""Values with duration, against closed forms, a renewal equation and simulated lives."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import banded, constant_rates, with_steps

EDGES = {"D": [1, 3, 6, 12, 24]}
RECOVERY = np.array([3.0, 1.4, 0.7, 0.3, 0.1, 0.03])
DEATH = np.array([0.9, 0.5, 0.4, 0.3, 0.25, 0.3])
STEEP = {"D->H": [-0.8, -0.7, -0.8, -1.1, -1.2], "D->Dead": [-0.6, -0.2, -0.3, -0.2, 0.2]}


def value(result, name="ltc"):
    return float(result[name].mean())


def staying(months, exits=RECOVERY + DEATH, edges=EDGES["D"]):
    """The chance that a stay lasts this many months."""
    spent = np.clip(np.subtract.outer(months, [0, *edges]), 0, np.diff([0, *edges, np.inf]))
    return np.exp(-spent @ exits / 12)


@pytest.fixture(scope="module")
def steep():
    """The published three-state rates by age, with recovery of about 5 a year at first."""
    fit = with_steps(bl.published("sherris-wei-2021-three-state", "trend"), EDGES, STEEP)
    fit.posterior["intercept"].loc[{"transition": "D->H"}] += 3.5
    fit.posterior["intercept"].loc[{"transition": "D->Dead"}] += 1.0
    return fit


@pytest.mark.parametrize("spent", [0, 2, 12, 30])
@pytest.mark.parametrize(("wait", "limit"), [(0, None), (3, None), (6, 10)])
def test_a_claim_is_worth_its_discounted_continuance(spent, wait, limit):
    fit = banded({"D->Dead": RECOVERY + DEATH}, EDGES, healthy="D")
    life = bl.Life(age=80, state="D", months_in_state=spent, max_age=90)
    policy = bl.LTC(monthly_benefit=1, waiting_months=wait, limit_months=limit)
    months = np.arange(max(wait - spent, 1), 121)[:limit]
    expected = 1.03 ** (-months / 12) @ staying(spent + months) / staying(spent)
    assert value(bl.price(fit, life, policy)) == pytest.approx(expected, rel=1e-10)


def _renewal(inception, death, years, steps=1200):
    """Month-end chances of H and D from H, by the renewal equation on a grid of 100 a month."""
    grid = np.arange(years * steps + 1) * 12 / steps
    survival, band = staying(grid), np.searchsorted(EDGES["D"], grid[:-1] + 1e-9)
    recovers = -np.diff(survival) * (RECOVERY / (RECOVERY + DEATH))[band]
    # Those who enter during a step are spread evenly over it.
    recovers = (recovers + np.append(0, recovers[:-1])) / 2
    stays = (survival[:-1] + survival[1:]) / 2
    healthy, entries, leaving = (
        np.ones(len(grid)),
        np.zeros(len(stays)),
        (inception + death) / steps,
    )
    for at in range(len(stays)):
        entries[at] = inception / steps * healthy[at]
        for _ in range(2):
            back = entries[: at + 1] @ recovers[at::-1]
            healthy[at + 1] = (healthy[at] * (1 - leaving / 2) + back) / (1 + leaving / 2)
            entries[at] = inception / steps * (healthy[at] + healthy[at + 1]) / 2
    disabled = np.append(0, np.convolve(entries, stays)[: len(stays)])
    return healthy, disabled


def test_cover_and_expectancies_solve_the_renewal_equation():
    fit = banded({"H->D": 0.2, "D->H": RECOVERY, "H->Dead": 0.05, "D->Dead": DEATH}, EDGES)
    life, (healthy, disabled) = bl.Life(age=70, max_age=78), _renewal(0.2, 0.05, 8)
    # The monthly chain takes entry to be steady within a month. Its error is at most a twelfth of
    # the monthly fall in entries times the whole fall in the monthly force of exit.
    bound = 0.25 / 12 * np.ptp(RECOVERY + DEATH) / 12 / 12
    premium = 1.03 ** (-np.arange(97) / 12) @ disabled[::100]
    found = bl.price(fit, life, bl.LTC(monthly_benefit=1, waiting_months=0))
    assert value(found) == pytest.approx(premium, rel=bound)
    years = bl.expectancy(fit, life)
    assert value(years, "years_in_H") == pytest.approx(np.trapezoid(healthy) / 1200, rel=bound)
    assert value(years, "years_in_D") == pytest.approx(np.trapezoid(disabled) / 1200, rel=bound)


@pytest.mark.parametrize(
    "policy",
    [
        bl.LTC(waiting_months=0),
        bl.LTC(waiting_months=6),
        bl.LTC(waiting_months=0, limit_months=12),
        bl.LTC(waiting_months=3, limit_months=24, inflation=0.03, lapse_rate=0.02),
    ],
)
@pytest.mark.parametrize("start", [{}, {"state": "D", "months_in_state": 2}])
def test_exact_values_are_the_mean_of_simulated_lives(steep, policy, start):
    life = bl.Life(age=80, sex="female", max_age=100, **start)
    lives = bl.simulate_lives(steep, life, policy, histories=400_000)
    exact = {
        "present_value": value(bl.price(steep, life, policy)),
        "years_disabled": value(bl.expectancy(steep, life), "years_in_D"),
    }
    for name, expected in exact.items():
        draws = lives[name].to_numpy()
        assert abs(draws.mean() - expected) < 3.5 * draws.std() / draws.size**0.5


def test_bands_on_several_states_agree_with_simulated_lives():
    edges = {"H": [24], "D": [1, 6], "MD": [3, 12]}
    steps = {"H->D": [0.7], "D->H": [-1, -1], "D->MD": [1, -1], "MD->Dead": [-0.5, -0.5]}
    fit = with_steps(bl.published("sherris-wei-2021", "static"), edges, steps)
    life = bl.Life(age=85, sex="male", state={"H": 0.5, "D": 0.5}, months_in_state=4)
    policy = bl.LTC(monthly_benefit={"D": 1, "MD": 2}, waiting_months=9, premium="level")
    lives = bl.simulate_lives(fit, life, policy, histories=500_000)
    benefits = value(bl.price(fit, life, policy.replace(premium="single")))
    annuity = benefits / value(bl.price(fit, life, policy), "ltc_monthly_premium")
    for name, expected in {"present_value": benefits, "premium_annuity": annuity}.items():
        draws = lives[name].to_numpy()
        assert abs(draws.mean() - expected) < 3.5 * draws.std() / draws.size**0.5


@pytest.mark.parametrize("edges", [{"D": [1, 3, 6, 12, 24]}, {"H": [2], "M": [5], "MD": [1, 2]}])
def test_with_all_factors_1_every_result_is_the_markov_one(edges):
    published = bl.published("sherris-wei-2021", "frailty")
    markov, flat = with_steps(published, {}, {}, 3), with_steps(published, edges, {}, 3)
    lives = [bl.Life(age=70, sex="female", state=state) for state in ("H", "D")]
    policy = bl.LifeCareAnnuity(limit_months=12, lapse_rate=0.02, premium="level", deferral_years=1)
    for outcome in (bl.expectancy, bl.onset, bl.life_table, bl.price, bl.cash_flows, bl.reserves):
        terms = [policy] * (outcome in (bl.price, bl.cash_flows, bl.reserves))
        old, new = (outcome(fit, lives, *terms, stress="disability") for fit in (markov, flat))
        if "in_state" in old.dims:
            new = new.sel(in_state=old["in_state"])
        for name in old.data_vars:
            np.testing.assert_allclose(new[name], old[name], rtol=1e-9, atol=1e-7)


def test_months_in_state_count_towards_the_wait_of_a_markov_fit():
    fit = constant_rates({"H->D": 0.1, "D->Dead": 0.5})
    lives = [bl.Life(age=80, state="D", months_in_state=n, max_age=90) for n in (0, 4, 50)]
    found = bl.price(fit, lives, bl.LTC(monthly_benefit=1, waiting_months=6), interest=0)["ltc"]
    expected = [np.exp(-0.5 * np.arange(first, 121) / 12).sum() for first in (6, 2, 1)]
    np.testing.assert_allclose(found.squeeze(), expected, rtol=1e-10)


def test_reserves_by_months_on_claim_are_the_prices_of_such_claims(steep):
    policy, life = bl.LTC(), bl.Life(age=70, sex="male", year=2012, months_in_state=0)
    held = bl.reserves(steep, life, policy)["reserve"].sel(policy_year=10).squeeze()
    for row, months in {"D": 0, "D on claim": 3, "D for 1 month": 1, "D for 12 months": 12}.items():
        claim = life.replace(age=80, year=2022, state="D", months_in_state=months)
        assert float(held.sel(in_state=row)) == pytest.approx(value(bl.price(steep, claim, policy)))
    assert held.sel(in_state="D for 12 months") > 1.5 * held.sel(in_state="D")


def test_cash_flows_add_up_to_the_price_without_interest(steep):
    life = bl.Life(age=80, sex="male", state="D", months_in_state=5)
    policy = bl.LTC(limit_months=30)
    flows = bl.cash_flows(steep, life, policy, interest=0)["benefits"].sum()
    assert float(flows) == pytest.approx(value(bl.price(steep, life, policy, interest=0)))


def test_a_stress_multiplies_every_band():
    rates = {"H->D": 0.2, "D->H": RECOVERY, "H->Dead": 0.05, "D->Dead": DEATH}
    lighter = rates | {"H->Dead": 0.04, "D->Dead": 0.8 * DEATH}
    life = bl.Life(age=70)
    stressed = bl.price(banded(rates, EDGES), life, stress="longevity")
    assert value(stressed) == pytest.approx(value(bl.price(banded(lighter, EDGES), life)))


def test_a_portfolio_values_each_claim_at_its_own_duration(steep):
    rows = [("H", 0), ("D", 0), ("D", 7), ("D", 30)]
    policies = pd.DataFrame(rows, columns=["state", "months_in_state"]).assign(age=80, sex="male")
    with pytest.warns(bl.ResultWarning, match="With 4 policies"):
        total = bl.portfolio(steep, policies)
    lives = [bl.Life(age=80, sex="male", state=s, months_in_state=n) for s, n in rows]
    prices = bl.price(steep, lives, bl.LTC())["ltc"]
    assert value(total, "expected_liability") == pytest.approx(float(prices.sum()))


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
def test_claims_of_unknown_age_make_a_portfolio_doubtful(steep):
    book = pd.DataFrame({"age": 80, "sex": "male", "state": ["H", "D"], "count": [900, 40]})
    total = bl.portfolio(steep, book)
    assert "40 policies on claim are valued as if just begun" in total.attrs["warnings"][0]
    assert total.attrs["flag"] and not bl.portfolio(steep, book[:1]).attrs["flag"]


def test_the_wait_is_applied_once_to_claims_that_qualified():
    """Claims that outlast 3 months arrive at a rate of 0.05, and then end at 0.4 a year."""
    fit = banded({"H->D": 0.05, "D->Dead": 0.4}, {}, qualifying_months=3)
    found = bl.price(fit, bl.Life(age=70, max_age=90), bl.LTC(monthly_benefit=1), interest=0)
    onset_by = (np.arange(4, 241) - 3) / 12
    on_claim = 0.05 * (np.exp(-0.05 * onset_by) - np.exp(-0.4 * onset_by)) / 0.35
    assert value(found) == pytest.approx(on_claim.sum(), rel=2e-5)


def test_a_wait_shorter_than_the_data_saw_is_refused():
    fit, life = banded({"H->D": 0.05, "D->Dead": 0.4}, {}, qualifying_months=6), bl.Life(age=70)
    with pytest.raises(bl.InputError, match="outlasted a wait of 6 months"):
        bl.price(fit, life, bl.LTC(waiting_months=3))
    assert value(bl.price(fit, life)) == value(bl.price(fit, life, bl.LTC(waiting_months=6)))

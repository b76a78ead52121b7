"""Simulated histories, the split of variance, and portfolios."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ltc as bl
from tests.made_up import constant_rates

FRAILTY = bl.published("sherris-wei-2021", "frailty", draws=100)
WOMAN = bl.Life(age=78, sex="female", max_age=100)
CURVE = bl.YieldCurve(terms=[2, 10], rates=[0.0, 0.06])


def agrees(simulated, exact):
    return abs(float(simulated.mean()) - exact) < 4 * float(simulated.std()) / np.sqrt(
        simulated.size
    )


@pytest.mark.parametrize(
    ("policy", "state", "basis"),
    [
        (bl.LTC(), "H", {}),
        (bl.LTC(waiting_months=0), "D", {}),
        (bl.LTC(waiting_months=12), {"M": 0.5, "D": 0.5}, {}),
        (bl.LTC(monthly_benefit={"D": 0, "MD": 5000}, limit_months=18), "D", {}),
        (bl.LTC(limit_months=12, deferral_years=3), "D", {}),
        (bl.LTC(inflation=0.08), "H", {}),
        (bl.LTC(inflation=0.08, inflation_type="simple"), "H", {}),
        (bl.LTC(term_years=8, lapse_rate=0.1), "M", {}),
        (bl.LTC(), "H", {"interest": CURVE, "stress": "disability"}),
        (bl.Annuity(monthly_annuity={"H": 1, "M": 2, "D": 3, "MD": 4}, lapse_rate=0.05), "H", {}),
        (bl.LifeCareAnnuity(limit_months=6, deferral_years=2), "M", {}),
        (bl.LTC(premium="level", limit_months=6, lapse_rate=0.05), "M", {}),
        (bl.LTC(premium="level", waiver=False, limit_months=6), "D", {}),
        (bl.LTC(premium="level", premium_years=4, deferral_years=2), "D", {}),
        (bl.LifeCareAnnuity(premium="level", limit_months=6), "D", {}),
    ],
)
def test_exact_values_agree_with_simulated_lives(policy, state, basis):
    life = WOMAN.replace(state=state)
    lives = bl.simulate_lives(FRAILTY, life, policy, histories=200_000, **basis)
    exact = float(bl.price(FRAILTY, life, policy, **basis)[policy.quantity].mean())
    if policy.premium == "level":
        assert agrees(lives["present_value"] - exact * lives["premium_annuity"], 0)
    else:
        assert agrees(lives["present_value"], exact)
    assert agrees(
        lives["lifetime"], float(bl.expectancy(FRAILTY, life, **basis)["life_expectancy"].mean())
    )


def test_simulated_lifetimes_are_exponential_under_a_constant_force():
    lives = bl.simulate_lives(constant_rates({"H->Dead": 0.5}), bl.Life(age=60), histories=20_000)
    assert (
        stats.kstest(lives["lifetime"].to_numpy().ravel(), stats.expon(scale=2).cdf).pvalue > 0.001
    )


def test_the_variance_split_in_closed_form():
    forces = np.random.default_rng(0).uniform(0.4, 0.8, 500)
    fit = constant_rates(*({"H->Dead": force} for force in forces))
    table = bl.variance_split(fit, bl.Life(age=60), size=25).query("quantity == 'life_expectancy'")
    parameter, systematic, individual = (row for _, row in table.iterrows())
    assert parameter["variance"] == pytest.approx(np.var(1 / forces), rel=1e-6)
    assert systematic["variance"] == 0
    assert abs(individual["variance"] - np.mean(forces**-2) / 25) < 4 * individual["mc_error"]
    assert individual["mc_error"] < 0.03 * individual["variance"]
    assert table["share"].sum() == pytest.approx(1)


def test_parameter_and_systematic_variance_add_up_to_that_of_the_price(three_state_fit):
    fit = three_state_fit
    table = bl.variance_split(fit, WOMAN, bl.LTC()).query(
        "quantity == 'ltc' and source != 'individual'"
    )
    assert (table["variance"] > 3 * table["mc_error"]).all()
    # A variance from 4,000 draws with a kurtosis near 5 has a relative error near 3%.
    assert table["variance"].sum() == pytest.approx(
        float(bl.price(fit, WOMAN)["ltc"].var()), rel=0.12
    )


BOOK = pd.DataFrame(
    {
        "age": [70, 70, 70, 80],
        "sex": ["F", "F", "F", "M"],
        "state": ["H", "H", "D", None],
        "product": ["ltc", "ltc", "life-care-annuity", "annuity"],
        "monthly_benefit": [1000, 2500, 2000, None],
        "monthly_annuity": [None, None, 500, 700],
        "premium": ["level", "level", None, None],
        "monthly_premium": [50, 90, None, None],
        "count": [3, 1, 2, 1],
    }
)


def test_a_portfolio_is_the_sum_of_its_policies_in_every_draw():
    woman, man = bl.Life(age=70, sex="female"), bl.Life(age=80, sex="male")
    level = bl.LTC(monthly_benefit=1, premium="level")
    benefits = bl.price(FRAILTY, woman, bl.LTC(monthly_benefit=1))["ltc"]
    net = bl.price(FRAILTY, woman, level)[level.quantity].mean()
    reserve = bl.reserves(FRAILTY, woman, level)["reserve"].sel(policy_year=0, in_state="H")
    both = bl.LifeCareAnnuity(monthly_benefit=2000, monthly_annuity=500)
    expected = (
        5500 * benefits.data
        - 240 * ((benefits - reserve) / net).data
        + 2 * bl.price(FRAILTY, woman.replace(state="D"), both)["life_care_annuity"].data
        + bl.price(FRAILTY, man, bl.Annuity(monthly_annuity=700))["annuity"].data
    )
    with pytest.warns(bl.ResultWarning, match="With 7 policies"):
        np.testing.assert_allclose(bl.portfolio(FRAILTY, BOOK)["expected_liability"], expected)


def test_a_portfolio_without_parameter_risk_still_has_individual_risk():
    fit = bl.published("sherris-wei-2021", "static")
    book = pd.DataFrame({"age": [78], "sex": ["female"], "max_age": [100], "count": [10_000]})
    table = bl.risk_measures(bl.portfolio(fit, book), [0.95]).set_index("quantity").loc["liability"]
    one = bl.simulate_lives(fit, WOMAN)["present_value"]
    assert table["sd"] == pytest.approx(100 * float(one.std()), rel=0.04)
    assert (table["value_at_risk"] - table["mean"]) / table["sd"] == pytest.approx(1.645, abs=0.1)
    assert (table["tail_value_at_risk"] - table["mean"]) / table["sd"] == pytest.approx(
        2.063, abs=0.1
    )


def test_risk_measures_say_that_they_are_run_off():
    notes = bl.risk_measures(bl.portfolio(FRAILTY, BOOK)).attrs["warnings"]
    assert any("not one-year capital" in note for note in notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": ["H", "H", "X", "H"]}, "rows .*unknown live state 'X'"),
        ({"monthly_premium": None}, "monthly_premium is missing"),
        ({"monthly_benefit": [1, None, 1, None]}, "monthly_benefit is missing"),
        ({"premium": "single"}, "needs premium = level"),
    ],
)
def test_bad_policies_name_their_rows(change, message):
    with pytest.raises(bl.InputError, match=message):
        bl.portfolio(FRAILTY, BOOK.assign(**change))

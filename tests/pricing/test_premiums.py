from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import constant_rates, fit_with

FRAILTY = bl.published("sherris-wei-2021", "frailty")
MAN = bl.Life(age=65, sex="male", year=2012, max_age=100)
EXACT = pd.read_csv(Path(__file__).with_name("exact-values.csv"))
MONTHS = np.arange(1, 421)
DISCOUNT = 1.03 ** (-MONTHS / 12)


def premium(fit, life, policy, **basis):
    return float(bl.price(fit, life, policy, **basis)[policy.quantity].mean())


@pytest.mark.parametrize("row", list(EXACT.itertuples()), ids=lambda row: str(row.Index))
def test_values_from_an_independent_scipy_calculation(row):
    fit = bl.published(row.set, row.variant)
    life = bl.Life(age=row.age, sex=row.sex, state=row.state, year=row.year, max_age=row.max_age)
    care = bl.LTC(inflation=row.inflation, waiting_months=row.waiting_months)
    found = bl.price(fit, life, [care, bl.Annuity(inflation=row.inflation)], interest=row.interest)
    found = found.merge(bl.expectancy(fit, life), compat="no_conflicts")
    for name in ("life_expectancy", "healthy_life_expectancy", "ltc", "annuity"):
        assert found[name].item() == pytest.approx(getattr(row, name), rel=1e-6)


def test_closed_forms_under_constant_rates():
    fit = constant_rates({"H->D": 0.05, "H->Dead": 0.02, "D->Dead": 0.2})
    time = MONTHS / 12

    def disabled(t):
        return np.where(t > 0, 0.05 / 0.13 * (np.exp(-0.07 * t) - np.exp(-0.2 * t)), 0)

    def waited(months):
        return disabled(time - months / 12) * np.exp(-0.2 * months / 12)

    alive, year = np.exp(-0.07 * time) + disabled(time), (MONTHS - 1) // 12
    cases = {
        bl.Annuity(): 1000 * alive,
        bl.Annuity(inflation=0.02, inflation_type="simple"): 1000 * alive * (1 + 0.02 * year),
        bl.Annuity(deferral_years=5, term_years=20): 1000 * alive * (year >= 5) * (year < 20),
        bl.LTC(waiting_months=0): 3000 * waited(0),
        bl.LTC(waiting_months=6, inflation=0.04): 3000 * waited(6) * 1.04**year,
        bl.LTC(limit_months=24): 3000 * (waited(3) - waited(27)),
        bl.LTC(expense_loading=0.2, profit_loading=0.1): 3000 * waited(3) * 1.1 / 0.8,
    }
    for policy, payments in cases.items():
        assert premium(fit, MAN, policy) == pytest.approx(payments @ DISCOUNT, rel=1e-10)
    # Issue counts as a month end, so a life disabled then is first paid at month 3.
    from_claim = 3000 * np.exp(-0.2 * time) * (MONTHS >= 3)
    assert premium(fit, MAN.replace(state="D"), bl.LTC()) == pytest.approx(from_claim @ DISCOUNT)


def test_lapses_and_yield_curves_in_closed_form():
    fit, time = constant_rates({"H->Dead": 0.05}), MONTHS / 12
    alive = 1000 * np.exp(-0.05 * time)
    in_force = 0.9 ** ((MONTHS - 1) / 12)
    assert premium(fit, MAN, bl.Annuity(lapse_rate=0.1)) == pytest.approx(
        alive * in_force @ DISCOUNT
    )
    curve = bl.YieldCurve(terms=[1, 10], rates=[0.01, 0.04])
    forward = (1.04**10 / 1.01) ** (1 / 9)
    growth = np.select(
        [time <= 1, time <= 10], [1.01**time, 1.01 * forward ** (time - 1)], 1.04**time
    )
    assert premium(fit, MAN, bl.Annuity(), interest=curve) == pytest.approx((alive / growth).sum())


def test_a_level_premium_is_a_ratio_of_expectations():
    forces = np.array([[0.01], [0.3]])
    fit = constant_rates(*({"H->Dead": force} for force in forces[:, 0]))
    benefits = (1000 * np.exp(-forces * MONTHS / 12) * DISCOUNT)[:, 120:].sum(axis=1)
    annuities = ((np.exp(-forces) / 1.03) ** (np.arange(120) / 12)).sum(axis=1)
    found = premium(fit, MAN, bl.Annuity(deferral_years=10, premium="level", premium_years=10))
    assert found == pytest.approx(benefits.mean() / annuities.mean(), rel=1e-10)
    assert found != pytest.approx((benefits / annuities).mean(), rel=0.1)


def test_the_life_care_annuity_is_the_sum_of_its_parts_in_every_draw():
    terms = {"inflation": 0.02, "lapse_rate": 0.03}
    policies = [
        bl.LTC(limit_months=12, **terms),
        bl.Annuity(**terms),
        bl.LifeCareAnnuity(limit_months=12, **terms),
    ]
    care, annuity, both = (bl.price(FRAILTY.thin(300), MAN, p)[p.quantity] for p in policies)
    np.testing.assert_allclose(care + annuity, both, rtol=1e-12)


def test_the_findings_of_sherris_and_wei():
    three = bl.published("sherris-wei-2021-three-state", "frailty")
    # The paper prints no three-state path; its figures follow from the five-state one's last value.
    three.posterior["frailty"][:] = 0.3587
    prices = bl.price(FRAILTY, MAN)
    assert prices["ltc"].mean() == pytest.approx(35_801, rel=0.01)
    spread = prices.std()
    assert spread["life_care_annuity"] < (spread["ltc"] + spread["annuity"]) / 5

    def loss(life, policy):
        return 1 - premium(three, life.replace(state="H"), policy) / premium(FRAILTY, life, policy)

    woman = MAN.replace(sex="female")
    losses = (
        loss(woman.replace(state="M"), bl.LTC()),
        loss(MAN, bl.Annuity()),
        loss(woman, bl.Annuity()),
    )
    assert losses == pytest.approx([0.148, 0.062, 0.049], abs=0.003)


def test_lives_and_calls_share_their_future_paths():
    alone = bl.price(FRAILTY, MAN)["ltc"]
    together = bl.price(FRAILTY, [MAN.replace(age=50, year=2020), MAN])["ltc"].isel(life=1)
    np.testing.assert_allclose(alone, together, rtol=1e-12)
    assert not np.allclose(alone, bl.price(FRAILTY, MAN, seed=1)["ltc"])


def test_a_mix_of_states_is_the_weighted_mean():
    lives = [MAN.replace(state=state) for state in ("H", "md", {"H": 0.75, "MD": 0.25})]
    values = bl.price(FRAILTY.thin(50), lives)["ltc"].to_numpy()
    np.testing.assert_allclose(values[..., :2] @ [0.75, 0.25], values[..., 2])


def test_stresses_multiply_the_chosen_rates_by_policy_year():
    base = {"H->D": 0.05, "D->H": 0.1, "H->Dead": 0.02, "D->Dead": 0.2}
    fit = constant_rates(base)
    for name, factor in (("longevity", 0.8), ("mortality", 1.15)):
        moved = constant_rates(base | {"H->Dead": 0.02 * factor, "D->Dead": 0.2 * factor})
        assert premium(fit, MAN, bl.LTC(), stress=name) == pytest.approx(
            premium(moved, MAN, bl.LTC())
        )
    rates = bl.project(fit, MAN, stress="disability")["rate"].squeeze()[:3] / list(base.values())
    np.testing.assert_allclose(rates, [[1.35, 0.8, 1, 1], [1.25, 0.8, 1, 1], [1.25, 0.8, 1, 1]])


def test_extreme_frailty_paths_stay_finite():
    rng, model = np.random.default_rng(0), FRAILTY.model
    draws = FRAILTY.thin(200).draws
    wild = fit_with(model, draws.coefficients, rng.normal(0, 100, (200, 12)), 50 * draws.frailty)
    life = MAN.replace(year=2000)
    prices, years = bl.price(wild, life), bl.expectancy(wild, life)
    assert all(np.isfinite(v).all() and (v >= 0).all() for v in [*prices.values(), *years.values()])
    assert (prices["annuity"] <= 1000 * DISCOUNT.sum() * (1 + 1e-9)).all()
    assert (years["life_expectancy"] <= 35 + 1e-7).all()


@pytest.mark.parametrize(
    ("life", "policy", "basis", "message"),
    [
        (MAN.replace(state="X"), None, {}, "unknown live state 'X'"),
        (MAN.replace(state="Dead"), None, {}, "unknown live state"),
        (MAN.replace(sex=None), None, {}, "needs one: male or female"),
        (MAN.replace(covariates={"urban": 1}), None, {}, "unknown covariate"),
        (MAN.replace(year=1990), None, {}, "before the frailty starts"),
        (MAN.replace(year=9000), None, {}, "too many years"),
        (bl.Life(age=112, sex="male"), None, {}, "not below the last age"),
        (MAN, bl.LTC(monthly_benefit={"D": 1}), {}, "exactly the states D, MD"),
        (MAN, bl.LTC(deferral_years=35), {}, "nothing could be paid"),
        (MAN, [bl.LTC(), bl.LTC(waiting_months=0)], {}, "give each a name"),
        (MAN, None, {"interest": 3}, "0.03 for 3%"),
        (MAN, None, {"intrest": 0.03}, "did you mean 'interest'"),
        (MAN, None, {"forecast": {"table": "period"}}, "apply to Lee-Carter"),
        (MAN, None, {"stress": {"shocks": [{"transitions": ["M->H"], "factors": [2]}]}}, "M->H"),
    ],
)
def test_bad_terms_get_a_clear_error(life, policy, basis, message):
    with pytest.raises(bl.InputError, match=message):
        bl.price(FRAILTY, life, policy, **basis)


def test_a_missing_covariate_is_named():
    with pytest.raises(bl.InputError, match="no value for the covariate urban"):
        bl.price(bl.published("fu-2018-china"), MAN)
    with pytest.raises(bl.InputError, match="urban is 0 or 1"):
        bl.price(bl.published("fu-2018-china"), MAN.replace(covariates={"urban": 2}))


@pytest.mark.parametrize("change", [{"age": 20}, {"max_age": 125}, {"year": 2080}])
def test_projecting_far_outside_the_data_warns(change):
    with pytest.warns(bl.ResultWarning, match="far"):
        bl.price(FRAILTY.thin(10), MAN.replace(**change))

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import bayes_ltc as bl
from tests.made_up import constant_rates, fit_with

RATES = {"H->D": 0.05, "D->H": 0.3, "H->Dead": 0.02, "D->Dead": 0.2}
LIFE = bl.Life(age=60, max_age=90)
FRAILTY = bl.published("sherris-wei-2021", "frailty")


def test_first_disability_in_closed_form():
    found = bl.onset(constant_rates(RATES), LIFE)
    chance = 0.05 / 0.07 * (1 - np.exp(-0.07 * 30))
    wait = integrate.quad(lambda t: t * 0.05 * np.exp(-0.07 * t), 0, 30)[0] / chance
    assert found["chance_of_disability"].item() == pytest.approx(chance)
    assert found["age_at_first_disability"].item() == pytest.approx(60 + wait)


def test_curves_in_closed_form():
    found = bl.project(
        constant_rates({k: v for k, v in RATES.items() if k != "D->H"}), LIFE
    ).squeeze()
    time = np.arange(30)
    healthy, disabled = (
        np.exp(-0.07 * time),
        0.05 / 0.13 * (np.exp(-0.07 * time) - np.exp(-0.2 * time)),
    )
    np.testing.assert_allclose(found["survival"], healthy + disabled)
    np.testing.assert_allclose(found["disability_free_survival"], healthy)
    np.testing.assert_allclose(found["prevalence"], disabled / (healthy + disabled), atol=1e-15)
    recovering = bl.project(constant_rates(RATES), LIFE).squeeze()
    np.testing.assert_allclose(recovering["never_disabled_survival"], healthy)
    assert (recovering["disability_free_survival"][1:] > healthy[1:]).all()


def test_a_life_table_s_later_rows_are_the_expectancies_of_its_survivors():
    fit, life = bl.published("sherris-wei-2021", "trend"), bl.Life(age=62, sex="male")
    table = bl.life_table(fit, life, abridged=True).squeeze()
    assert table["attained_age"][:3].values.tolist() == [62, 65, 70]
    assert table["years_lived"].sum() == pytest.approx(
        bl.expectancy(fit, life)["life_expectancy"].item()
    )
    row = table.sel(attained_age=80)
    mix = (row["survivors_in"] / row["survivors"]).to_series().to_dict()
    older = bl.expectancy(fit, life.replace(age=80, year=2030, state=mix))
    for name in older:
        assert row[name] == pytest.approx(older[name].item())


def test_the_frailty_is_a_draw_s_own_when_observed_and_walks_on_after():
    rate = bl.project(FRAILTY, bl.Life(age=65, sex="male", year=2010))["rate"].sel(
        transition="D->H"
    )
    elapsed = np.arange(45)
    trend = 0.4088 - 0.0312 * (65 + elapsed) - 0.0296 * (7 + elapsed // 2)
    frailty = (np.log(rate.to_numpy()[0]) - trend) / 0.0855
    np.testing.assert_allclose(frailty[:, :4], [[2.2714, 2.2714, 0.3587, 0.3587]] * 4000)
    np.testing.assert_allclose(frailty[:, 4:44:2], frailty[:, 5::2], atol=1e-9)
    steps = np.diff(frailty[:, 2::2])
    np.testing.assert_allclose(np.cov(steps.T), np.eye(21), atol=5 * np.sqrt(2 / 4000))


def test_a_contrast_is_taken_draw_by_draw():
    fit = bl.published("fu-2018-china", draws=50)
    lives = [bl.Life(age=65, sex="male", covariates={"urban": value}) for value in (1, 0)]
    difference = bl.contrast(bl.expectancy(fit, lives))
    urban, rural = (bl.expectancy(fit, life)["years_in_D"].data for life in lives)
    np.testing.assert_allclose(difference["years_in_D"], urban - rural)
    assert bl.summarise(difference)["urban"][0] == "1.0 minus 0.0"


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.integers(0, 109), st.sampled_from(["H", "M", "D", "MD"]))
def test_healthy_years_never_exceed_total_years(seed, age, state):
    slopes = np.random.default_rng(seed).normal([-5, 0.03, 0], [4, 0.05, 1], (5, 12, 3))
    found = bl.expectancy(
        fit_with(bl.five_state(), slopes), bl.Life(age=age, sex="male", state=state)
    )
    healthy, free, total = (
        found[f"{kind}life_expectancy"] for kind in ("healthy_", "disability_free_", "")
    )
    assert (
        (healthy >= 0) & (healthy <= free) & (free <= total) & (total <= 110 - age + 1e-7)
    ).all()

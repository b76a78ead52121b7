"""Lee-Carter projections."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import constant_rates, lee_carter_with

NEWBORN = bl.Life(age=0)


def test_a_constant_rate_gives_its_reciprocal_and_health_is_held_at_the_last_surveyed_age():
    fit = lee_carter_with([0.1] * 20, shares=[0.25] * 5)
    found = bl.expectancy(fit, NEWBORN)
    assert found["life_expectancy"].item() == pytest.approx(10)
    assert found["healthy_life_expectancy"].item() == pytest.approx(7.5)
    curtate = bl.expectancy(fit, NEWBORN, forecast=bl.Forecast(convention="curtate"))
    assert curtate["life_expectancy"].item() == pytest.approx((1.1 ** -np.arange(1, 999)).sum())


def test_grouped_ages_and_an_annuity_in_closed_form():
    fit = lee_carter_with([0.2], ages=[60])
    annuity = ((np.exp(-0.2) / 1.03) ** (np.arange(1, 841) / 12)).sum()
    assert bl.price(fit, bl.Life(age=60))["annuity"].item() == pytest.approx(1000 * annuity)
    grouped = lee_carter_with([0.01, 0.02, 0.4], ages=[60, 65, 70])
    survival = bl.life_table(grouped, bl.Life(age=60), abridged=True)["survivors"].squeeze()
    np.testing.assert_allclose(survival, np.exp([0, -0.05, -0.15]), rtol=1e-5)


def test_a_last_age_can_only_shorten_a_life():
    fit = lee_carter_with([0.15], ages=[85], drift=-0.02)
    found = bl.expectancy(fit, [bl.Life(age=85), bl.Life(age=85, max_age=120)])["life_expectancy"]
    np.testing.assert_allclose(found.squeeze(), np.array([1, 1 - np.exp(-0.15 * 35)]) / 0.15)


def test_cohorts_follow_the_diagonal_and_periods_do_not():
    fit, life = lee_carter_with([0.1] * 10, drift=-0.02), bl.Life(age=2, year=2005)
    cohort = bl.project(fit, life)["rate"].squeeze()
    period = bl.project(fit, life, forecast={"table": "period"})["rate"].squeeze()
    np.testing.assert_allclose(cohort, 0.1 * np.exp(-0.02 * np.arange(3, 11)))
    np.testing.assert_allclose(period, 0.1 * np.exp(-0.06))


def test_forecasts_spread_as_a_random_walk():
    fit = lee_carter_with([0.1] * 3, drift=-0.02, volatility=0.03, draws=4000)
    log_rate = np.log(bl.forecast_rates(fit, [2002, 2018], [1])["rate"].squeeze() / 0.1)
    np.testing.assert_allclose(log_rate.mean("draw"), [0, -0.32], atol=4 * 0.12 / np.sqrt(4000))
    np.testing.assert_allclose(log_rate.std("draw"), [0, 0.12], rtol=0.05, atol=1e-12)


def test_the_level_form_never_puts_healthy_years_above_total_years():
    fit = lee_carter_with(
        [0.05] * 80, [0.02] * 80, drift=-0.01, volatility=0.02, draws=200, health_form="level"
    )
    found = bl.life_table(fit, bl.Life(age=0, year=2020))
    assert (found["healthy_life_expectancy"] <= found["life_expectancy"]).all()
    assert found["healthy_share"].max() == 1


def test_process_risk_alone_is_narrower_and_jump_off_can_be_observed(lee_carter_fit):
    life = bl.Life(age=65, sex="male")
    both, process = (
        bl.expectancy(lee_carter_fit, life, forecast={"risk": risk})["life_expectancy"]
        for risk in ("all", "process")
    )
    assert 0 < process.std() < both.std()
    cells = lee_carter_fit.cells.mortality.sel(year=2019)
    rates = bl.forecast_rates(lee_carter_fit.thin(8), [2019], forecast={"jump_off": "observed"})
    np.testing.assert_allclose(rates["rate"][0, 0, ..., 0], cells["deaths"] / cells["exposure"])


def test_the_default_jump_off_weighs_observed_rates_by_their_deaths(lee_carter_fit):
    fit, cells = lee_carter_fit.thin(4), lee_carter_fit.cells.mortality.sel(year=[2000, 2019])
    fitted, blended = (
        bl.forecast_rates(fit, [2000, 2019], forecast={"risk": "process", **start})["rate"]
        for start in ({"jump_off": "fitted"}, {})
    )
    expected, dispersion = fitted * cells["exposure"], fit.posterior["mortality_dispersion"]
    weight = expected / (expected + dispersion.mean(("chain", "draw")) ** -2)
    mixed = fitted + weight * (cells["deaths"] / cells["exposure"] - fitted)
    np.testing.assert_allclose(blended, mixed)


def test_lee_carter_cannot_price_care(lee_carter_fit):
    with pytest.raises(bl.InputError, match="disabled states"):
        bl.price(lee_carter_fit, bl.Life(age=65, sex="male"), bl.LTC())


def test_period_expectancies_match_the_human_mortality_database(shared_data):
    table = pd.read_csv(shared_data / "hmd-usa" / "fltper_1x1.txt", sep=r"\s+", skiprows=2)
    for year in (1972, 1990, 2006, 2019):
        rows = table[table["Year"] == year]
        fit = lee_carter_with(rows["mx"].to_numpy())
        ours = bl.life_table(fit, NEWBORN)["life_expectancy"].squeeze()
        np.testing.assert_allclose(ours[[0, 65]], rows["ex"].iloc[[0, 65]], atol=0.02)


def test_a_model_of_claims_alone_has_no_healthy_years():
    found = bl.expectancy(constant_rates({"D->Dead": 2.0}), bl.Life(age=80, sex="male", state="D"))
    assert found["life_expectancy"].item() == pytest.approx(0.5)
    assert found["healthy_life_expectancy"].item() == found["healthy_share"].item() == 0

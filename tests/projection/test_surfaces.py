"""Lee-Carter cells: the blend, shock years, cohorts and joint sexes, on made-up posteriors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ltc as bl
from bayes_ltc.data.select import select
from tests.made_up_surfaces import AGES, RATES, YEARS, deaths_of, surface_fit

PERIOD = {"forecast": {"table": "period"}}
WOMAN, MAN = (bl.Life(age=60, sex=sex, max_age=75) for sex in ("female", "male"))
SHOCK = np.full((len(AGES), 1), np.log(1.5))


def rates(fit, years, ages=None, sex="female", **basis):
    """As (draw, age, year)."""
    return bl.forecast_rates(fit, years, ages, **basis)["rate"].sel(sex=sex)[0].to_numpy()


def test_every_year_is_blended_so_a_lasting_misfit_leaves_no_seam():
    fit = surface_fit(actual=0.8, exposure=1e9, dispersion=0.1)
    np.testing.assert_allclose(rates(fit, range(2000, 2008))[0].T / RATES, 0.8, rtol=1e-3)
    lives = [WOMAN.replace(year=year) for year in range(2000, 2008)]
    assert np.ptp(bl.expectancy(fit, lives, **PERIOD)["life_expectancy"].to_numpy()) < 0.005
    for start, ratio in {"fitted": 1.0, "observed": 0.8}.items():
        found = rates(fit, range(2000, 2008), forecast={"jump_off": start})
        np.testing.assert_allclose(found[0].T / RATES, ratio)


@pytest.mark.parametrize("year", [2001, 2004, 2010])
def test_a_blended_rate_has_its_gamma_posterior(year):
    fit = surface_fit(actual=1.2, exposure=5000, dispersion=0.1, draws=4000)
    expected = 5000 * RATES[2]
    exact = stats.gamma(100 + 1.2 * expected, scale=RATES[2] / (100 + expected))
    assert stats.kstest(rates(fit, [year], [62]).ravel(), exact.cdf).pvalue > 0.001
    held = rates(fit, [year], [62], forecast={"risk": "process"})
    np.testing.assert_allclose(held, exact.mean())


def test_a_cell_has_the_same_draws_whatever_else_is_asked_for():
    fit = surface_fit(dispersion=0.1, draws=5)
    whole = rates(fit, range(2000, 2006))
    np.testing.assert_array_equal(rates(fit, [2005, 2001], [62])[:, 0], whole[:, 2, [5, 1]])
    assert len(np.unique((whole / RATES[:, None])[..., :5])) == 5 * len(AGES) * 5


def test_the_blend_is_parameter_risk():
    split = bl.variance_split(surface_fit(dispersion=0.1, exposure=1000, draws=200), WOMAN)
    variance = split.query("quantity == 'life_expectancy'").set_index("source")["variance"]
    assert variance["parameter"] > 0 == variance["systematic"]


def test_a_shock_is_in_its_year_and_in_no_forecast():
    actual = np.where(YEARS == 2004, 1.5, 0.9)
    fit = surface_fit(actual, 1e9, dispersion=0.1, shock=SHOCK, shock_years=[2004])
    for start, usual in {"blended": 0.9, "observed": 0.9, "fitted": 1.0}.items():
        found = rates(fit, [2003, 2004, 2005, 2030], forecast={"jump_off": start})[0]
        np.testing.assert_allclose(found, np.outer(RATES, [usual, 1.5, usual, usual]), rtol=1e-3)


def test_a_life_starts_after_a_last_shock_and_keeps_none_in_the_open_group():
    plain, fit = surface_fit(), surface_fit(shock=SHOCK, shock_years=[2004])
    found = bl.price(fit, WOMAN)
    assert found["year"] == 2005
    assert found["annuity"].item() == pytest.approx(bl.price(plain, WOMAN)["annuity"].item())
    met = bl.project(fit, WOMAN.replace(year=2003))["rate"].squeeze()
    np.testing.assert_allclose(met[:3] / RATES[:3], [1, 1.5, 1])
    oldest = bl.Life(age=64, sex="female", year=2004)
    assert bl.expectancy(fit, oldest)["life_expectancy"].item() == pytest.approx(1 / RATES[-1])
    with pytest.warns(bl.ResultWarning, match="2004 is a shock year"):
        kept = bl.expectancy(fit, oldest, **PERIOD)["life_expectancy"].item()
    assert kept == pytest.approx(1 / (1.5 * RATES[-1]))


def with_cohorts(volatility=0.0, **settings):
    """Born 1936-1944, with effects of 0.01 to 0.09."""
    effects = np.arange(1, 10) / 100
    return surface_fit(
        cohort=effects, cohort_persistence=0.8, cohort_volatility=volatility, **settings
    )


def test_a_life_keeps_its_cohort_effect_beyond_the_last_age():
    life = WOMAN.replace(year=2002)
    found = bl.price(with_cohorts(), life)["annuity"].item()
    stress = {"shocks": [{"transitions": "mortality", "factors": [np.exp(0.07)]}]}
    assert found == pytest.approx(bl.price(surface_fit(), life, stress=stress)["annuity"].item())
    period = bl.project(with_cohorts(), life, **PERIOD)["rate"].squeeze()
    np.testing.assert_allclose(np.log(period[:5] / RATES), [0.07, 0.06, 0.05, 0.04, 0.03])


def test_unseen_cohorts_follow_their_autoregression():
    fit, ahead = with_cohorts(0.03, draws=4000), np.array([1, 3, 20])
    found = np.log(rates(fit, 2004 + ahead, [60])[:, 0] / RATES[0])
    spread = 0.03 * np.sqrt((1 - 0.64**ahead) / (1 - 0.64))
    np.testing.assert_allclose(found.mean(axis=0), 0.09 * 0.8**ahead, atol=4 * 0.05 / np.sqrt(4000))
    np.testing.assert_allclose(found.std(axis=0), spread, rtol=0.05)
    np.testing.assert_allclose(np.log(rates(fit, [2009], [62]).ravel() / RATES[2]), found[:, 1])
    men = rates(fit, [2024], [60], "male").ravel()
    assert abs(np.corrcoef(np.log(men), found[:, 2])[0, 1]) < 4 / np.sqrt(4000)


def test_the_jump_off_does_not_count_a_cohort_effect_twice():
    actual = np.exp((YEARS - AGES[:, None] - 1935) / 100)
    fit = with_cohorts(actual=actual, exposure=1e10, dispersion=0.1)
    np.testing.assert_allclose(rates(fit, [2006]), rates(with_cohorts(), [2006]), rtol=1e-3)


@pytest.mark.parametrize("correlation", [-0.5, 0.9])
def test_joint_sexes_share_their_paths(correlation):
    fit = surface_fit(volatility=0.02, correlation=correlation, draws=4000)
    women, men = (np.log(rates(fit, [2020], [60], sex).ravel()) for sex in ("female", "male"))
    spreads = [each.std() for each in (women, men, women - men)]
    exact = 0.08 * np.sqrt([1, 1, 2 - 2 * correlation])
    np.testing.assert_allclose(spreads, exact, rtol=0.05)
    years = bl.expectancy(fit, [WOMAN, MAN])["life_expectancy"]
    gap = bl.contrast(years.to_dataset())["life_expectancy"].std() / years[..., 0].std()
    assert gap == pytest.approx(np.sqrt(2 - 2 * correlation), rel=0.05)
    couple = bl.price(fit, [WOMAN, MAN])["annuity"]
    total = couple.sum("life").std() / couple[..., 0].std()
    assert total == pytest.approx(np.sqrt(2 + 2 * correlation), rel=0.05)


def test_a_mixed_book_has_the_spread_of_its_correlated_halves():
    fit = surface_fit(volatility=0.02, correlation=0.9, draws=2000)
    book = pd.DataFrame({"age": 60, "sex": ["female", "male"], "product": "annuity", "max_age": 75})
    both, one = (bl.portfolio(fit, rows)["expected_liability"].std() for rows in (book, book[:1]))
    assert both / one == pytest.approx(np.sqrt(2 + 2 * 0.9), rel=0.03)


def test_an_export_has_the_shock_and_the_cohorts_of_the_forecast():
    fit = with_cohorts(shock=SHOCK, shock_years=[2004])
    table = bl.export(fit, ages=(60, 63), years=(2003, 2006)).query("sex == 'male'")
    central = rates(fit, range(2003, 2007), range(60, 64), "male").ravel()
    np.testing.assert_allclose(-np.expm1(-table["rate"]), central / (1 + central / 2))


def test_a_fitted_pandemic_leaves_the_forecast_on_its_trend():
    years = np.arange(2000, 2021)
    actual = np.exp(-0.02 * (years - 2000)) * np.where(years == 2020, 1.15, 1.0)
    data = select(deaths_of(actual, years=years), sex="male")
    fit = bl.fit(bl.lee_carter(shock_years=[2020]), data)
    found = rates(fit, [2020, 2030], sex="male")
    np.testing.assert_allclose(found[..., 0].mean(axis=0), RATES * actual[-1], rtol=0.01)
    np.testing.assert_allclose(np.median(found[..., 1], axis=0), RATES * np.exp(-0.6), rtol=0.01)

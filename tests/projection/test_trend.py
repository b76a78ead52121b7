"""Stopping and fading the trend, and the warning of a far one."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.info import DataInfo
from bayes_ltc.posterior.published import SETS, variants_of
from bayes_ltc.posterior.rate_tables import table_fit
from bayes_ltc.projection.trend import LEANING
from bayes_ltc.spec.rate_table import RateTable
from tests.made_up import fit_with, lee_carter_with

MAN = bl.Life(age=50, sex="male", year=2026)

# Years' worth of trend gained 0 to 8 years after the data; a fade over 4 adds 7/8, 5/8, 3/8, 1/8.
GAINED = [
    ({}, [0, 1, 2, 3, 4, 5, 6, 7, 8]),
    ({"trend_years": 0}, [0] * 9),
    ({"trend_years": 3}, [0, 1, 2, 3, 3, 3, 3, 3, 3]),
    ({"trend_years": 2, "fade_years": 4}, [0, 1, 2, 2.875, 3.5, 3.875, 4, 4, 4]),
    ({"fade_years": 4}, [0, 0.875, 1.5, 1.875, 2, 2, 2, 2, 2]),
]


def improving(period=1, variant="trend", **draws):
    """Deaths whose log rate is -3 + t (0.001 age - 0.1), last seen in 2010."""
    model = bl.MultiState(
        transitions=["Alive->Dead"],
        variant=variant,
        terms=["age", "age:trend"],
        origin=2000,
        period=period,
    )
    values = {"intercept": -3.0, "age": 0.0, "trend": -0.1, "age:trend": 0.001}
    return fit_with(model, [[[values[t] for t in model.all_terms]]], years=(2000, 2010), **draws)


def log_rates(fit, life, **basis):
    return np.log(bl.project(fit, life, **basis)["rate"].to_numpy().ravel())


def leanings(result):
    return [text for text in result.attrs["warnings"] if text.startswith(LEANING)]


@pytest.mark.parametrize(("basis", "gained"), GAINED)
def test_a_trend_and_its_interactions_follow_the_clock_from_the_last_period(basis, gained):
    t = 11 + np.array([-2, -1, *gained])
    found = log_rates(improving(), bl.Life(age=60, year=2008, max_age=71), **basis)
    np.testing.assert_allclose(found, -3 + t * (0.001 * np.arange(60, 71) - 0.1))


def test_the_years_are_years_when_periods_are_longer():
    t = np.array([6, 6, 7, 7, 7.5, 7.5, 7.5, 7.5])
    found = log_rates(improving(period=2), bl.Life(age=60, max_age=68), trend_years=3)
    np.testing.assert_allclose(found, -3 + t * (0.001 * np.arange(60, 68) - 0.1))


def test_the_frailty_walks_on_after_the_trend_has_stopped():
    fit = improving(variant="frailty", loading=[[0.1]], frailty=np.zeros((1, 11)))
    life = bl.Life(age=60, max_age=69)
    lost = log_rates(fit, life) - log_rates(fit, life, trend_years=0)
    np.testing.assert_allclose(lost, np.arange(9) * (0.001 * np.arange(60, 69) - 0.1), atol=1e-12)


@pytest.mark.parametrize(("basis", "gained"), GAINED)
def test_the_drift_follows_the_same_clock(basis, gained):
    fit = lee_carter_with([0.01] * 20, drift=-0.02)
    expected = np.log(0.01) - 0.02 * np.array(gained)
    np.testing.assert_allclose(log_rates(fit, bl.Life(age=1, max_age=10), **basis), expected)
    rates = bl.forecast_rates(fit, range(2002, 2011), [5], **basis)["rate"]
    np.testing.assert_allclose(np.log(rates).squeeze(), expected)


def test_an_annuity_on_a_stopped_trend_has_its_closed_form():
    fit = improving()
    ages = np.arange(60, 80)
    monthly = np.repeat(np.exp(-3 + 11 * (0.001 * ages - 0.1)), 12) / 12 + np.log(1.03) / 12
    price = bl.price(fit, bl.Life(age=60, year=2030, max_age=80), bl.Annuity(), trend_years=0)
    assert price["annuity"].item() == pytest.approx(1000 * np.exp(-monthly.cumsum()).sum())


def test_the_warning_gives_the_effect_and_the_setting():
    fit = bl.published("sherris-wei-2021", "trend")
    with pytest.warns(bl.ResultWarning, match="--trend-years"):
        running = bl.expectancy(fit, MAN)
    stopped = bl.expectancy(fit, MAN, trend_years=25)
    (text,) = leanings(running)
    years = [each["life_expectancy"].item() for each in (running, stopped)]
    assert "about {:.1f} years, but {:.1f} if the trend stops in 2037".format(*years) in text
    assert leanings(bl.price(fit, MAN, stress="longevity")) == [text]


def test_a_list_is_warned_once_and_a_choice_settles_it():
    fit = bl.published("sherris-wei-2021", "frailty", draws=10)
    lives = [MAN.replace(age=age, sex=sex) for age in (80, 50, 55) for sex in ("male", "female")]
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        bl.expectancy(fit, lives)
    (text,) = [str(each.message) for each in raised if LEANING in str(each.message)]
    assert "of 50 in 2026" in text
    for choice in ({"trend_years": 300}, {"fade_years": 40}):
        assert not leanings(bl.expectancy(fit, lives, **choice))


@pytest.mark.parametrize("name", SETS)
def test_the_papers_own_lives_are_not_warned(name):
    for variant in variants_of(name):
        fit = bl.published(name, variant, draws=2)
        covariates = dict.fromkeys(fit.model.covariates, 0)
        lives = [bl.Life(age=65, sex=sex, covariates=covariates) for sex in ("male", "female")]
        assert not leanings(bl.expectancy(fit, lives))


def test_the_warning_follows_the_effect_and_not_the_horizon():
    life, rates = bl.Life(age=20, year=2030), 1e-4 * np.exp(0.08 * np.arange(100))
    assert leanings(bl.expectancy(lee_carter_with(rates, drift=-0.02), life))
    assert not leanings(bl.expectancy(lee_carter_with(rates, drift=-0.001), life))
    fit = bl.published("sherris-wei-2021", "trend")
    assert not leanings(bl.expectancy(fit, MAN.replace(max_age=65)))
    assert not leanings(bl.continuance(fit, MAN.replace(state=None)))


def test_a_control_with_nothing_to_act_on_says_so():
    static = bl.expectancy(bl.published("li-2017", "static"), MAN, trend_years=5)
    assert any("has no trend" in text for text in static.attrs["warnings"])
    rows = pd.DataFrame({"from": "Alive", "to": "Dead", "year": [2020, 2021], "rate": [0.2, 0.1]})
    table = RateTable.from_rows(rows, name="made up")
    fit = table_fit(bl.MultiState(transitions=["Alive->Dead"]), table, DataInfo())
    curves = bl.project(fit, bl.Life(age=60, year=2020, max_age=62), trend_years=0)
    np.testing.assert_allclose(curves["rate"].squeeze(), [0.2, 0.1])
    assert any("used as they stand" in text for text in curves.attrs["warnings"])


@pytest.mark.parametrize("value", [-1, 2040, 2.5, True])
def test_what_is_no_span_of_years_is_refused(value):
    with pytest.raises(bl.InputError, match="trend_years"):
        bl.Basis(trend_years=value)

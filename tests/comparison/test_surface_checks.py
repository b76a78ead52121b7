"""Checks of Lee-Carter fits: the forecast's basis, shock years and years of birth."""

import dataclasses

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import bayes_ltc as bl
from bayes_ltc.comparison import sensitivity
from bayes_ltc.crosscheck.leecarter.beside_posterior import lee_carter_sides
from tests.made_up_surfaces import AGES, RATES, YEARS, deaths_of, surface_fit

BIRTHS = YEARS - AGES[:, None]
SHOCK = {"shock": np.full((len(AGES), 1), np.log(1.5)), "shock_years": [2004]}


def ratios(fit, data=None, by="period"):
    return bl.actual_vs_expected(fit, data, by).set_index(by)["ratio"]


def test_later_years_are_checked_against_what_the_forecast_expects():
    fit = surface_fit(0.8, dispersion=0.1, volatility=0.01, draws=50)
    whole = deaths_of(0.8, years=np.arange(2000, 2007))
    found = bl.actual_vs_expected(fit, whole, ["period"]).set_index("period")["expected"]
    forecast = 1e5 * bl.forecast_rates(fit, [2005, 2006])["rate"].sum(("sex", "age"))
    np.testing.assert_allclose(found.loc[2005:], forecast.mean(("chain", "draw")))
    # Fitted cells meet the model, or else their own deaths would hide its misfit.
    np.testing.assert_allclose(found.loc[:2004], 2e5 * RATES.sum())


def test_another_population_meets_the_blended_rates_in_every_year():
    fit = surface_fit(0.8, 1e9, dispersion=0.1)
    book = deaths_of(0.8, 2000, np.arange(2002, 2008))
    np.testing.assert_allclose(ratios(fit, book), 1, rtol=1e-3)


def test_shock_years_are_left_out_of_the_fits_own_checks_but_not_of_anothers():
    actual = np.where(YEARS == 2004, 1.5, 1.0)
    fit = surface_fit(actual, **SHOCK)
    table = bl.actual_vs_expected(fit, by=["period"])
    assert list(table["period"]) == [2000, 2001, 2002, 2003]
    assert "Deaths in the shock years, 2004, are left out." in table.attrs["warnings"]
    assert bl.log_likelihood(fit)["log_likelihood"].sizes["cell"] == 2 * 5 * 4
    np.testing.assert_allclose(ratios(fit, deaths_of(actual, 500)), np.ones(5))
    with pytest.raises(bl.InputError, match="no cell outside the fit's shock years"):
        bl.actual_vs_expected(fit, deaths_of(1.5, years=[2004]))
    with pytest.raises(bl.InputError, match="different shock_years"):
        bl.compare([fit, surface_fit(actual)])


def test_a_year_of_birth_shows_by_cohort_until_the_model_has_it():
    actual = np.where(BIRTHS == 1940, 1.2, 1.0)
    effect = np.log(1.2) * (np.arange(1936, 1945) == 1940)
    plain = surface_fit(actual, draws=4)
    found = ratios(plain, by="cohort")
    assert list(found.index) == list(range(1936, 1945))
    np.testing.assert_allclose(found, np.exp(effect))
    check = bl.predictive_check(plain)
    assert "by year of birth" in check.attrs["verdict"] and "--cohort" in check.attrs["verdict"]
    fit = surface_fit(actual, draws=4, cohort=effect, cohort_persistence=0.5, cohort_volatility=0.1)
    np.testing.assert_allclose(ratios(fit, by="cohort"), 1)
    assert not bl.predictive_check(fit)["fails"].any()


def test_forecasts_are_scored_outside_every_models_shock_years():
    cells = bl.example("synthetic-lee-carter").mortality.sel(sex=["male"], age=slice(90, None))
    models = {"plain": bl.lee_carter(), "shock": bl.lee_carter(shock_years=[2019])}
    shocked = cells.assign(deaths=cells["deaths"].where(cells["year"] < 2019, 2 * cells["deaths"]))
    with pytest.warns(bl.ResultWarning):
        usual, doubled = (
            bl.forecast_scores(models, bl.Surfaces(each), 3, draws=50, tune=50)
            for each in (cells, shocked)
        )
    assert list(usual["elpd"]) == list(doubled["elpd"])
    assert "Deaths in the shock years, 2019, are not scored." in usual.attrs["warnings"]
    with pytest.raises(bl.InputError, match="all shock_years"):
        bl.forecast_scores(models, bl.Surfaces(cells), 1)


def everything(actual=1.0, draws=8):
    cohort = {"cohort": 0.1 * (np.arange(1936, 1945) == 1940), "cohort_persistence": 0.5}
    others = {"cohort_volatility": 0.02, "correlation": 0.5, "volatility": 0.02}
    return surface_fit(actual, 1e8, draws, **SHOCK, **cohort, **others)


def test_joint_sexes_are_one_part_with_the_priors_of_the_new_settings():
    fit, rng, reference = everything(), np.random.default_rng(0), 0.0
    tree = fit.idata.copy()
    scales = {"cohort_volatility": np.exp, "cohort_persistence": expit, "correlation": np.tanh}
    for name, reported in scales.items():
        given, old = fit.model.prior_of(f"mortality_{name}"), fit.posterior[f"mortality_{name}"]
        values = rng.normal(given.mean, given.sd, old.shape)
        tree["posterior"][old.name] = old.copy(data=reported(values))
        reference += stats.norm.logpdf(values, given.mean, given.sd).reshape(8, -1).sum(axis=1)
    fit = dataclasses.replace(fit, idata=tree)
    (part,) = sensitivity._lee_carter(fit, fit.model, fit.cells)
    np.testing.assert_allclose(np.diff(part.prior), np.diff(reference), atol=1e-6)
    assert "mortality_correlation" in set(bl.prior_sensitivity(fit)["parameter"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_classical_estimate_is_free_of_shocks_and_cohorts():
    steps = np.array([0, -0.01, -0.04, -0.06, 0.4])
    fit = everything(np.exp(steps + 0.1 * (BIRTHS == 1940)))
    table = lee_carter_sides(fit, fit.model, fit.cells).table
    index = table.query("parameter == 'index' and sex == 'male'")
    assert list(index["year"]) == [2000, 2001, 2002, 2003]
    np.testing.assert_allclose(np.diff(index["mle"]) / len(AGES), np.diff(steps[:4]), atol=1e-6)


def test_the_figures_show_cohorts_and_shocks():
    titles = [axes.get_title("left") for axes in bl.plots.lee_carter_curves(everything()).axes]
    assert {"Mortality: cohort", "Shock of 2004"} <= set(titles)
    legend = bl.plots.rates(everything()).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["2000", "2003"]

"""The figures, checked by the numbers that they draw."""

import dataclasses
import io

import matplotlib as mpl
import numpy as np
import pytest

import bayes_ltc as bl
from bayes_ltc.reporting.drawings.results import distributions, for_sizes

MAN, WOMAN = bl.Life(age=65, sex="male"), bl.Life(age=80, sex="female")


@pytest.fixture(scope="module")
def fit(three_state_fit):
    return three_state_fit.thin(100)


@pytest.fixture(scope="module")
def national(lee_carter_fit):
    return lee_carter_fit.thin(100)


def mean(variable):
    return variable.mean(("chain", "draw")).to_numpy()


def test_every_figure_is_stamped_and_leaves_the_settings_alone(fit, national):
    before = dict(mpl.rcParams)
    figures = [
        bl.plots.rates(fit, by="year"),
        bl.plots.rates(national),
        bl.plots.frailty(fit),
        bl.plots.survival(national, MAN),
        bl.plots.prevalence(fit, [MAN, WOMAN]),
        bl.plots.distributions(bl.price(fit, MAN)["ltc"]),
        bl.plots.reserves(national, [MAN, WOMAN], bl.Annuity()),
        bl.plots.variance_split(fit, WOMAN, bl.LTC()),
        bl.plots.lee_carter_curves(national),
        bl.plots.lee_carter_forecast(national),
    ]
    for figure in figures:
        assert figure.get_suptitle() == "SYNTHETIC DATA"
        assert all(axes.get_xlabel() for axes in figure.axes)
    assert figures[2]._repr_png_().startswith(b"\x89PNG")
    assert dict(mpl.rcParams) == before


def test_only_a_doubtful_fit_is_stamped(hrs_fit):
    stuck = hrs_fit.record.replace(diagnostics=hrs_fit.record.diagnostics.replace(r_hat=1.3))
    assert bl.plots.rates(hrs_fit).get_suptitle() == ""
    figure = bl.plots.rates(dataclasses.replace(hrs_fit, record=stuck))
    assert figure.get_suptitle() == "FIT NOT CONVERGED"


def test_rates_are_the_crude_and_the_fitted_ones(hrs_fit):
    fit = hrs_fit.thin(100)
    axes = bl.plots.rates(fit).axes[fit.model.transitions.index("D->Dead")]
    women = fit.cells.table.query("`from` == 'D' and to == 'Dead' and sex == 'female'")
    women = women.sort_values("age")
    draws = fit.posterior.sel(transition="D->Dead")
    expected = [mean(np.exp(draws.intercept + draws.female + draws.age * x)) for x in women["age"]]
    fitted, crude = axes.lines[3:5]
    np.testing.assert_allclose(fitted.get_xydata(), np.c_[women["age"], expected])
    np.testing.assert_allclose(crude.get_ydata(), women["count"] / women["exposure"])


def test_fitted_rates_by_year_include_the_frailty(fit):
    cells = fit.cells.table.query("`from` == 'D' and to == 'H' and sex == 'male' and year == 2010")
    draws = fit.posterior.sel(transition="D->H", period=2010)
    level = draws.intercept + 7 * draws.trend + draws.loading * draws.frailty
    rates = [mean(np.exp(level + draws.age * age)) for age in cells["age"]]
    line = bl.plots.rates(fit, by="year").axes[fit.model.transitions.index("D->H")].lines[0]
    assert line.get_xydata()[6] == pytest.approx([2010, np.average(rates, weights=cells.exposure)])


def test_curves_are_those_of_each_life(fit):
    curves = bl.project(fit, WOMAN, stress="longevity")
    alive = bl.plots.survival(fit, [MAN, WOMAN], stress="longevity").axes[1]
    assert alive.get_title("left") == "Woman, 80"
    np.testing.assert_allclose(
        alive.lines[0].get_xydata(), np.c_[curves["attained_age"], mean(curves["survival"])]
    )
    on_claim = bl.reserves(fit, WOMAN, bl.LTC())["reserve"].sel(in_state="D on claim")
    drawn = bl.plots.reserves(fit, WOMAN, bl.LTC()).axes[0].lines[1]
    np.testing.assert_allclose(drawn.get_ydata(), mean(on_claim)[1:])


def test_the_frailty_fan_widens_like_a_random_walk():
    axes = bl.plots.frailty(bl.published("li-2017", "frailty"), years=32).axes[0]
    x, y = axes.collections[0].get_paths()[0].vertices.T
    assert x.max() == 2042
    assert y[x == 2042].max() == pytest.approx(1.96 * 4, rel=0.06)


def test_forecasts_are_the_projected_rates(national):
    line = bl.plots.lee_carter_forecast(national, [70], years=5).axes[0].lines[0]
    rates = bl.forecast_rates(national, line.get_xdata(), [70])["rate"].sel(sex="male", age=70)
    np.testing.assert_allclose(line.get_ydata(), mean(rates))


def test_a_split_rescaled_is_the_split_of_that_size(fit):
    rescaled = for_sizes(bl.variance_split(fit, WOMAN, bl.LTC()), [500])
    direct = bl.variance_split(fit, WOMAN, bl.LTC(), size=500)
    np.testing.assert_allclose(rescaled[["sd", "share"]], direct[["sd", "share"]])


def test_a_key_is_the_same_whatever_style_is_in_force(hrs_fit):
    result = bl.expectancy(hrs_fit.thin(8), bl.Life(age=100, sex="male"))
    usual = distributions(result).key[0].get_linewidth()
    with mpl.rc_context({"lines.linewidth": 9}):
        assert distributions(result).key[0].get_linewidth() == usual


def test_a_name_is_not_mathematics(fit):
    name = r"$\nothing$ at $5"
    figure = bl.plots.distributions(bl.price(fit, MAN, bl.LTC(name=name + "$")))
    figure.savefig(io.BytesIO(), format="png")
    assert figure.axes[0].get_title("left").startswith(name)


def test_mistakes_are_named(fit, national, hrs_fit):
    mistakes = {
        "static variant has no frailty": lambda: bl.plots.frailty(hrs_fit),
        "no years": lambda: bl.plots.rates(hrs_fit, by="year"),
        "needs a Lee-Carter fit": lambda: bl.plots.lee_carter_curves(fit),
        "first age": lambda: bl.plots.lee_carter_forecast(national, [20]),
        "varies by attained_age": lambda: bl.plots.distributions(bl.project(fit, MAN)),
        "did you mean 'ltc'": lambda: bl.plots.distributions(bl.price(fit, MAN), "ltcc"),
        "give a fit": lambda: bl.plots.rates("fit.nc"),
    }
    for message, call in mistakes.items():
        with pytest.raises(bl.InputError, match=message):
            call()

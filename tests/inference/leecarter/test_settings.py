"""Shock years, cohorts and joint sexes, on synthetic deaths whose truth is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit

import bayes_ltc as bl
from bayes_ltc.cli.options import ModelOptions
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.select import select
from bayes_ltc.inference.leecarter.fast_declaration import report
from bayes_ltc.inference.leecarter.sampling import declarations
from bayes_ltc.inference.sampler.nuts import Whitened
from tests.inference.test_densities import differences

AGES, YEARS, SHOCK_YEARS = np.arange(60, 75), np.arange(1990, 2022), [2003, 2020, 2021]
BORN = YEARS - AGES[:, None]
SHOCK = np.outer(np.linspace(0.1, 0.3, len(AGES)), np.isin(YEARS, SHOCK_YEARS))
COHORT = 0.1 * (BORN == 1940) + 0.03 * np.cos((BORN - BORN.mean()) / 2)
MODEL = bl.lee_carter(shock_years=SHOCK_YEARS, cohort=True, joint_sexes=True)


def synthetic(shock=SHOCK, size=1e6):
    rng = np.random.default_rng(0)
    steps = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], len(YEARS)).T
    index = (0.02 * steps - 0.015).cumsum(axis=1)[:, None]
    log_rate = (0.1 * AGES - 10)[:, None] + np.linspace(1.3, 0.7, len(AGES))[:, None] * index
    exposure = np.full(log_rate.shape, size)
    deaths = (rng.poisson(exposure * np.exp(log_rate + COHORT)) * np.exp(shock)).round()
    dims, labels = ("sex", "age", "year"), {"sex": ["female", "male"], "age": AGES, "year": YEARS}
    cells = xr.Dataset({"deaths": (dims, deaths), "exposure": (dims, exposure)}, labels)
    return bl.Surfaces(cells, None, DataInfo(synthetic=True))


@pytest.fixture(scope="module")
def fit():
    return bl.fit(MODEL, synthetic())


def test_all_three_settings_recover_the_truth_together(fit):
    mean = fit.posterior.mean(["chain", "draw"])
    assert fit.converged and not fit.record.doubts
    for sex in ("female", "male"):
        own = mean.sel(sex=sex)
        np.testing.assert_allclose(
            own["mortality_cohort"].to_numpy()[BORN - BORN.min()][:, 3:-5],
            COHORT[:, 3:-5] - COHORT.mean(),
            atol=0.02,
        )
    shock = fit.posterior["mortality_shock"]
    error = shock.mean(["chain", "draw"]) - SHOCK[:, np.isin(YEARS, SHOCK_YEARS)]
    assert (abs(error) < 4 * shock.std(["chain", "draw"])).all()
    lower, upper = fit.posterior["mortality_correlation"].quantile([0.005, 0.995])
    assert 0.5 < lower < 0.9 < upper


def test_the_size_of_a_shock_changes_nothing_else():
    small, large = (bl.fit(MODEL, synthetic(k * SHOCK), draws=50, tune=50) for k in (0, 3))
    xr.testing.assert_identical(*(f.posterior.drop_vars("mortality_shock") for f in (small, large)))
    gap = (large.posterior - small.posterior)["mortality_shock"].mean(["chain", "draw", "sex"])
    np.testing.assert_allclose(gap, 3 * SHOCK[:, np.isin(YEARS, SHOCK_YEARS)], atol=0.003)


def test_the_joint_density_with_cohorts_matches_scipy():
    # With millions of deaths, rounding in the sum would swamp its finite differences.
    data = synthetic(size=1e4)
    ((_, _, parts, declared),) = declarations(MODEL, data)
    kept = ~np.isin(YEARS, SHOCK_YEARS)
    place = BORN - BORN.min()
    births, cells = np.arange(place.max() + 1), np.bincount(place[:, kept].ravel(), None, 46)
    pins = np.array([cells, cells * births])

    def prior(name, value):
        given = MODEL.prior_of(f"mortality_{name}")
        return stats.norm.logpdf(value, given.mean, given.sd)

    def reference(values):
        total, steps = prior("correlation", values["correlation"]), []
        for sex, part in parts.items():
            own = part.own(values)
            shown = report(part, {k: v[None, None] for k, v in own.items()}).isel(chain=0, draw=0)
            level, response, index, cohort = (
                shown[f"mortality_{name}"].to_numpy()
                for name in ("level", "response", "index", "cohort")
            )
            np.testing.assert_allclose(pins @ cohort, 0, atol=1e-9)
            total += sum(prior(name, value) for name, value in own.items() if value.ndim == 0)
            total += stats.norm.logpdf([*own["level_spline"], *own["response_spline"]]).sum()
            steps.append((np.diff(index) / len(AGES) - own["drift"]) / np.exp(own["volatility"]))
            total -= len(steps[-1]) * own["volatility"]
            memory = expit(own["cohort_persistence"])
            covariance = memory ** abs(births[:, None] - births) / (1 - memory**2)
            covariance *= np.exp(2 * own["cohort_volatility"])
            total += stats.multivariate_normal.logpdf(cohort, cov=covariance)
            total -= stats.multivariate_normal.logpdf([0, 0], cov=pins @ covariance @ pins.T)
            mean = 1e4 * np.exp(level[:, None] + np.outer(response, index) + cohort[place])
            size, deaths = np.exp(-2 * own["dispersion"]), data.mortality["deaths"].sel(sex=sex)
            total += stats.nbinom.logpmf(deaths, size, size / (size + mean))[:, kept].sum()
        r = np.tanh(values["correlation"])
        joint = stats.multivariate_normal(cov=[[1, r], [r, 1]])
        return total + joint.logpdf(np.transpose(steps)).sum()

    assert np.ptp(differences(Whitened(declared), reference)) < 1e-4


def test_the_plain_pymc_model_has_the_settings_for_deaths_alone():
    model = MODEL.replace(shock_years=[2003])
    built = bl.build(model, bl.example("synthetic-lee-carter"))
    assert {"correlation", "male_mortality::cohort_volatility"} <= set(built.named_vars)
    assert "male_health::cohort_volatility" not in built.named_vars
    for surface, left_out in (("mortality", {2003}), ("health", set())):
        years = {int(cell[-4:]) for cell in built.coords[f"{surface}_cell"]}
        assert set(range(1990, 2020)) - years == left_out


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"shock_years": [2021, 2022]}, {}, "has 2022, but the deaths are of 1990-2021"),
        ({"shock_years": range(1992, 2022)}, {}, "3 or more years, besides the shock_years"),
        ({"cohort": True}, {"age": [60, 65, 70]}, "single ages.*60, 65, 70"),
        ({"joint_sexes": True}, {"sex": ["male"]}, "both women and men.*only male"),
    ],
)
def test_settings_that_the_data_cannot_bear_are_refused(settings, change, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(bl.lee_carter(**settings), bl.Surfaces(synthetic().mortality.sel(change)))


def test_the_flags_make_the_model():
    flags = {"model": "lee-carter", "cohort": True, "joint_sexes": True}
    assert ModelOptions(**flags, shock_years=["2021, 2020", "2003"]).build() == MODEL
    with pytest.raises(bl.InputError, match=r"shock_years.*2020-2021"):
        ModelOptions(**flags, shock_years=["2020-2021"]).build()


def test_a_pandemic_warns_until_it_is_named():
    data = select(synthetic(SHOCK * (YEARS > 2019)), sex="male", years=(1990, 2020))
    with pytest.warns(bl.ResultWarning, match=r"Male mortality .* from 2019 to 2020.*shock_years"):
        bl.fit(bl.lee_carter(), data, draws=100)
    assert not bl.fit(bl.lee_carter(shock_years=[2020]), data, draws=100).record.doubts


def hmd(shared_data, country, **settings):
    files = (shared_data / f"hmd-{country}" / f"{n}_1x1.txt" for n in ("Deaths", "Exposures"))
    return bl.read_surfaces(*files, **settings)


def test_hungarian_men_converge_and_are_doubted(shared_data):
    with pytest.warns(bl.ResultWarning, match="One index cannot describe male mortality"):
        fit = bl.fit(bl.lee_carter(), hmd(shared_data, "hungary", years="1960-2006", sex="male"))
    assert fit.converged


def test_cohorts_of_the_uk_converge_and_leave_no_pattern(shared_data):
    data = hmd(shared_data, "uk", years="1972-2019", ages="50-100", sex="male")
    fit = bl.fit(bl.lee_carter(cohort=True), data)
    assert fit.converged
    # Their crude rate at 90 fell by 1% a year, and the forecast's falls far faster.
    (doubt,) = fit.record.doubts
    assert "The cohort effect changes the trend of male mortality" in doubt
    mean, cells = fit.posterior.mean(["chain", "draw", "sex"]), data.mortality.isel(sex=0)
    born = mean["mortality_year"] - mean["mortality_age"]
    fitted = mean["mortality_level"] + mean["mortality_response"] * mean["mortality_index"]
    fitted += mean["mortality_cohort"].sel(mortality_birth_year=born)
    expected = cells["exposure"].to_numpy() * np.exp(fitted.to_numpy())
    residual = (cells["deaths"].to_numpy() - expected) / np.sqrt(expected)
    groups = [residual[year == born.to_numpy().T] for year in np.unique(born)]
    assert stats.f_oneway(*groups).pvalue > 0.05

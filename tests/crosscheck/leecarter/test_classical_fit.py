"""Classical Lee-Carter, against known surfaces, SciPy's optimiser and the walk's formulas."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_ltc as bl
from bayes_ltc.crosscheck import classical_lee_carter
from bayes_ltc.crosscheck.leecarter.estimators import through_noise

AGES, YEARS = np.arange(60, 70), np.arange(2000, 2012)
LEVEL, RESPONSE = -5 + 0.1 * np.arange(10), np.linspace(0.15, 0.05, 10)
INDEX = np.array([6, 5, 4.5, 2, 1.5, 1, 0, -1.5, -3, -4, -5.5, -6])


def surfaces(deaths, exposure):
    cells = {"deaths": deaths, "exposure": exposure}
    variables = {name: (("sex", "age", "year"), each[None]) for name, each in cells.items()}
    return bl.Surfaces(xr.Dataset(variables, {"sex": ["female"], "age": AGES, "year": YEARS}))


def expected_deaths():
    exposure = np.full((10, 12), 20_000.0)
    return exposure * np.exp(LEVEL[:, None] + np.outer(RESPONSE, INDEX)), exposure


@pytest.fixture(scope="module")
def noisy():
    deaths, exposure = expected_deaths()
    return surfaces(np.random.default_rng(0).poisson(deaths).astype(float), exposure)


def fitted(fit):
    return fit.forecast(YEARS).to_numpy()[0, 0, 0]


@pytest.mark.parametrize(
    "method", ["svd", "weighted", "newton-raphson", "poisson", "negative-binomial"]
)
def test_every_method_recovers_an_exact_surface(method):
    found = classical_lee_carter(surfaces(*expected_deaths()), method).estimates.isel(sex=0)
    for name, truth in (("level", LEVEL), ("response", RESPONSE), ("index", INDEX)):
        np.testing.assert_allclose(found[name], truth, atol=1e-7)
    assert found["drift"] == pytest.approx(-12 / 11)
    assert found["volatility"] == pytest.approx(np.diff(INDEX).std())
    assert found["mean_squared_error"] == pytest.approx(0, abs=1e-14)


def test_newton_raphson_and_weights_reach_their_least_squares(noisy):
    by = {
        method: fitted(classical_lee_carter(noisy, method, match_deaths=False))
        for method in ("svd", "newton-raphson", "weighted")
    }
    np.testing.assert_allclose(by["newton-raphson"], by["svd"], rtol=1e-8)
    deaths = noisy.mortality["deaths"].to_numpy()[0]

    def log_rates(x):
        return x[:10, None] + np.outer(x[10:20], x[20:])

    peer = least_squares(
        lambda x: (np.sqrt(deaths) * (log_rates(x) - np.log(deaths / 20_000))).ravel(),
        np.concatenate([LEVEL, RESPONSE, INDEX]),
        ftol=1e-14,
    )
    np.testing.assert_allclose(np.log(by["weighted"]), log_rates(peer.x), atol=1e-6)


def test_the_index_gives_each_years_deaths_and_smoothing_helps(noisy):
    rough, smooth = (classical_lee_carter(noisy, smooth=each) for each in (False, True))
    for fit in (rough, smooth):
        totals = 20_000 * fitted(fit).sum(axis=0)
        np.testing.assert_allclose(totals, noisy.mortality["deaths"].sum("age")[0])
    errors = [np.abs(fit.estimates["response"][0] - RESPONSE).sum() for fit in (rough, smooth)]
    assert errors[1] < errors[0]


def test_the_two_risks_have_the_variances_of_the_formulas(noisy):
    fit = classical_lee_carter(noisy)
    found = fit.estimates.isel(sex=0)
    shocks = (found["response"] * found["volatility"]) ** 2
    variances = {
        "process": 20 * shocks,
        "all": (20 + 400 / 11) * shocks + found["residual_sd"] ** 2,
    }
    for risk, variance in variances.items():
        logs = np.log(fit.forecast([2031], risk, draws=20_000).squeeze())
        np.testing.assert_allclose(logs.var("draw"), variance, rtol=0.04)
        np.testing.assert_allclose(
            logs.mean("draw"), np.log(fit.forecast([2031]).squeeze()), atol=0.02
        )


def test_empty_cells_and_years_are_skipped_or_named():
    deaths, exposure = expected_deaths()
    deaths[:, 4] = exposure[:, 4] = deaths[2, 7] = exposure[2, 7] = 0
    data = surfaces(deaths, exposure)
    with pytest.raises(bl.InputError, match="age 62 in 2007"):
        classical_lee_carter(data)
    for method in ("weighted", "poisson"):
        assert classical_lee_carter(data, method).estimates["drift"] == pytest.approx(-12 / 11)


@pytest.mark.parametrize("surface", ["health", "health-level"])
def test_health_is_fitted_in_both_forms(surface):
    data = bl.example("synthetic-lee-carter")
    shares = classical_lee_carter(data, "weighted", surface=surface).forecast(data.health["year"])
    observed = data.health["unhealthy"] / data.health["respondents"]
    assert np.abs((shares.squeeze() - observed).mean(["age", "year"])).max() < 0.005


def test_the_smoothed_index_matches_a_state_space_peer():
    rng = np.random.default_rng(0)
    index = rng.normal(-1, 1, 40).cumsum() + rng.normal(0, 0.8, 40)
    ours, drift, volatility = through_noise(index, np.full(40, 0.64), np.arange(40))
    model = UnobservedComponents(index, "local linear deterministic trend", use_exact_diffuse=True)
    peer = model.smooth([0.64, volatility**2])
    np.testing.assert_allclose(ours, peer.smoothed_state[0], atol=1e-6)
    assert drift == pytest.approx(peer.smoothed_state[1, 0])

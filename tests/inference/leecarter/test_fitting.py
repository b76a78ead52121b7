import numpy as np
import pytest
import xarray as xr

import bayes_ltc as bl
from bayes_ltc.data.select import select
from bayes_ltc.inference.leecarter.splines import Curves


def test_the_synthetic_example_recovers_its_model(lee_carter_fit):
    posterior = lee_carter_fit.posterior
    assert lee_carter_fit.converged
    for surface in ("mortality", "health"):
        np.testing.assert_allclose(posterior[f"{surface}_response"].sum(f"{surface}_age"), 1)
        np.testing.assert_allclose(
            posterior[f"{surface}_index"].sum(f"{surface}_year"), 0, atol=1e-9
        )
    older = np.arange(51)
    true = {
        "mortality_level": np.array([[-5.9], [-5.4]]) + 0.1 * older,
        "mortality_response": (1.5 - older / 50) / 51,
        "mortality_dispersion": 0.02,
    }
    for name, value in true.items():
        draws = posterior[name]
        assert (abs(draws.mean(["chain", "draw"]) - value) < 4 * draws.std(["chain", "draw"])).all()


def test_gaps_zero_counts_and_the_level_form_fit():
    data = select(bl.example("synthetic-lee-carter"), sex="female", years=(2000, 2019))
    mortality, health = data.mortality.copy(deep=True), data.health.copy(deep=True)
    for part in (mortality, health):
        for values in part.data_vars.values():
            values.loc[{"year": 2005}] = 0
            values.loc[{"age": 60, "year": [2010, 2011]}] = 0
    health["unhealthy"].loc[{"age": 50, "year": 2001}] = 0
    fit = bl.fit(bl.lee_carter(health_form="level"), bl.Surfaces(mortality, health))
    spread = fit.posterior["mortality_index"].std(["chain", "draw", "sex"])
    assert fit.converged
    assert spread.idxmax() == 2005
    crude = health["unhealthy"].sum("year") / health["respondents"].sum("year")
    fitted = fit.posterior["health_level"].mean(["chain", "draw"])
    np.testing.assert_allclose(fitted, crude, atol=0.015)


def test_the_start_is_not_reversed_when_ages_move_in_opposite_directions():
    """Most deaths are at the ages whose response is negative."""
    ages, years = np.arange(60, 80), np.arange(2000, 2015)
    response, index = 1 + np.linspace(2.5, -2.5, 20), np.linspace(0.2, -0.2, 15)
    exposure = np.outer(np.geomspace(1e3, 1e7, 20), np.ones(15))
    deaths = exposure * 0.02 * np.exp(np.outer(response, index))
    variables = {"deaths": (("age", "year"), deaths), "exposure": (("age", "year"), exposure)}
    curves = Curves.of(
        bl.lee_carter(), "mortality", xr.Dataset(variables, {"age": ages, "year": years})
    )
    np.testing.assert_allclose(curves.rough_fit(overdispersed=True)[2], index, atol=0.05)


def test_the_usa_converges_and_agrees_with_the_thesis(shared_data):
    files = [shared_data / "hmd-usa" / f"{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    data = bl.read_surfaces(
        *files, shared_data / "nhis-self-rated-health.csv", years="1972-2006", ages="0-110"
    )
    fit = bl.fit(bl.lee_carter(), data)
    assert fit.converged
    lives = [bl.Life(age=65, sex=sex, year=2005) for sex in ("female", "male")]
    # Yang (2010), Table 1.
    found = bl.expectancy(fit, lives)["life_expectancy"].mean(["chain", "draw"])
    np.testing.assert_allclose(found, [20.43, 17.53], atol=0.7)
    with pytest.raises(bl.InputError, match="health data start at age 18"):
        bl.expectancy(fit, bl.Life(age=0, sex="male"))

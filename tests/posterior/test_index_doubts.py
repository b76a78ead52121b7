"""The warnings about a Lee-Carter index, on made-up posteriors."""

import numpy as np
import pytest
import xarray as xr

from bayes_ltc.posterior.index_doubts import doubts_of_index

AGES, YEARS = np.arange(60, 100), np.arange(1980, 2022)
EVEN = np.ones(len(AGES))


def walk(seed=0):
    return np.random.default_rng(seed).normal(-0.015, 0.015, len(YEARS)).cumsum()


def doubts(index, response=EVEN, *, misfit=0.0, blur=0.01, gaps=(), shocks=(), cohort=None):
    """Deaths follow the posterior's mean, apart from the misfit."""
    dims = "chain", "draw", "mortality_age"
    posterior = xr.Dataset(
        {
            "mortality_level": (dims, np.full((1, 2, len(AGES)), -4.0)),
            "mortality_response": (dims, np.array([[response - blur, response + blur]]) / 40),
            "mortality_index": (("chain", "draw", "mortality_year"), [[40 * index] * 2]),
        },
        {"mortality_age": AGES, "mortality_year": YEARS},
    )
    if cohort:
        born = np.arange(YEARS[0] - AGES[-1], YEARS[-1] - AGES[0] + 1)
        posterior["mortality_cohort"] = xr.DataArray(cohort(born), {"mortality_birth_year": born})
        misfit = cohort(YEARS - AGES[:, None])
    exposure = np.outer(1e6 * EVEN, ~np.isin(YEARS, [*gaps, *shocks]))
    deaths = exposure * np.exp(-4 + np.outer(response, index) + misfit)
    return " ".join(doubts_of_index(posterior, deaths, exposure, "both", shocks))


@pytest.mark.parametrize("years", [[2021], [2020, 2021], [2000], [1990, 2020]])
def test_a_shock_is_named_wherever_it_falls(years):
    index = walk() + 0.15 * np.isin(YEARS, years)
    assert f"from {years[0] - 1} to {years[0]}" in doubts(index)
    assert not doubts(index, gaps=years)


def test_ordinary_walks_hardly_ever_warn_even_across_a_gap():
    assert sum(bool(doubts(walk(seed), gaps=range(1990, 1999))) for seed in range(300)) <= 3


@pytest.mark.parametrize(("shocks", "left"), [((2019, 2020), "2021"), ((1990, 2019), "2020, 2021")])
def test_a_shock_that_outlasts_its_stated_years_is_named(shocks, left):
    # Steps of -3.5% and +0.5% in turn, so that the even years are on a line.
    trend = -0.015 * (YEARS - 1980) - 0.02 * (YEARS % 2) * (YEARS < 2019)
    excess = np.log(1.09) * (YEARS >= 2019)
    found = doubts(trend + excess, shocks=shocks)
    assert "in 2021 is still 9% above its trend up to 2018" in found
    assert f"add {left} to shock_years" in found
    assert not doubts(trend, shocks=shocks)
    assert not doubts(trend - excess, shocks=shocks)
    assert not doubts(trend + excess, shocks=(2019, 2020, 2021))


def test_a_shock_that_has_passed_warns_about_one_time_in_forty():
    assert sum(bool(doubts(walk(seed), shocks=(2019, 2020))) for seed in range(200)) <= 12


def test_cohorts_that_give_old_ages_a_new_trend_are_named():
    def doubted(cohort):
        return doubts(-0.01 * (YEARS - 2000), cohort=cohort)

    # Cohorts improve by 2% each from 1921, and the oldest of 2021 were born in 1922-1929.
    found = doubted(lambda born: -0.02 * np.maximum(born - 1921, 0))
    assert "from age 92: -3.0% a year in the 20 years after 2021, against -1.2%" in found
    assert not doubted(lambda born: -0.02 * (born - 1940))
    assert not doubted(lambda born: 0.1 * (born == 1945))


def test_ages_that_move_against_the_rest_warn_only_if_that_is_clear():
    response = np.where(AGES < 72, -4.0, 22 / 7)
    assert "move against the rest" in doubts(walk() / 5, response)
    assert not doubts(walk() / 5, response, blur=5)


def test_a_lasting_misfit_warns_and_noise_of_its_size_does_not():
    turning = 0.1 * np.outer(np.linspace(-2, 2, len(AGES)), np.cos((YEARS - 2000) / 7))
    assert "for years on end" in doubts(walk() / 3, misfit=turning)
    assert not doubts(walk() / 3, misfit=np.random.default_rng(1).normal(0, 0.1, turning.shape))

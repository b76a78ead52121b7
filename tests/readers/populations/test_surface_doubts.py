"""Incomplete years and shares in the wrong unit, in a synthetic population and in real ones."""

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.surfaces import read_surfaces
from bayes_ltc.spec.errors import ResultWarning

pytestmark = pytest.mark.filterwarnings("error::bayes_ltc.spec.errors.ResultWarning")


def deaths(levels, size=50_000, step=1):
    index = pd.MultiIndex.from_product([range(len(levels)), range(60, 96)], names=["year", "age"])
    table = index.to_frame(index=False).assign(sex="female", exposure=size)
    rate = 0.007 * np.exp(0.1 * (table["age"] - 60)) * np.take(levels, table["year"])
    drawn = np.random.default_rng(0).poisson(size * rate)
    return table.assign(year=1980 + step * table["year"], deaths=drawn)


@pytest.mark.parametrize(
    ("levels", "year"),
    [
        ([1, 1, 1, 1, 0.5], 1984),
        ([1, 1, 1, 1.4, 0.75], 1984),
        ([1, 1, 1, 0.5, 0.5], 1983),
        ([1, 1, 0.6, 1, 1], 1982),
        ([0.5, 1, 1, 1, 1], 1980),
        ([1, 0.5], 1981),
    ],
)
def test_an_incomplete_year(levels, year):
    with pytest.warns(ResultWarning, match=f"incomplete in {year}:"):
        read_surfaces(deaths(levels))


@pytest.mark.parametrize(
    "table",
    [
        deaths([1, 1, 2, 2, 2, 2, 2, 2, 0.95]),
        deaths([2, 1, 1, 1]),
        deaths([1, 1.6, 1.6]),
        deaths([1, 0.75, 0.56, 0.42], step=10),
        deaths([1] * 30, size=10),
    ],
)
def test_wars_progress_and_chance_are_not_incomplete_years(table):
    assert not read_surfaces(table).info.doubts


def test_fractions_under_a_header_in_percent_keep_their_errors():
    table = deaths([1, 1])
    share = table["age"] / 400
    columns = {"share (%)": share, "se (%)": np.sqrt(share * (1 - share) / 250)}
    with pytest.warns(ResultWarning, match="never above 1"):
        health = read_surfaces(table, None, table[["year", "age", "sex"]].assign(**columns)).health
    np.testing.assert_allclose(health["respondents"], 250)
    np.testing.assert_allclose(health["unhealthy"].sel(age=80), 50)


@pytest.mark.parametrize("header", ["mx (%)", "mx per 1000"])
def test_rates_for_one_person_under_a_header_with_a_unit(header):
    table = deaths([1, 1])
    with pytest.warns(ResultWarning, match="no unit in the header"):
        read_surfaces(table.assign(**{header: table.pop("deaths") / table["exposure"]}))


@pytest.mark.parametrize("years", [(1866, 1875), (1913, 1920), (1940, 1947), (2019, 2021)])
def test_years_that_start_or_end_in_a_crisis(shared_data, years):
    paths = [shared_data / "hmd-belgium" / f"{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    assert not read_surfaces(*paths, years=years).info.doubts

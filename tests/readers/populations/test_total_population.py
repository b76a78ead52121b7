"""Both sexes as one series."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.select import select


@pytest.fixture
def table():
    cells = bl.example("synthetic-lee-carter").mortality
    return cells.to_dataframe().reset_index()


def totals(table):
    return table.groupby(["age", "year"], as_index=False)[["deaths", "exposure"]].sum()


def test_every_layout_gives_the_sum_of_the_sexes(table):
    total = totals(table)
    labelled, women = total.assign(sex="Total"), table[table["sex"] == "female"]
    for rows in (
        table,
        total,
        labelled,
        pd.concat([table, labelled]),
        pd.concat([women, labelled]),
    ):
        found = bl.read_surfaces(rows.reset_index(drop=True), sex="both").mortality
        assert list(found["sex"].values) == ["both"]
        for name in ("deaths", "exposure"):
            np.testing.assert_allclose(found[name].to_numpy().ravel(), total[name])


def test_health_is_added_up_too():
    data = bl.example("synthetic-lee-carter")
    both = select(data, sex="both")
    np.testing.assert_allclose(both.health["unhealthy"][0], data.health["unhealthy"].sum("sex"))
    assert both.mortality["deaths"].dims == ("sex", "age", "year")


def test_one_sex_is_never_taken_for_the_total(table):
    with pytest.raises(bl.InputError, match="female lives only"):
        bl.read_surfaces(table[table["sex"] == "female"], sex="both")
    lost = (table["sex"] == "male") & (table["year"] == 2000)
    exposure = bl.read_surfaces(table[~lost], sex="both").mortality["exposure"]
    assert not exposure.sel(year=2000, age=slice(50, 90)).any() and exposure.sel(year=2001).all()
    with pytest.raises(bl.InputError, match="Lee-Carter"):
        select(bl.example("hrs-1998-2010"), sex="both")

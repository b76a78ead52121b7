"""Fong et al.'s graduation, against the package's own maximum likelihood and the formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import bayes_ltc as bl
from bayes_ltc.crosscheck import graduate, mle


@pytest.fixture(scope="module")
def hrs():
    return bl.example("hrs-1998-2010")


def inception(table):
    return table.query("sex == 'female' and to == 'D'")


def test_a_quadratic_matches_maximum_likelihood(hrs):
    found = graduate(hrs, degrees={("female", "H->D"): 2})
    model = bl.MultiState(transitions=["H->D"], disabled=["D"], terms=["age", "age^2"])
    peer = mle(model, bl.Counts(inception(hrs.table))).table
    ours = inception(found.coefficients)
    np.testing.assert_allclose(ours[["estimate", "se"]], peer[["estimate", "se"]], rtol=1e-5)

    cells, row = inception(found.cells), inception(found.comparison).query("chosen").iloc[0]
    mean = cells["rate"] * cells["exposure"]
    log_likelihood = poisson.logpmf(cells["count"], mean).sum()
    assert row["aicc"] == pytest.approx(-2 * log_likelihood + 2 * 3 + 2 * 3 * 4 / (10 - 3 - 1))
    assert row["bic"] == pytest.approx(-2 * log_likelihood + 3 * np.log(10))
    assert row["deviance"] == pytest.approx((cells["residual"] ** 2).sum())
    assert row["dispersion"] == pytest.approx(((cells["count"] - mean) ** 2 / mean).sum() / 7)


def test_inception_is_curved_for_both_sexes_as_in_table_2(hrs):
    table = graduate(hrs).comparison.query("to == 'D' and degree == 2")
    assert len(table) == 2 and table["chosen"].all() and (table["p_value"] < 0.01).all()


def test_bands_cover_as_they_claim():
    rng, ages = np.random.default_rng(0), np.arange(50, 100)
    truth = np.exp(-9 + 0.08 * ages)
    cells = pd.concat(
        pd.DataFrame({"from": "H", "to": f"D{n}", "age": ages, "exposure": 3000.0})
        for n in range(40)
    )
    cells["count"] = rng.poisson(3000 * np.tile(truth, 40))
    found = graduate(bl.Counts(cells), degrees={("all", f"H->D{n}"): 1 for n in range(40)})
    rates, crude = found.rates, found.cells
    inside = pd.Series(np.tile(truth, 40)).between(rates["lower"], rates["upper"])
    assert 0.9 < inside.mean() < 0.99
    assert 0.94 < crude["crude"].between(crude["crude_lower"], crude["crude_upper"]).mean() < 0.98


def test_what_cannot_be_graduated_is_said(hrs):
    with pytest.raises(bl.InputError, match="no sex and transition"):
        graduate(hrs, degrees={("male", "H->M"): 1})
    with pytest.raises(bl.InputError, match="degree 4"):
        graduate(hrs, degrees={("male", "H->D"): 4})
    thin = hrs.table[(hrs.table["to"] != "H") | (hrs.table["age"] < 60)]
    with pytest.warns(bl.ResultWarning, match="D->H is not graduated"):
        assert "H" not in set(graduate(bl.Counts(thin)).rates["to"])

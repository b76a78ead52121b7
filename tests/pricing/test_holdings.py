"""Synthetic policy files, valued against the prices of their single lives."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import fit_with

MODEL = bl.MultiState(
    transitions=["H->D", "D->Dead", "H->Dead"],
    disabled=["D"],
    terms=["education_low", "education_no_school"],
    factors={"education": ["high", "low", "no_school"]},
)
FIT = fit_with(MODEL, [[[-3, 0.4, 0.7], [-1, 0, 0], [-3, 0.1, 0.2]]])
LOW = bl.Life(age=80, covariates={"education": "low"})


def value(layout=None, **columns):
    book = {"age": [80], "count": 1000, "monthly_benefit": 3000, "education": "low"} | columns
    frame = pd.DataFrame({name: cells for name, cells in book.items() if cells is not None})
    return bl.portfolio(FIT, frame, layout=layout)["expected_liability"]


def price(life):
    return 1000 * float(bl.price(FIT, life, bl.LTC())["ltc"].mean())


def test_a_factor_by_its_levels_or_its_columns():
    none = bl.Life(age=80, covariates={"education_low": 0, "education_no_school": 1})
    both = value(age=[80, 80], education=["Low", "No school"])
    assert float(both.mean()) == pytest.approx(price(LOW) + price(none))
    assert both.attrs["warnings"] == value(education=None, education_low=1).attrs["warnings"]
    np.testing.assert_allclose(value(education=None, education_low=1), price(LOW))
    with pytest.raises(bl.InputError, match="unknown level of education 'lwo'"):
        value(education="lwo")
    with pytest.raises(bl.InputError, match="give it in a column"):
        value(education=None)


def test_months_in_state_count_towards_the_wait():
    claims = value(age=[80, 80], state="D", months_in_state=[0, 2])
    fresh, served = (price(LOW.replace(state="D", months_in_state=n)) for n in (0, 2))
    assert served > fresh
    np.testing.assert_allclose(claims, fresh + served)


def test_places_are_not_states_of_health():
    with pytest.warns(bl.ResultWarning, match="holds places"):
        np.testing.assert_allclose(value(age=[80, 80], state=["NY", "MD"]), 2 * price(LOW))
    with pytest.raises(bl.InputError, match="unknown live state 'NH'"):
        value(state="NH")


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"respite_benefit": 100_000}, "looks like a term"),
        ({"status": "On claim"}, "--column state=status"),
        ({"age": [80, 81], "waiting_months": [3, None]}, "waiting_months is blank in row 2"),
    ],
)
def test_a_doubt_marks_the_result(columns, doubt):
    with pytest.warns(bl.ResultWarning, match=doubt):
        result = value(**columns)
    assert doubt in result.attrs["warnings"][0]
    assert "doubtful" in result.attrs["flag"]


def test_a_column_can_be_said_to_be_something_else():
    assert not value({"columns": {"status": "status"}}, status="VIP").attrs["flag"]


def test_only_the_invalid_policies_are_dropped():
    book = {"age": [80] * 3, "monthly_benefit": [3000, None, 3000], "state": ["H", "H", "X"]}
    result = value({"drop_invalid": True}, **book)
    np.testing.assert_allclose(result, price(LOW))
    assert sum("leaves out 1 of the rows" in each for each in result.attrs["warnings"]) == 2

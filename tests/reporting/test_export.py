"""Exported rates against hand calculation and SciPy, and what the file says of itself."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.data.info import DataInfo
from bayes_ltc.reporting.export import export
from tests.made_up import banded, constant_rates, fit_with, generator, lee_carter_with

TWO_DRAWS = (
    {"H->D": 0.1, "D->H": 0.3, "H->Dead": 0.02, "D->Dead": 0.2},
    {"H->D": 0.3, "D->H": 0.1, "H->Dead": 0.04, "D->Dead": 0.6},
)


def by_move(table, column="rate"):
    return dict(zip(table["from"] + "->" + table["to"], table[column], strict=True))


def lines(table, item):
    cells = "\n".join(table["about"]).splitlines()
    return [cell.removeprefix(f"{item}: ") for cell in cells if cell.startswith(f"{item}: ")]


def test_rates_follow_age_sex_year_and_covariates():
    model = bl.MultiState(
        transitions=["H->Dead"],
        terms=["age", "female", "urban"],
        variant="trend",
        origin=2000,
        period=2,
    )
    fit = fit_with(model, [[[-10, 0.09, -0.5, 0.2, -0.03]]], years=(2000, 2010))
    table = export(fit, covariates={"urban": 1}, ages=(60, 70), years=(2009, 2015))
    assert list(table) == ["from", "to", "age", "sex", "year", "rate", "about"]
    assert len(table) == 11 * 2 * 7
    period = 1 + (table["year"] - 2000) // 2
    logs = -10 + 0.09 * table["age"] - 0.5 * (table["sex"] == "female") + 0.2 - 0.03 * period
    np.testing.assert_allclose(table["rate"], np.exp(logs), rtol=1e-13)
    assert "The rates are for lives with urban = 1." in lines(table, "note")
    assert lines(table, "default_year") == ["2010"]
    with pytest.raises(bl.InputError, match="no value for the covariate urban"):
        export(fit)


def test_means_are_of_rates_and_say_that_their_price_is_not_the_mean_price():
    table = export(constant_rates(*TWO_DRAWS), ages="70")
    assert list(table) == ["from", "to", "age", "rate", "about"]
    assert by_move(table) == pytest.approx(
        {"H->D": 0.2, "D->H": 0.2, "H->Dead": 0.03, "D->Dead": 0.4}
    )
    assert any("not the mean price" in note for note in lines(table, "note"))
    assert json.loads(lines(table, "model")[0])["disabled"] == ["D"]


@pytest.mark.parametrize(("values", "step"), [("rate", None), ("yearly", 1), ("monthly", 1 / 12)])
def test_quantiles_are_those_of_each_cell(values, step):
    rates = np.linspace(0.1, 0.5, 5)
    fit = constant_rates(*({"H->Dead": rate} for rate in rates))
    table = export(fit, ages="70", quantiles=[0.25, 0.75], values=values)
    expected = {"Dead": rates if step is None else 1 - np.exp(-rates * step)}
    if step:
        expected["H"] = np.exp(-rates * step)
    for quantile, _, to, _, value, _ in table.to_numpy():
        assert value == pytest.approx(np.quantile(expected[to], quantile))
    assert len(table) == 2 * len(expected)
    assert any("no transition matrix" in note for note in lines(table, "note")) == bool(step)


@pytest.mark.parametrize(
    ("values", "column", "step"),
    [("yearly", "probability", 1), ("monthly", "monthly_probability", 1 / 12)],
)
@pytest.mark.parametrize(
    "fit",
    [
        bl.published("sherris-wei-2021", "trend"),
        bl.published("fong-2015-robinson"),
        constant_rates({"H->D": 0.1, "H->Lapsed": 0.3, "D->Dead": 5.0}),
    ],
)
def test_probabilities_agree_with_scipy(fit, values, column, step):
    cells = {"ages": (100, 109), "years": (2030, 2031), "sexes": "female"}
    rates, chances = export(fit, **cells), export(fit, values=values, **cells)
    states = fit.model.states
    for (age, year), own in chances.groupby(["age", "year"]):
        given = by_move(rates[(rates["age"] == age) & (rates["year"] == year)])
        exact = expm(step * generator(fit.model, [given[t] for t in fit.model.transitions]))
        found = np.zeros_like(exact)
        found[own["from"].map(states.index), own["to"].map(states.index)] = own[column]
        live = len(fit.model.live_states)
        np.testing.assert_allclose(found[:live], exact[:live], rtol=1e-11, atol=1e-15)


def test_bands_give_decrements_and_nothing_ends_before_a_claim_qualifies():
    rates = {"H->D": 0.1, "H->Dead": 0.05, "D->H": [2, 0.5], "D->Dead": [1, 0.25]}
    table = export(banded(rates, {"D": [12]}, qualifying_months=3), values="yearly", ages="80")
    assert lines(table, "probabilities") == ["decrement"]
    assert table.loc[table["from"] == "H", "duration_months"].isna().all()
    recovery = table[table["to"] == "H"].set_index("duration_months")["probability"]
    expected = {0: 0, 3: 2 / 3 * (1 - np.exp(-3)), 12: 2 / 3 * (1 - np.exp(-0.75))}
    assert recovery.to_dict() == pytest.approx(expected)


def test_a_level_stress_is_applied_and_stated():
    table = export(constant_rates(TWO_DRAWS[0]), ages="70", stress="longevity")
    assert by_move(table) == pytest.approx(TWO_DRAWS[0] | {"H->Dead": 0.016, "D->Dead": 0.16})
    assert any("stressed: mortality" in note for note in lines(table, "note"))


def test_a_stopped_trend_leaves_later_years_alike():
    fit = bl.published("sherris-wei-2021", "trend")
    table = export(fit, ages="80", years=(2012, 2040), trend_years=10)
    rates = table.pivot_table("rate", "year", ["from", "to", "sex"])
    assert (rates.loc[2024:] == rates.loc[2040]).all(axis=None)
    assert (rates.loc[2012] != rates.loc[2040]).any()
    assert any("runs for 10 years" in note for note in lines(table, "note"))


def test_lee_carter_rates_give_the_life_tables_chances_of_death():
    fit = lee_carter_with([0.01, 0.02, 0.5], ages=[60, 61, 62], drift=-0.1)
    table = export(fit, values="yearly", forecast={"jump_off": "fitted"})
    assert (table["age"].min(), table["age"].max(), table["year"].min()) == (60, 129, 2000)
    dying = table[table["to"] == "Dead"].set_index(["age", "year"])["probability"]
    central = 0.02 * np.exp(-0.1 * 3)
    assert dying[61, 2005] == pytest.approx(central / (1 + central / 2))
    # The open group keeps the rate of the year in which a cohort reached it.
    assert dying[70, 2013] == pytest.approx(1 - np.exp(-0.5 * np.exp(-0.1 * 3)))


def test_a_workbook_has_the_same_numbers_and_a_sheet_about_them(tmp_path):
    fit = banded({"H->D": 0.1, "D->=Dead": [1, 0.25]}, {"D": [12]})
    data = DataInfo(doubts=["=Deaths are missing."], synthetic=True)
    fit = dataclasses.replace(fit, record=fit.record.replace(data=data))
    with pytest.warns(bl.ResultWarning, match="Deaths are missing"):
        table = export(fit, tmp_path / "rates.xlsx")
    sheets = pd.read_excel(tmp_path / "rates.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["Rates", "About"]
    pd.testing.assert_frame_equal(
        sheets["Rates"], table.drop(columns="about").astype({"duration_months": float}), rtol=1e-15
    )
    assert set(table["warning"]) == {"doubtful: see the warnings; synthetic data"}
    assert ["doubt", "=Deaths are missing."] in sheets["About"].to_numpy().tolist()


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"stress": "disability"}, "disability stress changes with the policy year"),
        ({"interest": 0.04}, "interest has no bearing"),
        ({"scenarios": 201}, "the fit has 200"),
        ({"scenarios": 0}, "scenarios"),
        ({"scenarios": 200}, "too large a result: 200 scenarios"),
        ({"scenarios": 2, "quantiles": [0.5]}, "not both"),
        ({"quantiles": [95]}, "between 0 and 1"),
        ({"decrements": True}, "monthly or yearly"),
        ({"values": "daily"}, "values"),
        ({"ages": (60, 140)}, "ages must be from 0 to 129"),
        ({"ages": "90-60"}, "backwards"),
        ({"years": (1990, 2020)}, "before the frailty starts"),
        ({"years": (2020, 3000)}, "too many years"),
        ({"covariates": {"urban": 1}}, "covariate"),
    ],
)
def test_what_has_no_meaning_is_refused(choices, words):
    with pytest.raises(bl.InputError, match=words):
        export(bl.published("sherris-wei-2021", "frailty", draws=200), **choices)

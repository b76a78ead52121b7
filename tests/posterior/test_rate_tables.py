"""A table of rates as a basis."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.info import DataInfo
from bayes_ltc.posterior.rate_tables import table_fit
from bayes_ltc.spec.rate_table import RateTable
from bayes_ltc.spec.states import StateGraph

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def mortality(beyond="refuse", **columns):
    rows = pd.DataFrame({"from": "H", "to": "Dead", **columns})
    table = RateTable.from_rows(rows, beyond=beyond)
    return table_fit(StateGraph(transitions=["H->Dead"]), table, DataInfo())


def years_left(fit, **life):
    return bl.expectancy(fit, bl.Life(**life))["life_expectancy"].item()


def test_an_age_beyond_the_table_is_refused_or_held_and_stated():
    short = {"age": range(60, 90), "rate": 0.1}
    with pytest.raises(bl.InputError, match=r'ages 60-89.*max_age 90.*beyond = "hold"'):
        years_left(mortality(**short), age=65)
    with pytest.raises(bl.InputError, match="the age 59 is needed"):
        years_left(mortality(**short), age=59, max_age=90)
    assert years_left(mortality(**short), age=65, max_age=90) == pytest.approx(10 - 10 / np.e**2.5)
    held = bl.expectancy(mortality("hold", **short), bl.Life(age=50))
    assert held["life_expectancy"].item() == pytest.approx(10 - 10 / np.e**6)
    assert any("keep their end values" in text for text in held.attrs["warnings"])


def test_a_probability_of_1_closes_the_table_with_half_a_year_to_live():
    closed = mortality(age=[88, 89, 90], rate=[0, 0, np.inf])
    assert years_left(closed, age=88) == pytest.approx(2.5)
    with pytest.raises(bl.InputError, match="nobody reaches"):
        years_left(closed, age=91)
    with pytest.raises(bl.InputError, match="only the last ages"):
        mortality(age=[88, 89, 90], rate=[0, np.inf, 1])


def test_rates_follow_sex_year_and_duration():
    axes = {"sex": ["male", "female"], "year": [2030, 2031], "duration_months": [0, 18]}
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    fit = mortality(**rows, rate=[0.1, 9, 0.2, 0.4, 5, 5, 5, 5])
    lived, alive = 0, 1
    for rate, span in [(0.1, 1), (0.2, 0.5), (0.4, 0.5)]:
        lived, alive = lived - alive * np.expm1(-rate * span) / rate, alive * np.exp(-rate * span)
    assert years_left(fit, age=70, sex="male", max_age=72) == pytest.approx(lived, rel=1e-4)
    with pytest.raises(bl.InputError, match="the year 2032 is needed"):
        years_left(fit, age=70, sex="male", max_age=73)
    with pytest.raises(bl.InputError, match="needs one"):
        years_left(fit, age=70, max_age=72)
    with pytest.raises(bl.InputError, match="female lives only"):
        years_left(mortality(sex=["female"], rate=0.1), age=70, sex="male")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": [60, 62]}, "no rate for the age 61"),
        ({"age": [60, 60]}, "two rates for age 60"),
        ({"age": [60, 61], "sex": ["male", "female"]}, "no rate for age 60, sex female"),
        ({"age": [60, None]}, "blank in some rows"),
        ({"duration_months": [3, 6]}, "before month 3"),
        ({"age": [60, 61], "rate": [0.1, np.nan]}, "must be a number"),
    ],
)
def test_a_table_with_holes_is_refused(columns, message):
    with pytest.raises(bl.InputError, match=message):
        mortality(**{"rate": 0.1} | columns)


def test_a_saved_table_is_the_same(tmp_path):
    fit = mortality(age=range(60, 110), rate=np.linspace(0.01, 0.7, 50))
    fit.save(tmp_path / "table.nc")
    assert bl.load(tmp_path / "table.nc").model == fit.model
    assert len(repr(fit.model)) < 1000


def test_the_standard_sickness_death_annuities():
    """The Society of Actuaries' model at 5%, as printed in its examination solutions."""
    age = np.arange(50, 130)
    middle = age + 0.5
    deaths = 5e-4 + 7.58e-5 * np.exp(0.087 * middle)
    rates = {
        ("H", "D"): 4e-4 + 3.47e-6 * np.exp(0.138 * middle),
        ("D", "H"): 3.47e-6 * np.exp(0.138 * (110 - middle)),
        ("H", "Dead"): deaths,
        ("D", "Dead"): 1.4 * deaths,
    }
    rows = [
        pd.DataFrame({"from": a, "to": b, "age": age, "rate": r}) for (a, b), r in rates.items()
    ]
    fit = table_fit(bl.three_state(), RateTable.from_rows(pd.concat(rows)), DataInfo())

    def annuity(age, start, paid_in):
        life = bl.Life(age=age, state=start)
        policies = [bl.LTC(monthly_benefit=1, waiting_months=0), bl.Annuity(monthly_annuity=1)]
        sick, alive = (v.item() for v in bl.price(fit, life, policies, interest=0.05).values())
        # Woolhouse's formula turns monthly payments in arrears into continuous ones.
        return (sick if paid_in == "D" else alive - sick) / 12 + (start == paid_in) / 24

    found = [annuity(*each) for each in [(50, *"HH"), (70, *"HH"), (65, *"HD"), (65, *"DD")]]
    assert found == pytest.approx([11.7454, 4.9609, 2.8851, 8.8123], rel=0.0015)
    assert annuity(65, "D", "H") == pytest.approx(0.0395, abs=0.0002)


def test_a_term_needs_the_table_only_until_it_ends():
    years = np.arange(2020, 2061)
    fit, life = mortality(year=years, rate=(years - 2000) / 1000), bl.Life(age=50, year=2025)
    policy = bl.Annuity(monthly_annuity=1, term_years=30)
    alive = np.exp(-np.repeat(np.arange(25, 55) / 1000, 12).cumsum() / 12)
    value = pytest.approx(alive @ 1.03 ** -(np.arange(1, 361) / 12))
    assert bl.price(fit, life, policy)["annuity"].item() == value
    assert bl.rate_book(fit, policy, ages=50, year=2025)["premium"][0] == value
    assert bl.cash_flows(fit, life, policy)["benefits"].sum() == pytest.approx(alive.sum())
    assert bl.reserves(fit, life, policy).sizes["policy_year"] == 30
    assert bl.loss_ratio(fit, life, policy)["loss_ratio"].item() == pytest.approx(1)
    held = {"age": [50], "year": 2025, "product": "annuity", "monthly_annuity": 1, "term_years": 30}
    assert bl.portfolio(fit, pd.DataFrame(held))["expected_liability"].mean().item() == value
    bl.price(fit, life, policy.replace(term_years=36))
    with pytest.raises(bl.InputError, match="the year 2061 is needed"):
        bl.price(fit, life, policy.replace(term_years=37))
    with pytest.raises(bl.InputError, match="the year 2084 is needed"):
        bl.price(fit, life, [policy, bl.Annuity(name="for life")])

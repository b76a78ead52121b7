"""Synthetic probabilities give back the intensities that made them, and say how."""

from math import log

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from tests.made_up_rates import notes, quietly, rate, written
from tests.made_up_tables import doubt

STATES = ("H", "D", "Dead")
RATES = np.array([[0, 0.05, 0.02], [0.3, 0, 0.25], [0, 0, 0]])
EXITS = RATES.sum(axis=1, keepdims=True)
PLACES = list(zip(*RATES.nonzero(), strict=True))
CHANCES = {
    "independent": lambda t: -np.expm1(-RATES * t),
    "decrement": lambda t: -np.expm1(-EXITS * t) * RATES / EXITS.clip(1e-9),
    "matrix": lambda t: expm((RATES - np.diagflat(EXITS)) * t),
}


def table(chances, places=PLACES):
    rows = [(STATES[i], STATES[j], 70, chances[i, j]) for i, j in places]
    return pd.DataFrame(rows, columns=["from", "to", "age", "probability"])


def assert_recovered(fit):
    found = [rate(fit, f"{STATES[i]}->{STATES[j]}", 70) for i, j in PLACES]
    assert found == pytest.approx(RATES[RATES > 0], rel=1e-9)


@pytest.mark.parametrize(("period", "months"), [("year", 12), ("quarter", 3), ("month", 1)])
@pytest.mark.parametrize(
    ("kind", "words"),
    [("independent", "each on its own"), ("decrement", "competing"), ("matrix", "logarithm")],
)
def test_each_kind_over_each_period(kind, words, period, months):
    fit = quietly(table(CHANCES[kind](months / 12)), probabilities=kind, period=period)
    assert_recovered(fit)
    assert f"over t = {months} months" in notes(fit)
    assert words in notes(fit)


def test_the_chances_of_staying_mark_a_matrix():
    assert_recovered(quietly(table(CHANCES["matrix"](1), [*PLACES, (0, 0), (1, 1)])))


def test_an_unnamed_kind_is_decrements_with_a_warning():
    with doubt("read as competing decrements"):
        assert_recovered(bl.read_rates(table(CHANCES["decrement"](1))))


@pytest.mark.parametrize(
    "text", ["age,qx | 70,0.02", "age,qx | 70,2%", "age,qx per 1000 | 70,20", "age,1000qx | 70,20"]
)
def test_a_mortality_table_on_any_scale(text, tmp_path):
    assert rate(quietly(written(tmp_path, text)), "Alive->Dead", 70) == pytest.approx(-log(0.98))


def test_a_probability_for_each_band(tmp_path):
    path = written(tmp_path, "attained age,Months 1-3,Months 4-12 | 70,.1,.2")
    fit = quietly(path, transition="D->Dead", values="probabilities", period="band")
    found = [rate(fit, "D->Dead", 70, month) for month in (2, 3)]
    assert found == pytest.approx([-log(0.9) / 0.25, -log(0.8) / 0.75])


def test_a_last_probability_of_1_closes_the_table(tmp_path):
    fit = quietly(written(tmp_path, "age,qx | 99,0.5 | 100,1"))
    years = bl.expectancy(fit, bl.Life(age=99))["life_expectancy"].item()
    assert years == pytest.approx(0.5 / log(2) + 0.5 * 0.5, rel=1e-6)
    assert "probability of 1 at age 100" in notes(fit)


@pytest.mark.parametrize(
    ("chances", "kind", "words"),
    [
        ([[0, 0.1, 1.2], [0.1, 0, 0.1]], "independent", "above 1"),
        ([[0, 0.6, 0.6], [0.1, 0, 0.1]], "decrement", "more than 1"),
        ([[0, 0.8, 0.1], [0.8, 0, 0.1]], "matrix", "no intensities give"),
    ],
)
def test_impossible_probabilities_are_refused(chances, kind, words):
    with pytest.raises(bl.InputError, match=words):
        bl.read_rates(table(np.array(chances)), probabilities=kind)

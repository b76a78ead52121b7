import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.datasets.examples import EXAMPLES
from tests.made_up import constant_rates, generator

RATES = {"H->D": 0.2, "D->H": 0.5, "H->Dead": 0.05, "D->Dead": 0.2}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_are_seeded_and_labelled(name):
    assert bl.example(name).digest == bl.example(name).digest
    assert bl.example(name).info.synthetic == (name != "hrs-1998-2010")


def test_the_hrs_counts_have_the_totals_of_fong_et_al():
    totals = bl.example("hrs-1998-2010").table.groupby(["sex", "from", "to"])["count"].sum()
    assert totals.tolist() == [1588, 1708, 3217, 2179, 994, 812, 1743, 2441]


def test_simulated_counts_have_the_true_rates():
    totals = bl.simulate_counts(constant_rates(RATES), people=20_000).table.groupby(["from", "to"])
    for pair, cell in totals[["count", "exposure"]].sum().iterrows():
        expected = RATES["->".join(pair)] * cell["exposure"]
        assert abs(cell["count"] - expected) < 4 * np.sqrt(expected)


def test_a_simulated_panel_has_the_true_transition_probabilities():
    fit = constant_rates(RATES)
    table = bl.simulate_panel(fit, people=20_000, fieldwork=0).table
    pairs = table.assign(after=table.groupby("id")["state"].shift(-1)).dropna()
    chances = expm(2 * generator(fit.model, RATES.values()))
    for state, row in zip("HD", chances, strict=False):
        seen = pairs.loc[pairs["state"] == state, "after"].value_counts()[["H", "D", "Dead"]]
        assert stats.chisquare(seen, row * seen.sum()).pvalue > 0.001

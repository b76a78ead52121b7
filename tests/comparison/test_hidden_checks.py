"""Checks and comparisons of fits with misreported states or phases, on synthetic panels."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.comparison.ranking import _causes_alike
from tests.made_up import fit_with, misreported, phased

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")


def test_expected_records_are_those_of_a_forward_filter():
    rates = {"H->D": 0.2, "D->H": 0.1, "H->Dead": 0.05, "D->Dead": 0.3}
    model = bl.MultiState(
        transitions=list(rates),
        disabled=["D"],
        terms=[],
        misreport=["H->D", "D->H"],
        true_at_entry=True,
    )
    wrong = {"misreport[H->D]": 0.05, "misreport[D->H]": 0.2}
    fit = fit_with(model, np.log([[[rate] for rate in rates.values()]]), hidden=wrong)
    people = [["H", "D", "H", "alive", "D", "Dead"], ["D", "H"], ["H", "H", "D"]]
    rows = [(who, 70.0 + k, state) for who, own in enumerate(people) for k, state in enumerate(own)]
    panel = bl.read_panel(pd.DataFrame(rows, columns=["id", "age", "state"]))
    table = bl.actual_vs_expected(fit, panel, by=[]).set_index(["from", "to"])

    year = expm([[-0.25, 0.2], [0.1, -0.4]])
    reads = {"H": np.array([0.95, 0.2]), "D": np.array([0.05, 0.8])}
    expected = pd.Series(0.0, table.index)
    for own in people:
        belief = np.array([own[0] == "H", own[0] == "D"], float)
        for now, following in pairwise(own):
            belief = belief / belief.sum() @ year
            if other := {"H": "D", "D": "H"}.get(now):
                expected[now, "Dead"] -= np.log(belief.sum())
                expected[now, other] += (following in reads) * belief @ reads[other] / belief.sum()
            belief = belief * reads.get(following, 1)
    np.testing.assert_allclose(table["expected"], expected, rtol=1e-7)


def test_the_right_hidden_states_pass_and_the_wrong_ones_fail():
    # The simulator draws first states by a run-in, and not from the chances at entry.
    truth = misreported(true_at_entry=True)
    panel = bl.simulate_panel(truth, people=4000, waves=6)
    table = bl.markov_check(truth, panel)
    assert table.attrs["checked"] and not table["fails"].any()
    assert not bl.predictive_check(truth, panel)["fails"].any()
    verdict = bl.markov_check(phased(), panel).attrs["verdict"]
    assert "fails" in verdict and "--misreport" in verdict and "--phases D" not in verdict


@pytest.fixture(scope="module")
def panel():
    return bl.simulate_panel(misreported(0.05), people=1000, waves=6)


MODELS = {"plain": bl.three_state(), "misreport": bl.three_state(misreport=["H->D", "D->H"])}


def test_misreporting_is_ranked_above_the_plain_model_by_person(panel):
    fits = {name: bl.fit(model, panel, draws=100, tune=150) for name, model in MODELS.items()}
    table = bl.compare(fits, panel)
    assert list(table["model"]) == ["misreport", "plain"] and table["clearly_worse"][1]
    assert [bl.markov_check(fit, panel)["fails"].any() for fit in fits.values()] == [True, False]
    sensitivity = bl.prior_sensitivity(fits["misreport"], panel)
    assert sensitivity.iloc[:, 0].str.contains("misreport").any()


def test_misreporting_forecasts_later_records_better(panel):
    table = bl.forecast_scores(MODELS, panel, periods=2, draws=50, tune=100)
    assert list(table["model"]) == ["misreport", "plain"]


@pytest.mark.parametrize("beaten", [False, True])
def test_a_close_ranking_says_that_the_cause_is_unknown(beaten):
    fits = {"misreport": misreported(), "phases": phased()}
    table = pd.DataFrame({"model": list(fits), "clearly_worse": [False, beaten]})
    assert ("cannot tell misreporting from short stays" in _causes_alike(table, fits)) != beaten

"""Synthetic panels with phases and wrong answers, against matrix exponentials and binomials."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from tests.made_up import fit_with, misreported, phased


@pytest.mark.parametrize("true_at_entry", [False, True])
def test_answers_are_wrong_at_the_fits_chances(true_at_entry):
    survey = {"people": 20_000, "waves": 3}
    true = bl.simulate_panel(misreported(0, 0), **survey).table
    seen = bl.simulate_panel(misreported(true_at_entry=true_at_entry), **survey).table
    pd.testing.assert_frame_equal(true.drop(columns="state"), seen.drop(columns="state"))
    wrong = (true["state"] != seen["state"]).groupby([true["wave"] == 1, true["state"]])
    for (first, state), own in wrong:
        chance = {"H": 0.02, "D": 0.1, "Dead": 0}[state] * (not (first and true_at_entry))
        assert abs(own.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / len(own))


def test_histories_follow_the_two_phases():
    rates = {"H->D": 0.3, "D->H": 0.1, "H->Dead": 0.03, "D->Dead": 0.1}
    model = bl.MultiState(transitions=list(rates), disabled=["D"], terms=[], phases={"D": 2})
    hidden = {"settling[D]": 0.6, "short_stay[D->H]": 12, "short_stay[D->Dead]": 3}
    fit = fit_with(model, np.log([[[rate] for rate in rates.values()]]), hidden=hidden)
    table = bl.simulate_panel(fit, people=40_000, waves=3, spacing=1, fieldwork=0).table
    paths = table.groupby("id")["state"].sum().value_counts(normalize=True)

    moves = np.array([[0, 0.3, 0], [1.2, 0, 0.6], [0.1, 0, 0]])
    moves -= np.diag(moves.sum(axis=1))
    start, year = expm(5 * moves)[0], expm(moves - np.diag([0.03, 0.3, 0.1]))
    seen = {"H": np.diag([1, 0, 0]), "D": np.diag([0, 1, 1])}
    for path in ("HHH", "HDH", "HDD", "DDH", "DDD", "DHD"):
        chance = (start @ seen[path[0]] @ year @ seen[path[1]] @ year @ seen[path[2]]).sum()
        assert abs(paths[path] - chance) < 4 * np.sqrt(chance / 40_000)


def test_counts_pool_the_phases():
    table = bl.simulate_counts(phased(), people=2_000).table
    panel = bl.simulate_panel(phased(), people=2_000, fieldwork=0).table
    years = panel.groupby("id")["year"].agg(np.ptp).sum()
    deaths = table[table["to"] == "Dead"]
    assert deaths["count"].sum() == (panel["state"] == "Dead").sum()
    assert deaths["exposure"].sum() == pytest.approx(years, abs=2_000 / 365)

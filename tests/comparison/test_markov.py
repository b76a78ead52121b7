"""The Markov check, on synthetic panels whose truth is known and on real ones."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import binom, chi2

import bayes_ltc as bl
from bayes_ltc.comparison.score_test import Events, score_test
from tests.made_up import fit_with, misreported, phased

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")


def plain(truth):
    """The truth's rates without its hidden states."""
    model = bl.MultiState(transitions=truth.model.transitions, disabled=["D"])
    return fit_with(model, truth.draws.coefficients)


CLEAN = plain(misreported())


def failures(table):
    return set(table[table["fails"]][["state", "earlier", "when", "to"]].agg(" ".join, axis=1))


def test_the_score_agrees_with_a_likelihood_ratio():
    rng = np.random.default_rng(0)
    age = rng.normal(size=20_000)
    marked = rng.random(len(age)) < expit(age - 1)
    happened = 1.0 * (rng.random(len(age)) < expit(age - 1 + 0.2 * marked))
    others = np.column_stack([np.ones(len(age)), age])

    def deviance(design):
        def loss(slopes):
            linear = logit(0.3) + design @ slopes
            return 2 * (np.logaddexp(0, linear) - happened * linear).sum()

        return minimize(loss, np.zeros(design.shape[1])).fun

    ratio = deviance(others) - deviance(np.column_stack([others, marked]))
    events = Events(happened, np.full((len(age), 1), 0.3), np.ones(len(age)), others, True)
    found = score_test(events, marked, uncertain=False).p_value
    assert ratio > 4 and chi2.isf(found, 1) == pytest.approx(ratio, rel=0.02)


def test_rare_events_get_the_binomial_tail_and_not_the_normal_one():
    place = np.arange(100_100)
    happened = 1.0 * ((place < 7) | (place >= 98_100))
    ones = np.ones((len(place), 1))
    score = score_test(
        Events(happened, 0.02 * ones, ones[:, 0], ones, True), place < 100, uncertain=False
    )
    assert (score.actual, score.expected) == pytest.approx((7, 2), rel=0.01)
    assert binom.sf(7, 100, 0.02) < score.p_value / 2 < binom.sf(6, 100, 0.02)


def test_p_values_are_uniform_with_weights_gaps_vague_visits_and_wrong_rates(standard):
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = bl.simulate_panel(CLEAN, people=1500, waves=6, seed=seed).table
        table["weight"] = rng.lognormal(0, 0.7, 1501)[table["id"].astype(int)]
        luck = np.where(table["wave"].gt(1) & table["state"].ne("Dead"), rng.random(len(table)), 1)
        table.loc[luck < 0.25, "state"] = "alive"
        found += list(bl.markov_check(standard, bl.Panel(table[luck > 0.15]))["p_value"])
    squares = chi2.isf(found, 1)
    assert len(found) > 80 and abs(squares.mean() - 1) < 3 * np.sqrt(2 / len(found))


def test_the_shares_are_those_of_the_records():
    panel = bl.simulate_panel(CLEAN, people=3000, waves=5)
    row = bl.markov_check(CLEAN, panel).iloc[0]
    paths = panel.table.groupby("id")["state"].agg(list)
    triples = pd.Series([" ".join(p[k : k + 3]) for p in paths for k in range(len(p) - 2)])
    count = triples.value_counts()
    assert list(row[:4]) == ["H", "D", "last visit", "D"]
    assert (row["actual"], row["visits"]) == (count["D H D"], count["D H D"] + count["D H H"])
    assert row["share_of_others"] == pytest.approx(count["H H D"] / count[["H H D", "H H H"]].sum())


def test_misreporting_fails_in_both_states():
    table = bl.markov_check(CLEAN, bl.simulate_panel(misreported(), people=5000))
    assert {"H D last visit D", "D H last visit H"} <= failures(table)
    for words in ('--misreport "H->D,D->H"', "cannot tell misreporting from short", "D alone"):
        assert words in table.attrs["verdict"]


def test_short_stays_fail_in_their_own_state():
    truth = phased(settling=0.3, recovery=10, death=1)
    table = bl.markov_check(plain(truth), bl.simulate_panel(truth, people=8000))
    assert "D H last visit H" in failures(table) and not table["fails"][table["state"] == "H"].any()
    assert "--phases D=2" in table.attrs["verdict"]


def test_early_deaths_are_not_put_down_to_misreporting():
    truth = phased(settling=0.3, recovery=1, death=5)
    table = bl.markov_check(plain(truth), bl.simulate_panel(truth, people=20_000))
    assert "D H last visit Dead" in failures(table)
    assert "Misreporting would not explain the deaths of those new to D" in table.attrs["verdict"]


@pytest.mark.parametrize(("people", "waves"), [(3000, 2), (40, 3)])
def test_too_few_visits_are_said_and_not_passed(people, waves):
    table = bl.markov_check(CLEAN, bl.simulate_panel(CLEAN, people=people, waves=waves))
    assert table.empty and not table.attrs["checked"] and not table["fails"].any()
    assert f"of {people:,} people" in table.attrs["verdict"]
    assert "cannot be made" in table.attrs["verdict"]


def test_a_midpoint_fit_is_checked_on_its_panel(midpoint_fit):
    table = bl.markov_check(midpoint_fit, bl.simulate_panel(misreported(), people=3000))
    assert "Refit with the exact likelihood" in table.attrs["verdict"]


def test_what_is_not_a_panel_is_refused(standard, hrs, small_panel):
    with pytest.raises(bl.InputError, match="needs a panel"):
        bl.markov_check(standard, hrs)
    with pytest.raises(bl.InputError, match="not DataFrame"):
        bl.markov_check(standard, small_panel.table)
    with pytest.raises(bl.InputError, match="not draws from a prior"):
        bl.markov_check(bl.prior_fit(bl.three_state(), small_panel), small_panel)


def test_in_paquid_the_recovered_relapse(shared_data):
    panel = bl.read_panel(
        shared_data / "paquid.csv",
        columns={"state": "HIER"},
        states={"0": "H", "1": "H", "2": "D", "3": "D"},
    )
    model = bl.MultiState(transitions=["H->D", "D->H"], disabled=["D"], terms=["age"])
    table = bl.markov_check(bl.fit(model, panel, draws=100, tune=150), panel)
    assert "H D last visit D" in failures(table)
    assert "60% were in D at the next, against 20% of the others" in table.attrs["verdict"]


def test_check_gives_the_verdict_beside_its_one_table(cli, small_panel_fit, tmp_path):
    data, fit = tmp_path / "synthetic.csv", tmp_path / "fit.nc"
    bl.simulate_panel(misreported(0.05), people=1500).table.to_csv(data, index=False)
    small_panel_fit.thin(20).save(fit)
    result = cli("check", fit, data, "--format", "csv")
    assert "Warning: The Markov check fails" in result.stderr
    assert "ratio" in pd.read_csv(io.StringIO(result.stdout))
    shown = cli("check", fit, data, "--show", "markov", "--format", "csv")
    assert pd.read_csv(io.StringIO(shown.stdout))["fails"].any()

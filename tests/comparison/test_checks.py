"""Actual against expected and predictive checks: closed forms, calibration and power."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ltc as bl
from bayes_ltc.comparison.outcomes import Totals, replicate
from bayes_ltc.data.select import select
from tests.made_up import fit_with
from tests.made_up_panels import around_changes, at_visits, moves


def counts_of(**columns):
    return bl.read_counts(pd.DataFrame({"from": "H", "to": "D", "sex": "male", **columns}))


def test_a_published_set_gives_the_poisson_interval(standard):
    table = bl.actual_vs_expected(standard, counts_of(age=[70, 71], count=[30, 9], exposure=900))
    at = standard.posterior.sel(transition="H->D").squeeze()
    mean = 900 * np.exp(at["intercept"].item() + at["age"].item() * np.array([70, 71])).sum()
    row = table.iloc[0]
    assert (len(table), row["age"], row["actual"]) == (1, "70-74", 39)
    assert (row["expected"], row["ratio"]) == pytest.approx((mean, 39 / mean))
    ends = row[["lower", "upper"]].to_numpy(float) * mean
    assert ends == pytest.approx(stats.poisson.ppf([0.025, 0.975], mean), abs=1.001)


@pytest.mark.parametrize(
    "truth",
    [stats.poisson(7), stats.nbinom(4, 0.3), stats.binom(12, 0.4)],
    ids=lambda t: t.dist.name,
)
def test_replicates_follow_their_distribution(truth):
    totals = Totals(None, None, np.full((1, 1), truth.mean()), np.full((1, 1), truth.var()))
    counts = replicate(totals, 40_000, np.random.default_rng(0))[0]
    found = [np.mean(counts <= value) for value in range(30)]
    # The Dvoretzky-Kiefer-Wolfowitz bound, which fails once in a thousand.
    assert np.abs(found - truth.cdf(range(30))).max() < 0.01


def test_hrs_inception_is_not_log_linear_in_age(hrs_fit, curved_fit):
    """Its deviance is 146 on 17 degrees of freedom, and that of deaths from D is 24."""
    table = bl.predictive_check(hrs_fit).set_index(["from", "to"])
    assert table.loc[("H", "D"), "fails"] and not table.loc[("D", "Dead"), "fails"]
    assert "H->D (by age" in table.attrs["verdict"] and "p_period" not in table
    assert not bl.predictive_check(curved_fit).set_index(["from", "to"]).loc[("H", "D"), "fails"]
    bands = bl.actual_vs_expected(hrs_fit, by=["age", "period"])
    assert list(bands["age"][[0, 1, 9]]) == ["50-54", "55-59", "95-100"]
    assert "The clearest miss is H->D" in bands.attrs["verdict"]
    assert "The data have no period to group by." in bands.attrs["warnings"]


@pytest.mark.parametrize(
    ("ages", "names"),
    [
        (["60-69", "70-79"], ["about 64.5", "about 74.5"]),
        (["50-64", "65-79"], ["about 57", "about 72"]),
        (["60-64", "65-69", "70-79"], ["60-64", "65-69", "70-79"]),
    ],
)
def test_bands_are_never_misnamed(standard, ages, names):
    table = bl.actual_vs_expected(standard, counts_of(age=ages, count=5, exposure=100))
    assert list(table["age"]) == names


def test_intervals_cover_new_counts_from_the_truth(standard):
    data = bl.simulate_counts(standard, people=20_000)
    table = bl.actual_vs_expected(standard, data, by=["age", "sex", "period"])
    table = table[table["expected"] > 10]
    assert stats.binomtest(int(table["outside"].sum()), len(table), 0.05).pvalue > 0.001
    assert set(table["warning"]) == {"synthetic data"}
    assert not bl.predictive_check(standard, data)["fails"].any()


@pytest.mark.parametrize("deaths", ["dated", "undated"])
def test_a_panel_from_the_truth_is_as_expected_though_its_midpoint_counts_are_not(standard, deaths):
    panel = bl.simulate_panel(standard, people=20_000, waves=4, fieldwork=0, ages=(75, 95))
    if deaths == "undated":
        table = panel.table
        late = (1998 + 2 * (table["wave"] - 1) - table["year"]) * (table["state"] == "Dead")
        moved = table.assign(year=table["year"] + late, age=table["age"] + late, exact=False)
        panel = bl.Panel(moved, panel.info)
    table = bl.actual_vs_expected(standard, panel, by=[], interval=0.999)
    assert len(table) == 4 and not table["outside"].any()
    midpoint = bl.Fit(
        standard.model.replace(likelihood="midpoint"), standard.idata, standard.record
    )
    biased = bl.actual_vs_expected(midpoint, panel, by=[], interval=0.999).iloc[0]
    assert (biased["to"], biased["outside"]) == ("D", True) and biased["ratio"] < 0.8


def test_a_panel_with_only_the_visits_around_its_changes_cannot_be_checked():
    rates = {"H->D": 0.06, "H->Dead": 0.03, "D->Dead": 0.15}
    model = bl.MultiState(transitions=list(rates), disabled=["D"], terms=[], origin=2000, period=2)
    truth = fit_with(model, [np.log(list(rates.values()))[:, None]])
    visits = at_visits(moves(rates=rates))
    whole = bl.predictive_check(truth, bl.Panel(visits))
    assert whole.attrs["checked"] and not whole["fails"].any()
    kept = bl.Panel(around_changes(visits))
    for table in (bl.predictive_check(truth, kept), bl.actual_vs_expected(truth, kept)):
        assert "only the visits around a change" in table.attrs["verdict"]
        assert table["expected"].isna().all() and not table.select_dtypes(bool).any(axis=None)
        assert set(table["warning"]) == {"cannot be checked"}


def test_uncertain_states_are_accounted_for(standard, small_panel):
    table = small_panel.table
    blank = (table["wave"] == 3) & (table["state"] != "Dead")
    panel = bl.Panel(table.assign(state=table["state"].mask(blank, "alive")), small_panel.info)
    found = bl.actual_vs_expected(standard, panel, by=[])
    after = (table["state"] == "Dead") & (table["wave"] == 4)
    assert (
        found["actual"][found["to"] == "Dead"].sum() == ((table["state"] == "Dead") & ~after).sum()
    )
    assert any("uncertain state" in text for text in found.attrs["warnings"])


def test_an_exact_fit_needs_its_panel_and_a_midpoint_one_does_not(small_panel_fit, midpoint_fit):
    with pytest.raises(bl.InputError, match="needs the original data"):
        bl.actual_vs_expected(small_panel_fit)
    assert bl.actual_vs_expected(midpoint_fit, by=[])["ratio"].between(0.9, 1.1).all()


def test_an_example_panel_is_found_again(panel_fit):
    table = bl.actual_vs_expected(panel_fit.thin(40), by="period")
    assert set(table["period"]) == set(range(1998, 2014, 2))


def test_later_periods_carry_the_uncertainty_of_the_walk(three_state_fit):
    data = counts_of(age=75, year=[2012, 2032], count=3e4, exposure=1e6)
    table = bl.actual_vs_expected(three_state_fit, data, by="period")
    observed, later = table["upper"] - table["lower"]
    assert later > 2 * observed
    with pytest.raises(bl.InputError, match="before the frailty starts"):
        bl.actual_vs_expected(three_state_fit, counts_of(age=75, year=[1990], count=3, exposure=9))


def test_prior_predictive_check(hrs):
    vague = bl.predictive_check(bl.prior_fit(bl.three_state(), hrs))
    assert not vague["fails"].any() and "prior produces" in vague.attrs["verdict"]
    wrong = bl.three_state(priors={"intercept[H->Dead]": bl.RateBetween(lower=0.3, upper=0.4)})
    table = bl.predictive_check(bl.prior_fit(wrong, hrs))
    assert list(table["fails"]) == [False, True, False, False]


def test_credibility_moves_expected_towards_actual(standard):
    own = bl.simulate_counts(standard, people=500, waves=4)
    heavy = own.table["count"] * np.where(own.table["to"] == "D", 2, 1)
    own = bl.Counts(own.table.assign(count=heavy), own.info)
    blended = bl.fit(bl.credibility(standard, 0.1), own, draws=300)
    before, after = (bl.actual_vs_expected(fit, own, [])["ratio"][0] for fit in (standard, blended))
    assert 1 < after < before


def test_lee_carter(lee_carter_fit):
    table = bl.actual_vs_expected(lee_carter_fit, by=["age", "sex"])
    assert list(table.groupby("surface")["age"].last()) == ["85+", "100+"]
    assert table["ratio"].between(0.97, 1.03).all()
    data = lee_carter_fit.cells
    pandemic = data.mortality.copy(deep=True)
    pandemic["deaths"].loc[{"year": 2019}] *= 1.2
    checks = bl.predictive_check(lee_carter_fit, bl.Surfaces(pandemic, data.health))
    assert list(checks["fails"]) == [True, False] and "by period" in checks.attrs["verdict"]
    with pytest.raises(bl.InputError, match="the fit's age groups"):
        bl.actual_vs_expected(lee_carter_fit, select(data, ages=(50, 90)))


def test_bad_input(hrs_fit, lee_carter_fit, standard, hrs):
    for arguments, message in [
        ((hrs_fit, None, ["aeg"]), "did you mean 'age'"),
        ((standard,), "holds no data"),
        ((hrs_fit, hrs.table), "not DataFrame"),
        ((lee_carter_fit, hrs), "read_surfaces"),
        ((hrs, hrs_fit), "give a fit"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            bl.actual_vs_expected(*arguments)


def test_checks_do_not_load_pymc(hrs_fit, tmp_path):
    hrs_fit.save(tmp_path / "fit.nc")
    script = (
        "import sys, bayes_ltc as bl; fit = bl.load('fit.nc'); bl.actual_vs_expected(fit); "
        "bl.predictive_check(fit); bl.prior_sensitivity(fit); assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

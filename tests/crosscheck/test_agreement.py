"""Posteriors beside the classical estimates, and that a wrong posterior is caught."""

import dataclasses
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.crosscheck import cross_check, kalman
from bayes_ltc.posterior.design import uncentring


def shifted(fit, name, by):
    idata = fit.idata.copy(deep=True)
    idata["posterior"][name] = fit.posterior[name] + by
    return dataclasses.replace(fit, idata=idata)


@pytest.mark.parametrize("variant", ["static", "trend"])
@pytest.mark.parametrize(
    ("preset", "name"),
    [(bl.three_state, "sherris-wei-2021-three-state"), (bl.five_state, "sherris-wei-2021")],
)
def test_without_frailty_the_posterior_is_within_a_fifth_of_an_sd(preset, name, variant):
    counts = bl.simulate_counts(bl.published(name, variant))
    found = cross_check(bl.fit(preset(variant), counts))
    assert found.agrees and found.table["difference"].abs().max() < 0.2
    np.testing.assert_allclose(found.table["sd"], found.table["se"], rtol=0.1)


def test_with_frailty_the_fitted_rates_agree(three_state_fit):
    found = cross_check(three_state_fit)
    table = found.table.set_index("parameter")
    assert found.agrees and len(table.loc["log_rate"]) == 4 * 8
    assert table.loc[["intercept", "trend", "loading", "frailty"], "limit"].isna().all()
    assert table.loc["loading", "monte_carlo"].notna().all()
    assert np.corrcoef(*table.loc["frailty", ["posterior", "kalman"]].to_numpy().T)[0, 1] > 0.95


def test_five_state_rates_differ_by_no_more_than_the_priors_explain(five_state_fit):
    found = cross_check(five_state_fit)
    assert found.agrees or "The priors account for it" in found.verdict


def test_kalman_matches_nuts_with_the_coefficients_held_fixed(three_state_fit):
    """Tight priors reuse the compiled model; the benchmark fixes both presets' exactly."""
    fit, model = three_state_fit, three_state_fit.model
    slopes = fit.draws.coefficients.mean(axis=0) @ np.linalg.inv(uncentring(model))
    means = np.column_stack([slopes, fit.draws.loading.mean(axis=0)])
    priors = {
        f"{term}[{move}]": bl.Normal(mean=means[row, column], sd=3e-3 * model.unit_of(term))
        for row, move in enumerate(model.transitions)
        for column, term in enumerate(model.parameters)
    }
    held = bl.fit(model.replace(priors=priors), fit.cells, draws=2000)
    found, draws = kalman(fit, fit.cells), held.draws.frailty
    size = held.summary().query("parameter == 'frailty'")["ess_bulk"].min()
    errors = (draws.mean(axis=0) - found["mean"]) / np.sqrt(found["variance"])
    assert size > 400 and errors.abs().max() < 4 / np.sqrt(size)
    np.testing.assert_allclose(draws.var(axis=0), found["variance"], rtol=4 * np.sqrt(2 / size))


def test_a_wrong_posterior_is_caught_and_not_blamed_on_priors(hrs_fit, three_state_fit):
    assert cross_check(hrs_fit).agrees
    for wrong in (shifted(hrs_fit, "female", 0.02), shifted(three_state_fit, "intercept", 0.05)):
        found = cross_check(wrong)
        assert not found.agrees and "do not fully account" in found.verdict


def test_a_strong_prior_is_named_as_the_cause():
    model = bl.three_state(priors={"female[H->D]": bl.Normal(sd=0.02)})
    found = cross_check(bl.fit(model, bl.example("hrs-1998-2010")))
    assert not found.agrees
    assert "female[H->D]" in found.verdict and "The priors account for it" in found.verdict
    row = found.table.query("parameter == 'female' and `from` == 'H' and to == 'D'").iloc[0]
    said = f"{abs(row['difference']):.2f} posterior SD against a limit of {row['limit']:.2f} (0.2,"
    assert said in found.verdict


def test_an_overdispersed_fit_is_compared_with_its_own_likelihood():
    fit = bl.fit(bl.three_state(overdispersion=True), bl.example("hrs-1998-2010"))
    found = cross_check(fit)
    assert found.agrees and found.table["parameter"].iloc[-1] == "dispersion"


def test_an_exact_panel_fit_needs_its_own_data(panel_fit):
    with pytest.raises(bl.InputError, match="give the panel"):
        cross_check(panel_fit)
    with pytest.raises(bl.InputError, match="digests differ"):
        cross_check(panel_fit, bl.example("hrs-1998-2010"))
    assert cross_check(panel_fit, bl.example("synthetic-panel")).agrees


def test_a_midpoint_fit_needs_only_its_cells():
    panel = bl.example("synthetic-panel")
    fit = bl.fit(bl.three_state(likelihood="midpoint"), panel)
    pd.testing.assert_frame_equal(cross_check(fit).table, cross_check(fit, panel).table)


def test_lee_carter_agrees_unless_it_is_wrong(lee_carter_fit):
    assert cross_check(lee_carter_fit).agrees
    assert not cross_check(shifted(lee_carter_fit, "mortality_level", 0.02)).agrees


def test_a_published_set_has_no_data_to_check():
    with pytest.raises(bl.InputError, match="check_published"):
        cross_check(bl.published("li-2017", "static"))


def test_checking_a_saved_fit_never_imports_pymc(hrs_fit, tmp_path):
    hrs_fit.save(tmp_path / "fit.nc")
    script = (
        "import sys, bayes_ltc as bl; from bayes_ltc.crosscheck import *;"
        "assert cross_check(bl.load(sys.argv[1])).agrees; assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "fit.nc"], check=True)


def test_the_command_exits_1_only_on_a_disagreement(cli, hrs_fit, tmp_path):
    done = cli("crosscheck", "example:hrs-1998-2010", "--model", "three-state", "--format", "csv")
    assert done.exit_code == 0 and "Verdict: The posterior agrees" in done.stderr
    assert len(pd.read_csv(io.StringIO(done.stdout))) == 12
    shifted(hrs_fit, "female", 0.02).save(tmp_path / "wrong.nc")
    assert cli("crosscheck", "--fit", tmp_path / "wrong.nc").exit_code == 1


@pytest.mark.parametrize(
    "words",
    [
        ("--variant", "trend"),
        ("--years", "1972-2006"),
        ("example:hrs-1998-2010", "--only", "li-2017"),
        ("--fit", "published:li-2017/static", "--seed", 1),
    ],
)
def test_options_that_would_be_ignored_are_refused(cli, words):
    done = cli("crosscheck", *words)
    assert done.exit_code == 2 and "cannot apply" in done.stderr

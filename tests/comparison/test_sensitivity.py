"""Power scaling against SciPy's densities, ArviZ's own summary and a conjugate answer."""

import dataclasses

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

import bayes_ltc as bl
from bayes_ltc.comparison.sensitivity import _sensitivity


def test_agrees_with_arviz_on_priors_from_scipy(hrs_fit):
    posterior, model, prior = hrs_fit.posterior, hrs_fit.model, 0.0
    at_75 = posterior.assign(intercept=posterior["intercept"] + 75 * posterior["age"])
    for coefficient in model.coefficients:
        given = model.prior_of(coefficient)
        values = at_75[coefficient.term].sel(transition=coefficient.transitions[0])
        prior += stats.norm.logpdf(values, given.mean, given.sd)
    tree = bl.log_likelihood(hrs_fit)
    tree["log_prior"] = xr.Dataset({"all": (("chain", "draw"), prior)})
    table = bl.prior_sensitivity(hrs_fit)
    for group in ("prior", "likelihood"):
        reference = np.concatenate(list(az.psense(tree, group=group).data_vars.values()))
        # ArviZ also smooths the tails of the weights.
        np.testing.assert_allclose(table[group], reference, rtol=0.05)
    assert set(table["diagnosis"]) == {"prior hardly matters"}
    assert table.attrs["verdict"].startswith("The priors hardly matter")


def test_the_measure_is_that_of_arviz_on_unsmoothed_weights():
    rng = np.random.default_rng(0)
    values = np.vstack([rng.lognormal(size=500), rng.poisson(2, 500), -rng.gamma(2, size=500)])
    density = values.sum(axis=0) + rng.normal(size=500)
    weights = [np.exp((power - 1) * density)[None] for power in (0.99, 1.01)]
    expected = [array_stats.power_scale_sense(row[None], *weights, 0.99, 1.01) for row in values]
    np.testing.assert_allclose(_sensitivity(values, density), np.ravel(expected), rtol=1e-6)


def test_shift_is_the_conjugate_one():
    """400 events and a prior as precise, 0.2 lower: the mean moves 0.05 per unit of power."""
    prior = {"intercept": bl.Normal(mean=np.log(0.04) - 0.2, sd=0.05)}
    model = bl.MultiState(transitions=["H->Dead"], terms=[], priors=prior)
    data = pd.DataFrame({"from": ["H"], "to": "Dead", "count": 400, "exposure": 10_000})
    table = bl.prior_sensitivity(bl.fit(model, bl.read_counts(data), draws=4000))
    grid = np.linspace(-4, -3, 4001)

    def moments(power):
        log = power * stats.norm.logpdf(grid, prior["intercept"].mean, 0.05)
        weights = np.exp(log + stats.poisson.logpmf(400, 10_000 * np.exp(grid)))
        return np.average(grid, weights=weights), np.sqrt(np.cov(grid, aweights=weights, ddof=0))

    exact = (moments(1.001)[0] - moments(0.999)[0]) / 0.002 / moments(1)[1]
    assert table["shift"][0] == pytest.approx(exact, rel=0.05)
    assert table["diagnosis"][0] == "prior matters"


def test_the_orientation_of_the_frailty_changes_nothing(three_state_fit):
    fit = three_state_fit.thin(1000)
    idata = fit.idata.copy()
    idata["posterior"] = fit.posterior.assign(
        loading=-fit.posterior["loading"], frailty=-fit.posterior["frailty"]
    )
    ours, flipped = (bl.prior_sensitivity(f) for f in (fit, dataclasses.replace(fit, idata=idata)))
    np.testing.assert_allclose(ours[["prior", "likelihood"]], flipped[["prior", "likelihood"]])
    assert ours.loc[ours["prior"].idxmax(), "parameter"] in ("loading", "frailty")


def test_lee_carter_priors_are_those_of_the_pymc_model(lee_carter_fit):
    from bayes_ltc.comparison.cell_predictions import curves_of
    from bayes_ltc.comparison.sensitivity import _surface_prior
    from bayes_ltc.inference.leecarter.fast_declaration import Part, report

    curves, rng = curves_of(lee_carter_fit, "mortality", "male"), np.random.default_rng(0)
    shapes = {"level_spline": [51], "response_spline": [50], "walk": [29]}
    values = {name: rng.normal(size=(1, 5, *shape)) for name, shape in shapes.items()}
    reference = sum(stats.norm.logpdf(values[name][0]).sum(axis=1) for name in list(shapes)[:2])
    for name in ("drift", "volatility", "dispersion"):
        given = lee_carter_fit.model.prior_of(f"mortality_{name}")
        values[name] = rng.normal(given.mean, given.sd, (1, 5))
        reference += stats.norm.logpdf(values[name][0], given.mean, given.sd)
    idata = lee_carter_fit.idata.isel(chain=[0], draw=range(5), missing_dims="ignore").copy()
    part = Part(lee_carter_fit.model, "mortality", curves)
    idata["posterior"] = report(part, values).expand_dims(sex=["male"], axis=2)
    fit = dataclasses.replace(lee_carter_fit, idata=idata)
    np.testing.assert_allclose(
        np.diff(_surface_prior(fit, fit.model, "mortality", "male")), np.diff(reference), rtol=1e-6
    )
    assert len(bl.prior_sensitivity(lee_carter_fit.thin(400))) == 10


def test_a_panel_that_is_not_at_hand_leaves_the_likelihood_blank(small_panel_fit, small_panel):
    without, whole = (bl.prior_sensitivity(small_panel_fit, data) for data in (None, small_panel))
    assert without["likelihood"].isna().all() and (whole["likelihood"] > 0.03).all()
    assert without["prior"].equals(whole["prior"])
    assert any("blank" in text for text in without.attrs["warnings"])


def test_results(hrs_fit, standard):
    premiums = bl.price(hrs_fit, [bl.Life(age=65, sex=sex) for sex in ("male", "female")])
    table = bl.prior_sensitivity(hrs_fit, result=premiums)
    assert list(table["quantity"][::2]) == ["ltc", "annuity", "life_care_annuity"]
    assert (table["prior"] < 0.05).all() and (table["likelihood"] > 0.05).all()
    with pytest.raises(bl.InputError, match="must come from this fit"):
        bl.prior_sensitivity(hrs_fit.thin(100), result=premiums)
    with pytest.raises(bl.InputError, match="needs a fit to data"):
        bl.prior_sensitivity(standard)


def test_results_that_are_not_of_this_fit_s_draws_are_refused(hrs_fit, curved_fit, lee_carter_fit):
    man = bl.Life(age=65, sex="male")
    assert curved_fit.shape == hrs_fit.shape
    with pytest.raises(bl.InputError, match="must come from this fit"):
        bl.prior_sensitivity(hrs_fit, result=bl.price(curved_fit, man))
    held = bl.expectancy(lee_carter_fit, man, forecast={"risk": "process"})
    with pytest.raises(bl.InputError, match="process risk alone"):
        bl.prior_sensitivity(lee_carter_fit, result=held)


def test_few_draws_are_warned_of(three_state_fit):
    for draws, warned in ((20, True), (4000, False)):
        warnings = bl.prior_sensitivity(three_state_fit.thin(draws)).attrs["warnings"]
        assert any("Monte Carlo error alone" in text for text in warnings) == warned

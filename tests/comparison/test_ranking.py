"""Rankings find the truth or say that they cannot; forecasts see nothing of what they predict."""

import dataclasses

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import bayes_ltc as bl
from bayes_ltc.comparison.ranking import ranked
from bayes_ltc.data.select import select

MODELS = {variant: bl.three_state(variant) for variant in ("static", "trend", "frailty")}
WORSENING = {
    "mortality_drift": bl.Normal(mean=0.05, sd=0.0001),
    "mortality_volatility": bl.RateBetween(lower=0.0001, upper=0.00011),
}


@pytest.mark.parametrize("truth", ["static", "frailty"])
def test_the_variant_that_made_the_data_is_never_clearly_worse(truth, standard):
    if truth == "static":
        data = bl.simulate_counts(standard)
    else:
        data = bl.example("synthetic-three-state")
    data = select(data, ages=(65, 79))
    fits = {name: bl.fit(model, data, draws=250) for name, model in MODELS.items()}
    past, future = bl.compare(fits), bl.forecast_scores(MODELS, data, draws=250)
    if truth == "frailty":
        assert past["model"][0] == "frailty" and past["clearly_worse"][1:].all()
    for table in (past, future):
        worse = table.set_index("model")["clearly_worse"]
        assert not worse[truth]
        assert ("cannot tell" in table.attrs["verdict"]) == (worse.sum() < 2)
        assert "synthetic data" in table["warning"][0]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_compare_is_arviz_on_the_log_likelihoods(hrs_fit, curved_fit, overdispersed_fit):
    fits = {"linear": hrs_fit, "curved": curved_fit, "noisy": overdispersed_fit}
    table = bl.compare(fits).set_index("model")
    theirs = az.compare({k: bl.log_likelihood(fit) for k, fit in fits.items()}, round_to="none")
    assert list(table.index) == list(theirs.index) == ["curved", "noisy", "linear"]
    columns = ["elpd", "se", "elpd_diff", "dse"]
    np.testing.assert_allclose(table[columns], theirs[columns], rtol=1e-9)
    np.testing.assert_allclose(table["weight"], theirs["weight"], atol=0.005)


def test_an_outlier_shows_as_a_high_pareto_k(hrs, hrs_fit, curved_fit):
    count = hrs.table["count"]
    slip = bl.Counts(hrs.table.assign(count=count.mask(count == count.max(), 10 * count.max())))
    models = {"linear": hrs_fit.model, "curved": curved_fit.model}
    table = bl.compare({name: bl.fit(model, slip, draws=500) for name, model in models.items()})
    assert (table["high_pareto_k"] > 0).all() and "may be too high" in table.attrs["verdict"]
    assert any(t.startswith("linear:") and "Pareto k" in t for t in table.attrs["warnings"])


@pytest.mark.parametrize(("size", "spread", "level"), [(200, 1, 0), (40_000, 0.3, -900)])
def test_stacking_weights_maximise_the_score(size, spread, level):
    rng = np.random.default_rng(0)
    scores = level + spread * rng.normal([[0.0], [-0.02], [-0.05]], 1, (3, size))
    densities, weights = np.exp(scores - scores.max(axis=0)), np.full(3, 1 / 3)
    for _ in range(1500):
        weights *= (densities / (weights @ densities)).mean(axis=1)
    table = ranked(dict(zip("abc", scores, strict=True))).sort_values("model")
    np.testing.assert_allclose(table["weight"], weights, atol=0.005)


def test_equal_fits_cannot_be_told_apart(hrs_fit, hrs):
    table = bl.compare([hrs_fit, bl.fit(hrs_fit.model, hrs, seed=1, draws=500)])
    assert "cannot tell" in table.attrs["verdict"] and not table["clearly_worse"].any()
    assert set(table["model"]) == {"three-state static (1)", "three-state static (2)"}


def test_a_fit_that_has_not_converged_taints_the_verdict(hrs_fit, curved_fit):
    record = hrs_fit.record.replace(diagnostics=hrs_fit.record.diagnostics.replace(r_hat=1.3))
    table = bl.compare({"stuck": dataclasses.replace(hrs_fit, record=record), "sound": curved_fit})
    assert "stuck did not converge" in table.attrs["verdict"]
    assert set(table["warning"]) == {"fit not converged"}


def test_panels_are_compared_by_person(small_panel_fit, small_panel):
    ageless = bl.fit(bl.three_state(terms=["female"]), small_panel, draws=150, tune=200)
    table = bl.compare({"ageless": ageless, "aged": small_panel_fit}, small_panel)
    assert list(table["model"]) == ["aged", "ageless"] and table["clearly_worse"][1]
    assert "people left out" in table.attrs["verdict"]


def test_refusals(hrs_fit, three_state_fit, small_panel_fit, midpoint_fit, small_panel, standard):
    yearly = bl.fit(bl.three_state(likelihood="midpoint", period=1), small_panel, draws=50)
    for fits, message in [
        ([hrs_fit, three_state_fit], "different data"),
        ([small_panel_fit, midpoint_fit], "exact likelihood"),
        ([midpoint_fit.thin(200), yearly], "different observations"),
        ([hrs_fit, standard], "published set"),
        ([hrs_fit], "two or more"),
        ([hrs_fit, hrs_fit.model], "not MultiState"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            bl.compare(fits)


def test_the_forecast_score_is_the_predictive_density_of_the_last_periods(standard):
    data = bl.simulate_counts(standard, people=300, waves=5)
    models = {"aged": bl.three_state(), "ageless": bl.three_state(terms=["female"])}
    table = bl.forecast_scores(models, data, periods=1, draws=100).set_index("model")
    assert "from 2004 on" in table.attrs["verdict"]
    earlier = bl.fit(models["aged"], select(data, years=(1998, 2003)), draws=100).posterior
    cells = data.table[data.table["year"] == 2004]
    at = earlier.sel(transition=(cells["from"] + "->" + cells["to"]).to_numpy(str))
    log_rate = at["intercept"].values + at["age"].values * cells["age"].to_numpy()
    log_rate += at["female"].values * (cells["sex"] == "female").to_numpy()
    logs = stats.poisson.logpmf(cells["count"], np.exp(log_rate) * cells["exposure"].to_numpy())
    score = special.logsumexp(logs, axis=(0, 1), b=1 / 400).sum()
    assert table.loc["aged", "elpd"] == pytest.approx(score, rel=1e-9)


def test_periods_without_data_are_no_looks_at_time(standard):
    table = bl.simulate_counts(standard, people=3000).table
    uneven = bl.read_counts(table[table["year"].isin([1998, 2000, 2004, 2010])])
    models = [bl.three_state("static"), bl.three_state("trend")]
    scores = bl.forecast_scores(models, uneven, periods=5, draws=100)
    assert any("beyond 12.7 standard errors" in text for text in scores.attrs["warnings"])


def test_a_panel_is_scored_on_its_later_visits_alone(standard):
    """With visits on the cut, the later visits are a panel of their own."""
    from bayes_ltc.comparison.visit_predictions import People
    from bayes_ltc.data.conform import conform

    panel = bl.simulate_panel(standard, people=300, waves=4, fieldwork=0, start=1997.9999)
    models = {
        "aged": bl.three_state(origin=1996, period=2),
        "ageless": bl.three_state(terms=["female"], origin=1996, period=2),
    }
    table = bl.forecast_scores(models, panel, periods=1, draws=100, tune=150).set_index("model")
    earlier = bl.fit(models["aged"], select(panel, years=(0, 2001)), draws=100, tune=150)
    later = conform(bl.Panel(panel.table[panel.table["wave"] >= 3]), earlier.model)
    score = special.logsumexp(People(earlier, later).log_densities(), axis=1, b=1 / 400).sum()
    # The visits are an hour before the cut, and that hour's survival is not scored.
    assert table.loc["aged", "elpd"] == pytest.approx(score, abs=0.01)


def test_lee_carter_rankings(lee_carter_fit):
    data = select(lee_carter_fit.cells, years=(2005, 2019), ages=(75, 90), sex="male")
    data = bl.Surfaces(data.mortality, None, data.info)
    models = {"default": bl.lee_carter(), "worsening": bl.lee_carter(priors=WORSENING)}
    fits = {name: bl.fit(model, data, draws=200) for name, model in models.items()}
    for table in (bl.compare(fits), bl.forecast_scores(models, data, 3, draws=200)):
        assert list(table["model"]) == ["default", "worsening"] and table["clearly_worse"][1]


def test_forecast_refusals(hrs, small_panel):
    midpoint = bl.three_state(likelihood="midpoint")
    for models, data, periods, message in [
        (MODELS, small_panel, 3, "3 cannot be left out"),
        (MODELS, small_panel, 0, "at least 1"),
        ([bl.three_state(), bl.three_state(terms=[])], hrs, 1, "no calendar years"),
        ([bl.three_state(), midpoint], small_panel, 1, "exact likelihood"),
        ([bl.three_state(), bl.three_state(period=1)], small_panel, 1, "clocks differ"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            bl.forecast_scores(models, data, periods)

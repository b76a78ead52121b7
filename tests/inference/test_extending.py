"""PyMC's own calls on a built model, and the way back. Graphs run in Python, to save compiling."""

import dataclasses
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy.linalg import expm
from scipy.special import expit

import bayes_ltc as bl

MAN = bl.Life(age=65, sex="male")
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape", "ignore:overflow encountered")
QUIET = {"progressbar": False}


@pytest.fixture(autouse=True, scope="module")
def in_python():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def sampled(built, draws=150, tune=150, chains=2):
    settings = {"nuts_sampler": "pymc", "cores": 1, "compute_convergence_checks": False}
    return pm.sample(
        draws,
        tune=tune,
        chains=chains,
        model=built,
        random_seed=1,
        max_treedepth=5,
        early_max_treedepth=5,
        **settings,
        **QUIET,
    )


def as_sampled(posterior):
    calm = xr.zeros_like(posterior["chain"] + posterior["draw"], bool).to_dataset(name="diverging")
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": calm})


@pytest.fixture(scope="module")
def counts():
    model, data = bl.three_state(), bl.example("hrs-1998-2010")
    return model, data, (built := bl.build(model, data)), sampled(built)


@pytest.fixture(scope="module")
def panel(few_people):
    model = bl.three_state()
    return model, few_people, (built := bl.build(model, few_people)), sampled(built, 100, 100)


@pytest.fixture(scope="module")
def surfaces(few_cells):
    women = {name: getattr(few_cells, name).sel(sex=["female"]) for name in ("mortality", "health")}
    model, data = bl.lee_carter(), dataclasses.replace(few_cells, **women)
    return model, data, (built := bl.build(model, data)), sampled(built, 100, 100, chains=1)


FAMILIES = pytest.mark.parametrize("family", ["counts", "panel", "surfaces"])


@FAMILIES
def test_pymcs_draws_give_the_results_of_a_fit(family, request, tmp_path):
    model, data, _, idata = request.getfixturevalue(family)
    bl.from_pymc(model, data, idata).save(tmp_path / "fit.nc")
    theirs, ours = bl.load(tmp_path / "fit.nc"), bl.fit(model, data, draws=500)
    assert theirs.record.pymc_model == "as built" and theirs.record.sampler is None
    assert theirs.model == ours.model and theirs.cells.digest == ours.cells.digest
    assert theirs.summary().iloc[:, :4].equals(ours.summary().iloc[:, :4])
    life, policy = bl.Life(age=70, sex="female"), bl.Annuity() if family == "surfaces" else bl.LTC()
    one, other = (bl.price(fit, life, policy)[policy.quantity] for fit in (theirs, ours))
    error = np.hypot(az.mcse(one.values), az.mcse(other.values))
    assert abs(one.mean() - other.mean()) < 4 * error and error < other.std() / 4


@FAMILIES
def test_pymcs_pointwise_likelihood_is_the_fits(family, request):
    model, data, built, idata = request.getfixturevalue(family)
    idata = pm.stats.compute_log_likelihood(idata.copy(), model=built, **QUIET)
    ours = bl.log_likelihood(bl.from_pymc(model, data, idata), data)
    theirs = [idata["log_likelihood"][each.name] for each in built.observed_RVs]
    np.testing.assert_allclose(np.dstack(theirs), ours["log_likelihood"]["observed"], atol=1e-7)
    elpd = sum(az.loo(idata, var_name=each.name, reff=1.0).elpd for each in theirs)
    assert elpd == pytest.approx(az.loo(ours, reff=1.0).elpd)


@pytest.mark.parametrize("family", ["counts", "panel"])
def test_pymcs_replicates_vary_about_the_data(family, request):
    _, _, built, idata = request.getfixturevalue(family)
    again = pm.sample_posterior_predictive(idata, model=built, random_seed=1, **QUIET)
    before = pm.sample_prior_predictive(5, model=built, random_seed=1)
    for name in (each.name for each in built.observed_RVs):
        seen, drawn = again["observed_data"][name], again["posterior_predictive"][name]
        totals = drawn.sum(seen.dims)
        assert abs(totals.mean() - seen.sum()) < totals.std()
        assert before["prior_predictive"][name].dims[2:] == seen.dims


def test_pymcs_replicated_surfaces_have_the_means_of_their_draws(surfaces):
    """Not those of the data, since so short a chain has about four effective draws of a total."""
    _, data, built, idata = surfaces
    again = pm.sample_posterior_predictive(idata, model=built, random_seed=1, **QUIET)
    before = pm.sample_prior_predictive(5, model=built, random_seed=1)["prior_predictive"]
    for surface, name, size, link in (
        ("mortality", "deaths", data.mortality["exposure"], np.exp),
        ("health", "unhealthy", data.health["respondents"], expit),
    ):
        level, response, index = (
            idata["posterior"][f"{surface}_{k}"] for k in ("level", "response", "index")
        )
        size = size.rename(age=f"{surface}_age", year=f"{surface}_year")
        expected = (link(level + response * index) * size).sum(size.dims)
        gaps = again["posterior_predictive"][name].sum(f"{surface}_cell") - expected
        assert abs(gaps.mean()) < 4 * gaps.std() / np.sqrt(gaps.size)
        assert before[name].dims[2:] == (f"{surface}_cell",)


def test_replicated_records_follow_the_chances_between_visits():
    """A life that is healthy, then alive two years on, under constant rates."""
    rows = [(k, 70 + t, state) for k in range(400) for t, state in ((0, "H"), (2, "HD"[k % 2]))]
    rows += [("x", 70, "D"), ("x", 71, "H"), ("x", 72, "Dead")]
    data = bl.read_panel(pd.DataFrame(rows, columns=["id", "age", "state"]))
    built, rates = bl.build(bl.three_state(terms=[]), data), np.array([0.3, 0.2, 0.1, 0.6])
    assert built.coords["transition"] == ("H->D", "D->H", "H->Dead", "D->Dead")
    drawn = pm.draw(pm.do(built, {"intercept": np.log(rates)})["records"], 100, random_seed=0)
    alive = expm(2 * np.array([[-0.4, 0.3], [0.2, -0.8]]))[0]
    healthy = np.array(built.coords["person"]) != "x"
    assert drawn[:, healthy, 0].mean() == pytest.approx(alive[1] / alive.sum(), abs=0.008)


def test_a_panels_records_cannot_be_swapped_for_others(panel):
    built = panel[2]
    other = pm.observe(
        built, {"records": np.zeros_like(built.rvs_to_values[built["records"]].data)}
    )
    with pytest.raises(ValueError, match="the panel's own"):
        other.compile_logp()(other.initial_point())


def test_a_shared_slope_is_priced_and_marked_as_an_extension(counts, tmp_path, cli):
    model, data, _, _ = counts
    with bl.build(model, data) as built:
        female = pm.Normal("shared", 0, 0.5) * np.ones(4)
    fit = bl.from_pymc(model, data, sampled(pm.do(built, {"female": female})))
    tied = bl.fit(model.replace(ties=[bl.Tie(term="female", transitions=model.transitions)]), data)
    one, other = (bl.price(each, MAN)["ltc"] for each in (fit, tied))
    assert abs(one.mean() - other.mean()) < 4 * np.hypot(az.mcse(one.values), az.mcse(other.values))
    assert not fit.record.doubts
    assert fit.record.extended and "log_prior" not in bl.to_arviz(fit).children
    with pytest.raises(bl.InputError, match="extended PyMC model"):
        bl.prior_sensitivity(fit)
    with pytest.raises(bl.InputError, match="extended PyMC model"):
        bl.crosscheck.cross_check(fit)
    fit.save(path := tmp_path / "extended.nc")
    tied.save(tmp_path / "tied.nc")
    assert (
        "extended PyMC model" in cli("compare", path, tmp_path / "tied.nc", "--holdout", 1).output
    )
    bl.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "draws are of an extended PyMC model" in page and "bayes-ltc fit" not in page


def test_a_change_that_adds_no_variable_is_still_an_extension(counts):
    model, data, _, idata = counts
    with bl.build(model, data) as built:
        pm.Potential("tilt", -built["female"].sum())
    held = pm.do(bl.build(model, data), {"female": np.zeros(4)})
    fits = [bl.from_pymc(model, data, sampled(each, 8, 20)) for each in (built, held)]
    fits.append(bl.from_pymc(model, data, idata.drop_nodes("sample_stats")))
    assert all(fit.record.extended for fit in fits) and not fits[1].posterior["female"].any()


def test_chains_of_opposite_sign_are_one_posterior(three_state_fit):
    sign = xr.DataArray([1, -1, -1, 1], dims="chain")
    drawn = three_state_fit.posterior
    flipped = drawn.assign(loading=drawn["loading"] * sign, frailty=drawn["frailty"] * sign)
    idata = as_sampled(flipped)
    with pytest.warns(bl.ResultWarning, match="independent normal steps"):
        fit = bl.from_pymc(three_state_fit.model, bl.example("synthetic-three-state"), idata)
    xr.testing.assert_allclose(fit.posterior, drawn)
    assert fit.converged and not fit.record.doubts


def test_past_steps_unlike_the_projected_ones_are_a_doubt(three_state_fit, lee_carter_fit):
    drawn = three_state_fit.posterior
    frailty = drawn.assign(loading=drawn["loading"] * 10, frailty=drawn["frailty"] / 10)
    drawn = lee_carter_fit.posterior
    index = drawn.assign(health_volatility=drawn["health_volatility"] / 5)
    for fit, changed, example, name in (
        (three_state_fit, frailty, "synthetic-three-state", "the frailty"),
        (lee_carter_fit, index, "synthetic-lee-carter", "the health index"),
    ):
        idata = as_sampled(changed)
        (doubt,) = bl.from_pymc(fit.model, bl.example(example), idata).record.doubts
        assert doubt.startswith(f"The past steps of {name} are")


def test_a_drift_and_volatility_that_follow_their_priors_are_a_doubt(lee_carter_fit):
    """As they do once the index is replaced by one that is not made from them."""
    drawn, rng = lee_carter_fit.posterior, np.random.default_rng(0)
    drift, volatility = drawn["mortality_drift"], drawn["mortality_volatility"]
    for changed in (
        {"mortality_drift": drift + volatility * rng.normal(size=drift.shape)},
        {"mortality_volatility": volatility * rng.lognormal(0, 0.6, drift.shape)},
    ):
        idata = as_sampled(drawn.assign(changed).isel(draw=slice(100)))
        fit = bl.from_pymc(lee_carter_fit.model, bl.example("synthetic-lee-carter"), idata)
        (doubt,) = fit.record.doubts
        assert doubt.startswith("The drift or volatility of the mortality index")


def test_a_drift_on_the_scale_of_one_age_is_a_doubt(lee_carter_fit):
    drawn, data = lee_carter_fit.posterior.isel(draw=slice(100)), bl.example("synthetic-lee-carter")
    assert not bl.from_pymc(lee_carter_fit.model, data, as_sampled(drawn)).record.doubts
    small = drawn.assign(mortality_drift=drawn["mortality_drift"] / drawn.sizes["mortality_age"])
    (doubt,) = bl.from_pymc(lee_carter_fit.model, data, as_sampled(small)).record.doubts
    assert doubt.startswith("The drift of the mortality index is")


@pytest.mark.parametrize(
    ("name", "example"), [("hrs_fit", "hrs-1998-2010"), ("panel_fit", "synthetic-panel")]
)
def test_rates_far_from_the_data_are_a_doubt(name, example, request):
    """As when draws are of exposures in another unit, or lose an effect that they were given."""
    fit, data = request.getfixturevalue(name), bl.example(example)
    drawn = fit.posterior.isel(draw=slice(100))
    assert not bl.from_pymc(fit.model, data, as_sampled(drawn)).record.doubts
    halved = drawn.assign(intercept=drawn["intercept"] - np.log(2))
    (doubt,) = bl.from_pymc(fit.model, data, as_sampled(halved)).record.doubts
    assert doubt.startswith("The rates of these draws are far from those that the data show")
    if name == "hrs_fit":
        lost = float(doubt.partition("log-likelihood is ")[2].split()[0].replace(",", ""))
        assert lost == pytest.approx(data.table["count"].sum() * (np.log(2) - 0.5), rel=0.01)


def test_draws_with_no_sampler_behind_them_are_a_doubt(hrs_fit):
    idata = xr.DataTree.from_dict({"posterior": hrs_fit.posterior})
    (doubt,) = bl.from_pymc(hrs_fit.model, bl.example("hrs-1998-2010"), idata).record.doubts
    assert "without a sampler's record" in doubt


@pytest.mark.parametrize("prune", [False, True])
def test_a_likelihood_of_ones_own_is_not_scored_as_the_models(counts, prune, tmp_path):
    model, data, _, _ = counts
    with bl.build(model, data) as built:
        seen = built.rvs_to_values[built["count"]].data.astype(built["count"].dtype)
        pm.Normal(
            "own", sum(built[name].sum() for name in ("intercept", "age", "female")), observed=0
        )
    idata = sampled(pm.do(built, {"count": seen}, prune_vars=prune), 8, 20)
    bl.from_pymc(model, data, idata).save(tmp_path / "fit.nc")
    fit = bl.load(tmp_path / "fit.nc")
    assert fit.record.extended
    for score in (bl.to_arviz, bl.log_likelihood):
        with pytest.raises(bl.InputError, match="a likelihood of your own"):
            score(fit)


def test_a_replaced_drift_or_cohort_law_governs_the_past_too(few_cells):
    data = dataclasses.replace(few_cells, health=None)
    given = {"drift": [-0.8, 0.4], "volatility": [0.16, 0.08]}
    given |= {"cohort_persistence": [0.0, 0.0], "cohort_volatility": [0.5, 3.0]}
    built = bl.build(bl.lee_carter(cohort=True), data)
    held = pm.do(built, {f"mortality_{name}": np.array(each) for name, each in given.items()})
    index, cohort = pm.draw([held["mortality_index"], held["mortality_cohort"]], 200, random_seed=0)
    steps = np.diff(index)
    np.testing.assert_allclose(steps.mean(axis=(0, 2)), given["drift"], atol=0.015)
    np.testing.assert_allclose(steps.std(axis=(0, 2)), given["volatility"], rtol=0.07)
    assert cohort[:, 1].std() / cohort[:, 0].std() == pytest.approx(6, rel=0.07)


def test_a_frailty_that_is_held_fixed_keeps_its_sign(three_state_fit):
    drawn = three_state_fit.posterior.isel(draw=slice(50))
    held, rest = drawn["frailty"].mean(["chain", "draw"]), drawn.drop_vars("frailty")
    groups = {
        "posterior": rest.assign(loading=-rest["loading"]),
        "constant_data": held.to_dataset(),
    }
    data = bl.example("synthetic-three-state")
    fit = bl.from_pymc(three_state_fit.model, data, xr.DataTree.from_dict(groups))
    np.testing.assert_allclose(fit.posterior["loading"], -drawn["loading"])


def test_a_covariate_may_have_the_name_of_a_dim():
    table = bl.example("hrs-1998-2010").table
    data = bl.read_counts(pd.concat([table.assign(term=k) for k in (0, 1)]))
    model = bl.three_state(terms=["term"])
    drawn = pm.sample_prior_predictive(8, model=bl.build(model, data), random_seed=0)["prior"]
    fit = bl.from_pymc(model, data, xr.DataTree.from_dict({"posterior": drawn.to_dataset()}))
    np.testing.assert_allclose(fit.posterior["term"], drawn["term slope"])


def test_a_posterior_thinned_on_its_own_is_taken_inside_a_model_block(counts):
    model, data, built, idata = counts
    thinned, before = idata.copy(), set(built.named_vars)
    thinned["posterior"] = idata["posterior"].to_dataset().isel(draw=slice(5, None, 3))
    with built:
        fit = bl.from_pymc(model, data, thinned)
    assert not fit.record.extended and set(built.named_vars) == before
    energy = idata["sample_stats"]["energy"][:, 5::3]
    np.testing.assert_array_equal(fit.idata["sample_stats"]["energy"], energy)


def test_draws_of_another_model_or_other_data_are_refused(counts):
    model, data, _, idata = counts
    other = bl.read_counts(data.table.assign(exposure=data.table["exposure"] * 2))
    for given in ((model.replace(terms=["age"]), data), (model, other)):
        with pytest.raises(bl.InputError, match="another model or other data"):
            bl.from_pymc(*given, idata)


def test_draws_that_have_lost_their_digest_still_show_their_terms(counts):
    """As those of nutpie do, and those of a pruned model."""
    model, data, _, idata = counts
    with pytest.raises(bl.InputError, match="another model or other data"):
        bl.from_pymc(model.replace(terms=["age"]), data, idata.drop_nodes("constant_data"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda drawn: drawn.drop_vars("age"), "the draws lack age"),
        (lambda drawn: drawn.isel(transition=[1, 0, 2, 3]), "must keep the dims and labels"),
        (lambda drawn: drawn.assign(age=drawn["age"].where(drawn["draw"] > 0)), "age are missing"),
        (lambda drawn: drawn.isel(draw=[0, 1]), "8 draws"),
        (lambda drawn: drawn.assign(trend=drawn["age"]), "have trend, which the model"),
    ],
)
def test_draws_that_do_not_fit_the_model_are_refused(hrs_fit, change, message):
    idata = xr.DataTree.from_dict({"posterior": change(hrs_fit.posterior)})
    with pytest.raises(bl.InputError, match=message):
        bl.from_pymc(hrs_fit.model, bl.example("hrs-1998-2010"), idata)


def test_a_stored_fit_of_an_extended_model_still_opens_and_gives_its_price():
    path = Path(__file__).parents[1] / "posterior/format-2/synthetic-extended.nc"
    fit = bl.load(path)
    assert fit.record.extended and int(xr.load_datatree(path).attrs["bayes_ltc_format"]) == 2
    assert bl.price(fit, MAN)["ltc"].mean().item() == pytest.approx(32815.564597635486, rel=1e-9)

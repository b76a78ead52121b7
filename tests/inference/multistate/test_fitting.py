import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from statsmodels.api import families

import bayes_ltc as bl

HRS = bl.example("hrs-1998-2010")
MAN = bl.Life(age=65, sex="male")
# Poisson regressions of Fong, Shao and Sherris's (2015) Table 1: intercepts, ages, then sexes.
GLM = [
    *(-9.087214, -0.126006, -9.927596, -6.579985),
    *(0.073635, -0.027135, 0.088995, 0.059663),
    *(0.287133, 0.033321, -0.457075, -0.388872),
]


def test_the_hrs_posterior_is_within_a_fifth_of_an_sd_of_the_glm(hrs_fit):
    table = hrs_fit.summary()
    assert hrs_fit.converged
    assert (abs(table["mean"] - GLM) < 0.2 * table["sd"]).all()


def test_pymc_s_own_sampler_agrees(hrs_fit):
    table = bl.fit(bl.three_state(), HRS, sampler="pymc", chains=2, draws=600, tune=300).summary()
    assert (abs(table["mean"] - GLM) < 0.2 * table["sd"]).all()
    np.testing.assert_allclose(table["sd"], hrs_fit.summary()["sd"], rtol=0.15)


def test_polynomials_interactions_and_covariates_are_reported_on_the_raw_scale():
    table = bl.example("synthetic-china").table.assign(altitude=lambda t: 900 + 300 * t["urban"])
    terms = ["age", "age^2", "female", "age:female", "altitude", "age:altitude"]
    names = ["intercept", *terms, "trend"]
    wide = {name: bl.Normal(sd=100) for name in names}
    fit = bl.fit(bl.three_state("trend", terms=terms, priors=wide), bl.read_counts(table))
    cells = table.query("`from` == 'H' and to == 'Dead'").assign(
        female=lambda t: (t["sex"] == "female") * 1, trend=lambda t: t["year"] - 1997
    )
    formula = "count ~ age + I(age**2) + female + age:female + altitude + age:altitude + trend"
    glm = smf.glm(formula, cells, family=families.Poisson(), exposure=cells["exposure"]).fit()
    ours = fit.summary().query("`from` == 'H' and to == 'Dead'")
    assert list(ours["parameter"]) == names
    assert (abs(ours["mean"].to_numpy() - glm.params) < 0.1 * glm.bse).all()
    np.testing.assert_allclose(ours["sd"], glm.bse, rtol=0.07)


def test_the_five_state_frailty_fit_converges_and_covers_the_truth(five_state_fit):
    table, truth = five_state_fit.summary(), bl.published("sherris-wei-2021", "frailty").summary()
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 1000
    assert five_state_fit.record.diagnostics.divergences == 0
    anchor = (table["mean"] / table["sd"]).where(table["parameter"] == "loading").idxmax()
    signed = table["parameter"].isin(["loading", "frailty"])
    true = truth["mean"].where(~signed, truth["mean"] * np.sign(truth["mean"][anchor]))
    # 68 intervals at 95%: 60 is the lower 1% point of the binomial.
    assert true.between(table["lower"], table["upper"]).sum() >= 60


def test_the_same_seed_gives_the_same_numbers(hrs_fit):
    again, other = bl.fit(bl.three_state(), HRS), bl.fit(bl.three_state(), HRS, seed=1)
    xr.testing.assert_identical(again.posterior, hrs_fit.posterior)
    assert not other.posterior.equals(hrs_fit.posterior)


def test_row_order_changes_nothing(hrs_fit):
    shuffled = bl.fit(bl.three_state(), bl.read_counts(HRS.table.sample(frac=1, random_state=1)))
    xr.testing.assert_identical(shuffled.posterior, hrs_fit.posterior)


def test_ties_and_priors_take_effect():
    tie = bl.Tie(term="female", transitions=["H->Dead", "D->Dead"])
    model = bl.three_state(ties=[tie], priors={"age[D->H]": bl.Normal(mean=0.01, sd=1e-6)})
    posterior = bl.fit(model, HRS).posterior
    female = posterior["female"].sel(transition=list(tie.transitions))
    assert (female.std("transition") == 0).all()
    assert -0.457075 < female.mean() < -0.388872
    assert posterior["age"].sel(transition="D->H").mean() == pytest.approx(0.01, abs=1e-6)


def test_overdispersion_widens_a_fit_that_lacks_curvature(hrs_fit):
    wide = bl.fit(bl.three_state(overdispersion=True), HRS)
    assert wide.converged
    assert (
        wide.posterior["age"].std(["chain", "draw"])
        > hrs_fit.posterior["age"].std(["chain", "draw"])
    ).all()


def test_a_transition_without_events_fits_with_a_warning():
    table = HRS.table.assign(count=lambda t: t["count"].where(t["to"] != "H", 0))
    with pytest.warns(bl.ResultWarning, match="No D->H transition was seen.*towards nothing"):
        fit = bl.fit(bl.three_state(), bl.read_counts(table))
    assert any("D->H" in message for message in bl.price(fit, MAN).attrs["warnings"])


def test_a_fit_that_has_not_converged_says_so_everywhere():
    with pytest.warns(bl.ResultWarning, match="NOT converged.*raise draws"):
        fit = bl.fit(bl.three_state(), HRS, draws=20)
    with pytest.warns(bl.ResultWarning, match="NOT converged"):
        tables = [bl.summarise(bl.expectancy(fit, MAN)), bl.summarise(bl.price(fit, MAN)["ltc"])]
    tables += [fit.summary(), bl.variance_split(fit, MAN)]
    assert all((table["warning"] == "fit not converged").all() for table in tables)
    assert "NOT converged" in repr(fit)


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (bl.three_state("frailty"), HRS.table.assign(year=2000), "two or more periods"),
        (bl.three_state("trend"), HRS.table, "year"),
        (bl.three_state(terms=["urban"]), HRS.table, "urban"),
        (bl.three_state(), HRS.table.replace({"to": {"D": "Sick"}}), "Sick"),
        (bl.lee_carter(), HRS.table, "read_surfaces"),
    ],
)
def test_data_that_cannot_support_the_model_are_refused(model, table, message):
    with pytest.raises(bl.InputError, match=message):
        bl.fit(model, bl.read_counts(table))


def test_build_gives_a_plain_model_with_a_random_walk():
    built = bl.build(bl.three_state("frailty"), bl.example("synthetic-three-state"))
    assert isinstance(built, pm.Model)
    assert "RandomWalk" in type(built["frailty"].owner.op).__name__
    assert built.coords["period"] == tuple(range(1998, 2014, 2))
    assert np.isfinite(built.compile_logp(mode="FAST_COMPILE")(built.initial_point()))
    joined = bl.build(bl.lee_carter(), bl.example("synthetic-lee-carter"))
    assert sum(variable.name.endswith("::walk") for variable in joined.free_RVs) == 4


@pytest.mark.parametrize("name", ["three", "five"])
@pytest.mark.parametrize("variant", ["static", "frailty"])
def test_default_priors_imply_sane_life_expectancies(name, variant):
    model = getattr(bl, f"{name}_state")(variant)
    prior = bl.prior_fit(model, bl.example(f"synthetic-{name}-state"))
    low, middle, high = bl.expectancy(prior, MAN)["life_expectancy"].quantile([0.025, 0.5, 0.975])
    assert 1 < low < 10 < middle < 22 < high < 45


def test_credibility_moves_from_the_standard_as_far_as_experience_supports():
    standard = bl.published("sherris-wei-2021-three-state", "trend")
    model, life = bl.credibility(standard, width=0.2), bl.Life(age=75, sex="male")
    cell = {"attained_age": 75, "transition": "H->D"}
    rates = bl.project(standard, life)["rate"].sel(attained_age=75).squeeze()

    def ratio(exposure):
        rows = [
            (*transition.split("->"), age, sex, 2 * rate * size, size)
            for transition, rate in rates.to_series().items()
            for age, sex, size in ((75, "male", exposure), (76, "female", 1e-9))
        ]
        counts = bl.read_counts(
            pd.DataFrame(rows, columns=["from", "to", "age", "sex", "count", "exposure"])
        )
        rate = bl.project(bl.fit(model, counts), life)["rate"].sel(cell)
        return float(rate.median() / rates.sel(transition="H->D"))

    # The mode of a normal prior on log r times a Poisson with twice the expected events.
    expected = 25 / float(rates.sel(transition="H->D"))
    grid = np.linspace(1, 2, 1001)
    between = grid[np.argmax(50 * np.log(grid) - 25 * grid - np.log(grid) ** 2 / 0.08)]
    assert [ratio(1e-6), ratio(expected), ratio(1e7)] == pytest.approx([1, between, 2], rel=0.02)


def test_a_users_own_kind_of_counts_is_fitted_as_counts():
    class Experience(bl.Counts):
        pass

    assert bl.fit(bl.three_state(), Experience(HRS.table, HRS.info)).record.kind == "counts"

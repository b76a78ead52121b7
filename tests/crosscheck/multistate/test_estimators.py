"""Maximum likelihood on counts, against statsmodels, quadrature and dense Gaussian algebra."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import gammaln, logsumexp

import bayes_ltc as bl
from bayes_ltc.crosscheck import kalman, mle, monte_carlo_mle, variant_table
from bayes_ltc.crosscheck.multistate.kalman_smoother import smooth
from bayes_ltc.crosscheck.multistate.marginal_likelihood import Paths, PoissonMarginal
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Search


@pytest.fixture(scope="module")
def counts():
    return bl.example("synthetic-three-state")


def rows_of(table, move):
    return table[table["from"] + "->" + table["to"] == move]


def raw_design(cells):
    trend = 1 + (cells["year"] - 1998) // 2
    return np.column_stack([np.ones(len(cells)), cells["age"], cells["sex"] == "female", trend])


def constants(cells):
    """What the papers' log-likelihood leaves out of the Poisson one."""
    return (cells["count"] * np.log(cells["exposure"]) - gammaln(cells["count"] + 1)).sum()


def test_the_trend_variant_is_four_poisson_regressions(counts):
    found, total = mle(bl.three_state("trend"), counts), 0.0
    for move in found.model.transitions:
        cells, ours = rows_of(counts.table, move), rows_of(found.table, move)
        glm = sm.GLM(
            cells["count"], raw_design(cells), sm.families.Poisson(), exposure=cells["exposure"]
        ).fit(tol=1e-12)
        np.testing.assert_allclose(ours["estimate"], glm.params, atol=1e-7)
        np.testing.assert_allclose(ours["se"], glm.bse, rtol=1e-5)
        total += glm.llf - constants(cells)
    assert found.log_likelihood == pytest.approx(total, abs=1e-6)


def test_a_tie_and_a_covariate_match_one_stacked_regression():
    counts = bl.example("synthetic-china")
    deaths = ("H->Dead", "D->Dead")
    model = bl.three_state(terms=["age", "urban"], ties=[bl.Tie(term="age", transitions=deaths)])
    cells = counts.table[counts.table["to"] == "Dead"]
    well = (cells["from"] == "H").to_numpy(float)
    design = np.column_stack(
        [well, 1 - well, cells["age"], well * cells["urban"], (1 - well) * cells["urban"]]
    )
    glm = sm.GLM(cells["count"], design, sm.families.Poisson(), exposure=cells["exposure"]).fit()
    ours = mle(model, counts).table.query("to == 'Dead'")
    np.testing.assert_allclose(ours["estimate"], glm.params.iloc[[0, 1, 2, 2, 3, 4]], atol=1e-6)
    np.testing.assert_allclose(ours["se"], glm.bse.iloc[[0, 1, 2, 2, 3, 4]], rtol=1e-4)


def test_overdispersion_matches_negative_binomial_regression():
    cells = rows_of(bl.example("hrs-1998-2010").table, "H->D")
    model = bl.MultiState(transitions=["H->D"], disabled=["D"], overdispersion=True)
    design = np.column_stack([np.ones(len(cells)), cells["age"], cells["sex"] == "female"])
    peer = sm.NegativeBinomial(cells["count"], design, exposure=cells["exposure"])
    peer = peer.fit(method="bfgs", maxiter=500, gtol=1e-7, disp=False, warn_convergence=False)
    found = mle(model, bl.Counts(cells))
    expected = [*peer.params.iloc[:3], np.sqrt(peer.params.iloc[3])]
    np.testing.assert_allclose(found.table["estimate"], expected, rtol=1e-4)
    assert found.log_likelihood == pytest.approx(peer.llf - constants(cells), abs=1e-5)


def test_a_transition_never_seen_has_no_estimate_and_spoils_no_other(counts):
    table = counts.table.assign(count=counts.table["count"].where(counts.table["to"] != "H", 0))
    found, whole = mle(bl.three_state(), bl.Counts(table)), mle(bl.three_state(), counts)
    unseen = found.table["to"] == "H"
    assert found.table["estimate"].isna().equals(unseen)
    assert "intercept[D->H]" in found.notes[0]
    np.testing.assert_allclose(found.table["estimate"][~unseen], whole.table["estimate"][~unseen])


def test_the_smoother_is_gaussian_conditioning():
    rng = np.random.default_rng(0)
    observed, precision = rng.normal(size=9), rng.gamma(2, 3, 9)
    precision[[0, 4]] = 0
    prior = np.minimum.outer(np.arange(1, 10), np.arange(1, 10))
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(precision))
    mean, variance = smooth(observed, precision)
    np.testing.assert_allclose(mean, covariance @ (precision * observed), atol=1e-12)
    np.testing.assert_allclose(variance, np.diag(covariance), atol=1e-12)


def test_the_marginal_likelihoods_match_quadrature(counts):
    table = counts.table[counts.table["year"] <= 2000]
    search = Search(bl.three_state("frailty"), bl.Counts(table))
    parameters = np.append(search.calm.parameters, [0.02, 0.1, -0.04, 0.03])
    raw = search.terms.to_raw() @ parameters
    grid = np.linspace(-6, 6, 601)
    by_period = np.zeros((2, len(grid)))
    for move, row in zip(search.model.transitions, raw, strict=True):
        for period, (_, cells) in enumerate(rows_of(table, move).groupby("year")):
            log_rate = (raw_design(cells) @ row[:4])[:, None] + row[4] * grid
            by_period[period] += cells["count"] @ log_rate - cells["exposure"] @ np.exp(log_rate)
    walk = -(grid[:, None] ** 2 + (grid - grid[:, None]) ** 2) / 2 - np.log(2 * np.pi)
    exact = logsumexp(by_period[0][:, None] + by_period[1] + walk) + 2 * np.log(0.02)

    marginal = PoissonMarginal(search.cells)
    near = Paths.around(*marginal.frailty(parameters), 2000, 0)
    value, _, effective = marginal.simulated(parameters, Paths.from_prior(100_000, 2, 0))
    assert marginal(parameters)[0] == pytest.approx(exact, abs=1e-3)
    assert marginal.simulated(parameters, near)[0] == pytest.approx(exact, abs=1e-3)
    assert value == pytest.approx(exact, abs=4 / np.sqrt(effective))


@pytest.mark.parametrize("kind", ["laplace", "simulated", "quadratic"])
def test_gradients_are_exact(counts, kind):
    search = Search(bl.three_state("frailty"), counts)
    marginal, paths = PoissonMarginal(search.cells), Paths.from_prior(200, 8, 0)
    objective = {
        "laplace": lambda: marginal,
        "simulated": lambda: lambda point: marginal.simulated(point, paths),
        "quadratic": lambda: search._expanded()[0],
    }[kind]()
    point = search.starts()[0]
    steps = 1e-5 * np.diag(search.terms.units)
    differences = [(objective(point + h)[0] - objective(point - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(objective(point)[1] * search.terms.units, differences, atol=1e-4)


def test_the_expansion_used_for_panels_finds_the_laplace_estimate(counts):
    search = Search(bl.three_state("frailty"), counts)
    marginal, found, _ = search._expanded()
    best, errors = search.maximum, np.sqrt(np.diag(search.covariance(search.maximum)))
    assert (np.abs(np.abs(found) - np.abs(best.parameters)) < 0.05 * errors).all()
    assert marginal(found)[0] == pytest.approx(best.objective(best.parameters)[0], abs=0.01)


def test_monte_carlo_is_seeded_and_says_how_few_paths_count(counts):
    model = bl.three_state("frailty")
    first, again, other = (monte_carlo_mle(model, counts, seed=s, repeats=2) for s in (0, 0, 1))
    pd.testing.assert_frame_equal(first.table, again.table)
    apart = (first.table["estimate"] - other.table["estimate"]).abs()
    np.testing.assert_allclose(first.table["seed_sd"], apart / np.sqrt(2), atol=1e-9)
    assert first.effective_paths < 30 and "unreliable" in first.notes[-1]
    assert mle(model, counts).effective_paths > 1900
    slopes = first.table[first.table["parameter"].isin(["age", "female"])]
    assert ((slopes["estimate"] - slopes["laplace"]).abs() < 0.1 * slopes["laplace_se"]).all()


def test_kalman_recovers_the_path_that_made_the_data():
    truth = bl.published("sherris-wei-2021", "frailty", draws=1)
    found = kalman(truth, bl.example("synthetic-five-state"))
    errors = (found["mean"] - truth.draws.frailty[0]) / np.sqrt(found["variance"])
    assert list(found["year"]) == list(range(1998, 2014, 2))
    assert errors.abs().max() < 3 and found["variance"].max() < 0.3


def test_the_variant_table_doubles_differences_of_log_likelihood(counts):
    tie = bl.Tie(term="loading", transitions=("H->Dead", "D->Dead"))
    model = bl.three_state("frailty", ties=[tie], priors={"trend": bl.Normal(sd=1e-6)})
    table = variant_table(model, counts).set_index("variant")
    static, trend = (mle(bl.three_state(v), counts).log_likelihood for v in ("static", "trend"))
    assert list(table["parameters"]) == [12, 16, 19]
    assert table.loc["trend", "two_ln_b_vs_static"] == pytest.approx(2 * (trend - static))
    assert table.loc["frailty", "two_ln_b_vs_trend"] > 10


def test_what_does_not_apply_is_refused(counts):
    with pytest.raises(bl.InputError, match="frailty variant"):
        monte_carlo_mle(bl.three_state("trend"), counts)
    with pytest.raises(bl.InputError, match="Poisson counts"):
        monte_carlo_mle(bl.three_state("frailty", overdispersion=True), counts)
    with pytest.raises(bl.InputError, match="paths"):
        monte_carlo_mle(bl.three_state("frailty"), counts, paths=0)
    with pytest.raises(bl.InputError, match="calendar time"):
        variant_table(bl.three_state(), bl.example("hrs-1998-2010"))
    with pytest.raises(bl.InputError, match="multi-state"):
        mle(bl.lee_carter(), counts)

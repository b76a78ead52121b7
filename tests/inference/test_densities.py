"""The declared log densities against SciPy, and their gradients against finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ltc as bl
from bayes_ltc.inference.leecarter import fast_declaration
from bayes_ltc.inference.leecarter.sampling import surfaces_of
from bayes_ltc.inference.sampler.nuts import Whitened
from tests.inference.preparing import prepare


def differences(whitened, reference):
    """Compiled minus reference log density at a few points, after checking the gradient."""
    whitened.move_to_mode()
    rng, size = np.random.default_rng(0), sum(whitened.sizes)
    points = rng.standard_normal((1, 4, size))
    values = whitened.values_at(points)
    found = []
    for k, z in enumerate(points[0]):
        value, gradient = whitened.density(z)
        step = 1e-4 * rng.standard_normal(size)
        change = whitened.density(z + step)[0] - whitened.density(z - step)[0]
        assert change / 2 == pytest.approx(gradient @ step, rel=1e-4, abs=1e-8)
        # The Jacobian of the sampling coordinates, by differences.
        moved = whitened.values_at((z + 1e-5 * np.vstack([np.eye(size), -np.eye(size)]))[None])
        flat = np.hstack([each.reshape(2 * size, -1) for each in moved.values()])
        volume = np.linalg.slogdet(flat[:size] - flat[size:])[1]
        found.append(value - volume - reference({name: v[0, k] for name, v in values.items()}))
    return np.array(found)


TERMS = ["age", "age^2", "female", "age:female", "age:trend"]
TIES = [
    bl.Tie(term="age:female", transitions=["H->D", "D->Dead"]),
    bl.Tie(term="loading", transitions=["H->Dead", "D->Dead"]),
]


@pytest.mark.parametrize(
    "model",
    [
        bl.three_state("static"),
        bl.three_state("frailty"),
        bl.three_state("frailty", terms=TERMS, ties=TIES, transition_terms={"D->H": ["age"]}),
        bl.three_state("static", overdispersion=True),
    ],
    ids=["static", "frailty", "ties", "overdispersed"],
)
def test_counts_match_one_scipy_term_a_cell(model):
    data = bl.example("synthetic-three-state")
    prepared = prepare(model, data, group=True)
    model, table = prepared.model, data.table
    age, female = table["age"] - 75, (table["sex"] == "female").astype(float)
    period = ((table["year"] - 1998) // 2).astype(int).to_numpy()
    trend = period - 3.0
    columns = {"intercept": 1 + 0 * age, "age": age, "age^2": age**2, "female": female}
    columns |= {"age:female": age * female, "trend": trend, "age:trend": age * trend}

    def reference(values):
        free = np.concatenate([values["coefficient"], values.get("loading", [])])
        total, log_rate = 0.0, pd.Series(0.0, table.index)
        for value, coefficient in zip(free, model.coefficients, strict=True):
            prior = model.prior_of(coefficient)
            total += stats.norm.logpdf(value, prior.mean, prior.sd)
            acts = (table["from"] + "->" + table["to"]).isin(coefficient.transitions)
            term = coefficient.term
            log_rate += (
                acts * value * (values["frailty"][period] if term == "loading" else columns[term])
            )
        mean = np.exp(log_rate) * table["exposure"]
        if "frailty" in values:
            total += stats.norm.logpdf(np.diff(values["frailty"], prepend=0)).sum()
        if "dispersion" not in values:
            return total + stats.poisson.logpmf(table["count"], mean).sum()
        size, prior = np.exp(-2 * values["dispersion"]), model.dispersion_prior
        total += stats.norm.logpdf(values["dispersion"], prior.mean, prior.sd)
        return total + stats.nbinom.logpmf(table["count"], size, size / (size + mean)).sum()

    assert np.ptp(differences(Whitened(prepared.declare()), reference)) < 1e-5


@pytest.mark.parametrize(
    ("surface", "settings"),
    [
        ("mortality", {}),
        ("mortality", {"overdispersion": False}),
        ("health", {"health_break": 2000}),
    ],
)
def test_lee_carter_matches_scipy(surface, settings):
    model, data = bl.lee_carter(**settings), bl.example("synthetic-lee-carter")
    curves = next(c for _, s, c in surfaces_of(model, data) if s == surface)
    part = fast_declaration.Part(model, surface, curves)

    def prior(name, value):
        given = model.prior_of(f"{surface}_{name}")
        return stats.norm.logpdf(value, given.mean, given.sd)

    def reference(values):
        shown = fast_declaration.report(part, {k: v[None, None] for k, v in values.items()})
        level, response, index = (
            shown[f"{surface}_{name}"].to_numpy()[0, 0] for name in ("level", "response", "index")
        )
        assert response.sum() == pytest.approx(1) and index.sum() == pytest.approx(0, abs=1e-9)
        outcome = level[:, None] + np.outer(response, index)
        total = stats.norm.logpdf([*values["level_spline"], *values["response_spline"]]).sum()
        steps = np.diff(index) / len(level)
        total += stats.norm.logpdf(steps, values["drift"], np.exp(values["volatility"])).sum()
        total += sum(
            prior(n, values[n])
            for n in ("drift", "volatility", "dispersion", "break")
            if n in values
        )
        if surface == "health":
            share = stats.logistic.cdf(outcome + values["break"] * (curves.years < 2000))
            return total + stats.binom.logpmf(curves.count, curves.size, share).sum()
        mean = curves.size * np.exp(outcome)
        if "dispersion" not in values:
            return total + stats.poisson.logpmf(curves.count, mean).sum()
        size = np.exp(-2 * values["dispersion"])
        return total + stats.nbinom.logpmf(curves.count, size, size / (size + mean)).sum()

    whitened = Whitened(fast_declaration.declare(part))
    assert np.ptp(differences(whitened, reference)) < 1e-4

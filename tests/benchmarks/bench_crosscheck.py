"""The classical estimators on data of the size of the HRS: their speed, and Kalman against NUTS."""

import numpy as np
import pymc as pm

import bayes_ltc as bl
from bayes_ltc.crosscheck import check_published, kalman, mle, monte_carlo_mle, variant_table
from bayes_ltc.posterior.design import uncentring
from tests.benchmarks.measure import row, seconds

PEOPLE = 37_000


def timings() -> list[dict]:
    counts = bl.simulate_counts(bl.published("sherris-wei-2021", "frailty", draws=1), people=PEOPLE)
    panel, model = bl.example("synthetic-panel"), bl.five_state("frailty")
    size = f"five-state frailty, {PEOPLE:,} people"
    paper = seconds(lambda: monte_carlo_mle(model, counts))
    others = {
        f"Laplace MLE, {size}": lambda: mle(model, counts),
        f"Table of variants, {size}": lambda: variant_table(model, counts),
        "Exact MLE, three-state trend, 5,000 people": lambda: mle(bl.three_state("trend"), panel),
        "Published multi-state figures": check_published,
    }
    return [
        row(f"Monte Carlo MLE, 1,000 paths and 5 seeds, {size}", "time", paper, "s", "under 30"),
        *(row(work, "time", seconds(call), "s") for work, call in others.items()),
    ]


def kalman_against_nuts(model: bl.MultiState) -> list[dict]:
    fit = bl.fit(model, bl.example(f"synthetic-{model.name}"))
    slopes = fit.draws.coefficients.mean(axis=0) @ np.linalg.inv(uncentring(fit.model))
    fixed = {"coefficient": slopes.T.ravel(), "loading": fit.draws.loading.mean(axis=0)}
    held = pm.do(bl.build(fit.model, fit.cells), fixed)
    sampled = pm.sample(2500, model=held, chains=4, cores=1, random_seed=0, progressbar=False)
    draws = sampled["posterior"]["frailty"].to_numpy().reshape(10_000, -1)
    found, work = kalman(fit, fit.cells), f"Kalman against NUTS, {model.name}"
    means = ((draws.mean(axis=0) - found["mean"]) / np.sqrt(found["variance"])).abs().max()
    variances = (draws.var(axis=0) / found["variance"] - 1).abs().max()
    return [
        row(work, "largest difference of means", float(means), "SD"),
        row(work, "largest difference of variances", 100 * float(variances), "%"),
    ]


def run() -> list[dict]:
    models = bl.three_state("frailty"), bl.five_state("frailty")
    return [*timings(), *(each for model in models for each in kalman_against_nuts(model))]

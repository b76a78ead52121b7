"""The error of scaling policies to draws by model points, against valuing each in every draw."""

import numpy as np

import bayes_ltc as bl
from tests.benchmarks.bench_value import STEPS
from tests.benchmarks.measure import row
from tests.made_up import fit_with, with_steps
from tests.pricing.in_force.blocks import DATE, synthetic_block

DRAWS = 16


def spread(fit, sd):
    """Made-up draws about one, in which a log rate at age 80 and each band's step have this SD."""
    rng, terms = np.random.default_rng(1), list(fit.model.all_terms)
    values, loading, frailty = (
        np.broadcast_to(each, (DRAWS, *each.shape[1:])).copy()
        for each in (fit.draws.coefficients, fit.draws.loading, fit.draws.frailty)
    )

    def noise():
        return sd * rng.standard_normal(values.shape[:2])

    values[..., terms.index("age")] += (slope := noise() / 15)
    values[..., terms.index("intercept")] += noise() - 80 * slope
    for at in map(terms.index, fit.model.steps):
        values[..., at] += noise() * (values[..., at] != 0)
    if "trend" in terms:
        values[..., terms.index("trend")] += noise() / 20
    return fit_with(fit.model, values, loading, frailty, years=fit.record.years)


def fits():
    static, trend = (bl.published("sherris-wei-2021", name) for name in ("static", "trend"))
    three = bl.published("sherris-wei-2021-three-state", "trend")
    bands = with_steps(three, {"D": [1, 3, 6, 12, 24]}, STEPS)
    bands.posterior["intercept"].loc[{"transition": "D->H"}] += 3.5
    yield "Static", spread(static, 0.05), 60
    yield "Trend", spread(trend, 0.05), 60
    yield "Frailty", bl.published("sherris-wei-2021", "frailty", draws=40), 120
    yield "Bands", spread(bands, 0.05), 60
    yield "Trend, wide", spread(trend, 0.3), 60
    yield "Bands, wide", spread(bands, 0.3), 60


def run():
    for name, fit, size in fits():
        block = synthetic_block(size, on_claim=0.3)
        valued = bl.value(fit, block, DATE, exact=False)
        right = bl.value(fit, block, DATE, exact=True, by="id").groups
        right = right.isel(chain=0).set_xindex("id").sel(id=block["id"].to_numpy())
        exact, scale = right["reserve"].to_numpy(), right["benefits"].to_numpy().mean(axis=0)
        table = valued.policies
        bounds = table[["reserve_lower", "reserve_upper"]].to_numpy().T
        totals = (valued["reserve"].to_numpy().ravel() - exact.sum(axis=1)) / scale.sum()
        means = abs(table["reserve"] - exact.mean(axis=0)) / scale
        ends = abs(bounds - np.quantile(exact, [0.025, 0.975], axis=0)) / scale
        errors = {
            "a policy's mean, median": np.median(means),
            "a policy's mean, worst": means.max(),
            "a policy's bound, median": np.median(ends),
            "a policy's bound, worst": ends.max(),
            "the total's mean": abs(totals.mean()),
            "the total, worst draw": abs(totals).max(),
            "a policy's mean, worst in the run's own check": valued.approximation.mean,
            "a policy's bound, worst in the run's own check": valued.approximation.bound,
        }
        for measure, error in errors.items():
            yield row(f"Model points: {name}", measure, float(100 * error), "% of benefits")

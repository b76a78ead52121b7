"""Synthetic deaths and health surveys from the Lee-Carter prior, and what is ranked."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import expit

import bayes_ltc as bl
from bayes_ltc.data.info import DataInfo
from bayes_ltc.inference.leecarter.splines import Curves

AGES, YEARS = np.arange(50, 90, 5), np.arange(2000, 2012)
SINGLE_AGES = np.arange(70, 70 + len(AGES))
EXPOSURE, RESPONDENTS = 50_000.0, 400
COLUMNS = {"mortality": ("deaths", "exposure"), "health": ("unhealthy", "respondents")}


def _cells(surface, count, size, ages=AGES, sexes=("female",)):
    shape = (len(sexes), len(ages), len(YEARS))
    variables = {
        name: (("sex", "age", "year"), np.broadcast_to(values, shape).astype(float))
        for name, values in zip(COLUMNS[surface], (count, size), strict=True)
    }
    return xr.Dataset(variables, {"sex": list(sexes), "age": ages, "year": YEARS})


def _normal(model, surface, rng, name):
    prior = model.prior_of(f"{surface}_{name}")
    return rng.normal(prior.mean, prior.sd)


def _from_prior(model, surface, curves, rng, steps=None):
    """One draw, with responses that sum to 1 and an index that sums to 0."""
    normal = partial(_normal, model, surface, rng)

    def curve(basis):
        return basis @ rng.standard_normal(basis.shape[1])

    drift, volatility = len(AGES) * normal("drift"), len(AGES) * np.exp(normal("volatility"))
    steps = rng.standard_normal(len(YEARS) - 1) if steps is None else steps
    walk = np.append(0, (drift + volatility * steps).cumsum())
    return {
        "level": curve(curves.level_basis),
        "response": (1 + curve(curves.response_basis)) / len(AGES),
        "index": walk - walk.mean(),
        "drift": drift,
        "volatility": volatility,
    } | ({"dispersion": np.exp(normal("dispersion"))} if surface == "mortality" else {})


def _plausible(count, size):
    crude = count.mean(axis=-1) / size
    return crude.min() > 0.0005 and crude.max() < 0.7


def _simulate(model, surface, rng):
    """The prior of the level is vague, so draw until the data look like a population's.

    A choice that looks only at the data leaves every posterior, and so the ranks, as they are.
    """
    # The spline bases depend only on the ages.
    curves = Curves.of(model, surface, _cells(surface, 1, 2).isel(sex=0))
    while True:
        truth = _from_prior(model, surface, curves, rng)
        outcome = truth["level"][:, None] + np.outer(truth["response"], truth["index"])
        if surface == "mortality":
            variance = truth["dispersion"] ** 2
            mean = EXPOSURE * np.exp(outcome) * rng.gamma(1 / variance, variance, outcome.shape)
            count, size = rng.poisson(np.minimum(mean, 1e15)), EXPOSURE
        else:
            count, size = rng.binomial(RESPONDENTS, expit(outcome)), RESPONDENTS
        if _plausible(count, size):
            return truth, _cells(surface, count, size)


def _quantities(surface, draws):
    level, response, index = (np.atleast_2d(draws[k]) for k in ("level", "response", "index"))
    found = {
        "youngest level": level[:, 0],
        "middle level": level[:, 4],
        "youngest response": response[:, 0],
        "middle response": response[:, 4],
        "first index": index[:, 0],
        "last index": index[:, -1],
        "a step of the index": index[:, 6] - index[:, 5],
        "last oldest value": level[:, -1] + response[:, -1] * index[:, -1],
    }
    found |= {
        k: np.atleast_1d(draws[k]) for k in ("drift", "volatility", "dispersion") if k in draws
    }
    return {f"{surface} {name}": values for name, values in found.items()}


def surfaces(rng, sampler):
    model = bl.lee_carter()
    made = {surface: _simulate(model, surface, rng) for surface in COLUMNS}
    data = bl.Surfaces(made["mortality"][1], made["health"][1], DataInfo(synthetic=True))
    fit = bl.fit(model, data, seed=int(rng.integers(2**32)), **sampler)
    posterior = fit.posterior.isel(sex=0).stack(sample=("chain", "draw")).transpose("sample", ...)
    true, drawn = {}, {}
    for surface, (truth, _) in made.items():
        true |= _quantities(surface, truth)
        drawn |= _quantities(surface, {k: posterior[f"{surface}_{k}"].to_numpy() for k in truth})
    return fit, true, drawn


def _cohorts(model, born, rng):
    """A stationary autoregression, moved to where its mean and slope over the cells are 0."""
    persistence = expit(_normal(model, "mortality", rng, "cohort_persistence"))
    volatility = np.exp(_normal(model, "mortality", rng, "cohort_volatility"))
    places, cells = np.unique(born, return_counts=True)
    covariance = persistence ** abs(places[:, None] - places) * volatility**2 / (1 - persistence**2)
    effect = np.linalg.cholesky(covariance) @ rng.standard_normal(len(places))
    pins = np.array([cells, cells * places])
    effect -= covariance @ pins.T @ np.linalg.solve(pins @ covariance @ pins.T, pins @ effect)
    return {"cohort": effect, "cohort_persistence": persistence, "cohort_volatility": volatility}


def _deaths(model, curves, steps, rng):
    truth = _from_prior(model, "mortality", curves, rng, steps)
    outcome = truth["level"][:, None] + np.outer(truth["response"], truth["index"])
    if model.cohort:
        born = np.add.outer(np.arange(len(AGES))[::-1], np.arange(len(YEARS)))
        truth |= _cohorts(model, born, rng)
        outcome += truth["cohort"][born]
    variance = truth["dispersion"] ** 2
    factor = rng.gamma(1 / variance, variance, outcome.shape)
    if model.shock_years:
        shape = len(AGES), len(model.shock_years)
        truth["shock"] = rng.normal(0.2, 0.3, shape[1]) + np.log(rng.gamma(4, 1 / 4, shape))
        factor[:, np.isin(YEARS, model.shock_years)] = np.exp(truth["shock"])
    return truth, rng.poisson(np.minimum(EXPOSURE * np.exp(outcome) * factor, 1e15))


def _added(draws):
    """What the settings add, from values whose first axis is the draw."""
    found = {k: draws[k] for k in ("cohort_persistence", "cohort_volatility") if k in draws}
    if "cohort" in draws:
        places = {"oldest": 0, "middle": 9, "youngest": -1}
        found |= {f"{name} cohort": draws["cohort"][:, at] for name, at in places.items()}
    if "shock" in draws:
        found |= {"first shock": draws["shock"][:, 0, 0], "last shock": draws["shock"][:, -1, -1]}
    return found


def deaths_with(rng, sampler, **settings):
    """Deaths alone, at single ages."""
    model = bl.lee_carter(**settings)
    sexes = ("female", "male") if model.joint_sexes else ("female",)
    curves = Curves.of(model, "mortality", _cells("mortality", 1, 2, SINGLE_AGES).isel(sex=0))
    while True:
        correlation = np.tanh(_normal(model, "mortality", rng, "correlation"))
        steps = rng.multivariate_normal(
            [0, 0], [[1, correlation], [correlation, 1]], len(YEARS) - 1
        )
        truths, counts = zip(
            *(_deaths(model, curves, steps[:, k], rng) for k in range(len(sexes))), strict=True
        )
        if _plausible(np.array(counts)[..., ~np.isin(YEARS, model.shock_years)], EXPOSURE):
            break
    cells = _cells("mortality", counts, EXPOSURE, SINGLE_AGES, sexes)
    data = bl.Surfaces(cells, None, DataInfo(synthetic=True))
    fit = bl.fit(model, data, seed=int(rng.integers(2**32)), **sampler)
    posterior = fit.posterior.stack(sample=("chain", "draw")).transpose("sample", ...)
    true, drawn = {}, {}
    for sex, truth in zip(sexes, truths, strict=True):
        draws = {k: posterior[f"mortality_{k}"].sel(sex=sex).to_numpy() for k in truth}
        for found, values in ((true, {k: np.array([v]) for k, v in truth.items()}), (drawn, draws)):
            found |= _quantities(sex, values) | {f"{sex} {k}": v for k, v in _added(values).items()}
    if model.joint_sexes:
        true["correlation"] = np.array([correlation])
        drawn["correlation"] = posterior["mortality_correlation"].to_numpy()
        for found in (true, drawn):
            found["gap in drift"] = found["male drift"] - found["female drift"]
    return fit, true, drawn

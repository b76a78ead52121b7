"""Synthetic deaths and health surveys from the Lee-Carter prior, and what is ranked."""

import numpy as np
import xarray as xr
from scipy.special import expit

import bayes_ltc as bl
from bayes_ltc.data.info import DataInfo
from bayes_ltc.inference.leecarter.splines import Curves

AGES, YEARS = np.arange(50, 90, 5), np.arange(2000, 2012)
EXPOSURE, RESPONDENTS = 50_000.0, 400
COLUMNS = {"mortality": ("deaths", "exposure"), "health": ("unhealthy", "respondents")}


def _cells(surface, count, size):
    shape = (1, len(AGES), len(YEARS))
    variables = {
        name: (("sex", "age", "year"), np.broadcast_to(values, shape).astype(float))
        for name, values in zip(COLUMNS[surface], (count, size), strict=True)
    }
    return xr.Dataset(variables, {"sex": ["female"], "age": AGES, "year": YEARS})


def _from_prior(model, surface, curves, rng):
    """One draw, with responses that sum to 1 and an index that sums to 0."""

    def normal(name):
        prior = model.prior_of(f"{surface}_{name}")
        return rng.normal(prior.mean, prior.sd)

    def curve(basis):
        return basis @ rng.standard_normal(basis.shape[1])

    drift, volatility = len(AGES) * normal("drift"), len(AGES) * np.exp(normal("volatility"))
    walk = np.append(0, rng.normal(drift, volatility, len(YEARS) - 1).cumsum())
    return {
        "level": curve(curves.level_basis),
        "response": (1 + curve(curves.response_basis)) / len(AGES),
        "index": walk - walk.mean(),
        "drift": drift,
        "volatility": volatility,
    } | ({"dispersion": np.exp(normal("dispersion"))} if surface == "mortality" else {})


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
        crude = count.mean(axis=1) / size
        if crude.min() > 0.0005 and crude.max() < 0.7:
            return truth, _cells(surface, count, size)


def _quantities(surface, draws):
    level, response, index = (np.atleast_2d(draws[k]) for k in ("level", "response", "index"))
    found = {
        "level at 50": level[:, 0],
        "level at 70": level[:, 4],
        "response at 50": response[:, 0],
        "response at 70": response[:, 4],
        "first index": index[:, 0],
        "last index": index[:, -1],
        "a step of the index": index[:, 6] - index[:, 5],
        "last value at 85": level[:, -1] + response[:, -1] * index[:, -1],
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

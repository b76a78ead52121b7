"""The Lee-Carter model in PyMC, for one surface of one sex."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy.fft import dct

from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.sampler.kernels import negative_binomial
from bayes_ltc.inference.sampler.nuts import Declaration, Reparameterisation, Tensors
from bayes_ltc.inference.sampler.ops import log_likelihood, times
from bayes_ltc.spec.leecarter import LeeCarter, Surface

_AMPLE = 0.5
"""The ratio of the index's yearly variance to its sampling variance that counts as ample."""


def declare(model: LeeCarter, surface: Surface, curves: Curves, name: str = "") -> Declaration:
    """level(age) + response(age) index(year), with responses that average 1.

    The walk is the index's change since the first year, so that it has no level to identify.
    """
    overdispersed = surface == "mortality" and model.overdispersion
    level_guess, response_guess, rough, precision, extra = curves.rough_fit(
        overdispersed=overdispersed
    )
    steps = len(rough) - 1

    def prior(parameter: str) -> tuple[Any, Any]:
        given = model.prior_of(f"{surface}_{parameter}")
        return pm.Data(f"{parameter}_mean", given.mean), pm.Data(f"{parameter}_sd", given.sd)

    with pm.Model(name, coords={f"{surface}_year": curves.years[1:]}) as declared:
        level_basis = pm.Data("level_basis", curves.level_basis)
        response_basis = pm.Data("response_basis", curves.response_basis)
        level = times(level_basis, pm.Normal("level_spline", shape=level_basis.shape[1]))
        response = 1 + times(
            response_basis, pm.Normal("response_spline", shape=response_basis.shape[1])
        )
        drift = pm.Normal("drift", *prior("drift"))
        volatility = pm.LogNormal("volatility", *prior("volatility"))
        first_step = pm.Normal.dist(drift, volatility)
        walk = pm.GaussianRandomWalk(
            "walk", drift, volatility, init_dist=first_step, dims=f"{surface}_year"
        )
        index = times(pm.Data("centring", np.eye(steps + 1)[:, 1:] - 1 / (steps + 1)), walk)
        outcome = level[:, None] + response[:, None] * index
        start: dict[str, Any] = {}
        if surface == "health" and model.health_break is not None:
            earlier = pm.Data("before_break", (curves.years < model.health_break).astype(float))
            outcome += pm.Normal("break", *prior("break")) * earlier
            start["break"] = np.array(0.0), 0.1
        dispersion = pm.LogNormal("dispersion", *prior("dispersion")) if overdispersed else None
        form = "log" if surface == "mortality" else model.health_form
        pm.Potential("likelihood", _likelihood(form, outcome.ravel(), dispersion, curves))
        reparameterise, start_of_walk = _partly_centred(
            rough, precision, model.prior_of(f"{surface}_volatility").mean
        )

    start |= {"level_spline": (level_guess, 0.1), "response_spline": (response_guess, 0.1)}
    start |= start_of_walk | ({"dispersion": (np.log(extra), 0.1)} if overdispersed else {})
    # Ample data give a normal posterior, where a longer path would only swing to the far side.
    ample = precision.mean() * np.var(np.diff(rough)) > _AMPLE
    accept, depth = (0.85, 3) if ample else (0.9, 10)
    return Declaration(declared, form, start, reparameterise, ("volatility",), accept, depth)


def _likelihood(form: str, outcome: Any, dispersion: Any, curves: Curves) -> Any:
    """Written out, because deaths and effective numbers of respondents need not be whole."""
    if form == "level":
        error = pm.Data("share", curves.working.ravel()) - outcome
        return -(pm.Data("weight", curves.weight.ravel()) * error**2).sum() / 2
    count, size = pm.Data("count", curves.count.ravel()), pm.Data("size", curves.size.ravel())
    if form == "logit":
        return (count * outcome - size * pt.softplus(outcome)).sum()
    if dispersion is None:
        return (count * outcome - size * pt.exp(outcome)).sum()
    return log_likelihood(negative_binomial, outcome, dispersion[None], count, size)


def _partly_centred(
    rough: np.ndarray, precision: np.ndarray, log_volatility: float
) -> tuple[Reparameterisation, dict[str, Any]]:
    """Sampling coordinates for the walk, and their starting point.

    Each cosine wave of its steps is measured from where prior and data together would put it at
    the current volatility. That is the centred form for waves that the data pin down, and the
    non-centred form for those they do not, so neither national deaths nor a small survey make a
    funnel. The first wave is the mean step, from which the drift is measured.
    """
    steps = len(rough) - 1
    waves = dct(np.eye(steps), norm="ortho", axis=0).T
    paths = np.vstack([np.zeros(steps), waves.cumsum(axis=0)])
    information = precision @ (paths - precision @ paths / precision.sum()) ** 2
    estimate = np.diff(rough) @ waves
    basis = pm.Data("wave_paths", paths[1:])
    data_precision = pm.Data("wave_precision", information)
    weighted_estimate = pm.Data("wave_estimate", information * estimate)
    bends = pm.Data("wave_bends", (np.arange(steps) > 0).astype(float))

    def reparameterise(sampled: Tensors) -> tuple[Tensors, Any]:
        volatility = pt.exp(sampled["volatility"])
        combined = data_precision + bends / volatility**2
        amplitude = weighted_estimate / combined + sampled["walk"] / pt.sqrt(combined)
        drift = (amplitude[0] + volatility * sampled["drift"]) / pt.sqrt(bends.shape[0])
        log_jacobian = sampled["volatility"] - pt.log(combined).sum() / 2
        return sampled | {"walk": times(basis, amplitude), "drift": drift}, log_jacobian

    grid = log_volatility + np.linspace(-3, 3, 61)
    variance = np.exp(2 * grid)[:, None] + 1 / information[1:]
    score = (
        -(np.log(variance) + estimate[1:] ** 2 / variance).sum(axis=1)
        - (grid - log_volatility) ** 2 * 2
    )
    start = {"volatility": (grid[score.argmax()], 0.2), "drift": (np.array(0.0), 1.0)}
    return reparameterise, start | {"walk": (np.zeros(steps), 1.0)}


def report(surface: Surface, curves: Curves, values: dict[str, np.ndarray]) -> xr.Dataset:
    """Draws under the usual constraints: responses sum to 1, and the index to 0."""
    ages, unit = len(curves.ages), curves.unit
    walk = np.insert(values["walk"], 0, 0.0, axis=-1)
    age, year = f"{surface}_age", f"{surface}_year"
    found = {
        "level": ([age], unit * values["level_spline"] @ curves.level_basis.T),
        "response": ([age], (1 + values["response_spline"] @ curves.response_basis.T) / ages),
        "index": ([year], unit * ages * (walk - walk.mean(axis=-1, keepdims=True))),
        "drift": ([], unit * ages * values["drift"]),
        "volatility": ([], unit * ages * np.exp(values["volatility"])),
    }
    if "dispersion" in values:
        found["dispersion"] = [], np.exp(values["dispersion"])
    if "break" in values:
        found["break"] = [], unit * values["break"]
    variables = {f"{surface}_{k}": (["chain", "draw", *dims], v) for k, (dims, v) in found.items()}
    chains, draws = walk.shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    return xr.Dataset(variables, coords | {age: curves.ages.astype(int), year: curves.years})

"""The density of `declaration` in parts that sample quickly, with hints for the sampler.

A part is one surface of one sex; with joint sexes, the deaths of both are sampled together.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy.special import expit

from bayes_ltc.inference.leecarter.cohorts import Cohorts
from bayes_ltc.inference.leecarter.constraints import constrained, coordinates
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.leecarter.walk_coordinates import Waves
from bayes_ltc.inference.sampler.kernels import negative_binomial
from bayes_ltc.inference.sampler.nuts import Declaration, Start, Tensors
from bayes_ltc.inference.sampler.ops import log_likelihood, times
from bayes_ltc.inference.sampler.walk import random_walk
from bayes_ltc.spec.leecarter import LeeCarter, Surface

_AMPLE = 0.5
"""The ratio of the index's yearly variance to its sampling variance that counts as ample."""
_UNEVEN = 1.0
"""The SD of the responses above which their mean, and so the index's scale, is loosely known."""
_HELD = "volatility", "cohort_volatility", "cohort_persistence"
_CONSTRAINING: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("volatility", "dispersion", "cohort_volatility"), np.exp),
    "cohort_persistence": expit,
}


def _prior(model: LeeCarter, surface: Surface, parameter: str) -> tuple[Any, Any]:
    given = model.prior_of(f"{surface}_{parameter}")
    return pm.Data(f"{parameter}_mean", given.mean), pm.Data(f"{parameter}_sd", given.sd)


class Part:
    """level(age) + response(age) index(year) [+ cohort(year - age)], for one surface of one sex.

    The responses average 1. The walk is the index's change since the first year, so that it has no
    level to identify.
    """

    def __init__(self, model: LeeCarter, surface: Surface, curves: Curves, name: str = "") -> None:
        self.surface, self.curves = surface, curves
        self.form = "log" if surface == "mortality" else model.health_form
        overdispersed = surface == "mortality" and model.overdispersion
        self.cohorts = Cohorts(model, curves) if surface == "mortality" and model.cohort else None
        level_guess, response_guess, rough, precision, extra = (
            self.cohorts.rough if self.cohorts else curves.rough_fit(overdispersed=overdispersed)
        )
        steps = len(rough) - 1
        start: Start = {}

        def prior(parameter: str) -> tuple[Any, Any]:
            return _prior(model, surface, parameter)

        with pm.Model(name, coords={f"{surface}_year": curves.years[1:]}) as self.model:
            level_basis = pm.Data("level_basis", curves.level_basis)
            response_basis = pm.Data("response_basis", curves.response_basis)
            level = times(level_basis, pm.Normal("level_spline", shape=level_basis.shape[1]))
            response = 1 + times(
                response_basis, pm.Normal("response_spline", shape=response_basis.shape[1])
            )
            drift = pm.Normal("drift", *prior("drift"))
            volatility = pm.LogNormal("volatility", *prior("volatility"))
            walk = random_walk("walk", steps, drift, volatility, dims=f"{surface}_year")
            index = times(pm.Data("centring", np.eye(steps + 1)[:, 1:] - 1 / (steps + 1)), walk)
            outcome = level[:, None] + response[:, None] * index
            if surface == "health" and model.health_break is not None:
                earlier = pm.Data("before_break", (curves.years < model.health_break).astype(float))
                outcome += pm.Normal("break", *prior("break")) * earlier
                start["break"] = np.array(0.0), 0.1
            outcome = outcome.ravel()
            if self.cohorts:
                outcome += self.cohorts.declare(
                    pt.sigmoid(pm.Normal("cohort_persistence", *prior("cohort_persistence"))),
                    pm.LogNormal("cohort_volatility", *prior("cohort_volatility")),
                )
                start |= self.cohorts.start
            dispersion = pm.LogNormal("dispersion", *prior("dispersion")) if overdispersed else None
            pm.Potential("likelihood", _likelihood(self.form, outcome, dispersion, curves))
            self.waves = Waves(rough, precision, model.prior_of(f"{surface}_volatility").mean)

        self.unit_steps = (index[1:] - index[:-1] - drift) / volatility
        start |= {"level_spline": (level_guess, 0.1), "response_spline": (response_guess, 0.1)}
        start |= self.waves.start | ({"dispersion": (np.log(extra), 0.1)} if overdispersed else {})
        self.start = start
        self.nearly_normal = (
            precision.mean() * np.var(np.diff(rough)) > _AMPLE
            and np.std(curves.response_basis @ response_guess) < _UNEVEN
            and not self.cohorts
        )

    def own(self, values: Tensors) -> Tensors:
        """This part's share of a joint model's variables, under their plain names."""
        return {key: values[self.model.name_for(key)] for key in self.start}

    def named(self, values: Tensors) -> Tensors:
        """The inverse of `own`."""
        return {self.model.name_for(key): value for key, value in values.items()}

    def with_cohorts(self, sampled: Tensors) -> tuple[Tensors, Any]:
        return self.cohorts.partly_centred(sampled) if self.cohorts else (sampled, 0.0)


def declare(part: Part) -> Declaration:
    def reparameterise(sampled: Tensors) -> tuple[Tensors, Any]:
        values, of_walk = part.waves.alone(sampled)
        values, of_cohorts = part.with_cohorts(values)
        return values, of_walk + of_cohorts

    # In a normal posterior, a longer path would only swing to the far side.
    accept, depth = (0.85, 3) if part.nearly_normal else (0.9, 10)
    return Declaration(part.model, part.form, part.start, reparameterise, _HELD, accept, depth)


def declare_jointly(model: LeeCarter, female: Part, male: Part) -> Declaration:
    """Make each year's two steps bivariate normal, inside the model that holds both parts."""
    correlation = pt.tanh(pm.Normal("correlation", *_prior(model, "mortality", "correlation")))
    free, hers, his = 1 - correlation**2, female.unit_steps, male.unit_steps
    # His steps given hers, in place of his steps alone.
    pm.Potential(
        "coupling", (his**2 - (his - correlation * hers) ** 2 / free - pt.log(free)).sum() / 2
    )

    def reparameterise(sampled: Tensors) -> tuple[Tensors, Any]:
        *walked, log_jacobian = female.waves.beside(
            male.waves, female.own(sampled), male.own(sampled), pt.tanh(sampled["correlation"])
        )
        for part, values in zip((female, male), walked, strict=True):
            own, of_cohorts = part.with_cohorts(values)
            sampled, log_jacobian = sampled | part.named(own), log_jacobian + of_cohorts
        return sampled, log_jacobian

    ratio = male.start["volatility"][0] - female.start["volatility"][0]
    guess = female.waves.likely_correlation(male.waves, model.prior_of("mortality_correlation"))
    start = female.named(female.start) | male.named(male.start | {"volatility": (ratio, 0.1)})
    held = "correlation", *(part.model.name_for(key) for part in (female, male) for key in _HELD)
    start["correlation"] = guess, 0.3
    return Declaration(pm.modelcontext(None), "joint", start, reparameterise, held, 0.9)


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


def report(part: Part, values: dict[str, np.ndarray]) -> xr.Dataset:
    """Unconstrained draws as a fit's parameters."""
    free = {name: _CONSTRAINING.get(name, np.asarray)(each) for name, each in values.items()}
    found = constrained(part.surface, part.curves, part.cohorts, free)
    chains, draws = values["drift"].shape
    return xr.Dataset(
        {f"{part.surface}_{k}": (["chain", "draw", *dims], v) for k, (dims, v) in found.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws)}
        | coordinates(part.surface, part.curves, cohort=bool(part.cohorts)),
    )

"""The priors of a Lee-Carter surface in PyMC, and its parameters under the names of a fit's draws.

Each sex's free variables are named as in "female_mortality::drift". They are on the scale of the
priors, where the responses average 1 and the walk is the index's change since the first year.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ltc.inference.distributions import Scaled
from bayes_ltc.inference.leecarter.cohorts import Cohorts, precision_terms
from bayes_ltc.inference.leecarter.constraints import constrained, coordinates, index_unit
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.spec.leecarter import LeeCarter, Surface


def _prior(model: LeeCarter, name: str) -> tuple[float, float]:
    return model.prior_of(name).mean, model.prior_of(name).sd


def _spline(name: str, basis: np.ndarray, guess: np.ndarray, information: np.ndarray) -> Any:
    """Unit normal coefficients. Samplers start at the guess, which avoids a false mode, and move
    along axes that the data's ``information`` at each age leaves uncorrelated."""
    precision = basis.T * information @ basis + np.eye(len(guess))
    return pm.CustomDist(
        name,
        dist=lambda size: pm.Normal.dist(size=size),
        support_point=lambda *_: pt.as_tensor(guess),
        shape=len(guess),
        transform=Scaled(np.linalg.inv(np.linalg.cholesky(precision)).T),
    )


def _cohort_shapes(cohorts: Cohorts, persistence: Any, scale: Any) -> Any:
    """A stationary autoregression, among the effects that have no level or slope."""
    constant, linear, square = precision_terms(cohorts.shapes)
    precision = (constant + persistence * linear + persistence**2 * square) / scale**2
    hint = Scaled(np.diag(cohorts.widths))
    return pm.MvNormal("cohort_shapes", np.zeros(len(constant)), tau=precision, transform=hint)


def _one_sex(model: LeeCarter, surface: Surface, curves: Curves, cohorts: Cohorts | None) -> dict:
    overdispersed = surface == "mortality" and model.overdispersion
    level, response, index, _, extra = (
        cohorts.rough if cohorts else curves.rough_fit(overdispersed=overdispersed)
    )
    weight = curves.weight / (1 + curves.weight * extra**2)
    free = {
        "level_spline": _spline("level_spline", curves.level_basis, level, weight.sum(axis=1)),
        "response_spline": _spline(
            "response_spline", curves.response_basis, response, weight @ index**2
        ),
        "drift": pm.Normal("drift", *_prior(model, f"{surface}_drift")),
        "volatility": pm.LogNormal("volatility", *_prior(model, f"{surface}_volatility")),
    }
    if overdispersed:
        free["dispersion"] = pm.LogNormal("dispersion", *_prior(model, "mortality_dispersion"))
    if surface == "health" and model.health_break is not None:
        free["break"] = pm.Normal("break", *_prior(model, "health_break"))
    if cohorts:
        odds = pm.Normal("cohort_persistence", *_prior(model, "mortality_cohort_persistence"))
        scale = pm.LogNormal("cohort_volatility", *_prior(model, "mortality_cohort_volatility"))
        free |= {"cohort_persistence": pt.sigmoid(odds), "cohort_volatility": scale}
    return free


def _name_laws(surface: Surface, by_sex: dict[str, Curves], free: dict[str, dict]) -> dict:
    """Name what governs the walk and the cohorts, and put the names in the place of ``free``'s.

    So what `pymc.do` puts there is learnt from the data, and is not only used in projections.
    """
    units, named = np.array([index_unit(curves) for curves in by_sex.values()]), {}
    scales = {"drift": units, "volatility": units, "cohort_persistence": 1, "cohort_volatility": 1}
    for name, scale in scales.items():
        if values := [own[name] for own in free.values() if name in own]:
            named[name] = pm.Deterministic(
                f"{surface}_{name}", scale * pt.stack(values), dims="sex"
            )
            for place, own in enumerate(free.values()):
                own[name] = (named[name] / scale)[place]
    return named


def _walk(surface: Surface, *step: Any) -> Any:
    first = pm.Normal.dist(*step)
    return pm.GaussianRandomWalk("walk", *step, init_dist=first, dims=f"{surface}_step")


def _walk_together(model: LeeCarter, female: dict[str, Any], male: dict[str, Any]) -> None:
    """Each year's two steps are bivariate normal."""
    tanh = pt.tanh(pm.Normal("correlation", *_prior(model, "mortality_correlation")))
    correlation = pm.Deterministic("mortality_correlation", tanh)
    drift, scale = (pt.stack([female[name], male[name]]) for name in ("drift", "volatility"))
    covariance = pt.outer(scale, scale) * (correlation + (1 - correlation) * np.eye(2))
    first = pm.MvNormal.dist(drift, covariance)
    walk = pm.MvGaussianRandomWalk(
        "mortality_walk", drift, cov=covariance, init_dist=first, dims=("mortality_step", "sex")
    )
    female["walk"], male["walk"] = walk[:, 0], walk[:, 1]


def parameters(model: LeeCarter, surface: Surface, by_sex: dict[str, Curves]) -> dict[str, Any]:
    """Declare a surface's parameters, and give each with sex first, by a name such as "level"."""
    declared, first = pm.modelcontext(None), next(iter(by_sex.values()))
    cohort = surface == "mortality" and model.cohort
    cohorts = {sex: Cohorts(model, curves) if cohort else None for sex, curves in by_sex.items()}
    declared.add_coords(coordinates(surface, first, cohort=cohort))
    declared.add_coords({"sex": list(by_sex), f"{surface}_step": first.years[1:]})
    free = {}
    for sex, curves in by_sex.items():
        with pm.Model(f"{sex}_{surface}"):
            free[sex] = _one_sex(model, surface, curves, cohorts[sex])
    laws = _name_laws(surface, by_sex, free)
    for sex, own in free.items():
        with pm.Model(f"{sex}_{surface}"):
            if not model.couples(surface):
                own["walk"] = _walk(surface, own["drift"], own["volatility"])
            if born := cohorts[sex]:
                law = own["cohort_persistence"], own["cohort_volatility"]
                own["cohort_shapes"] = _cohort_shapes(born, *law)
    if model.couples(surface):
        _walk_together(model, free["female"], free["male"])
    each = [constrained(surface, by_sex[sex], cohorts[sex], free[sex]) for sex in by_sex]
    named = dict(laws)
    for name, (dims, _) in each[0].items():
        if name not in laws:
            values = pt.stack([own[name][1] for own in each])
            named[name] = pm.Deterministic(f"{surface}_{name}", values, dims=("sex", *dims))
    return named

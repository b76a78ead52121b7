"""A multi-state model's parameters in PyMC, under the names, dims and scales of a fit's draws.

The likelihood is made from these and not from what lies behind them. So `pymc.do` can replace any
of them, and they still say what the rates are.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ltc.inference.distributions import Scaled
from bayes_ltc.inference.multistate.hidden_states import HiddenStates
from bayes_ltc.inference.multistate.parameters import Parameters
from bayes_ltc.posterior.design import uncentring
from bayes_ltc.posterior.draws import acting, transition_dim
from bayes_ltc.posterior.hidden_draws import places_of, rivals
from bayes_ltc.spec.hidden import AT_ENTRY, MISREPORT
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.terms import powers

_TAKEN = {
    *("coefficient", "term", "tied_loading", "loading_term", "cell", "built_for"),
    *("records", "person", "visit", "hidden", "hidden_term"),
}


def variable_of(term: str) -> str:
    """A term's name in PyMC, where a covariate cannot share one with a dim or another variable."""
    return f"{term} slope" if term in _TAKEN else term


def _dim(model: MultiState, name: str) -> tuple[str, np.ndarray]:
    """The dim of the transitions that have a parameter, and the matrix that spreads it over all."""
    rows = acting(model)[name]
    dim = transition_dim(model, name, rows)
    pm.modelcontext(None).add_coord(dim, [model.transitions[row] for row in rows])
    return dim, np.eye(len(model.transitions))[:, rows]


def by_term(free: Parameters, coefficient: Any) -> Any:
    """Name each term's coefficients on raw ages and times, and give them as (transition, term).

    Higher terms come first, so that replacing a slope leaves the rate at the centres as it was.
    """
    model, terms = free.model, free.model.all_terms
    centred = (free.placement @ coefficient).reshape((len(model.transitions), len(terms)))
    centring, raw = np.linalg.inv(uncentring(model)), dict[int, Any]()
    degrees = np.array([sum(power for _, power in powers(term)) for term in terms])
    for k in np.argsort(-degrees, kind="stable").tolist():
        dim, spread = _dim(model, terms[k])
        value = centred[:, k] - sum(centring[j, k] * raw[j] for j in raw if centring[j, k])
        raw[k] = spread @ pm.Deterministic(variable_of(terms[k]), value @ spread, dims=dim)
    return pt.stack([raw[k] for k in range(len(terms))], axis=1)


def loadings(free: Parameters) -> Any:
    """Declare ``loading``, behind which any ties are ``tied_loading``; give it by transition."""
    (dim, spread), prior = _dim(free.model, "loading"), (free.loading_mean, free.loading_sd)
    if np.array_equal(free.loading_placement, spread):
        return spread @ pm.Normal("loading", *prior, dims=dim)
    pm.modelcontext(None).add_coord("loading_term", free.loading_labels)
    tied = pm.Normal("tied_loading", *prior, dims="loading_term")
    return spread @ pm.Deterministic("loading", free.loading_placement @ tied @ spread, dims=dim)


def hidden_rows(model: MultiState) -> Any:
    """Declare ``hidden`` and name its chances, multiples and rates; give their rows of slopes."""
    declared, priors = pm.modelcontext(None), [model.hidden_prior(each) for each in model.hidden]
    mean, sd = np.array([[prior.mean, prior.sd] for prior in priors]).T
    hint = Scaled(np.diag(sd))
    declared.add_coord("hidden_term", [each.label for each in model.hidden])
    hidden, parts = pm.Normal("hidden", mean, sd, dims="hidden_term", transform=hint), []
    for name, places in places_of(model).items():
        declared.add_coord(dim := f"{name}_of", [model.hidden[at].key for at in places])
        if name == AT_ENTRY:
            parts.append(pm.Deterministic(name, hidden[places], dims=dim))
        elif name == MISREPORT:
            odds = pt.exp(hidden[places])
            chance = pm.Deterministic(name, odds / (1 + odds @ rivals(model)), dims=dim)
            parts.append(pt.log(chance / (1 - chance @ rivals(model))))
        else:
            parts.append(pt.log(pm.Deterministic(name, pt.exp(hidden[places]), dims=dim)))
    rows = HiddenStates(model).placement @ pt.concatenate(parts)
    return rows.reshape((-1, len(model.all_terms)))

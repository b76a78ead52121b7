"""Any multi-state model as one-year chances between three states, to compare graduations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.linalg import expm

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.states import StateGraph

_MOVES = (("H", "D"), ("D", "H"), ("H", "Dead"), ("D", "Dead"))
_DRAWS = 200


def generators(graph: StateGraph, rates: np.ndarray) -> np.ndarray:
    """Rates as (..., transition) to generator matrices over ``graph.states``."""
    source, target = np.array([[graph.states.index(s) for s in pair] for pair in graph.pairs]).T
    matrices = np.zeros((*rates.shape[:-1], len(graph.states), len(graph.states)))
    matrices[..., source, target] = rates
    return matrices - matrices.sum(axis=-1, keepdims=True) * np.eye(len(graph.states))


def _collapsed(graph: StateGraph, chances: np.ndarray) -> np.ndarray:
    """One-year matrices as (draw, state, state) to (draw, from H or D, to H, D or Dead)."""
    live = len(graph.live_states)
    values, vectors = np.linalg.eig(chances[:, :live, :live].mT)
    long_run = np.abs(vectors[np.arange(len(values)), :, values.real.argmax(axis=1)])
    disabled, dead = (np.isin(graph.states, each) for each in (graph.disabled, graph.dead_states))
    groups = np.array([~disabled & ~dead, disabled, dead], dtype=float)
    weights = long_run[:, None, :] * groups[:2, :live]
    # A group of one state needs no weights, even if nobody is in it in the long run.
    weights = np.where(groups[:2].sum(axis=1)[:, None] == 1, groups[:2, :live], weights)
    totals = weights.sum(axis=2, keepdims=True)
    if not totals.min() > 1e-12:
        raise InputError(
            "in the long run this model's survivors are all disabled, or none is, so its states "
            "have no long-run weights to be collapsed with"
        )
    return weights / totals @ chances[:, :live] @ groups.T


def collapse(
    fit: Fit,
    ages: Sequence[int] = range(50, 101),
    *,
    year: int | None = None,
    covariates: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """One-year chances between not disabled (H), disabled (D) and Dead.

    This is how Fong, Shao and Sherris (2015) set Robinson's model beside a three-state one. States
    within a group get long-run weights: their shares of survivors at that age's rates for ever.

    Parameters
    ----------
    fit
        A multi-state fit or published set with disabled states.
    ages, year, covariates
        As in `Life`.

    Returns
    -------
    pandas.DataFrame
        ``sex``, ``age``, ``from``, ``to`` and ``probability``, averaged over about 200 draws.
    """
    model = fit.multi_state("collapsing to three states")
    if not model.disabled or not len(ages):
        raise InputError("collapsing needs a model with disabled states, and at least one age")
    if model.timed_states or model.qualifying_months or model.phases:
        raise InputError("collapsing needs a Markov fit, without duration_months, phases or a wait")
    future, rows = MultiStateFuture(fit.thin(_DRAWS), Basis()), []
    for sex in fit.record.sexes or (("female", "male") if model.uses("sex") else (None,)):
        for age in ages:
            settings = {"sex": sex, "year": year, "covariates": dict(covariates or {})}
            life = future.complete(Life.from_dict({"age": age, "max_age": age + 1, **settings}))
            rates = future.rates_of(life)(slice(None))[0].T
            chances = _collapsed(model, expm(generators(model, rates))).mean(axis=0)
            found = chances[0, 1], chances[1, 0], chances[0, 2], chances[1, 2]
            rows += [(sex, age, *move, p) for move, p in zip(_MOVES, found, strict=True)]
    return pd.DataFrame(rows, columns=["sex", "age", "from", "to", "probability"])

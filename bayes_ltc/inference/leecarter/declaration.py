"""The Lee-Carter model in PyMC, as it is usually stated. `fast_declaration` has its density."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_ltc.inference.distributions import answers, cell_dim, events
from bayes_ltc.inference.leecarter.cohorts import births
from bayes_ltc.inference.leecarter.priors import parameters
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.spec.leecarter import LeeCarter, Surface


def declare(model: LeeCarter, surfaces: dict[Surface, dict[str, Curves]]) -> pm.Model:
    """level(age) + response(age) index(year) [+ cohort(year - age)], for each sex.

    That is the log rate of death, and the logit of the unhealthy share or the share itself.
    """
    with pm.Model() as declared:
        for surface, by_sex in surfaces.items():
            named, curves = parameters(model, surface, by_sex), next(iter(by_sex.values()))
            level, response, index = (named[name] for name in ("level", "response", "index"))
            outcome = level[:, :, None] + response[:, :, None] * index[:, None, :]
            if "cohort" in named:
                outcome += named["cohort"][:, births(curves)[1]]
            if "break" in named:
                outcome += named["break"][:, None, None] * (curves.years < model.health_break)
            _observe(model, surface, by_sex, outcome, named.get("dispersion"))
    return declared


def _observe(
    model: LeeCarter, surface: Surface, by_sex: dict[str, Curves], outcome: Any, dispersion: Any
) -> None:
    """Every cell with data. ``outcome`` is (sex, age, year), and ``dispersion`` is by sex."""
    curves = list(by_sex.values())
    sex, age, year = cells = np.nonzero([each.size for each in curves])
    count, size = (
        np.array([getattr(each, name) for each in curves])[cells] for name in ("count", "size")
    )
    labels = {
        "sex": np.array(list(by_sex))[sex],
        "age": curves[0].ages[age],
        "year": curves[0].years[year],
    }
    seen: dict[str, Any] = {
        "observed": count,
        "dims": cell_dim(f"{surface}_cell", pd.DataFrame(labels)),
    }
    if surface == "mortality":
        # Indexing a stack of scalars would make PyTensor unroll it, cell by cell.
        dispersion = None if dispersion is None else np.eye(len(curves))[sex] @ dispersion
        events("deaths", size * pt.exp(outcome[cells]), dispersion, **seen)
    elif model.health_form == "logit":
        answers("unhealthy", size, pt.sigmoid(outcome[cells]), **seen)
    else:
        precision = np.array([each.weight / each.unit**2 for each in curves])[cells]
        pm.Normal("unhealthy", size * outcome[cells], size / np.sqrt(precision), **seen)

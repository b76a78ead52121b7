"""The clock, the design matrix, and the change between centred and raw coefficients."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ltc.spec.durations import REFERENCE_MONTH
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.terms import contained, name_of, powers

_ROUNDING = 1e-9


def period_index(model: MultiState, year: ArrayLike) -> np.ndarray:
    """t = 1 + floor((year - origin) / period)."""
    assert model.origin is not None and model.period is not None
    elapsed = (np.asarray(year, dtype=float) - model.origin) / model.period
    return 1 + np.floor(elapsed + _ROUNDING).astype(np.int64)


def period_start(model: MultiState, index: ArrayLike) -> np.ndarray:
    """The year in which each period begins."""
    assert model.origin is not None and model.period is not None
    return model.origin + (np.asarray(index) - 1) * model.period


def centres(model: MultiState) -> dict[str, float]:
    """The value of each variable at which priors are stated."""
    found = {name: scale.mean for name, scale in model.covariate_scales.items()}
    found["age"] = model.reference_age
    found |= {name: float(month <= REFERENCE_MONTH) for name, month in model.steps.items()}
    if "trend" in model.variables and model.reference_year is not None:
        found["trend"] = float(period_index(model, model.reference_year))
    return found


def design_matrix(
    model: MultiState,
    cells: pd.DataFrame | Mapping[str, Any],
    *,
    centred: bool = False,
    periods: np.ndarray | None = None,
) -> np.ndarray:
    """The value of each of ``model.all_terms`` in each cell, as (cell, term).

    ``cells`` has the ``age``, ``sex``, ``year`` and covariates that the model uses. With bands
    it has ``duration_months``, which may be blank in states that have none. ``periods``, if
    given, stand for the trend's t in place of those of the years.
    """
    shift = centres(model) if centred else {}
    values = {}
    for name in model.variables:
        if name == "female":
            value = np.asarray(cells["sex"] == "female")
        elif name in model.steps:
            value = np.asarray(cells["duration_months"]) >= model.steps[name]
        elif name == "trend":
            value = period_index(model, cells["year"]) if periods is None else periods
        else:
            value = cells[name]
        values[name] = np.asarray(value, dtype=float) - shift.get(name, 0.0)
    size = len(cells) if isinstance(cells, pd.DataFrame) else len(cells["age"])
    design = np.ones((size, len(model.all_terms)))
    for column, term in enumerate(model.all_terms):
        for name, power in powers(term):
            design[:, column] *= values[name] ** power
    return design


def uncentring(model: MultiState) -> np.ndarray:
    """The matrix M over terms with raw coefficients = centred coefficients @ M."""
    shift, terms = centres(model), model.all_terms
    matrix = np.zeros((len(terms), len(terms)))
    for row, term in enumerate(terms):
        for lower in contained(term):
            matrix[row, terms.index(name_of(lower))] += math.prod(
                math.comb(power, kept) * (-shift.get(name, 0.0)) ** (power - kept)
                for (name, power), (_, kept) in zip(powers(term), lower, strict=True)
            )
    return matrix


def placement(model: MultiState) -> np.ndarray:
    """Where each free coefficient acts: 1 or 0, as (coefficient, transition, parameter)."""
    shape = (len(model.coefficients), len(model.transitions), len(model.parameters))
    matrix = np.zeros(shape)
    for place, coefficient in enumerate(model.coefficients):
        rows = [model.transitions.index(each) for each in coefficient.transitions]
        matrix[place, rows, model.parameters.index(coefficient.term)] = 1.0
    return matrix

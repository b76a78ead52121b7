"""A surface's parameters under the usual constraints: responses sum to 1, and the index to 0."""

from typing import Any

import numpy as np

from bayes_ltc.inference.leecarter.cohorts import Cohorts, births
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.spec.leecarter import Surface

_BORN = "mortality_birth_year"


def coordinates(surface: Surface, curves: Curves, *, cohort: bool) -> dict[str, np.ndarray]:
    labels = {f"{surface}_age": curves.ages.astype(int), f"{surface}_year": curves.years}
    return labels | ({_BORN: births(curves)[0]} if cohort else {})


def index_unit(curves: Curves) -> float:
    """The change in the index for each unit of the walk."""
    return curves.unit * len(curves.ages)


def constrained(
    surface: Surface, curves: Curves, cohorts: Cohorts | None, free: dict[str, Any]
) -> dict[str, tuple[list[str], Any]]:
    """Each parameter's dims and values, from PyMC's variables or from arrays of their draws."""
    ages, years, unit = len(curves.ages), len(curves.years), curves.unit
    age, centring = f"{surface}_age", np.eye(years)[1:] - 1 / years
    found = {
        "level": ([age], unit * free["level_spline"] @ curves.level_basis.T),
        "response": ([age], (1 + free["response_spline"] @ curves.response_basis.T) / ages),
        "index": ([f"{surface}_year"], index_unit(curves) * free["walk"] @ centring),
        "drift": ([], index_unit(curves) * free["drift"]),
        "volatility": ([], index_unit(curves) * free["volatility"]),
    }
    if "dispersion" in free:
        found["dispersion"] = [], free["dispersion"]
    if "break" in free:
        found["break"] = [], unit * free["break"]
    if cohorts:
        found["cohort"] = [_BORN], free["cohort_shapes"] @ cohorts.shapes.T
        found |= {name: ([], free[name]) for name in ("cohort_persistence", "cohort_volatility")}
    return found

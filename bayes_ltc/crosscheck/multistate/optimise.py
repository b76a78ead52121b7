"""Maximising a smooth function whose gradient is known, and measuring its curvature."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from bayes_ltc.spec.errors import InputError

type Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_STEP = 1e-4
_NEAR_ENOUGH = 5e-3
"""The gradient left at a maximum, along axes of about one standard error."""


def axes_of(information: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Independent directions of about one standard error, and of about one unit at most."""
    values, vectors = np.linalg.eigh(information * np.outer(units, units))
    return units[:, None] * vectors / np.sqrt(np.abs(values) + 1)


def penalised(objective: Objective, mean: np.ndarray, sd: np.ndarray) -> Objective:
    """The objective plus the log of independent normal densities."""

    def total(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(point)
        distance = (point - mean) / sd
        return value - distance @ distance / 2, gradient - distance / sd

    return total


def maximise(objective: Objective, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The local maximum uphill of ``start``, by quasi-Newton steps along these axes."""

    def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = objective(start + axes @ position)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e100, np.zeros(len(position))
        return -value, -gradient @ axes

    position = np.zeros(len(start))
    for _ in range(4):
        found = minimize(loss, position, jac=True, method="BFGS", options={"gtol": 1e-5})
        position = found.x
        if found.fun < 1e100 and np.abs(found.jac).max() < _NEAR_ENOUGH:
            return start + axes @ position
    raise InputError(
        "the search for the maximum likelihood estimate did not converge: the data may be too "
        "thin for this model, so try fewer terms or transitions"
    )


def curvature(objective: Objective, point: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Minus the full Hessian, from differences of the exact gradient along these axes."""
    gradient = objective(point)[1]
    change = np.array([gradient - objective(point + _STEP * axis)[1] for axis in axes.T])
    along, back = change @ axes / _STEP, np.linalg.inv(axes)
    return back.T @ (along + along.T) / 2 @ back

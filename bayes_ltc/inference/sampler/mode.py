"""The mode of a log density, and coordinates in which the density is round there."""

from collections.abc import Callable

import numpy as np

from bayes_ltc.spec.errors import InputError

type Density = Callable[[np.ndarray], tuple[float, np.ndarray]]

_STEP = 1e-4


def find_mode(
    density: Density, start: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method along the columns of ``axes``, with curvature from differenced gradients.

    Returns the mode, and new axes spanning the same space along which the curvature is 1.
    """
    point = start
    value, gradient = density(point)
    if not np.isfinite(value):
        raise InputError("the model gives the data no probability; check the priors and the units")
    for _ in range(60):
        change = np.array([density(point + _STEP * axis)[1] - gradient for axis in axes.T])
        curvature = -(change @ axes) / _STEP
        sizes, rotation = np.linalg.eigh((curvature + curvature.T) / 2)
        # The symmetric root keeps each new axis close to the parameter that it came from.
        axes = axes @ (rotation * np.maximum(np.abs(sizes), 1e-2) ** -0.5) @ rotation.T
        ascent = gradient @ axes
        if ascent @ ascent < 1e-4 and np.abs(np.abs(sizes) - 1).max() < 0.2:
            break
        for length in 0.5 ** np.arange(30):
            trial = point + length * (axes @ ascent)
            new_value, new_gradient = density(trial)
            if new_value >= value and np.isfinite(new_gradient).all():
                point, value, gradient = trial, new_value, new_gradient
                break
        else:
            break
    return point, axes

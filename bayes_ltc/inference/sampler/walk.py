"""A random walk in a form that is quick to compile."""

from typing import Any

import numpy as np
import pymc as pm

from bayes_ltc.inference.sampler.ops import times


def random_walk(name: str, length: int, drift: Any, volatility: Any, *, dims: str) -> Any:
    """Normal steps from 0, in the model at hand.

    The density is that of `pm.GaussianRandomWalk`, whose slicing and checks of shape take Numba
    several seconds to compile.
    """
    walk = pm.Flat(name, dims=dims)
    steps = times(pm.Data(f"{name}_differences", np.eye(length) - np.eye(length, k=-1)), walk)
    pm.Potential(f"{name}_steps", pm.logp(pm.Normal.dist(drift, volatility), steps).sum())
    return walk

"""What both families' PyMC declarations are made of: counts, labels and a hint for samplers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform


class Scaled(Transform):
    """Has samplers move a vector along ``axes``, which leaves its distribution as it is.

    They start up to 1 from the prior's mean, and a slope of 1 a year of age overflows any rate.
    """

    name = "scaled"
    ndim_supp = 1

    def __init__(self, axes: np.ndarray) -> None:
        self.axes = axes

    def forward(self, value: Any, *_: Any) -> Any:
        return value @ np.linalg.inv(self.axes).T

    def backward(self, value: Any, *_: Any) -> Any:
        return value @ self.axes.T

    def log_jac_det(self, value: Any, *_: Any) -> Any:
        return pt.full(value.shape[:-1], np.linalg.slogdet(self.axes)[1])


def cell_dim(name: str, labels: pd.DataFrame) -> str:
    """Give the model a dim with a coordinate for each row, such as "female, 65, 1990"."""
    words = [
        column.map("{:g}".format if column.dtype.kind == "f" else str)
        for _, column in labels.items()
    ]
    pm.modelcontext(None).add_coord(name, [", ".join(row) for row in zip(*words, strict=True)])
    return name


def _whole(*values: np.ndarray) -> bool:
    return not any((each % 1).any() for each in values)


def _fractional(
    name: str, family: Any, random: Callable[..., Any], *given: Any, **seen: Any
) -> Any:
    """Weighted counts need not be whole, and PyMC's own distributions would refuse them."""
    return pm.CustomDist(name, *given, logp=family.logp, random=random, **seen)


def _poisson(mean: Any, rng: np.random.Generator, size: Any) -> Any:
    return rng.poisson(mean, size)


def _negative_binomial(n: Any, p: Any, rng: np.random.Generator, size: Any) -> Any:
    return rng.negative_binomial(n, p, size)


def _binomial(n: Any, p: Any, rng: np.random.Generator, size: Any) -> Any:
    asked = np.ceil(n).astype(int)
    return rng.binomial(asked, p, size) * n / asked


def events(name: str, mean: Any, dispersion: Any, *, observed: np.ndarray, dims: str) -> Any:
    """Poisson counts; or negative binomial ones, with variance mean + (dispersion mean)^2."""
    seen = {"observed": observed, "dims": dims}
    if dispersion is None:
        if _whole(observed):
            return pm.Poisson(name, mean, **seen)
        return _fractional(name, pm.Poisson, _poisson, mean, **seen)
    size = dispersion**-2
    if _whole(observed):
        return pm.NegativeBinomial(name, mu=mean, alpha=size, **seen)
    odds = size, size / (size + mean)
    return _fractional(name, pm.NegativeBinomial, _negative_binomial, *odds, **seen)


def answers(name: str, asked: np.ndarray, share: Any, *, observed: np.ndarray, dims: str) -> Any:
    """Binomial counts."""
    if _whole(asked, observed):
        return pm.Binomial(name, asked.astype(int), share, observed=observed, dims=dims)
    return _fractional(name, pm.Binomial, _binomial, asked, share, observed=observed, dims=dims)

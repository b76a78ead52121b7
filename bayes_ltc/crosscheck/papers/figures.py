"""A printed figure beside ours, and published sets set up as their papers simulated them."""

import dataclasses
import math
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.posterior.draws import Draws, label_draws
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.published import published

ERRORS = 3.0
"""The standard errors of simulation noise that a tolerance allows."""

LIVES = 10_000
"""The lives that the multi-state papers simulate for each figure, or for each frailty path."""

PATHS = 2000
"""Our own frailty paths. Their noise is counted in the tolerances."""


class Figure(NamedTuple):
    """A figure without a tolerance cannot be checked."""

    source: str
    figure: str
    printed: float = math.nan
    ours: float = math.nan
    tolerance: float = math.nan
    reason: str = ""

    @property
    def verdict(self) -> str:
        if math.isnan(self.tolerance):
            return "not checkable"
        return "pass" if abs(self.ours - self.printed) <= self.tolerance else "miss"


def printed_table(name: str) -> pd.DataFrame:
    with files(__package__).joinpath(f"{name}.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream)


def estimates(name: str, variant: str, paths: int = PATHS) -> Fit:
    return published(name, variant, draws=paths)


def with_draws(fit: Fit, **changes: np.ndarray) -> Fit:
    """The published set with some of the arrays of its `Draws` replaced."""
    draws: Draws = fit.draws._replace(**changes)
    idata = fit.idata.copy()
    idata["posterior"] = label_draws(fit.multi_state(), draws, 1)
    return dataclasses.replace(fit, idata=idata)


def walking_from_origin(fit: Fit) -> Fit:
    """With the frailty at 0 in the first period, and a random step in every later one."""
    return with_draws(fit, frailty=np.zeros((len(fit.draws.frailty), 1)))

"""A posterior's quantities beside their classical estimates, one row each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.posterior.summary import batch_error


class Sides(NamedTuple):
    """``table`` has labels, ``posterior``, ``sd``, ``skew``, ``mc_error``, ``mle``, ``judged``."""

    table: pd.DataFrame
    method: str
    judged_on: str
    notes: list[str]


def posterior_rows(labels: pd.DataFrame, draws: np.ndarray, judged: bool) -> pd.DataFrame:
    """``draws`` is (draw, row)."""
    return labels.assign(
        posterior=draws.mean(axis=0),
        sd=draws.std(axis=0, ddof=1),
        mc_error=batch_error(draws.T),
        skew=((draws - draws.mean(axis=0)) ** 3).mean(axis=0) / draws.var(axis=0) ** 1.5,
        judged=judged,
    )

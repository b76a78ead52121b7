"""Transition counts as the arrays that their likelihoods take."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.posterior.design import design_matrix, period_index
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.terms import powers


def transition_of(model: MultiState, table: pd.DataFrame) -> np.ndarray:
    """Each row's transition, by position."""
    return pd.Index(model.transitions).get_indexer(table["from"] + "->" + table["to"])


def period_of(model: MultiState, table: pd.DataFrame) -> np.ndarray:
    """Each row's period, from 0; a static model has only one."""
    if model.variant == "static":
        return np.zeros(len(table), dtype=np.int64)
    return period_index(model, table["year"]) - 1


class CellTotals(NamedTuple):
    """The data of `kernels.cell_totals`."""

    profiles: np.ndarray
    periods: np.ndarray
    exposure: np.ndarray
    totals: np.ndarray


def cell_totals(model: MultiState, counts: Counts, periods: int) -> CellTotals:
    table = counts.table
    design = design_matrix(model, table, centred=True)
    # A panel's death at the very end of its last period counts in that period.
    period = np.minimum(period_of(model, table), periods - 1)
    transition = transition_of(model, table)
    time_only = np.array([[name for name, _ in powers(t)] == ["trend"] for t in model.all_terms])
    profiles, profile = np.unique(design * ~time_only, axis=0, return_inverse=True)
    by_period = np.zeros((periods, len(time_only)))
    by_period[period] = design * time_only
    exposure = np.zeros((len(model.transitions), periods, len(profiles)))
    np.add.at(exposure, (transition, period, profile), table["exposure"].to_numpy(float))
    totals = np.zeros((len(model.transitions), len(time_only) + periods))
    events = table["count"].to_numpy(float)[:, None]
    np.add.at(totals, transition, events * np.hstack([design, np.eye(periods)[period]]))
    return CellTotals(profiles.T.copy(), by_period.T.copy(), exposure, totals)

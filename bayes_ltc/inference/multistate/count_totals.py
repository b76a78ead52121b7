"""Transition counts as the arrays that their likelihoods take."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import STANDARD, Counts
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.posterior.design import design_matrix, period_index
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.terms import powers


def at_risk(counts: Counts) -> pd.DataFrame:
    """Cells with exposure, in an order that ignores covariates, so that fits can be paired."""
    table = counts.table
    return table[table["exposure"] > 0].sort_values([name for name in STANDARD if name in table])


def transition_of(model: MultiState, table: pd.DataFrame) -> np.ndarray:
    """Each row's transition, by position."""
    return pd.Index(model.transitions).get_indexer(table["from"] + "->" + table["to"])


def period_of(model: MultiState, table: pd.DataFrame) -> np.ndarray:
    """Each row's period, from 0; a static model has only one."""
    if model.variant == "static":
        return np.zeros(len(table), dtype=np.int64)
    return period_index(model, table["year"]) - 1


def _place(model: MultiState, counts: Counts, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Transition and period. A death at the very end of a panel's last period counts in it."""
    period = np.minimum(period_of(model, counts.table), periods - 1)
    return transition_of(model, counts.table), period


def events_by_period(model: MultiState, counts: Counts, periods: int) -> np.ndarray:
    """(transition, period)."""
    events = np.zeros((len(model.transitions), periods))
    np.add.at(events, _place(model, counts, periods), counts.table["count"].to_numpy(float))
    return events


class CellTotals(NamedTuple):
    """The data of `likelihoods.cell_totals`."""

    profiles: np.ndarray
    periods: np.ndarray
    exposure: np.ndarray
    totals: np.ndarray


def cell_totals(model: MultiState, counts: Counts, periods: int) -> CellTotals:
    table = counts.table
    design = design_matrix(model, table, centred=True)
    transition, period = _place(model, counts, periods)
    time_only = np.array([[name for name, _ in powers(t)] == ["trend"] for t in model.all_terms])
    profiles, profile = np.unique(design * ~time_only, axis=0, return_inverse=True)
    by_period = np.zeros((periods, len(time_only)))
    by_period[period] = design * time_only
    exposure = np.zeros((len(model.transitions), periods, len(profiles)))
    np.add.at(exposure, (transition, period, profile), standard_exposure(model, table))
    by_term = np.zeros((len(model.transitions), len(time_only)))
    np.add.at(by_term, transition, table["count"].to_numpy(float)[:, None] * design)
    totals = np.hstack([by_term, events_by_period(model, counts, periods)])
    return CellTotals(profiles.T.copy(), by_period.T.copy(), exposure, totals)

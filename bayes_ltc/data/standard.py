"""Counts against a model's standard table: its rate in each cell, and whether it has one."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.table import rows_of

NEVER = 1e-12
"""Stands for a table's rate of 0, which has no log."""


def _years_a_cell(model: MultiState, cells: pd.DataFrame) -> int:
    gaps = np.unique(np.diff(np.unique(cells["year"])))
    return max(round(model.period or (gaps[0] if len(gaps) == 1 else 1)), 1)


def standard_rate(model: MultiState, transition: str, cells: pd.DataFrame) -> np.ndarray:
    """The table's annual rate in each cell, or 1 without a table.

    A band of ages is at its mean, as for the terms. A period has the mean rate of its years.
    """
    if (table := model.standard) is None:
        return np.ones(len(cells))
    keys = {name: cells[name].to_numpy() for name in ("sex", "duration_months") if name in cells}
    age, year = (np.asarray(cells.get(n, np.zeros(len(cells))), float) for n in ("age", "year"))
    keys["year"] = year + np.arange(_years_a_cell(model, cells) if table.years else 1)[:, None]
    below, above = (
        np.maximum(table.lookup(transition, keys | {"age": whole}, data=True), NEVER)
        for whole in (np.floor(age), np.ceil(age))
    )
    rates = below * (above / below) ** (age % 1)
    return np.broadcast_to(rates, keys["year"].shape).mean(axis=0)


def standard_exposure(model: MultiState, cells: pd.DataFrame) -> np.ndarray:
    """What the log-linear rate multiplies: years at risk, or the events that the table expects."""
    exposure = cells["exposure"].to_numpy(float, copy=True)
    if model.standard:
        for (source, to), rows in cells.groupby(["from", "to"]).indices.items():
            exposure[rows] *= standard_rate(model, f"{source}->{to}", cells.iloc[rows])
    return exposure


def _check_bands(model: MultiState, state: str, cells: pd.DataFrame, account: Account) -> None:
    assert model.standard
    name, months = model.standard.name, model.standard.months_of(state)
    if not (edges := sorted(month for month in months if month > model.unseen_months(state))):
        return
    remedy = "give episodes with their dates, or counts with the table's bands in duration_months"
    if "duration_months" not in cells or cells["duration_months"].isna().any():
        raise InputError(f"{name} has bands of duration in {state}, and the counts none: {remedy}")
    firsts = set(cells["duration_months"])
    if inside := [m for m in edges if min(firsts) < m < max(firsts) and m not in firsts]:
        raise InputError(
            f"the rates of {name} change at month {listing(inside)}, inside the data's bands of "
            f"{state}: {remedy}"
        )
    if edges[-1] > max(firsts):
        account.note(
            f"The data's last band of {state}, from month {max(firsts):g}, is set against the "
            "table's rates in that month. If it holds later months too, split it as the table does."
        )


def check_standard(model: MultiState, cells: pd.DataFrame, account: Account) -> None:
    """Refuse cells for which the table has no one rate, and note the rules that gave one."""
    if (table := model.standard) is None:
        return
    # Episodes were split at the table's own edges.
    dated = any(tally.unit == "stays" for tally in account.close().account)
    for source, to in model.pairs:
        own = cells[(cells["from"] == source) & (cells["to"] == to)]
        for text in table.outside(f"{source}->{to}", own, data=True):
            account.note(text)
        if len(own) and not dated:
            _check_bands(model, source, own, account)
    ages = np.unique(cells["age"]) if table.has("age") and not dated else np.zeros(1)
    if (ages % 1).any() or (len(ages) > 1 and np.diff(ages).min() > 1):
        account.note("Each band of ages is set against the table's rate at the band's mean age.")


def refuse_impossible_events(model: MultiState, cells: pd.DataFrame) -> None:
    never = standard_exposure(model, cells.assign(exposure=1.0)) < 2 * NEVER
    if (seen := (cells["count"] > 0) & never).any():
        moves = listing((cells["from"] + "->" + cells["to"])[seen].unique())
        ages = f", at age {listing(cells['age'][seen].unique())}" if "age" in cells else ""
        raise InputError(
            f"the table's rate of {moves} is 0 where the data have events ({rows_of(seen)} of the "
            f"counts{ages}), which no multiple of it can explain: give the table a rate there"
        )

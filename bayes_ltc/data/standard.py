"""Counts against a model's standard table: its rate in each cell, and whether it has one."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import Counts
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.table import rows_of

NEVER = 1e-12
"""Stands for a table's rate of 0, which has no log."""


def _years_a_cell(period: float | None, cells: pd.DataFrame) -> float:
    """The period, or else the cells' spacing if it is even; never so long that they overlap."""
    gaps = np.diff(np.unique(cells.get("year", [])))
    even = len(gaps) > 0 and np.allclose(gaps, gaps[0])
    return float(gaps.min(initial=period or (gaps[0] if even else 1)))


def on_periods_of(model: MultiState, counts: Counts, fitted: object) -> MultiState:
    """The model with the period over which its table meets these counts.

    A fit's period says how long the cells were that it was ``fitted`` to, and nothing of others'.
    """
    if not (model.standard and model.standard.years):
        return model
    if any(tally.unit in ("stays", "visits") for tally in counts.info.account):
        return model.replace(period=model.period or 1)
    spacing = _years_a_cell(None, counts.table)
    alike = isinstance(fitted, Counts) and _years_a_cell(None, fitted.table) == spacing
    return model if alike else model.replace(period=spacing)


def _calendar(start: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """The calendar years of periods, and the share of each period in each, as (year, cell)."""
    years = np.floor(start + 1e-9) + np.arange(np.ceil(length) + 1)[:, None]
    shares = (np.minimum(years + 1, start + length) - np.maximum(years, start)) / length
    # A period given in rounded decimals must not spill into a year that the table may lack.
    shares[shares < 0.01 / max(length, 1)] = 0
    return np.where(shares > 0, years, years[0]), shares / shares.sum(axis=0)


def standard_rate(
    model: MultiState, transition: str, cells: pd.DataFrame, years: float | None = None
) -> np.ndarray:
    """The table's annual rate in each cell, or 1 without a table.

    A band of ages is at its mean, as for the terms. A period has the mean rate of its
    ``years``, whose number is by default told from these cells.
    """
    if (table := model.standard) is None:
        return np.ones(len(cells))
    keys = {name: cells[name].to_numpy() for name in ("sex", "duration_months") if name in cells}
    age, year = (np.asarray(cells.get(n, np.zeros(len(cells))), float) for n in ("age", "year"))
    keys["year"], shares = year[None], np.ones((1, len(cells)))
    if table.years:
        keys["year"], shares = _calendar(year, years or _years_a_cell(model.period, cells))
    below, above = (
        np.maximum(table.lookup(transition, keys | {"age": whole}, data=True), NEVER)
        for whole in (np.floor(age), np.ceil(age))
    )
    rates = below * (above / below) ** (age % 1)
    return (rates * shares).sum(axis=0)


def standard_exposure(model: MultiState, cells: pd.DataFrame) -> np.ndarray:
    """What the log-linear rate multiplies: years at risk, or the events that the table expects."""
    exposure = cells["exposure"].to_numpy(float, copy=True)
    if model.standard:
        years = _years_a_cell(model.period, cells)
        for (source, to), rows in cells.groupby(["from", "to"]).indices.items():
            exposure[rows] *= standard_rate(model, f"{source}->{to}", cells.iloc[rows], years)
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
    if table.years and not dated and (years := _years_a_cell(model.period, cells)) > 1:
        account.note(
            f"Each year in the counts is taken to begin a period of {years:g} years, and is set "
            "against the table's mean rate in them."
        )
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

"""The value of a block of policies in force."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.in_force import InForce
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.summary import check_interval
from bayes_ltc.pricing.in_force.accuracy import Approximation
from bayes_ltc.pricing.in_force.block import Block, block_of, distinct
from bayes_ltc.pricing.in_force.result import Valuation
from bayes_ltc.pricing.in_force.run_off import STATISTICS, RunOff
from bayes_ltc.pricing.loss_ratio import check_target, ratios
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.results import future_of, labelled, with_warnings
from bayes_ltc.readers.in_force import read_in_force
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_RESULT_NUMBERS, check_product

_SYNTHETIC = "synthetic data"
_TAKEN = (
    *("count", "policies", "chain", "draw", "group", "quantity", "warning"),
    *("mean", "sd", "lower", "median", "upper", "mc_error"),
)
"""Names in a result or its summary, which would overwrite the labels of groups."""


def _in_force(fit: Fit, policies: Any, date: Any, by: Sequence[str], **reading: Any) -> InForce:
    if not isinstance(policies, InForce):
        if date is None:
            raise InputError("give the valuation date, as in date='2026-01-01'")
        layout = reading["layout"] or {}
        return read_in_force(policies, fit.model, date, reading["terms"], by, **layout)
    if any(reading.values()) or (date and pd.Timestamp(date).date() != policies.date):
        raise InputError("these policies are already read, with their own date, terms and layout")
    return policies


def _rows(block: Block, by: tuple[str, ...]) -> pd.DataFrame:
    """Every row of the file, valued or not, with its labels."""
    table, ended, labels = block.in_force.table, block.in_force.ended, block.in_force.labels
    rows = table[["id"]].assign(status=block.status, count=table["count"])
    rows = pd.concat([rows, ended[list(rows)]]).sort_index() if len(ended) else rows
    for name in by:
        if name in STATISTICS or name in _TAKEN:
            raise InputError(f"cannot total by {name}, the name of a result: rename that column")
        if name not in rows and name not in labels:
            raise InputError(unknown("column to total by", name, ["status", *labels]))
    return rows.join(labels[[name for name in by if name not in rows]])


def _totals(values: np.ndarray, target: float | None) -> dict[str, np.ndarray]:
    """From present values as (benefits or premiums, ..., active or claim, draw)."""
    benefits, premiums = values.sum(axis=-2)
    active, claim = np.moveaxis(values[0] - values[1], -2, 0)
    found = {"active_reserve": active, "claim_reserve": claim, "reserve": active + claim}
    found |= {"benefits": benefits, "premiums": premiums}
    return found | (ratios(benefits, premiums, target) if premiums.any() else {})


def _cash_flows(future: Future, block: Block, flows: np.ndarray) -> xr.Dataset:
    years = len(np.trim_zeros(flows.any(axis=(0, 1, 3)), "b")) or 1
    (benefits, discounted_benefits), (premiums, discounted_premiums) = flows[:, :, :years]
    found = {"benefits": benefits, "premiums": premiums, "net_outgo": benefits - premiums}
    found["present_value"] = discounted_benefits - discounted_premiums
    first = block.in_force.date.year + int((block.new_year + 0.5) // 12)
    variables = {name: (("year",), flow) for name, flow in found.items()}
    return labelled(future, variables, year=first + np.arange(years))


def value(
    fit: Fit,
    policies: str | Path | pd.DataFrame | InForce,
    date: str | datetime.date | None = None,
    *,
    by: str | Sequence[str] = (),
    terms: Mapping[str, Any] | None = None,
    layout: dict[str, Any] | None = None,
    interval: float = 0.95,
    max_age: int | None = None,
    target: float | None = None,
    exact: bool | None = None,
    **basis: Any,
) -> Valuation:
    """Value each policy in force at a date, on its own birthdays and anniversaries.

    Parameters
    ----------
    policies
        An extract with one row a policy: ``id``, ``birth_date``, ``sex``, ``issue_date``,
        ``state``, ``claim_date``, ``months_paid``, ``monthly_premium``, covariates, and the terms
        as at issue. Or the ``in_force`` of an earlier result, to value it on another basis.
    date
        The valuation date. A premium due on it is still to come.
    by
        Columns to give totals by, such as ``"status"`` or ``["product", "region"]``.
    terms
        Policy terms for the whole block, such as ``{"lapse_rate": [0.05, 0.01]}``.
    layout
        Settings for reading the table: see `read_counts`.
    interval
        The probability between each policy's lower and upper bounds.
    max_age
        Nothing is paid past it: see `Life`.
    target
        A loss ratio; the totals then have the ``rate_increase`` that would meet it.
    exact
        Whether to project every policy in every draw, or to scale it to the draws by model points,
        which is far quicker and measures its own error. By default only a small block is exact.
    basis
        ``interest``, ``stress`` and the rest of `Basis`.

    Returns
    -------
    Valuation
        Its ``policies``, ``totals``, ``groups`` and ``cash_flows``. A reserve is the present value
        of future benefits less that of future premiums.
    """
    future, by = future_of(fit, basis), (by,) if isinstance(by, str) else tuple(dict.fromkeys(by))
    check_interval(interval)
    check_target(target)
    if exact not in (None, True, False):
        raise InputError(f"exact is True, False or None, not {exact!r}")
    in_force = _in_force(fit, policies, date, by, terms=terms, layout=layout)
    return _valued(future, in_force, by, interval, max_age, target, exact)


def revalue(base: Valuation, in_force: InForce, basis: Basis) -> Valuation:
    """Another basis or other terms by the same method, with the errors measured for ``base``."""
    settings = base.by, base.interval, base.max_age, base.target, base.approximation is None
    return _valued(future_of(base.fit, basis), in_force, *settings, base.approximation)


def _valued(
    future: Future,
    in_force: InForce,
    by: tuple[str, ...],
    interval: float,
    max_age: int | None,
    target: float | None,
    exact: bool | None,
    approximation: Approximation | None = None,
) -> Valuation:
    if in_force.table.empty:
        raise InputError(f"no policy is in force on {in_force.date}")
    block = block_of(future, in_force, max_age)
    rows = _rows(block, by)
    group, firsts = distinct(np.zeros(len(rows)), *(rows[name] for name in by))
    check_product(MAX_RESULT_NUMBERS // 25, groups=len(firsts), draws=future.size)
    label = 2 * group[rows.index.get_indexer(in_force.table.index)] + (block.status == "claim")

    run = RunOff(future, block, label, 2 * len(firsts), interval, exact)
    if approximation := approximation or run.approximation():
        future.notes |= dict.fromkeys(approximation.warnings())
    values = run.sums.values.reshape(2, len(firsts), 2, future.size)
    totals = with_warnings(future, labelled(future, _totals(values.sum(axis=1), target)))
    attrs = totals.attrs
    if in_force.info.synthetic and _SYNTHETIC not in attrs["flag"]:
        attrs["flag"] = "; ".join(filter(None, [attrs["flag"], _SYNTHETIC]))

    def marked(result: xr.Dataset) -> xr.Dataset:
        for variable in result.data_vars.values():
            variable.attrs.update(attrs)
        return result.assign_attrs(attrs)

    groups = None
    if by:
        columns = {name: ("group", rows[name].iloc[firsts].to_numpy()) for name in by}
        counts = rows["count"].where(rows.index.isin(in_force.table.index), 0)
        columns["policies"] = "group", np.bincount(group, counts)
        variables = {name: (("group",), each) for name, each in _totals(values, target).items()}
        groups = marked(labelled(future, variables).assign_coords(columns))

    found = pd.DataFrame(run.statistics, in_force.table.index, list(STATISTICS))
    found = found.reindex(rows.index, fill_value=0.0).mask(rows["status"] == "invalid", axis=0)
    table = pd.concat([rows.iloc[:, :3], found, rows.iloc[:, 3:]], axis=1)
    table = table.assign(warning=attrs["flag"]) if attrs["flag"] else table
    table.attrs = {"interval": interval, "warnings": attrs["warnings"]}
    flows = marked(_cash_flows(future, block, run.sums.flows))
    return Valuation(
        table,
        marked(totals),
        groups,
        flows,
        future.fit,
        in_force,
        future.basis,
        by,
        interval,
        max_age,
        target,
        approximation,
    )

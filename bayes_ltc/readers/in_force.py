"""Reading an extract of the policies in force at a date."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.in_force import InForce
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts import extract_status, extract_terms
from bayes_ltc.readers.contracts.extract_dates import (
    check_extract_date,
    life_dates,
    months_between,
    share_order,
    valuation_date,
)
from bayes_ltc.readers.contracts.extract_headers import (
    DATES,
    OWN_COLUMNS,
    other_events,
    with_our_names,
)
from bayes_ltc.readers.contracts.extract_lives import covariates, labels, policy_ids, sexes
from bayes_ltc.readers.contracts.extract_terms import column
from bayes_ltc.readers.contracts.policy_columns import (
    complements,
    note_blanks,
    reconciled,
    term_columns,
)
from bayes_ltc.readers.contracts.policy_headers import COLUMNS, IN_DAYS, lookalikes, sources
from bayes_ltc.readers.contracts.policy_terms import Terms
from bayes_ltc.readers.contracts.policy_totals import drop_undated_totals
from bayes_ltc.readers.policies import policy_table
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import DAYS_IN_MONTH, LTC
from bayes_ltc.spec.sources import DataSource, Layout
from bayes_ltc.spec.states import StateGraph
from bayes_ltc.tables.reading import Source
from bayes_ltc.tables.table import Table, column_option, rows_of

_FROM_DATES = ("age", "year", "months_in_state")
"""What a portfolio is told, and the dates of an extract imply."""
_LATE_MONTHS = 6
"""Payments lag, but seldom by more."""
_ROUNDING = 1e-6


def _open(source: Source, graph: StateGraph, layout: Layout) -> Table:
    table = with_our_names(policy_table(source, layout, (*COLUMNS, *OWN_COLUMNS)), graph)
    if "birth_date" not in table and "issue_date" not in table and "age" in table:
        raise InputError(
            f"{table.name} has ages, and no birth_date or issue_date. Add those, or use portfolio, "
            "which values policies as if issued today"
        )
    table.require("birth_date", "issue_date")
    drop_undated_totals(table)
    share_order(table, [name for name in DATES if name in table])
    return table


def _months_paid(terms: Terms, name: str, given: pd.DataFrame, date: pd.Timestamp) -> pd.Series:
    """The months of benefit so far. A claim that does not say has been paid since its wait."""
    table, paid = terms.table, column(given, "months_paid")
    days = column(given, "waiting_days") / DAYS_IN_MONTH
    wait = column(given, "waiting_months").fillna(days).fillna(LTC().wait_in_months)
    due = np.floor(months_between(given["claim_date"], date) - wait + 0.5).clip(lower=0)
    remedy = f"Mend it, or if it is in days give {column_option('days_paid', name)}"
    terms.reject(name, paid > given["limit"] + 0.01, "is more than the limit", remedy)
    since_issue = months_between(given["issue_date"], date) + 1
    terms.reject(name, paid > since_issue, "is more than the months since issue", remedy)
    matters = np.isfinite(given["limit"]) | (column(given, "death_benefit_less_care", 0) > 0)
    if (unsaid := paid.isna() & (due > 0) & matters).any():
        table.doubts.append(
            f"The claims in {rows_of(unsaid)} of {table.name} have a limit and no months_paid. "
            "Every month since the wait is taken as paid, and none for earlier claims. Give "
            "months_paid."
        )
    if name in table:
        unpaid = (paid == 0) & (due > _LATE_MONTHS) & matters
        terms.query(name, unpaid, "is 0 for a claim that is long past its wait")
    return paid.fillna(due.clip(upper=given["limit"]).where(matters)).fillna(0)


def _terms(
    terms: Terms,
    found: dict[str, str],
    also: dict[str, str],
    lives: pd.DataFrame,
    block: dict[str, Any],
    graph: StateGraph,
    date: pd.Timestamp,
) -> pd.DataFrame:
    """Each life with its terms and amounts as at issue, the months paid, and any ``status``."""
    given = extract_terms.with_block_terms(terms, term_columns(terms, found, also), block)
    least = graph.qualifying_months if isinstance(graph, MultiState) else 0
    if least > LTC().wait_in_months and not {"waiting_months", "waiting_days"} & set(given):
        given["waiting_months"] = float(least)
        terms.table.note(f"The wait is taken as the fit's own, {least} months.")
    years = months_between(lives["issue_date"], date) // 12
    given = reconciled(terms, found, extract_terms.as_at_issue(terms, found, given, years))
    written = given.columns.intersection([*found, "waiting_days"])
    given = extract_terms.with_products(terms, given, graph)
    given = extract_terms.with_premiums(terms, given, lives["paid_up"])
    note_blanks(terms.table, given[written.union(["product", "premium", "monthly_premium"])])
    extract_terms.note_defaults(terms, given)

    pool = column(given, "benefit_pool") / given["monthly_benefit"]
    limit = np.fmin(pool, column(given, "limit_months", np.inf)) / column(given, "utilisation", 1)
    given = given.join(lives).assign(limit=limit)
    given["months_paid"] = _months_paid(terms, found.get("months_paid", "months_paid"), given, date)
    given["months_paid"] = given["months_paid"].clip(upper=limit)
    death, less = column(given, "death_benefit", 0), column(given, "death_benefit_less_care", 0)
    care_paid = given["months_paid"] * given["monthly_benefit"] * column(given, "utilisation", 1)
    only_care = (given["product"] == "ltc") & (death <= less * care_paid * (1 + _ROUNDING))
    exhausted = only_care & (given["months_paid"] > limit - _ROUNDING)
    expired = years >= column(given, "term_years", np.inf)
    status = pd.Series(None, given.index, "str").mask(exhausted, "exhausted")
    return given.assign(status=status.mask(expired, "expired"))


def _name_unused(table: Table, unused: list[str], resembling: dict[str, str]) -> None:
    doubts = resembling | other_events(table, unused)
    table.doubts += [doubts[name] for name in table.frame if name in doubts and name in unused]
    if unused:
        names = listing((table.headers[name] for name in unused), 60)
        table.note(f"These columns do not affect the reserve: {names}.")


def _account(table: Table, status: pd.Series) -> Account:
    account = Account.of(table)
    account.read("policies", len(status))
    for why in status.dropna().unique():
        account.dropped("policies", (rows := status == why).sum(), why)
        if why != "invalid":
            number = f"{rows.sum():,} of the {len(rows):,} rows of {table.name}"
            account.note(f"Valued at 0 as {why}: {number} ({rows_of(rows)}).")
    return account


def read_in_force(
    source: Source,
    model: Model,
    date: str | datetime.date,
    terms: Mapping[str, Any] | None = None,
    by: Sequence[str] = (),
    **layout: Any,
) -> InForce:
    """Read an extract with one row a policy, and check it against a date and a model.

    Parameters
    ----------
    date
        The valuation date, as in ``"2026-01-01"``.
    terms
        Policy terms for the whole block. They also fill the blanks of a column.
    by
        The columns to keep for totals: any of the file's, a term, or ``issue_year``.
    """
    day, block = valuation_date(date), extract_terms.block_terms(terms or {})
    graph = model if isinstance(model, MultiState) else StateGraph(transitions=("Alive->Dead",))
    whole = _open(source, graph, Layout(**layout))
    reader = Terms(whole)
    ids = policy_ids(reader)
    check_extract_date(reader, day)
    said = extract_status.statuses(reader, graph)
    status = extract_status.endings(reader, said, day)
    if status.notna().all():
        raise InputError(f"no policy of {whole.name} is in force on {day:%Y-%m-%d}")

    # The records of policies that have ended need not be complete.
    table = dataclasses.replace(whole, frame=whole.frame[status.isna()])
    reader, said = Terms(table, reader.invalid), said[status.isna()]
    found = sources(table, dated=True)
    unread = ("state", *_FROM_DATES, *extract_terms.NOT_IN_A_RESERVE)
    found = {field: name for field, name in found.items() if field not in unread}
    also = complements(table, found, dated=True)
    given = [*unread, *OWN_COLUMNS, *block, *(IN_DAYS[name] for name in block if name in IN_DAYS)]
    resembling = lookalikes(table, found, [*given, *also])
    lives = life_dates(reader, day)
    claimed = lives["claim_date"].notna()
    lives["state"] = extract_status.states(reader, said, claimed, graph)
    extract_status.check_claims(reader, lives["state"], claimed, graph)
    lives = lives.assign(sex=sexes(reader, model), paid_up=(said == "paid up").any(axis=1))
    values, columns = covariates(reader, model)
    rows = _terms(reader, found, also, lives, block, graph, day)
    units = extract_terms.in_units(reader, rows)
    place, contracts = extract_terms.contracts_of(reader, units, block)

    status = status.fillna(rows["status"].mask(reader.left_out(len(status)), "invalid"))
    if not (kept := status[rows.index].isna()).any():
        reasons = listing(status.unique())
        raise InputError(f"no policy of {table.name} is in force on {day:%Y-%m-%d}: {reasons}")
    groups, grouped = labels(whole, rows, by)
    used = {*OWN_COLUMNS, *life_columns.SEX_COLUMNS, *found.values(), *also, *columns, "synthetic"}
    unused = [name for name in table.frame if name not in used and table.has(name)]
    _name_unused(table, [n for n in unused if n not in grouped or n in resembling], resembling)

    counts = column(rows, "count", 1.0)
    contract, distinct = pd.factorize(place[kept])
    names = ["birth_date", "issue_date", "claim_date", "sex", "state", "months_paid", "used"]
    names += ["monthly_benefit", "monthly_annuity", "monthly_premium", *{"max_age"} & set(rows)]
    policies = units[names].assign(count=counts, death_benefit=units["death_amount"], **values)
    policies.insert(0, "id", ids)
    ended = pd.DataFrame({"id": ids, "count": counts, "status": status}).fillna({"count": 1.0})
    info = _account(table, status).close(policies=len(contract))
    return InForce(
        date=day.date(),
        table=policies[kept].assign(contract=contract),
        contracts=tuple(filter(None, (contracts[at] for at in distinct))),
        labels=groups,
        ended=ended[status.notna()],
        terms=dict(terms or {}),
        info=info.replace(source=table.path and DataSource(path=str(table.path), **layout)),
    )

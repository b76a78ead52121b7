"""Reading an extract of the policies in force at a date."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.in_force import InForce
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts.policy_headers import AMOUNTS, COLUMNS, sources
from bayes_ltc.readers.contracts.policy_terms import Terms
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LifeCareAnnuity, product_named
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.categories import ids
from bayes_ltc.tables.dates import dates, days_of_year
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import Source, read_table

_DATES = ("birth_date", "issue_date", "claim_date")


def read_in_force(
    source: Source,
    model: Model,
    date: str | datetime.date,
    terms: Mapping[str, Any] | None = None,
    by: Sequence[str] = (),
    **layout: Any,
) -> InForce:
    """Read the policies in force at ``date``. ``terms`` hold for the whole block."""
    table = read_table(source, Layout(**layout), (*COLUMNS, *_DATES, "id", "months_paid"))
    table.require("id", "birth_date", "issue_date")
    reader, index = Terms(table), table.frame.index
    given = pd.DataFrame({f: reader.column(f, n) for f, n in sources(table).items()}, index)
    rows = pd.DataFrame({"id": ids(table, "id"), "sex": life_columns.sexes(table)})
    for name in _DATES:
        years = dates(table, name, blank=name == "claim_date") if name in table else np.nan
        days = pd.to_timedelta(pd.Series(days_of_year(years), index), unit="D")
        rows[name] = (pd.Timestamp("1960-01-01") + days).astype("datetime64[s]")
    healthy = model.healthy_state if isinstance(model, MultiState) else "Alive"
    rows["state"] = given.get("state", pd.Series(healthy, index)).fillna(healthy)
    paid = numbers(table, "months_paid", blank=True) if "months_paid" in table else np.nan
    rows["months_paid"] = pd.Series(paid, index).fillna(0)
    rows["count"] = given.get("count", 1.0)
    for name in getattr(model, "covariates", ()):
        rows[name] = numbers(table, name)
    given["premium"] = np.where(given.get("monthly_premium", 0) > 0, "level", "single")
    names = [n for n in given if n in LifeCareAnnuity.model_fields and n not in AMOUNTS]
    rows["contract"] = given.groupby(names, dropna=False, sort=False).ngroup()
    contracts = []
    for _, row in given.loc[rows["contract"].drop_duplicates().index, names].iterrows():
        own = dict(terms or {}) | row.replace(np.inf, np.nan).dropna().to_dict()
        kind = product_named(own.pop("product", "ltc"))
        contracts.append(kind.from_dict(own | {n: 1 for n in AMOUNTS if n in kind.model_fields}))
    for name in AMOUNTS:
        rows[name] = given.get(name, pd.Series(0.0, index)).fillna(0)
    labels = pd.DataFrame({name: table.text(name).astype("category") for name in by}, index)
    ended = rows[["id", "count"]][:0].assign(status="")
    info = Account.of(table).close(policies=len(rows))
    return InForce(pd.Timestamp(date).date(), rows, tuple(contracts), labels, ended, info)

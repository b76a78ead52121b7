"""A table of policies as groups that differ only in their amounts, so each is valued once."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.pricing.streams import Stream
from bayes_ltc.pricing.valuation import streams_of
from bayes_ltc.projection.future import Future
from bayes_ltc.readers.contracts.places import are_places
from bayes_ltc.readers.contracts.policy_headers import COLUMNS
from bayes_ltc.readers.policies import LEVEL
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.factors import indicator
from bayes_ltc.spec.limits import MAX_LIVES, check_limit
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LifeCareAnnuity, product_named
from bayes_ltc.tables.table import column_option

_AMOUNTS = {
    "care": "monthly_benefit",
    "annuity": "monthly_annuity",
    "death": "death_benefit",
    "premium": "monthly_premium",
}
_NOT_IN_A_LIABILITY = ("name", "expense_loading", "profit_loading")
_LIFE = [name for name in Life.model_fields if name != "covariates"]
_TERMS = [
    name
    for name in LifeCareAnnuity.model_fields
    if name not in ("monthly_benefit", "daily_benefit", "monthly_annuity", *_NOT_IN_A_LIABILITY)
]
_NO_EFFECT = {
    **dict.fromkeys(("waiting_months", "waiting_days", "wait_once", "death_benefit_less_care"), 0),
    "utilisation": 1,
}
"""What a file of several products may hold for the terms that an annuity lacks."""


class Holding(NamedTuple):
    """Policies on equal lives with equal terms.

    ``streams`` are those of unit amounts; ``totals`` sums the policies' amounts of each, negative
    for premiums; and ``squares`` sums the products of those amounts, for the variance.
    """

    life: Life
    streams: list[Stream]
    totals: np.ndarray
    squares: np.ndarray
    policies: float


def _amounts(future: Future, rows: pd.DataFrame, streams: list[Stream]) -> np.ndarray:
    """(policy, stream). A default applies only where the table has no such column at all."""
    kinds = {stream.kind: stream for stream in streams}
    columns = []
    for kind, name in _AMOUNTS.items():
        given = rows[name].to_numpy(float, na_value=np.nan) if name in rows else None
        if kind not in kinds:
            if given is not None and np.nan_to_num(given).any():
                needs = "premium = level" if kind == "premium" else "another product"
                raise InputError(f"{name} is given, but that needs {needs}")
            continue
        if given is None and kind != "premium":
            default = LifeCareAnnuity.model_fields[name].default
            future.notes[f"The policies have no {name}, so it is taken as {default:,g}."] = None
            given = np.full(len(rows), default)
        if given is None or not (given >= 0).all():
            bad = rows.index if given is None else rows.index[~(given >= 0)]
            where = f" in rows {listing(bad)}" * (len(bad) < len(rows))
            raise InputError(f"{name} is missing{where}")
        if kind == "death":
            given = given / kinds[kind].death_benefit
        columns.append(-given * kinds[kind].every if kind == "premium" else given)
    return np.column_stack(columns)


def _unit_terms(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The terms that are sums of money, as they are for a policy whose amounts are 1."""
    default = LifeCareAnnuity.model_fields["monthly_benefit"].default
    benefit = table.get("monthly_benefit", pd.Series(default, table.index))
    found = {}
    if "benefit_pool" in table:
        found["benefit_pool"] = table["benefit_pool"] / benefit.where(benefit > 0, 1)
    if "death_benefit" in table:
        found["death_benefit"] = np.sign(table["death_benefit"])
        if "death_benefit_less_care" in table:
            less = (table["death_benefit_less_care"] == 1) & (benefit > 0)
            found["death_benefit_less_care"] = less
            found["death_benefit"] = found["death_benefit"].mask(
                less, table["death_benefit"] / benefit
            )
    return found


def _holding(future: Future, key: dict[str, Any], rows: pd.DataFrame) -> Holding:
    given = {name: value for name, value in key.items() if not pd.isna(value)}
    covariates = {name: given[name] for name in given if name not in (*_LIFE, *_TERMS)}
    life = future.complete(
        Life(**{n: given[n] for n in _LIFE if n in given}, covariates=covariates)
    )
    kind = product_named(given.pop("product", "ltc"))
    terms = {name: given[name] for name in _TERMS if name in given}
    for name, idle in _NO_EFFECT.items():
        if name not in kind.model_fields and terms.get(name) == idle:
            del terms[name]
    if terms.get("premium", "single") == "single":
        terms.pop("premium_frequency", None)  # A paid-up policy keeps its old one in a file.
    units = {n: 1.0 for n in ("monthly_benefit", "monthly_annuity") if n in kind.model_fields}
    streams = streams_of(future, life, [kind.from_dict(terms | units)])
    amounts = _amounts(future, rows, streams)
    counts = rows["count"].fillna(1).to_numpy(float) if "count" in rows else np.ones(len(rows))
    squares = amounts.T @ (amounts * counts[:, None])
    return Holding(life, streams, counts @ amounts, squares, float(counts.sum()))


def _without_places(future: Future, table: pd.DataFrame) -> pd.DataFrame:
    """The table without a column of states that are addresses, such as NY."""
    labels = set(table["state"].dropna().str.upper()) if "state" in table else set()
    if not are_places(labels) or labels <= {state.upper() for state in future.graph.live_states}:
        return table
    future.notes[
        f"The column state holds places ({listing(sorted(labels), 4)}), so every life is taken "
        f"as healthy. If another column has the state of health, give {column_option('state')}."
    ] = None
    return table.drop(columns="state")


def _covariates(future: Future, table: pd.DataFrame, other: Collection[str]) -> dict[str, str]:
    """The table's column for each of the model's factors and covariates that it has."""
    model = future.fit.model
    if not isinstance(model, MultiState):
        return {}
    found = {name: name for name in model.covariates if name in table}
    for factor, levels in model.factors.items():
        names = [indicator(factor, level) for level in levels]
        found = {name: column for name, column in found.items() if name not in names}
        found |= {name: name for name in names if name in other}
        if factor + LEVEL in table:
            found[factor] = factor + LEVEL
    return found


def _note_unused(
    future: Future, table: pd.DataFrame, other: Mapping[str, str | None], used: Collection[str]
) -> None:
    """Name the file's columns that play no part, and doubt those that look as if they should."""
    spelt_out = [name for name in used if name not in other and name not in COLUMNS]
    unused = [name for name in _NOT_IN_A_LIABILITY if name in table] + [
        name
        for name in other
        if name not in used and not any(each.startswith(f"{name}_") for each in spelt_out)
    ]
    future.doubts |= dict.fromkeys(filter(None, map(other.get, unused)))
    if unused:
        future.notes[f"These columns do not affect the liability: {listing(unused, 30)}."] = None


def _reason(error: InputError) -> str:
    """The error with advice for a table in place of that for a single life."""
    if str(error).startswith("unknown live state"):
        return f"{error}. Say what a label means as in --state-label Active=H"
    return re.sub(r"give covariates=.*=VALUE", "give it in a column of that name", str(error))


def holdings_of(future: Future, table: pd.DataFrame) -> list[Holding]:
    """The groups in a table from `read_policies`, whose notes and doubts pass to ``future``."""
    read, table = table.attrs, pd.DataFrame(dict(table.items()))
    future.notes |= dict.fromkeys(read["notes"])
    future.doubts |= dict.fromkeys(read["doubts"])
    table = _without_places(future, table)
    keys = {name: name for name in (*_LIFE, *_TERMS) if name in table}
    keys |= _covariates(future, table, read["other"])
    _note_unused(future, table, read["other"], keys)
    amounts = table[[name for name in (*_AMOUNTS.values(), "count") if name in table]]
    units = _unit_terms(table)
    by = [units.get(name, table[column]) for name, column in keys.items()]
    if read["drop_invalid"]:  # A bad amount must not take like policies out with it.
        by += [np.sign(amounts[name]) for name in amounts]
    groups = amounts.groupby(by, dropna=False)
    check_limit("distinct combinations of life and terms", groups.ngroups, 20 * MAX_LIVES)
    holdings, invalid = [], defaultdict[str, list[int]](list)
    for key, rows in groups:
        try:
            holdings.append(_holding(future, dict(zip(keys, key, strict=False)), rows))
        except InputError as error:
            if not read["drop_invalid"]:
                raise InputError(
                    f"policies in rows {listing(rows.index)}: {_reason(error)}"
                ) from None
            invalid[_reason(error)] += list(rows.index)
    for reason, numbers in invalid.items():
        where = f"rows {listing(sorted(numbers))}: {reason}"
        if not holdings:
            raise InputError(f"no policy is valid; in {where}")
        future.notes[f"The liability leaves out {len(numbers):,} of the rows, namely {where}."] = (
            None
        )
    return holdings

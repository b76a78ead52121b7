"""A table of policies as groups that differ only in their amounts, so each is valued once."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.pricing.streams import Stream
from bayes_ltc.pricing.valuation import streams_of
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_LIVES, check_limit
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.policies import LifeCareAnnuity, product_named

_AMOUNTS = {"care": "monthly_benefit", "annuity": "monthly_annuity", "premium": "monthly_premium"}
_NOT_IN_A_LIABILITY = ("name", "expense_loading", "profit_loading")
_LIFE = [name for name in Life.model_fields if name != "covariates"]
_TERMS = [
    name
    for name in LifeCareAnnuity.model_fields
    if name not in (*_AMOUNTS.values(), *_NOT_IN_A_LIABILITY)
]


class Holding(NamedTuple):
    """Policies on equal lives with equal terms.

    ``streams`` pay 1; ``totals`` sums the policies' amounts of each, negative for premiums; and
    ``squares`` sums the products of those amounts, from which the variance follows.
    """

    life: Life
    streams: list[Stream]
    totals: np.ndarray
    squares: np.ndarray
    policies: float


def _amounts(future: Future, rows: pd.DataFrame, streams: list[Stream]) -> np.ndarray:
    """(policy, stream). A default applies only where the table has no such column at all."""
    kinds = [stream.kind for stream in streams]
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
            raise InputError(f"{name} is missing or negative in rows {listing(bad)}")
        columns.append(-given if kind == "premium" else given)
    return np.column_stack(columns)


def _holding(future: Future, key: dict[str, Any], rows: pd.DataFrame) -> Holding:
    given = {name: value for name, value in key.items() if not pd.isna(value)}
    covariates = {name: given[name] for name in given if name not in (*_LIFE, *_TERMS)}
    life = future.complete(
        Life(**{n: given[n] for n in _LIFE if n in given}, covariates=covariates)
    )
    kind = product_named(given.pop("product", "ltc"))
    terms = {name: given[name] for name in _TERMS if name in given}
    if "waiting_months" not in kind.model_fields and terms.get("waiting_months") == 0:
        del terms["waiting_months"]
    units = {name: 1.0 for name in _AMOUNTS.values() if name in kind.model_fields}
    streams = streams_of(future, life, [kind.from_dict(terms | units)])
    amounts = _amounts(future, rows, streams)
    counts = rows["count"].fillna(1).to_numpy(float) if "count" in rows else np.ones(len(rows))
    squares = amounts.T @ (amounts * counts[:, None])
    return Holding(life, streams, counts @ amounts, squares, float(counts.sum()))


def holdings_of(future: Future, table: pd.DataFrame) -> list[Holding]:
    covariates = getattr(future.fit.model, "covariates", ())
    keys = [name for name in (*_LIFE, *_TERMS, *covariates) if name in table]
    used = {*keys, *_AMOUNTS.values(), "count"}
    if unused := [name for name in table if name not in used]:
        future.notes[f"These columns do not affect the liability: {listing(unused)}."] = None
    groups = table[[name for name in table if name in used]].groupby(keys, dropna=False)
    check_limit("distinct combinations of life and terms", groups.ngroups, 20 * MAX_LIVES)
    holdings = []
    for key, rows in groups:
        try:
            holdings.append(_holding(future, dict(zip(keys, key, strict=True)), rows))
        except InputError as error:
            raise InputError(f"policies in rows {listing(rows.index)}: {error}") from None
    return holdings

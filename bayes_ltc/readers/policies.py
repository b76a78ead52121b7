"""Reading portfolios of policies."""

import difflib
import re
from typing import Any

import pandas as pd

from bayes_ltc.readers import life_columns
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.policies import PRODUCTS
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.categories import flags, recode
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, column_option

_POLICY_FIELDS = tuple(dict.fromkeys(n for kind in PRODUCTS.values() for n in kind.model_fields))
_POLICY_COLUMNS = (
    *("age", "sex", "female", "male", "state", "year", "max_age", "count", "monthly_premium"),
    *_POLICY_FIELDS,
)
_CHOICES = {
    "product": tuple(PRODUCTS),
    "inflation_type": ("compound", "simple"),
    "premium": ("single", "level"),
}
_RATES = ("inflation", "lapse_rate", "expense_loading", "profit_loading")
_POLICY_WORDS = {
    "monthly_benefit": ("benefit",),
    "monthly_annuity": ("annuity",),
    "monthly_premium": ("premium",),
    "waiting_months": ("wait", "waiting", "elimination"),
    "limit_months": ("limit",),
    "inflation": ("inflation", "indexation"),
    "deferral_years": ("deferral", "deferred"),
    "term_years": ("term",),
    "lapse_rate": ("lapse",),
    "expense_loading": ("expense", "loading"),
    "profit_loading": ("profit",),
    "waiver": ("waiver",),
    "product": ("product",),
    "count": ("count",),
    "state": ("state",),
}
"""Words that show a header to be meant as a policy's field."""


def _refuse_near_misses(table: Table) -> None:
    """A misspelt term would otherwise be taken for a covariate, and the default priced."""
    for name in table.frame.columns:
        if name in _POLICY_COLUMNS or name in map(fold, table.layout.columns):
            continue
        words = {word.removesuffix("s") for word in re.findall("[a-z]+", name)}
        near = difflib.get_close_matches(name, _POLICY_COLUMNS, n=1, cutoff=0.8)
        near += [field for field, telling in _POLICY_WORDS.items() if words.intersection(telling)]
        if near:
            raise InputError(
                f"{table.name}: the column {name!r} is not a policy's field: did you mean "
                f"{near[0]!r}? If so give {column_option(near[0])}; if not, rename or remove it"
            )


def _choice(table: Table, name: str) -> pd.Series:
    chosen = recode(table.text(name), lambda cell: fold(cell).replace("_", "-"))
    wrong = chosen.notna() & ~chosen.isin(_CHOICES[name])
    table.refuse(name, wrong, "is unknown", f"Choose from {', '.join(_CHOICES[name])}")
    return chosen


def _policy_column(table: Table, name: str) -> pd.Series:
    if name in _CHOICES:
        return _choice(table, name)
    if name == "state":
        return life_columns.states(table, name)
    if name == "name":
        return table.text(name)
    if name == "waiver":
        return flags(table, name)
    whole = name.endswith(("_months", "_years")) or name in ("year", "max_age")
    column = numbers(
        table, name, blank=True, whole=whole, lowest=None if name == "inflation" else 0
    )
    if name in _RATES:
        highest = 0.25 if name == "inflation" else 1
        table.refuse(name, column.abs() >= highest, "is too high", "Write 3% as 0.03 or as 3%")
    return column


def read_policies(source: Source, **layout: Any) -> pd.DataFrame:
    """Read a portfolio with one row a policy, or a ``count`` of like policies.

    Returns
    -------
    DataFrame
        Indexed by the file's row: ``age`` (whole), and whichever the file has of ``sex``,
        ``state``, ``year``, ``max_age``, ``count``, ``monthly_premium``, the fields of the policy
        classes (``waiver`` as 1 or 0), and covariates. A blank is NaN.
    """
    table = read_table(source, Layout(**layout), _POLICY_COLUMNS)
    table.require("age")
    _refuse_near_misses(table)
    age = numbers(table, "age", whole=True, lowest=0, highest=MAX_AGE - 1)
    columns = {"age": age.astype(int)}
    if (sex := life_columns.sexes(table, blank=True)) is not None:
        columns["sex"] = sex
    for name in _POLICY_COLUMNS:
        if name not in ("age", *life_columns.SEX_COLUMNS) and table.has(name):
            columns[name] = _policy_column(table, name)
    return pd.DataFrame(columns | life_columns.covariates(table, _POLICY_COLUMNS))

"""Reading yield curves, life tables and portfolios of policies."""

import difflib
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data import values
from bayes_ltc.data.headers import fold
from bayes_ltc.data.numeric import numbers, parse_numbers
from bayes_ltc.data.tables import Source, Table, column_option, read_table
from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE, MAX_HORIZON_YEARS
from bayes_ltc.spec.policies import PRODUCTS
from bayes_ltc.spec.sources import Layout

_PERCENT_HEADER = re.compile(r"(?:spot_)?(?:rate|spot|yield|prevalence)_*[(\[]?(?:in_)?%[)\]]?")
_TERM_UNIT = r"(?i)\s*(y|yrs?|years?|m|mo|months?)$"

_LIFE_TABLE = (
    *("age", "sex", "female", "male", "year", "prevalence", "survivors", "years_lived"),
    *("mx", "qx", "ax", "deaths", "population", "exposure"),
)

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


def _share(table: Table, name: str) -> pd.Series:
    """A column of fractions, from percentages if its header or its cells say so."""
    for header in table.frame.columns:
        mapped = fold(table.layout.columns.get(name, "")) if header == name else ""
        if "%" in mapped or (name not in table and _PERCENT_HEADER.fullmatch(header)):
            marked = table.text(header).str.endswith("%")
            return numbers(table, header) / np.where(marked, 1, 100)
    return numbers(table, name)


def _terms(table: Table) -> pd.Series:
    text = table.text("term")
    unit = text.str.extract(_TERM_UNIT, expand=False).str.lower()
    if unit.isna().all():
        return numbers(table, "term")
    terms = parse_numbers(table, "term", text.str.replace(_TERM_UNIT, "", regex=True))
    table.refuse("term", terms.isna(), "is not a number of years or months")
    return terms / np.where(unit.str.startswith("m"), 12, 1)


def read_yield_curve(source: Source, **layout: Any) -> YieldCurve:
    """Read annual effective spot rates.

    Parameters
    ----------
    source
        A file or DataFrame with ``term`` (years, or as in ``6M`` and ``10Y``) and ``rate``
        (``0.03`` or ``3%``).
    **layout
        The settings of `Layout`.
    """
    table = read_table(source, Layout(**layout), ("term", "rate"))
    terms, rates = _terms(table), _share(table, "rate")
    outside = (terms <= 0) | (terms > MAX_HORIZON_YEARS)
    table.refuse("term", outside, f"is not above 0 and at most {MAX_HORIZON_YEARS} years")
    table.refuse("term", terms.duplicated(keep=False), "is repeated", "Give one curve")
    if "rate" in table:
        table.refuse("rate", rates.abs() >= 0.25, "is 25% or more", "Write 3% as 0.03 or as 3%")
    order = terms.sort_values().index
    return YieldCurve(terms=tuple(terms[order]), rates=tuple(rates[order]))


def _mortality_columns(table: Table) -> dict[str, pd.Series]:
    if "lx" in table:
        raise InputError(
            f"{table.name} has a column that could be lx (survivors) or Lx (years lived): spell it "
            f"so, or give {column_option('survivors')}"
        )
    if "survivors" in table.repeated or "years_lived" in table.repeated:
        raise InputError(f"{table.name}: lx and Lx are in one letter case; spell them lx and Lx")
    names = ("survivors", "years_lived", "mx", "qx", "ax")
    columns = {name: numbers(table, name, lowest=0) for name in names if table.has(name)}
    at_risk = "exposure" if table.has("exposure") else "population"
    if "mx" not in columns and table.has("deaths") and table.has(at_risk):
        size = numbers(table, at_risk, lowest=0)
        table.refuse(at_risk, size == 0, "is 0", "Pool the age with a neighbour")
        columns["mx"] = numbers(table, "deaths", lowest=0) / size
    for name, highest in (("qx", 1), ("mx", 6)):
        if table.has(name):
            table.refuse(name, columns[name] > highest, "is too high", "Give it per person")
    if not {"mx", "qx", "survivors"} & set(columns):
        raise InputError(f"{table.name} needs lx and Lx, or mx, or deaths and population")
    return columns


def read_life_table(source: Source, **layout: Any) -> pd.DataFrame:
    """Read a life table with the prevalence of bad health at each age.

    Returns
    -------
    DataFrame
        Indexed by the file's row and sorted: ``sex`` and ``year`` if given, ``age`` (the first of
        each group), ``prevalence``, and whichever the file has of ``survivors`` (its ``lx``),
        ``years_lived`` (``Lx``), ``mx`` (or deaths over population), ``qx`` and ``ax``.
    """
    cased = {"lx": "survivors", "Lx": "years_lived", "nLx": "years_lived"}
    cased |= {"nmx": "mx", "nMx": "mx", "nqx": "qx", "nax": "ax"}
    table = read_table(source, Layout(**layout), _LIFE_TABLE, cased=cased)
    keys = {}
    if (sex := values.sexes(table)) is not None:
        keys["sex"] = sex
    if table.has("year"):
        keys["year"] = numbers(table, "year", whole=True).astype(int)
    first, last = values.age_bands(table)
    rows = pd.DataFrame({**keys, "age": first, "prevalence": _share(table, "prevalence")})
    if not rows["prevalence"].between(0, 1).all():
        name = next(name for name in table.frame.columns if name.startswith("prevalence"))
        wrong = ~rows["prevalence"].between(0, 1)
        table.fail(name, wrong, "is not between 0 and 1", "Write 12% as 0.12 or as 12%")
    rows = rows.assign(**_mortality_columns(table)).sort_values([*keys, "age"])
    table.refuse("age", rows.duplicated([*keys, "age"], keep=False), "is repeated")
    following = (rows.groupby(list(keys)) if keys else rows).shift(-1)
    last = last[rows.index]
    broken = (last > rows["age"]) & following["age"].notna() & (following["age"] != last + 1)
    table.refuse("age", broken, "does not end where the next group starts")
    step = following["age"] - rows["age"]
    if (step.dropna() == 1).mean() > 0.8:
        skipped = (step > 1) & (last == rows["age"])
        table.refuse("age", skipped, "is not followed by the next age", "Add it, or write a band")
    if "survivors" in rows:
        table.refuse("survivors", following["survivors"] > rows["survivors"], "rises after")
        table.refuse("survivors", rows["survivors"] == 0, "is 0", "Remove ages that nobody reaches")
    return rows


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
    chosen = values.recode(table.text(name), lambda cell: fold(cell).replace("_", "-"))
    wrong = chosen.notna() & ~chosen.isin(_CHOICES[name])
    table.refuse(name, wrong, "is unknown", f"Choose from {', '.join(_CHOICES[name])}")
    return chosen


def _policy_column(table: Table, name: str) -> pd.Series:
    if name in _CHOICES:
        return _choice(table, name)
    if name == "state":
        return values.states(table, name)
    if name == "name":
        return table.text(name)
    if name == "waiver":
        return values.flags(table, name)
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
    if (sex := values.sexes(table, blank=True)) is not None:
        columns["sex"] = sex
    for name in _POLICY_COLUMNS:
        if name not in ("age", *values.SEX_COLUMNS) and table.has(name):
            columns[name] = _policy_column(table, name)
    return pd.DataFrame(columns | values.covariates(table, _POLICY_COLUMNS))

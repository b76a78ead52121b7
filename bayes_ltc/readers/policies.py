"""Reading portfolios of policies."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts.policy_headers import AMOUNTS, COLUMNS, lookalikes, sources
from bayes_ltc.readers.contracts.policy_terms import ENDLESS, Terms
from bayes_ltc.readers.contracts.policy_totals import drop_totals
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.policies import LifeCareAnnuity
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import mixed_currencies
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, rows_of

LEVEL = ":level"
"""Ends the name of a column's text, which only a model can tell to be a factor's levels."""

_DEFAULTS = {
    "state": "healthy",
    "months_in_state": "0",
    "year": "the fit's last",
    "max_age": "the model's last age",
    "waiver": "yes",
    "limit_months": "no limit",
    "term_years": "cover for life",
    "premium_years": "as long as the cover lasts",
    **{
        name: str(LifeCareAnnuity.model_fields[name].default)
        for name in (
            "waiting_months",
            "inflation",
            "inflation_type",
            "deferral_years",
            "lapse_rate",
        )
    },
    "product": "ltc",
}
"""What is priced for a blank, in words."""
_NOT_FOR_POLICIES = {
    "time_unit": "name each term's unit with its column, as in --column waiting_days=THEIRS",
    "age_width": "give each row the one age at which it is to be valued",
    "blank_state": "fill in the blank states, which are otherwise taken as healthy",
}


def _note_blanks(table: Table, policies: pd.DataFrame) -> None:
    """Say where a default is priced for a blank that matters."""

    def given(name: str, default: Any) -> pd.Series:
        return policies.get(name, pd.Series(default, policies.index)).fillna(default)

    care, level = given("product", "ltc") != "annuity", given("premium", "single") == "level"
    matters = {
        "waiting_months": care,
        "limit_months": care,
        "waiver": level,
        "premium_years": level,
        "inflation_type": given("inflation", 0) != 0,
        "months_in_state": ~given("state", "H").str.lower().isin(["h", "healthy"]),
    }
    for name, default in _DEFAULTS.items():
        if name in policies and (blank := policies[name].isna() & matters.get(name, True)).any():
            text = (
                f"{name} is blank in {rows_of(blank)} of {table.name}, and is taken as {default}."
            )
            if name in ENDLESS:
                table.note(f"{text} Write Lifetime to confirm it.")
            else:
                table.doubts.append(f"{text} Fill it in to confirm or change that.")


def _levels(table: Table, name: str) -> pd.Series:
    return table.text(name).replace(table.labels.get(name, {}))


def _drop_invalid(terms: Terms, policies: pd.DataFrame) -> pd.DataFrame:
    table, dropped = terms.table, pd.Series(False, policies.index)
    for reason, rows in terms.invalid.items():
        if (new := rows & ~dropped).any():
            number = f"{new.sum():,} of the {len(rows):,} rows of {table.name}"
            table.note(f"The liability leaves out {number}: {reason} in {rows_of(new)}.")
            dropped |= new
        if dropped.all():
            raise InputError(f"{table.name} has no valid policy: {reason} in {rows_of(rows)}")
    return policies[~dropped]


def read_policies(source: Source, **layout: Any) -> pd.DataFrame:
    """Read a portfolio with one row a policy, or a ``count`` of like policies.

    Returns
    -------
    DataFrame
        Indexed by the file's row: ``age`` (whole), and whichever the file has of ``sex``,
        ``state``, ``months_in_state``, ``year``, ``max_age``, ``count``, ``monthly_premium``, the
        fields of the policy classes (``waiver`` as 1 or 0), and covariates, each also as text under
        NAME:level. A blank is NaN. ``attrs`` has the reader's ``notes`` and ``doubts``,
        the file's ``other`` columns, each with a doubt if it looks like a field, and
        ``drop_invalid``.
    """
    table = read_table(source, Layout(**layout), COLUMNS)
    for option, remedy in _NOT_FOR_POLICIES.items():
        if getattr(table.layout, option) not in (None, 1):
            raise InputError(f"{option} does not apply to policies: {remedy}")
    table.require("age")
    found = sources(table)
    resembling = lookalikes(table, found)
    drop_totals(table, found)
    amounts = [found[field] for field in AMOUNTS if field in found]
    if signs := mixed_currencies(table.lenient(), amounts):
        raise InputError(
            f"{table.name} has amounts in several currencies ({listing(signs)}), which cannot be "
            "added up. Convert them to one, or value each currency's policies apart"
        )
    terms = Terms(table)
    columns = {"age": terms.age()}
    for name in life_columns.SEX_COLUMNS:
        terms.drop_errors(name)
    if (sex := life_columns.sexes(table, blank=True)) is not None:
        columns["sex"] = sex
    for field, name in found.items():
        if table.has(name):
            columns[field] = terms.column(field, name)
        elif field == "count":
            table.doubts.append(
                f"count is blank throughout {table.name}, so each row is taken as one policy. "
                "Fill it in, or remove the column."
            )
        elif field in _DEFAULTS:
            table.note(f"{name} is blank throughout {table.name}: {_DEFAULTS[field]} is taken.")
    taken, plain = (*COLUMNS, *found.values(), "synthetic"), table.lenient()
    other = [name for name in table.frame if name not in taken and table.has(name)]
    columns |= {name + LEVEL: _levels(plain, name) for name in other if name not in table.repeated}
    policies = _drop_invalid(terms, pd.DataFrame(columns | life_columns.covariates(plain, taken)))
    _note_blanks(table, policies)
    endless = {name: policies[name].replace(np.inf, np.nan) for name in ENDLESS if name in policies}
    policies = policies.assign(age=policies["age"].astype(int), **endless)
    policies.attrs = {
        "notes": table.notes,
        "doubts": table.doubts,
        "other": {name: resembling.get(name) for name in other},
        "drop_invalid": table.layout.drop_invalid,
    }
    return policies

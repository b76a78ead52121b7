"""Who is insured in an extract: ids, sexes, covariates, and the groups to total by."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts.policy_terms import Terms
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.factors import indicator, level_of
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.categories import ids, recode
from bayes_ltc.tables.headers import squash
from bayes_ltc.tables.table import Table, as_text, column_option

_BLANK = "(blank)"


def policy_ids(terms: Terms) -> pd.Series:
    table = terms.table
    if "id" not in table:
        table.note(f"{table.name} has no id, so each policy is known by its row.")
        return table.frame.index.to_series().astype("str")
    found = ids(table, "id")
    remedy = f"Give each policy one row, or name the column of its id with {column_option('id')}"
    # Which of two rows is right cannot be told, and leaving both out would lose the policy.
    table.refuse("id", found.duplicated(keep=False), "is repeated", remedy)
    return found


def sexes(terms: Terms, model: Model) -> pd.Series:
    table = terms.table
    for name in life_columns.SEX_COLUMNS:
        terms.drop_errors(name)
    found = life_columns.sexes(table, blank=True, unknown=True)
    if isinstance(model, MultiState) and model.uses("sex"):
        if found is None:
            table.require("sex")
        missing = table["sex"].isna() if found is None else found.isna()
        terms.reject("sex", missing, "is blank or unknown", "Fill it in")
    return pd.Series(found, table.frame.index, "str")


def _levels(terms: Terms, factor: str, levels: tuple[str, ...]) -> dict[str, pd.Series]:
    table = terms.table
    text = table.text(factor).replace(table.labels.get(factor, {}))

    def level(cell: str) -> str | None:
        try:
            return level_of(factor, levels, cell)
        except InputError:
            return None

    known = recode(text, level)
    terms.reject(factor, known.isna(), "is blank or unknown", f"Choose from {', '.join(levels)}")
    return {indicator(factor, each): (known == each).astype(float) for each in levels}


def covariates(terms: Terms, model: Model) -> tuple[dict[str, pd.Series], list[str]]:
    """Each of the model's covariates as numbers, and the columns that they come from."""
    if not isinstance(model, MultiState):
        return {}, []
    table, values = terms.table, dict[str, pd.Series]()
    factors = [factor for factor in model.factors if factor in table]
    for factor in factors:
        values |= _levels(terms, factor, model.factors[factor])
    wanted = [name for name in model.covariates if name not in values]
    own = [name for name in table.frame if any(f"{w}_".startswith(f"{name}_") for w in wanted)]
    values |= life_columns.covariates(table, set(table.frame) - set(own))
    owners = {indicator(f, level): f for f, levels in model.factors.items() for level in levels}
    for name in wanted:
        if name not in values:
            table.require(owners.get(name, name))
        missing = values.setdefault(name, pd.Series(np.nan, table.frame.index)).isna()
        terms.reject(name, missing, "is blank or not a number", "The fit's rates depend on it")
    return {name: values[name] for name in model.covariates}, [*factors, *own]


def labels(table: Table, rows: pd.DataFrame, by: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The columns to total by, for every row of the file, and the file's own among them.

    A column that has been interpreted gives its meaning, so that F and female are one group.
    """
    read = {
        **rows.drop(columns=["limit", "paid_up", "status"]),
        "issue_year": rows["issue_date"].dt.year,
    }
    ours = {squash(name): name for name in table.frame}
    ours |= {squash(header): name for name, header in table.headers.items() if name in table}
    groups, own = {}, []
    for wanted in [by] if isinstance(by, str) else by:
        name = ours.get(squash(wanted), wanted)
        if wanted == "status":  # Known only once the policies are valued.
            continue
        if name in read and not (name == "issue_year" and name in table):
            values = read[name].replace(np.inf, "lifetime").reindex(table.frame.index)
        elif name in table:
            values = table.text(name).replace(table.labels.get(name, {}))
            own.append(name)
        else:
            raise InputError(unknown("column to total by", wanted, {*table.frame, *read, "status"}))
        codes, distinct = pd.factorize(values, sort=values.dtype != object)
        texts = [*map(as_text, distinct), *[_BLANK] * (codes < 0).any().item()]
        again, names = pd.factorize(pd.Series(texts, dtype="str"))
        groups[wanted] = pd.Categorical.from_codes(again[codes], names)
    return pd.DataFrame(groups, table.frame.index), own

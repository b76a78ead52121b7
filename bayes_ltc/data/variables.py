"""The columns that a model's terms need: whether they are there, complete and of any use."""

import re

import numpy as np
import pandas as pd

from bayes_ltc.data import visits
from bayes_ltc.data.account import Account
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.table import DROP_OPTION, column_option

_COLUMN_OF = {"age": "age", "female": "sex", "trend": "year"}
_TIME_IN_STATE = re.compile(
    r"(^|_)(duration|dur|sojourn|length_of_stay|"
    r"(time|years?|months?|weeks?|days?)_?(in|on|since)_?(state|claim|care|entry|onset|disab\w*)|"
    r"(time|years|months|weeks|days)_disabled)($|_|\d)"
)


def needed_columns(model: MultiState) -> dict[str, str]:
    """The column of each variable that is read from one. Others are computed from the cells."""
    read = [name for name in model.variables if name in _COLUMN_OF or name in model.covariates]
    read += [name for name, column in _COLUMN_OF.items() if model.uses(column)]
    return {name: _COLUMN_OF.get(name, name) for name in read}


def for_counting(model: MultiState, table: pd.DataFrame) -> MultiState:
    """The model without what only a fit needs, such as ages, sexes and periods that vary."""
    # Blanks in a term's column are still to be refused, or dropped on request.
    terms = [
        name
        for name, column in needed_columns(model).items()
        if name in model.covariates
        or (name != "trend" and column in table and 0 < table[column].count() < len(table))
    ]
    return model.replace(variant="static", terms=terms, transition_terms={}, ties=(), priors={})


def model_columns(
    table: pd.DataFrame, model: MultiState, standard: tuple[str, ...]
) -> pd.DataFrame:
    """The standard columns and the model's covariates."""
    for variable, column in _COLUMN_OF.items():
        if variable in model.variables and column not in table:
            remedy = "choose the static variant" if column == "year" else "leave it out of terms"
            raise InputError(
                f"the model has the term {variable}, but the data have no {column}: "
                f"{remedy}, or name the column with {column_option(column)}"
            )
        if model.uses(column) and column not in table:
            raise InputError(
                f"the table of rates depends on {column}, but the data have none: name the column "
                f"with {column_option(column)}, or use a table without it"
            )
    extra = [name for name in table.columns if name not in standard]
    if absent := [name for name in model.covariates if name not in extra]:
        raise InputError(
            f"the data have no covariate {listing(map(repr, absent))}. Those they have are "
            f"{listing(extra, 30) or '(none)'}; a text column gives one for each of its levels"
        )
    return table[[name for name in standard if name in table] + sorted(model.covariates)]


def carried_forward(table: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    """Visits with blanks filled from earlier ones, in columns that change for nobody."""
    person = visits.firsts(table).cumsum()
    for name in (*model.covariates, *["weight"] * ("weight" in table)):
        blank, by_person = table[name].isna(), table[name].groupby(person)
        if blank.any() and by_person.nunique().max() == 1:
            filled = by_person.ffill()
            reason = f"blank {name} taken from an earlier visit, as it changes for nobody"
            account.repaired("visits", (blank & filled.notna()).sum(), reason)
            table = table.assign(**{name: filled})
    return table


def without_blanks(table: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    """Each person's first run of complete visits, and the row that ends it.

    Dropping whoever has a blank anywhere would drop long lives more often than short ones.
    """
    for name in (*needed_columns(model).values(), *["weight"] * ("weight" in table)):
        if table[name].isna().all():
            continue  # Refused by `complete`, with its likely cause.
        person, blank = visits.firsts(table).cumsum(), table[name].isna()
        begun = (~blank & table["state"].isin(model.states)).groupby(person).cummax()
        ended = (blank & begun).groupby(person).cummax().groupby(person).shift(fill_value=False)
        kept = (begun & ~ended).to_numpy()
        idle = ~kept | (np.bincount(person, kept)[person] < 2)
        idle &= np.bincount(person, blank)[person] > 0
        table = visits.drop(table, idle, account, f"blank {name}")
    return table


def complete(
    table: pd.DataFrame, model: MultiState, needed: np.ndarray, account: Account
) -> pd.DataFrame:
    """The table with no missing value in a row that is ``needed``."""
    used = set(needed_columns(model).values())
    for name in [name for name in table.columns if table[name].isna().any()]:
        if name == "duration_months" and name not in used:
            continue
        missing = table[name].isna().to_numpy() & needed
        if missing.any() and name in ("age", "sex", "year") and name not in used:
            account.note(f"The column {name!r} has blanks and is not in the model: it was ignored.")
            table = table.drop(columns=name)
        elif missing.any():
            remedy = f"Fill it in, fit without it, or {DROP_OPTION}"
            if table[name].isna().all():
                remedy = (
                    "No value could be read. If it has numbers such as 1,234, give --decimal "
                    "(decimal= in Python); otherwise fit without it"
                )
            raise InputError(
                f"{name} is blank or unreadable {visits.where(table, missing)}. {remedy}"
            )
        else:
            table = table.assign(**{name: table[name].ffill()})
    return table


def check_terms(table: pd.DataFrame, model: MultiState, account: Account) -> None:
    """Say which terms will not do what their names suggest."""
    if clocks := [name for name in model.covariates if _TIME_IN_STATE.search(name.casefold())]:
        account.doubt(
            f"The covariate {listing(clocks)} is held fixed in every projection and price: it does "
            "not grow with time. For rates that change with time in a state, use the model's "
            "duration_months (--duration-months) with episodes, or with counts that have a column "
            "duration_months. If it is meant to be fixed, rename it."
        )
    # A term whose variable never changes would be priced from its prior alone.
    for variable, column in needed_columns(model).items():
        if variable == "trend" or variable not in model.variables or table[column].nunique() > 1:
            continue
        problem = f"{column} is {table[column].iloc[0]} throughout the data"
        has_prior = any(name.partition("[")[0] == variable for name in model.priors)
        if variable in _COLUMN_OF and model.terms is not None and not has_prior:
            raise InputError(f"the model has the term {variable}, but {problem}: leave it out")
        account.note(f"The prior alone decides the effect of {variable}: {problem}.")

"""Numbers in bad health, from counts, shares or person-level IPUMS NHIS extracts."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.readers import life_columns
from bayes_ltc.readers.surface_grid import (
    KEYS,
    ages_and_years,
    cells_of,
    sexes_of,
    surface_of,
    wanted_cells,
)
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table, column_option, rows_of

COLUMNS = (
    *("year", "age", "sex", "female", "male", "respondents", "poor", "fair", "fair_or_poor"),
    *("unhealthy", "share", "prevalence", "health", "perweight", "sampweight"),
)

_ANSWERS = {"excellent": 1, "very good": 2, "good": 3, "fair": 4, "poor": 5}
_ANSWERS |= {str(code): code for code in (0, 1, 2, 3, 4, 5, 7, 8, 9)}
_NHIS_SEXES = {"1": "male", "2": "female", "7": None, "8": None, "9": None}
_NEW_SCALE, _NEW_WEIGHT = 1982, 2019


def _unhealthy(table: Table, respondents: pd.Series, bad_health: str) -> pd.Series:
    def count(name: str) -> pd.Series:
        return numbers(table, name, blank=True, lowest=0)

    if bad_health == "fair-or-poor":
        return count("fair_or_poor") if "fair_or_poor" in table else count("fair") + count("poor")
    for name in ("unhealthy", "poor"):
        if name in table:
            return count(name)
    for name in ("share", "prevalence"):
        if name in table:
            table.refuse(name, count(name) > 1, "is above 1", "Write 12% as 0.12 or as 12%")
            return count(name) * respondents
    raise InputError(
        f"{table.name} needs a column poor, unhealthy or share; it has "
        f"{listing(table.frame.columns, 20)}. Name it with {column_option('unhealthy')}, or for "
        "a column fair_or_poor give --bad-health fair-or-poor (bad_health='fair-or-poor')"
    )


def _grouped(table: Table, wanted: DataSource, account: Account) -> pd.DataFrame:
    respondents = numbers(table, "respondents", blank=True, lowest=0)
    unhealthy = _unhealthy(table, respondents, wanted.bad_health or "poor")
    cells = ages_and_years(table).assign(
        sex=sexes_of(table, wanted), unhealthy=unhealthy, respondents=respondents
    )
    if (excess := unhealthy > respondents * (1 + 1e-9)).any():
        raise InputError(
            f"{table.name} has more unhealthy than surveyed for {cells_of(cells[excess])} "
            f"({rows_of(excess)})"
        )
    if unhealthy.max() < 1 and (unhealthy % 1 > 0).any() and respondents.median() > 10:
        raise InputError(f"{table.name} seems to hold shares; give {column_option('share')}")
    cells = wanted_cells(cells, table.name, wanted, account, "health")
    blank = cells["unhealthy"].isna() | cells["respondents"].isna()
    account.dropped("cells", blank.sum(), "health: a number is missing")
    return cells[~blank]


def _weights(table: Table, year: pd.Series) -> pd.Series:
    weight = pd.Series(np.nan, year.index)
    for name, years in (("perweight", year < _NEW_WEIGHT), ("sampweight", year >= _NEW_WEIGHT)):
        if years.any():
            weight = weight.mask(years, numbers(table, name, blank=True, lowest=0))
    return weight


def _people(table: Table, wanted: DataSource, account: Account) -> pd.DataFrame:
    """Cells of Kish's effective size, (sum of weights)^2 / sum of squared weights."""
    table.require("year", "age", "sex")
    table.layout = table.layout.replace(sexes={})  # Those labels are for the other files.
    year, age = numbers(table, "year", whole=True), numbers(table, "age", blank=True, whole=True)
    answer = recode(table.text("health"), lambda cell: _ANSWERS.get(key_of(cell), np.nan), float)
    table.refuse("health", answer.isna() & table["health"].notna(), "is not an NHIS answer")
    sex = life_columns.sexes(table, blank=True, defaults=_NHIS_SEXES)
    people = pd.DataFrame({"sex": sex, "age": age, "year": year, "answer": answer})
    account.read("people", len(people), "health")

    def keep(mask: pd.Series, reason: str) -> pd.DataFrame:
        account.dropped("people", (~mask).sum(), f"health: {reason}")
        if not mask.any():
            raise InputError(f"nobody is left in {table.name} after dropping those {reason}")
        return people[mask]

    if wanted.years:
        reason = f"outside the years {wanted.years[0]}-{wanted.years[1]}"
        people = keep(people["year"].between(*wanted.years), reason)
    people = keep(people["sex"].notna() & people["age"].between(0, 120), "of unknown age or sex")
    people = keep(people["answer"].between(1, 5), "of unknown health")
    people = people.assign(weight=_weights(table, year.where(year.index.isin(people.index))))
    people = keep(people["weight"] > 0, "without a weight")
    account.used("people", len(people))
    latest = people["year"].max()
    top = min(85 if latest > 1996 else 90 if latest == 1996 else 99, (wanted.ages or (0, 99))[1])
    account.repaired("people", (people["age"] > top).sum(), f"health: age pooled into {top}+")
    if people["year"].min() < _NEW_SCALE <= latest:
        account.note(f"The NHIS health scale changed in {_NEW_SCALE}: see health_break.")
    bad = people["answer"] >= (4 if wanted.bad_health == "fair-or-poor" else 5)
    weight = people["weight"]
    people = people.assign(age=people["age"].clip(upper=top), bad=weight * bad, square=weight**2)
    sums = people.astype({"age": int, "year": int}).sort_values("weight").groupby(KEYS).sum()
    size = sums["weight"] ** 2 / sums["square"]
    cells = pd.DataFrame({"unhealthy": size * (sums["bad"] / sums["weight"]), "respondents": size})
    cells = cells.reset_index().assign(superseded=False)
    cells["last"] = cells["age"].where(cells["age"] < top, np.inf)
    return wanted_cells(cells, table.name, wanted, account, "health")


def health_from(table: Table, wanted: DataSource, account: Account) -> xr.Dataset:
    """``unhealthy`` and ``respondents`` by sex, age and year, for the sexes and years wanted."""
    if "health" in table and "respondents" not in table:
        if "perweight" not in table and "sampweight" not in table:
            raise InputError(
                f"{table.name} has a row for each person, but not the PERWEIGHT or SAMPWEIGHT of "
                "an IPUMS NHIS extract, whose codes alone are known. Give counts by year, age and "
                "sex instead, in columns respondents and unhealthy"
            )
        cells = _people(table, wanted, account)
    else:
        cells = _grouped(table, wanted, account)
    return surface_of(cells, table.name, "respondents", "health", account)

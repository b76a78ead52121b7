"""Deaths and exposures, from Human Mortality Database files or tidy tables."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.readers.surface_grid import (
    KEYS,
    ages_and_years,
    cells_of,
    sexes_of,
    surface_of,
    wanted_cells,
)
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table

COLUMNS = ("year", "age", "sex", "deaths", "exposure", "population", "female", "male", "total")

_EXTREME_AGE = 95
"""From this age, rounding in official files leaves the odd death with no exposure."""
_OPEN_AGE = 100
_HMD_TITLE = re.compile(r", ([A-Za-z -]+) \((period|cohort|abridged|1-year)")


def _check_title(table: Table, value: str) -> None:
    """HMD files all have the same columns: only the title says what they hold."""
    found = _HMD_TITLE.search(table.title)
    if found and not (found[1].casefold().startswith(value) and found[2] == "period"):
        raise InputError(
            f"{table.name} was given for {value}, but its title says {found[1]} ({found[2]}). "
            "Give the period Deaths file first, and the period Exposures file as exposures"
        )


def _long(table: Table, value: str, wanted: DataSource) -> pd.DataFrame:
    _check_title(table, value)
    cells = ages_and_years(table)
    column = "population" if value == "exposure" and value not in table else value
    by_sex = [sex for sex in ("female", "male") if sex in table]
    if column not in table and by_sex and "sex" not in table:
        parts = [
            cells.assign(sex=sex, **{value: numbers(table, sex, blank=True, lowest=0)})
            for sex in by_sex
        ]
        return pd.concat(parts)
    table.require(column if column in table else value)
    amounts = numbers(table, column, blank=True, lowest=0)
    return cells.assign(sex=sexes_of(table, wanted), **{value: amounts})


def _matched(deaths: pd.DataFrame, exposure: pd.DataFrame, names: str) -> pd.DataFrame:
    both = deaths.merge(exposure, "outer", KEYS, suffixes=("", "_exposure"), indicator=True)
    for side, has, lacks in (("left", "deaths", "exposure"), ("right", "exposure", "deaths")):
        if (alone := both["_merge"] == f"{side}_only").any():
            raise InputError(
                f"{names} cover different cells: there is {has} but no {lacks} for "
                f"{cells_of(both[alone])}. Give files with the same age groups, and choose years "
                "that both have with --years FIRST-LAST (years=(FIRST, LAST) in Python)"
            )
    return both.assign(last=both[["last", "last_exposure"]].max(axis=1))[
        [*KEYS, "last", "deaths", "exposure"]
    ]


def mortality_from(
    deaths: Table, exposures: Table | None, wanted: DataSource, account: Account
) -> xr.Dataset:
    """``deaths`` and ``exposure`` by sex, age and year, for the sexes and years wanted."""
    if exposures is None and "exposure" not in deaths and "population" not in deaths:
        raise InputError(
            f"{deaths.name} has no exposure column: give the file of exposures with "
            "--exposures FILE (exposures= in Python or TOML)"
        )
    other = exposures or deaths
    names = deaths.name if other is deaths else f"{deaths.name} and {other.name}"
    died, lived = _long(deaths, "deaths", wanted), _long(other, "exposure", wanted)
    cells = _matched(
        wanted_cells(died, deaths.name, wanted, account, "mortality"),
        wanted_cells(lived, other.name, wanted, None, "mortality"),
        names,
    )
    if cells["deaths"].sum() >= cells["exposure"].sum() > 0:
        raise InputError(f"{names}: there are as many deaths as years lived; are they swapped?")
    if cells["deaths"].max() < 2 and (cells["deaths"] % 1 > 0).any():
        raise InputError(f"{deaths.name} seems to hold death rates; give numbers of deaths")
    unexposed = (cells["deaths"] > 0) & (cells["exposure"] == 0)
    if (wrong := unexposed & (cells["age"] < _EXTREME_AGE)).any():
        raise InputError(f"{names}: there are deaths but no exposure for {cells_of(cells[wrong])}")
    blank = cells["deaths"].isna() | cells["exposure"].isna()
    account.dropped("cells", blank.sum(), "mortality: deaths or exposure missing")
    account.repaired("cells", unexposed.sum(), "mortality: deaths without exposure left out")
    last = cells["age"].max()
    if last < _OPEN_AGE and not np.isinf(cells["last"]).any():
        account.note(
            f"The oldest age in the deaths, {last}, is not marked as open ({last}+), but life "
            "tables hold its rate for all older ages, which can overstate life expectancy."
        )
    return surface_of(cells[~blank], names, "exposure", "mortality", account)

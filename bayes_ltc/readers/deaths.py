"""Deaths and exposures: Human Mortality Database and Eurostat files, matrices or tidy tables."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.readers.columns.header_parts import split_scale
from bayes_ltc.readers.populations import surface_doubts
from bayes_ltc.readers.populations.rate_units import per_person
from bayes_ltc.readers.populations.surface_cells import (
    KEYS,
    ages_of,
    cells_of,
    distinct_rows,
    sexes_of,
    wanted_cells,
    years_of,
)
from bayes_ltc.readers.populations.surface_columns import Column, amount_columns, columns_of
from bayes_ltc.readers.populations.surface_grid import surface_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import UNITS_A_YEAR, DataSource
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table, column_option, missing_option

COLUMNS = ("year", "age", "sex", "deaths", "exposure", "population", "female", "male", "total")

_EXTREME_AGE = 95
"""From this age, rounding in official files leaves the odd death with no exposure."""
_OPEN_AGE = 100
_HMD_TITLE = re.compile(r", ([A-Za-z -]+) \((period|cohort|abridged|1-year)")
_TITLE_SCALE = re.compile(r"(?i)\bin thousands\b|\(thousands\)|\bper 10{0,2}[, ]?000\b")
_LIVED = ("exposure", "population")


def _titled(table: Table, value: str) -> str:
    """What a file holds. HMD files all have the same columns: only the title says."""
    if not (found := _HMD_TITLE.search(table.title)):
        rates = re.search(r"(?i)\b(?:death|mortality) rates?\b", table.title)
        return "rate" if rates and value == "deaths" else ""
    kind = "rate" if found[1] == "Death rates" and value == "deaths" else value
    if not ((kind == "rate" or found[1].casefold().startswith(value)) and found[2] == "period"):
        raise InputError(
            f"{table.name} was given for {value}, but its title says {found[1]} ({found[2]}). "
            "Give the period Deaths file first, and the period Exposures file as exposures"
        )
    return kind


def _file_scale(table: Table) -> float:
    """The thousands, or the people that rates are for, in a title or Eurostat's unit."""
    if "unit" in table and table.text("unit").str.startswith("THS").all():
        return 1000.0
    found = _TITLE_SCALE.search(table.title)
    return split_scale(found[0])[1] if found else 1.0


def _amounts(table: Table, column: Column, kind: str, value: str, account: Account) -> pd.Series:
    """A column in deaths, deaths a person-year, or years."""
    name = column.name
    scale = column.scale if column.kind else max(column.scale, _file_scale(table))
    amounts = numbers(table, name, blank=True)
    if (negative := amounts < 0).any():
        option = missing_option(f"{amounts[negative].iloc[0]:g}")
        table.fail(name, negative, "is negative", f"If it is a code for missing, give {option}")
    if kind == "rate":
        return per_person(table, name, scale)
    if scale > 1:
        account.note(f"The {value} in {table.name} are read in units of {scale:,.0f}.")
    unit = (table.layout.time_unit or column.unit or "years") if value == "exposure" else "years"
    if column.unit not in (None, unit):
        raise InputError(f"{table.name}: {name} is in {column.unit}, but time_unit says {unit}")
    if unit != "years":
        account.note(f"The exposures in {table.name} are read as {unit}.")
    return amounts * scale / UNITS_A_YEAR[unit]


def _long(
    table: Table, value: str, wanted: DataSource, account: Account
) -> tuple[pd.DataFrame, str]:
    """A row for each wanted cell, and the kind of its amounts: "" if nothing says."""
    titled = _titled(table, value)
    columns = columns_of(table, ("deaths", "rate", "") if value == "deaths" else (*_LIVED, ""))
    if not columns:
        if value == "exposure" and columns_of(table, ("deaths",)):
            raise InputError(f"{table.name} was given for exposures but holds deaths: swap them")
        table.require(value)
    kind, tally = columns[0].kind or titled, account if value == "deaths" else None
    values = [column.name for column in amount_columns(table)]
    table = distinct_rows(table, values, len(columns), tally, "mortality")
    labels = table.frame[[]]
    if not columns[0].year:
        labels = labels.join(years_of(table))
    if not columns[0].age:
        labels = labels.join(ages_of(table))
    if not columns[0].sex:
        labels = labels.assign(sex=sexes_of(table, wanted))
    headed = pd.DataFrame({"age": [column.age for column in columns]}, dtype="str")
    ages = ages_of(Table(headed, table.name, table.layout)) if columns[0].age else headed[[]]
    parts = []
    for place, column in enumerate(columns):
        own = {name: ages[name][place] for name in ages} | (
            {"sex": column.sex} if column.sex else {}
        )
        if column.year:
            own |= {"year": column.year, "span": 1, "superseded": False}
        parts.append(labels.assign(**own, **{value: _amounts(table, column, kind, value, account)}))
    cells = wanted_cells(pd.concat(parts), table, wanted, tally, "mortality").reset_index(drop=True)
    surface_doubts.doubt_codes(cells, value, table.name, account)
    return cells, kind


def _in_groups_of(cells: pd.DataFrame, other: pd.DataFrame, value: str) -> pd.DataFrame:
    """The cells added up into the wider age groups that the other file has in the same year."""
    wide = other.loc[other["last"] > other["age"], ["sex", "year", "age", "last"]]
    pairs = cells.reset_index(names="at").merge(wide, on=["sex", "year"], suffixes=("", "_wide"))
    within = (pairs["age"] >= pairs["age_wide"]) & (pairs["last"] <= pairs["last_wide"])
    names = {"age": "first", "last": "end", "age_wide": "age", "last_wide": "last"}
    pairs = pairs[within].rename(columns=names).eval("width = end - first + 1")
    groups = [*KEYS, "last", "span"]
    # An open group's thin top may be blank; a closed one needs each of its ages.
    whole = pairs.groupby(groups)["width"].transform("sum") >= pairs["last"] - pairs["age"] + 1
    starts = pairs.groupby(groups)["first"].transform("min") == pairs["age"]
    ends = pairs.groupby(groups)["end"].transform("max") >= _OPEN_AGE
    pairs = pairs[whole | (starts & ends)]
    pairs[value] = pairs[value].mask(
        pairs[value].isna() & (pairs["first"] > np.maximum(pairs["age"], _OPEN_AGE)), 0
    )
    sums = pairs.groupby(groups)[value].sum(skipna=False).reset_index()
    return pd.concat([cells.drop(pairs["at"]), sums], ignore_index=True)


def _with_ends(cells: pd.DataFrame, width: int | None) -> pd.DataFrame:
    """Cells whose ages start bands of ``width``, with each band's last age."""
    ages = np.sort(cells["age"].unique())
    steps = np.diff(ages)[ages[:-1] >= (width or 0)]
    if not width or not len(steps) or (steps != width).any():
        return cells
    ends = pd.Series([*(ages[1:] - 1), np.inf], ages)
    return cells.assign(
        last=cells["last"].where(cells["last"] > cells["age"], cells["age"].map(ends))
    )


def _matched(
    died: pd.DataFrame, lived: pd.DataFrame, names: str, wanted: DataSource, account: Account
) -> pd.DataFrame:
    both = died.merge(lived, "outer", [*KEYS, "span"], suffixes=("", "_lived"), indicator=True)
    unlisted, steps = both["_merge"] == "right_only", np.diff(np.unique(died["age"]))
    same_ages = len(steps) and np.median(steps) <= np.median(np.diff(np.unique(lived["age"])))
    if unlisted.any() and same_ages and died["deaths"].min() == 1:
        zeros = unlisted & surface_doubts.likely_zeros(both, "deaths")
        if zeros.any():
            account.read("cells", zeros.sum(), "mortality: exposure alone")
            account.note(
                f"The deaths list no cell with 0, so {zeros.sum():,} cells left out are 0."
            )
        both.loc[zeros, ["deaths", "_merge"]] = 0.0, "both"
    if wanted.ages:
        young = (both["age"] < wanted.ages[0]) & (both["_merge"] != "both")
        account.dropped("cells", (young & ~unlisted).sum(), "mortality: below the ages wanted")
        both = both[~young]
    for side, has, lacks in (("left", "deaths", "exposure"), ("right", "exposure", "deaths")):
        if (alone := both["_merge"] == f"{side}_only").any():
            remedy = "Give both files the same ages and groups, with 0 where nobody died"
            if not both["year"][alone].isin(both["year"][~alone]).any():
                remedy = "Choose years that both have with --years FIRST-LAST (years= in Python)"
            elif not both["sex"][alone].isin(both["sex"][~alone]).any():
                remedy = "Choose the sex that both have with --sex (sex= in Python or TOML)"
            elif both["age"][alone].max() < both["age"][~alone].min():
                remedy = "Choose ages that both have with --ages FIRST-LAST (ages= in Python)"
            raise InputError(
                f"{names} cover different cells: there is {has} but no {lacks} for "
                f"{cells_of(both[alone])}. {remedy}"
            )
    last = both[["last", "last_lived"]]
    if (unlike := (last.min(axis=1) > both["age"]) & (last.min(axis=1) < last.max(axis=1))).any():
        raise InputError(f"the age groups of {names} differ for {cells_of(both[unlike])}")
    return both.assign(last=last.max(axis=1))[[*KEYS, "last", "span", "deaths", "exposure"]]


def _look_like_rates(cells: pd.DataFrame) -> bool:
    """Whether amounts that nothing names are fractions, and far too small to be deaths."""
    amounts = cells["deaths"][cells["deaths"] > 0]
    return amounts.median() < 1 and amounts.sum() < 1e-4 * cells["exposure"].sum()


def _refuse_impossible(cells: pd.DataFrame, kind: str, name: str, names: str) -> None:
    if (
        kind == "rate"
        and (high := (cells["deaths"] > 6 * cells["exposure"]) & (cells["age"] < 90)).any()
    ):
        raise InputError(
            f"the death rates in {name} are above 6 a year for {cells_of(cells[high])}. Give them "
            "per person, or put their unit in the header or title, as in 'mx per 1000'"
        )
    if cells["deaths"].sum() >= cells["exposure"].sum() > 0:
        raise InputError(
            f"{names}: there are as many deaths as years lived; are they swapped? If the exposures "
            "are in thousands, say so in their header or title, as in 'exposure (thousands)'"
        )
    if kind != "rate" and cells["deaths"].max() < 2 and (cells["deaths"] % 1 > 0).any():
        raise InputError(
            f"{name} seems to hold death rates; if so, give {column_option('mx')} or head them mx"
        )
    unexposed = (cells["deaths"] > 0) & (cells["exposure"] == 0)
    if (wrong := unexposed & (cells["age"] < _EXTREME_AGE)).any():
        raise InputError(f"{names}: there are deaths but no exposure for {cells_of(cells[wrong])}")


def mortality_from(
    deaths: Table, exposures: Table | None, wanted: DataSource, account: Account
) -> xr.Dataset:
    """``deaths`` and ``exposure`` by sex, age and year, for the sexes and years wanted."""
    if exposures is None and not columns_of(deaths, _LIVED):
        raise InputError(
            f"{deaths.name} has no exposure column: give the file of exposures with "
            f"--exposures FILE (exposures= in Python or TOML), or {column_option('exposure')}"
        )
    other = exposures or deaths
    names = deaths.name if other is deaths else f"{deaths.name} and {other.name}"
    if exposures and columns_of(deaths, _LIVED) and not columns_of(deaths, ("deaths", "rate", "")):
        raise InputError(f"{deaths.name} was given for deaths but holds exposures: swap them")
    died, kind = _long(deaths, "deaths", wanted, account)
    lived, measure = _long(other, "exposure", wanted, account)
    if exposures:
        died, lived = (_with_ends(each, deaths.layout.age_width) for each in (died, lived))
        lived, before = _in_groups_of(lived, died, "exposure"), len(died)
        if kind != "rate" and not _look_like_rates(died.assign(exposure=lived["exposure"].mean())):
            died = _in_groups_of(died, lived, "deaths")
        account.dropped("cells", before - len(died), "mortality: pooled as the exposures are")
    cells = _matched(died, lived, names, wanted, account)
    if kind == "rate" or (not kind and _look_like_rates(cells)):
        kind, cells = "rate", cells.assign(deaths=cells["deaths"] * cells["exposure"])
        account.note(f"{deaths.name} holds death rates, which are multiplied by the exposures.")
    elif measure == "population" and (cells["span"] > 1).any():
        account.doubt(
            f"{other.name} gives a population for periods of several years. If the deaths are of "
            "the whole period, multiply it by the number of years; then head it exposure."
        )
    _refuse_impossible(cells, kind, deaths.name, names)
    blank = cells["deaths"].isna() | cells["exposure"].isna()
    account.dropped("cells", blank.sum(), "mortality: deaths or exposure missing")
    unexposed = (cells["deaths"] > 0) & (cells["exposure"] == 0)
    account.repaired("cells", unexposed.sum(), "mortality: deaths without exposure left out")
    last = cells["age"].max()
    if last < _OPEN_AGE and not np.isinf(cells["last"]).any():
        account.note(
            f"The oldest age in the deaths, {last}, is not marked as open ({last}+), but life "
            "tables hold its rate for all older ages, which can overstate life expectancy."
        )
        surface_doubts.doubt_closed_top(cells[~blank], names, account)
    surface = surface_of(cells[~blank], deaths, names, "exposure", "mortality", account)
    surface_doubts.doubt_cells(cells, names, account)
    if not deaths.layout.drop_invalid:
        counted = cells[cells["age"] < surface["age"].max().item()]
        surface_doubts.doubt_omitted(counted, "deaths", deaths.name, account)
    return surface

"""Which columns of a table hold deaths, death rates or exposures, and for which cells."""

import re
from typing import NamedTuple

import pandas as pd

from bayes_ltc.readers.cells.count_headers import column_for
from bayes_ltc.readers.columns.header_parts import says_per, sex_word, split_scale, split_sex
from bayes_ltc.readers.columns.units import unit_of
from bayes_ltc.readers.populations.eurostat import plain_columns
from bayes_ltc.readers.populations.population_rows import BOTH_SEXES
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.tables.headers import ALIASES, Grid, fold, squash
from bayes_ltc.tables.table import Table, column_option

_KINDS = {
    "deaths": ("deaths", "death", "dx", "dxt", "number_of_deaths", "n_deaths"),
    "rate": ("mx", "nmx", "mxt", "rate", "death_rate", "mortality_rate", "crude_rate"),
    "exposure": ("exposure", *ALIASES["exposure"], "exposure_to_risk", "ext"),
    "population": ("population", "pop"),
    "": ("value", "obs_value"),
}
_KIND_OF = {squash(word): kind for kind, words in _KINDS.items() for word in words} | {"": ""}
_YEAR = re.compile(r"(.*?)[_.]?(?:x|y|yr|year)?[_.]?((?:1[6-9]|2[01])\d\d)(?:\.0)?(?:_\[yr\d+\])?")
_AGE = re.compile(r"(?:x|age_?)?(\d{1,3}(?:\+|-\d{1,3})?)(?:\.0?)?")
_UNNAMED = re.compile(r"|unnamed:_0|\.\.\.1|x|v1|row\.?names?|age\W+years?|years?\W+age")


class Column(NamedTuple):
    """A column of amounts, and what its header says. A ``kind`` of "" leaves it to the file."""

    name: str
    kind: str
    scale: float = 1.0
    unit: str | None = None
    sex: str | None = None
    year: int | None = None
    age: str | None = None


def named_margins(grid: Grid) -> Grid:
    """A grid whose columns are plain, and whose row names are headed age or year."""
    grid = plain_columns(grid)
    first, *others = map(fold, grid.header)
    if _UNNAMED.fullmatch(first) and others and not {"age", "year"} & set(others):
        for margin, across in (("age", _YEAR), ("year", _AGE)):
            if 2 * sum(bool(across.fullmatch(each)) for each in others) > len(others):
                grid.header[0] = margin
                break
    elif first == "x" and "age" not in others and not grid.cells[0].is_unique:
        grid.header[0] = "age"
    return grid


def _column(table: Table, name: str) -> Column | None:
    if "age" not in table and "year" in table and (found := _AGE.fullmatch(name)):
        return Column(name, "", age=found[1])
    rest, year = name, None
    if "year" not in table and (found := _YEAR.fullmatch(name)):
        rest, year = found[1], int(found[2])
    rest, scale = split_scale(rest)
    sex = sex_word(rest) or BOTH_SEXES.get(rest) if len(rest) > 1 else None
    rest, sex = ("", sex) if sex else split_sex(rest)
    if (sex and "sex" in table) or (kind := _KIND_OF.get(squash(rest))) is None:
        return None
    header = table.headers.get(name, name)
    if kind and name == rest:
        scale = split_scale(header)[1]  # The user may have named it with --column.
    if kind == "deaths" and says_per(header):
        kind = "rate"
    elif kind not in ("rate", "") and scale not in (1e3, 1e6):
        scale = 1.0  # Numbers come in thousands or millions; "aged 0-100" is no unit.
    return Column(name, kind, scale, unit_of(header) if kind == "exposure" else None, sex, year)


def amount_columns(table: Table) -> list[Column]:
    """Every column that may hold deaths, rates or exposures."""
    found = [column for name in table.frame if (column := _column(table, name))]
    timed = column_for(table, "exposure")
    if timed and timed not in [column.name for column in found]:
        found.append(Column(timed, "exposure", split_scale(timed)[1], unit_of(timed)))
    return found


def columns_of(table: Table, kinds: tuple[str, ...]) -> list[Column]:
    """The columns of the first of these kinds that the table has; none if it has none."""
    every = amount_columns(table)
    for kind in kinds:
        found = [column for column in every if column.kind == kind]
        if own := [column for column in found if kind and column.name == kind]:
            return own
        sexed = [column for column in found if column.sex in ("female", "male")]
        dated = [column for column in sexed or found if column.year or column.age]
        if found := dated or sexed or found:
            cells = pd.Series([column[4:] for column in found])
            if cells.duplicated().any():
                raise InputError(
                    f"{table.name} has several columns that could be the {kind or kinds[0]} "
                    f"({listing(column.name for column in found)}): choose with "
                    + column_option(kind or kinds[0])
                )
            return found
    return []

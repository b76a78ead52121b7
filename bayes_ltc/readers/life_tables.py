"""Reading life tables with the prevalence of bad health."""

from typing import Any

import pandas as pd

from bayes_ltc.readers import life_columns
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import fractions, numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, column_option

_LIFE_TABLE = (
    *("age", "sex", "female", "male", "year", "prevalence", "survivors", "years_lived"),
    *("mx", "qx", "ax", "deaths", "population", "exposure"),
)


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
    if (sex := life_columns.sexes(table)) is not None:
        keys["sex"] = sex
    if table.has("year"):
        keys["year"] = numbers(table, "year", whole=True).astype(int)
    first, last = life_columns.age_bands(table)
    rows = pd.DataFrame({**keys, "age": first, "prevalence": fractions(table, "prevalence")})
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

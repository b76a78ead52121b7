"""Sullivan's healthy life expectancy from a user's own life table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.projection.lifetables import (
    LifeTable,
    death_chances,
    survivors_from,
    years_lived_from,
)
from bayes_ltc.readers.life_tables import read_life_table
from bayes_ltc.spec.errors import InputError


def _own_table(table: pd.DataFrame) -> LifeTable:
    ages = table["age"].to_numpy(float)
    column = {name: table[[name]].to_numpy(float) for name in table if name not in ("sex", "year")}
    if "survivors" in column and "years_lived" in column:
        return LifeTable(ages, column["survivors"], column["years_lived"])
    if "mx" not in column:
        raise InputError("the life table needs lx and Lx, or mx, or deaths and population")
    rates, widths = column["mx"], np.append(np.diff(ages), 1.0)
    if rates[-1, 0] <= 0:
        raise InputError(f"the open age group {ages[-1]:g}+ needs a death rate above 0")
    chances = death_chances(ages, rates, np.inf, widths)
    if "ax" in column:
        chances = widths[:, None] * rates / (1 + (widths[:, None] - column["ax"]) * rates)
    chances = column.get("qx", chances).copy()
    chances[-1] = 1.0
    survivors = column.get("survivors", survivors_from(chances))
    return LifeTable(ages, survivors, years_lived_from(survivors, chances, rates, widths))


def sullivan(source: str | Path | pd.DataFrame, **layout: Any) -> pd.DataFrame:
    """Sullivan's healthy life expectancy from your own life table, without fitting.

    Parameters
    ----------
    source
        A table with ``age`` (the last is open), ``prevalence`` (the share in bad health), and
        either ``lx`` and ``Lx``, or ``mx``, or ``deaths`` and ``population``. With ``sex`` or
        ``year`` columns, each has its own life table.
    layout
        See `read_counts`.

    Returns
    -------
    pandas.DataFrame
        ``life_expectancy``, ``healthy_life_expectancy`` and ``healthy_share`` at each age.
    """
    table = read_life_table(source, **layout)
    keys = [name for name in ("sex", "year") if name in table]
    parts = []
    for _, part in table.groupby(keys) if keys else [((), table)]:
        part = part.sort_values("age")
        own = _own_table(part)
        total = own.expectancy()[:, 0]
        healthy = own.expectancy(1 - part[["prevalence"]].to_numpy(float))[:, 0]
        parts.append(
            part[[*keys, "age"]].assign(life_expectancy=total, healthy_life_expectancy=healthy)
        )
    result = pd.concat(parts, ignore_index=True)
    return result.assign(
        healthy_share=result["healthy_life_expectancy"] / result["life_expectancy"]
    )

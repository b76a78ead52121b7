"""Rows of sex, age and year, and the surfaces made from them."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.readers import life_columns
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_PERIODS, check_limit
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table, rows_of

KEYS = ["sex", "age", "year"]
_BOTH_SEXES = dict.fromkeys(("total", "both", "both sexes", "all", "persons"), "both")


def cells_of(cells: pd.DataFrame) -> str:
    """Some cells in words."""
    rows = cells.sort_values(["year", "age", "sex"])[KEYS].itertuples(index=False)
    return listing((f"{sex} aged {age} in {year}" for sex, age, year in rows), 4)


def ages_and_years(table: Table) -> pd.DataFrame:
    """``year``, the ``age`` and ``last`` age of each group, and whether it is ``superseded``."""
    table.require("year", "age")
    superseded = pd.Series(False, table.frame.index)
    if not pd.api.types.is_numeric_dtype(table["year"]):
        # A year of territorial change is given twice: 1959- before it and 1959+ after.
        text = table.text("year")
        after = text[text.str.fullmatch(r"\d{4}\+")].str[:4]
        superseded = text.isin(after.unique() + "-")
        table.frame["year"] = text.str.replace(r"^(\d{4})[+-]$", r"\1", regex=True)
        table.refuse("year", text.str.fullmatch(r"\d{4}-\d{4}"), "is a range", "Use single years")
    year = numbers(table, "year", whole=True, lowest=1000, highest=2500)
    first, last = life_columns.age_bands(table)
    table.refuse("age", first % 1 > 0, "is not a whole age", "Give each group's first age")
    return pd.DataFrame(
        {"year": year.astype(int), "age": first.astype(int), "last": last, "superseded": superseded}
    )


def sexes_of(table: Table, wanted: DataSource) -> pd.Series | str:
    """Each row's sex, which may be ``both``; a table of one sex takes the one asked for."""
    sex = life_columns.sexes(table, defaults=_BOTH_SEXES)
    if sex is not None:
        return sex
    if wanted.sex is None:
        raise InputError(
            f"{table.name} has no column 'sex'. If it is all of one sex, say which with "
            "--sex female (sex='female' in Python or TOML)"
        )
    return wanted.sex


def wanted_cells(
    cells: pd.DataFrame, name: str, wanted: DataSource, account: Account | None, what: str
) -> pd.DataFrame:
    """The cells of the sexes and years asked for, each of them once."""
    unwanted = {
        "before a change of territory": cells["superseded"],
        "both sexes together": cells["sex"] == "both",
    }
    if wanted.sex:
        unwanted[f"not {wanted.sex}"] = cells["sex"] != wanted.sex
    if wanted.years:
        first, last = wanted.years
        unwanted[f"outside the years {first}-{last}"] = ~cells["year"].between(first, last)
    gone = np.zeros(len(cells), bool)
    if account:
        account.read("cells", len(cells), what)
    for reason, mask in unwanted.items():
        if account:
            account.dropped("cells", (mask.to_numpy() & ~gone).sum(), f"{what}: {reason}")
        gone |= mask.to_numpy()
        if gone.all():
            raise InputError(
                f"nothing is left of {name} without the cells that are {reason}: it has "
                f"{listing(sorted(cells['sex'].unique()))} in "
                f"{cells['year'].min()}-{cells['year'].max()}"
            )
    cells = cells[~gone].drop(columns="superseded")
    if (twice := cells.duplicated(KEYS, keep=False)).any():
        raise InputError(
            f"{name} has more than one row for {cells_of(cells[twice].drop_duplicates(KEYS))} "
            f"({rows_of(twice.groupby(level=0).any())}). Keep one population, and remove totals"
        )
    return cells


def _top_code(cells: pd.DataFrame, size: str) -> int:
    """The lowest age that in some year stands for all older ones, whether marked so or not."""
    tops = [cells["age"].max(), *cells["age"][np.isinf(cells["last"])].unique()]
    for _, by_age in cells.groupby(["year", "age"])[size].sum().groupby("year"):
        sizes = by_age.to_numpy()
        # Numbers fall with age, so a heap at the last one is a top code.
        if len(sizes) > 1 and sizes[-1] > max(2 * sizes[-2], sizes.sum() / 500):
            tops.append(by_age.index[-1][1])
    return int(min(tops))


def _age_groups(cells: pd.DataFrame, name: str) -> np.ndarray:
    """The first age of every group, including single ages that no row has."""
    groups = cells[["age", "last"]].drop_duplicates().sort_values(["age", "last"])
    first, last = groups["age"].to_numpy(), groups["last"].to_numpy()
    if (first[:-1] == last[:-1]).all():
        steps = np.diff(first)
        single = len(steps) and (steps == 1).mean() > 0.5 and (steps[-3:] != 5).any()
        return np.arange(first[0], first[-1] + 1) if single else first
    if (broken := last[:-1] + 1 != first[1:]).any():
        at = broken.argmax()
        raise InputError(
            f"the age groups of {name} overlap or leave a gap: {first[at]}-{last[at]:g} is "
            f"followed by one from {first[at + 1]}. Use the same adjoining groups every year"
        )
    return first


def surface_of(
    cells: pd.DataFrame, name: str, size: str, what: str, account: Account
) -> xr.Dataset:
    """Cells on a full (sex, age, year) grid with one open last group, and 0 where none are."""
    empty = ~(cells[size] > 0)
    if empty.all():
        raise InputError(f"{name} has no {size} in any cell")
    top = _top_code(cells, size)
    if (across := (cells["age"] < top) & (cells["last"] >= top)).any():
        raise InputError(f"in {name}, the open group {top}+ overlaps {cells_of(cells[across])}")
    cells = cells.assign(age=cells["age"].clip(upper=top), last=cells["last"].clip(upper=top))
    ages = _age_groups(cells, name)
    account.dropped("cells", empty.sum(), f"{what}: no {size}")
    cells = cells[~empty].drop(columns="last")
    sums = cells.sort_values(list(cells.columns)).groupby(KEYS).sum()
    account.dropped("cells", len(cells) - len(sums), f"{what}: pooled into the open group {top}+")
    years = np.arange(cells["year"].min(), cells["year"].max() + 1)
    check_limit("years", len(years), MAX_PERIODS)
    coords = {"sex": np.array(sorted(cells["sex"].unique())), "age": ages, "year": years}
    full = sums.reindex(pd.MultiIndex.from_product(list(coords.values())), fill_value=0.0)
    shape = [len(each) for each in coords.values()]
    return xr.Dataset(
        {v: (KEYS, full[v].to_numpy(float, copy=True).reshape(shape)) for v in full}, coords
    )

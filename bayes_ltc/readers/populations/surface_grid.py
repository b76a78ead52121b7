"""Cells of sex, age and year on a full grid, with one open last age group."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.readers.populations.surface_cells import KEYS, cells_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_PERIODS, check_limit
from bayes_ltc.tables.table import Table


def _top_code(cells: pd.DataFrame, size: str) -> int:
    """The lowest age that in some year stands for all older ones, whether marked so or not."""
    tops = [cells["age"].max(), *cells["age"][np.isinf(cells["last"])].unique()]
    for _, by_age in cells.groupby(["year", "age"])[size].sum().groupby("year"):
        sizes = by_age.to_numpy()
        # Numbers fall with age, so a heap at the last one is a top code.
        if len(sizes) > 1 and sizes[-1] > max(2 * sizes[-2], sizes.sum() / 500):
            tops.append(by_age.index[-1][1])
    return int(min(tops))


def _age_groups(cells: pd.DataFrame, name: str, width: int | None, account: Account) -> np.ndarray:
    """The first age of every group, including single ages that no row has."""
    groups = cells[["age", "last"]].drop_duplicates().sort_values(["age", "last"])
    first, last = groups["age"].to_numpy(), groups["last"].to_numpy()
    if (first[:-1] == last[:-1]).all():
        steps = np.diff(first)
        single = len(steps) and (steps == 1).mean() > 0.5 and (steps[-3:] != 5).any()
        if single or (width == 1 and len(steps)):
            return np.arange(first[0], first[-1] + 1)
        if width and (steps[first[:-1] >= width] == width).all():
            return first
        if width and len(steps):
            raise InputError(
                f"the ages of {name} are not the first of bands {width} years wide, as age_width "
                f"says: they are {listing(first, 12)}. Write each band in full, as in 65-69"
            )
        if len(steps) and (steps > 1).any():
            account.note(
                f"Each age of {name} is read as the first of a band that ends at the next."
            )
        return first
    if (broken := last[:-1] + 1 != first[1:]).any():
        at = broken.argmax()
        raise InputError(
            f"the age groups of {name} overlap or leave a gap: {first[at]}-{last[at]:g} is "
            f"followed by one from {first[at + 1]}. Use the same adjoining groups every year"
        )
    return first


def surface_of(
    cells: pd.DataFrame, table: Table, name: str, size: str, what: str, account: Account
) -> xr.Dataset:
    """Cells on a full (sex, age, year) grid with one open last group, and 0 where none are."""
    empty = ~(cells[size] > 0)
    if empty.all():
        raise InputError(f"{name} has no {size} in any cell")
    top = _top_code(cells, size)
    if (across := (cells["age"] < top) & (cells["last"] >= top)).any():
        raise InputError(f"in {name}, the open group {top}+ overlaps {cells_of(cells[across])}")
    cells = cells.assign(age=cells["age"].clip(upper=top), last=cells["last"].clip(upper=top))
    ages = _age_groups(cells, name, table.layout.age_width, account)
    account.dropped("cells", empty.sum(), f"{what}: no {size}")
    cells = cells[~empty].drop(columns=["last", "span"])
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

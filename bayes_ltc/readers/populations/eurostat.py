"""Eurostat's downloads, which pack several columns into one and put flags after numbers."""

import re

import pandas as pd

from bayes_ltc.tables.headers import Grid, fold

_PACKED = re.compile(r"\\(?:time|time_period)(?:\t|$)")
_NAMES = {"time_period": "year", "time": "year", "obs_value": "value", "values": "value"}


def _unpacked(grid: Grid, place: int) -> Grid:
    """In ``sex,age,geo\\time<TAB>2000``, the separator that was not chosen is still in a cell."""
    separator = "\t" if "\t" in grid.header[place].strip() else ","
    names = [name.split("\\")[0] for name in grid.header[place].strip().split(separator)]
    parts = grid.cells[place].astype("str").str.split(separator, n=len(names) - 1, expand=True)
    parts = parts.reindex(columns=range(len(names))).astype("str")
    cells = pd.concat([grid.cells.iloc[:, :place], parts, grid.cells.iloc[:, place + 1 :]], axis=1)
    grid.header = [*grid.header[:place], *names, *grid.header[place + 1 :]]
    grid.cells = cells.set_axis(range(len(grid.header)), axis=1)
    return grid


def plain_columns(grid: Grid) -> Grid:
    """A Eurostat table as an ordinary one, with its ``:`` blank. Others are left as they are."""
    packed = [at for at, cell in enumerate(grid.header) if _PACKED.search(cell.strip().lower())]
    if packed:
        grid = _unpacked(grid, packed[0])
    folded = list(map(fold, grid.header))
    if not packed and "geo" not in folded:
        return grid
    grid.separator = ","  # Its decimal mark is always the point.
    for place, name in enumerate(folded):
        if _NAMES.get(name, name) not in folded:
            grid.header[place] = name = _NAMES[name]
        if (name == "value" or name.isdecimal()) and grid.cells[place].dtype == "str":
            bare = grid.cells[place].str.replace(
                r"^\s*([\d.]+|:)\s+[@a-zA-Z]*\s*$", r"\1", regex=True
            )
            grid.cells[place] = bare.mask(bare.str.strip() == ":")
    return grid

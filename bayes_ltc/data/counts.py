"""Transition counts with their exposures."""

from dataclasses import dataclass, field

import pandas as pd

from bayes_ltc.data.info import DataInfo, digest_of


@dataclass(frozen=True, eq=False)
class Counts:
    """Cells of events and years at risk.

    ``table`` has one row a cell, in a canonical order, indexed by the row of the file:
    ``from``, ``to`` (text), ``count``, ``exposure`` (years), and where known ``age`` (age last
    birthday, or the mean of a band's whole ages), ``sex`` (male or female), ``year``,
    ``duration_months`` (the first month of a band of time since entering ``from``; NaN in a state
    without bands) and numeric covariates. A row of a wide file gives several cells.
    """

    table: pd.DataFrame = field(repr=False)
    info: DataInfo = field(default_factory=DataInfo)

    @property
    def digest(self) -> str:
        return digest_of(self.table)


STANDARD = ("from", "to", "age", "sex", "year", "duration_months", "count", "exposure")


def in_order(cells: pd.DataFrame) -> pd.DataFrame:
    """Cells in their canonical order of rows and columns."""
    names = [name for name in STANDARD if name in cells]
    names += sorted(set(cells.columns) - set(names))
    return cells[names].sort_values(names, kind="stable")

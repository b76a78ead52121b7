"""Transition counts with their exposures."""

from dataclasses import dataclass, field

import pandas as pd

from bayes_ltc.data.info import DataInfo, digest_of


@dataclass(frozen=True, eq=False)
class Counts:
    """Cells of events and years at risk.

    ``table`` has one row a cell, in a canonical order, indexed by the row of the file:
    ``from``, ``to`` (text), ``count``, ``exposure`` (years), and where known ``age`` (age last
    birthday, or the mean of a band's whole ages), ``sex`` (male or female), ``year`` and numeric
    covariates.
    """

    table: pd.DataFrame = field(repr=False)
    info: DataInfo = field(default_factory=DataInfo)

    @property
    def digest(self) -> str:
        return digest_of(self.table)

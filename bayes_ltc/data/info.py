"""What is known about a data set besides its numbers."""

import hashlib
from typing import Literal

import numpy as np
import pandas as pd

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.sources import DataSource


class Tally(Spec):
    """One line of the account of what was read and what became of it."""

    unit: Literal["people", "visits", "rows", "cells"]
    outcome: Literal["read", "used", "repaired", "dropped"]
    number: int
    reason: str = ""


class DataInfo(Spec):
    """A data set's name, origin and account. It holds nobody's record.

    ``notes`` are reasons for care, repeated in every output made from the data.
    """

    name: str = "data"
    synthetic: bool = False
    credit: str | None = None
    source: DataSource | None = None
    account: tuple[Tally, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        return [*["The data are synthetic."] * self.synthetic, *self.notes]

    def account_table(self) -> pd.DataFrame:
        rows = [tally.to_dict() for tally in self.account]
        return pd.DataFrame(rows, columns=list(Tally.model_fields))


def digest_of(*tables: pd.DataFrame) -> str:
    """A SHA-256 of the tables' values, the same whatever the order of their columns."""
    digest = hashlib.sha256()
    for table in tables:
        for name in sorted(table.columns):
            column = table[name]
            digest.update(f"\0{name}\0".encode())
            if pd.api.types.is_numeric_dtype(column):
                values = np.nan_to_num(column.to_numpy(float).round(8) + 0.0, nan=np.inf)
                digest.update(values.astype("<f8").tobytes())
            else:
                codes, labels = pd.factorize(column)
                digest.update(codes.astype("<i8").tobytes() + "\0".join(map(str, labels)).encode())
    return digest.hexdigest()

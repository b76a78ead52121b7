"""What is known about a data set besides its numbers."""

import hashlib
from typing import Literal

import numpy as np
import pandas as pd

from bayes_ltc.spec.base import Spec, added
from bayes_ltc.spec.sources import DataSource

Unit = Literal["people", "visits", "rows", "cells", "stays", "policies", "claims"]

DOUBTFUL = "doubtful: see the warnings"


class Tally(Spec):
    """One line of the account of what was read and what became of it."""

    unit: Unit
    outcome: Literal["read", "used", "repaired", "dropped"]
    number: int
    reason: str = ""


class DataInfo(Spec):
    """A data set's name, origin and account. It holds nobody's record.

    ``notes`` are reasons for care, repeated in every output made from the data. ``doubts`` are
    signs that the results are wrong, on which the user should act; they also mark every table.
    ``factors`` has the levels of each text column, whose 0/1 columns are named FACTOR_LEVEL.
    ``drop_invalid`` carries that setting to the checks that need a model. ``qualifying_months`` is
    how long a disability had to last to be recorded at all. ``time_unit`` is the unit of time that
    the user stated, if any.
    """

    name: str = "data"
    synthetic: bool = False
    credit: str | None = None
    source: DataSource | None = None
    account: tuple[Tally, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = added(())
    factors: dict[str, tuple[str, ...]] = added({})
    drop_invalid: bool = added(False)
    qualifying_months: int = added(0)
    time_unit: str | None = added(None)

    @property
    def warnings(self) -> list[str]:
        return [*self.doubts, *["The data are synthetic."] * self.synthetic, *self.notes]

    @property
    def flag(self) -> str:
        """The few words that mark every table made from these data; usually none."""
        return "; ".join([DOUBTFUL] * bool(self.doubts) + ["synthetic data"] * self.synthetic)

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

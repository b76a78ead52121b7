"""People whose state is seen at visits."""

from dataclasses import dataclass, field

import pandas as pd

from bayes_ltc.data.info import DataInfo, digest_of


@dataclass(frozen=True, eq=False)
class Panel:
    """One row a visit, sorted by person and time, with a death as the person's last row.

    ``table`` has ``id``, ``state`` (a state, several joined by ``|``, or ``alive``), at least one
    of ``year`` (decimal) and ``age`` (exact), and where known ``sex``, ``weight``, numeric
    covariates, and ``exact``: False where a death is known only to have happened by that time.
    ``watched``, if present, is True on a live row where the person stayed in the previous row's
    state until that moment, and then entered this one.
    """

    table: pd.DataFrame = field(repr=False)
    info: DataInfo = field(default_factory=DataInfo)

    @property
    def digest(self) -> str:
        return digest_of(self.table)

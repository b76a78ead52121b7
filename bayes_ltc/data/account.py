"""Keeping the account of what was read, used, repaired and dropped."""

from collections.abc import Iterable
from typing import Any, Self

from bayes_ltc.data.info import DataInfo, Tally, Unit
from bayes_ltc.spec.errors import warn
from bayes_ltc.tables.categories import loose_flags
from bayes_ltc.tables.table import Table


class Account:
    """Adds to a data set's account and notes. What was read is either used or dropped."""

    def __init__(self, info: DataInfo) -> None:
        self._info = info
        self._tallies = list(info.account)
        self._notes = list(info.notes)
        self._doubts = list(info.doubts)
        self._factors = dict(info.factors)
        self._tables: tuple[Table, ...] = ()

    @classmethod
    def of(cls, *tables: Table) -> Self:
        """A new account, named after the first table."""
        name = tables[0].name if tables[0].path else "data"
        info = DataInfo(name=name, synthetic=any(map(is_synthetic, tables)))
        layout = tables[0].layout
        account = cls(info.replace(drop_invalid=layout.drop_invalid, time_unit=layout.time_unit))
        account._tables = tables
        account._absorb()
        return account

    def _absorb(self) -> None:
        """Take in the tables' notes and doubts, to which typing their columns may have added."""
        for table in self._tables:
            for text in table.notes:
                self.note(text)
            for text in table.doubts:
                self.doubt(text)

    def _add(self, unit: Unit, outcome: Any, number: Any, reason: str) -> None:
        if number:
            self._tallies.append(
                Tally(unit=unit, outcome=outcome, number=int(number), reason=reason)
            )

    def read(self, unit: Unit, number: Any, reason: str = "") -> None:
        self._add(unit, "read", number, reason)

    def repaired(self, unit: Unit, number: Any, reason: str) -> None:
        self._add(unit, "repaired", number, reason)

    def dropped(self, unit: Unit, number: Any, reason: str) -> None:
        self._add(unit, "dropped", number, reason)

    def used(self, unit: Unit, number: Any) -> None:
        self._add(unit, "used", number, "")

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def doubt(self, text: str) -> None:
        """Warn now, and with every result. Name the rows, and the option that settles it."""
        if text not in self._doubts:
            self._doubts.append(text)
            warn(text)

    def factor(self, name: str, levels: Iterable[str]) -> None:
        self._factors[name] = tuple(levels)

    @property
    def drop_invalid(self) -> bool:
        return self._info.drop_invalid

    def close(self, **used: int) -> DataInfo:
        """The data's information, with the numbers now in use by unit."""
        self._absorb()
        tallies = [t for t in self._tallies if t.outcome != "used" or t.unit not in used]
        for unit, number in used.items():
            tallies.append(Tally.from_dict({"unit": unit, "outcome": "used", "number": number}))
        return self._info.replace(
            account=tallies, notes=self._notes, doubts=self._doubts, factors=self._factors
        )


def is_synthetic(table: Table) -> bool:
    return "synthetic" in table and bool((loose_flags(table, "synthetic") == 1).any())

"""A table that has been read, and the wording of what is wrong in it."""

import dataclasses
import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.shell import quoted
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.error_cells import MERGED, UNCOMPUTED, error_cells


def as_text(value: Any) -> str:
    """A cell as text: the number 1.0 is ``1``, and a date is in ISO form."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


DROP_OPTION = "leave them out with --drop-invalid (drop_invalid=True in Python or TOML)"


def column_option(ours: str, theirs: str = "THEIRS") -> str:
    flag = quoted(f"{ours}={theirs}")
    return f"--column {flag} (columns={{{ours!r}: {theirs!r}}} in Python, [columns] in TOML)"


def missing_option(*entries: str) -> str:
    flags = " ".join(f"--missing {quoted(entry)}" for entry in entries)
    return f"{flags} (missing={list(entries)} in Python or TOML)"


def rows_of(mask: pd.Series) -> str:
    """The file's rows where ``mask`` holds, in words."""
    rows = np.sort(mask.index[mask.to_numpy(bool)])
    return f"row{'s' * (len(rows) > 1)} {listing(rows)}"


@dataclass
class Table:
    """A table's cells under folded headers, indexed by the file's row. Blank cells are missing.

    The functions of `numeric`, `dates` and `categories` give its columns types.
    """

    frame: pd.DataFrame
    name: str
    layout: Layout
    path: Path | None = None
    separator: str | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)
    """What was skipped or guessed in reading."""
    doubts: list[str] = field(default_factory=list)
    """What may have been misread, with the way to settle it."""
    headers: dict[str, str] = field(default_factory=dict)
    """Each column's header as the file spells it."""
    repeated: set[str] = field(default_factory=set)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """The value labels of Stata and SPSS files."""
    typed: dict[str, pd.Series] = field(default_factory=dict)
    """The cells stored as numbers, in columns that also hold text."""
    faulty: set[str] = field(default_factory=set)
    """The columns with error cells, such as #DIV/0!, which are refused when they are asked for."""
    percent_rows: dict[str, list[int]] | None = field(default_factory=dict)
    """The rows that a workbook shows as percentages; None if its formats are not known."""
    row_names: pd.Series | None = None
    """A first column without a name, as R and pandas write it."""

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def __getitem__(self, name: str) -> pd.Series:
        self.require(name)
        if name in self.repeated:
            raise InputError(f"{self.name} has several columns named {name!r}; rename all but one")
        if name in self.faulty:
            self._refuse_errors(name)
        return self.frame[name]

    def _refuse_errors(self, name: str) -> None:
        column, plain = self.frame[name], dataclasses.replace(self, faulty=set())
        if not (errors := error_cells(column)).any():
            return
        remedy = "Open the workbook in a spreadsheet program and save it, which calculates them"
        plain.refuse(name, column == UNCOMPUTED, "is a formula without its result", remedy)
        remedy = "Unmerge the cells, and give each its own value"
        plain.refuse(name, column == MERGED, "is merged with a neighbouring cell", remedy)
        option = missing_option(f"{name}={column[errors].iloc[0]}")
        remedy = f"Mend the cell, or if it means that the value is missing give {option}"
        plain.fail(name, errors, "is a spreadsheet error", remedy)

    def lenient(self) -> Self:
        """The table with its error cells blank, for columns whose blanks are refused if used."""
        frame = self.frame.copy(deep=False)
        for name in self.faulty.intersection(frame):
            frame[name] = frame[name].mask(error_cells(frame[name]))
        return dataclasses.replace(self, frame=frame, faulty=set())

    def has(self, name: str) -> bool:
        """Whether the column exists and is not wholly blank."""
        return name in self and (name in self.repeated or bool(self.frame[name].notna().any()))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def require(self, *names: str) -> None:
        if absent := [name for name in names if name not in self]:
            raise InputError(
                f"{self.name} has no column {listing(map(repr, absent))}. Its columns are "
                f"{listing(self.frame.columns, 20)}. If one has another name, give "
                + column_option(absent[0])
            )

    def text(self, name: str) -> pd.Series:
        column = self[name]
        if isinstance(column.dtype, pd.StringDtype):
            return column
        codes, values = pd.factorize(column)
        texts = pd.array([as_text(value) for value in values], dtype="str")
        return pd.Series(texts.take(codes, allow_fill=True), column.index, name=name)

    def percentages(self, name: str) -> pd.Series:
        """Which cells are written or shown with a % sign, and so are read as fractions already."""
        shown = self.frame.index.isin((self.percent_rows or {}).get(name, []))
        return self.text(name).str.contains("%") | shown

    def part(self, columns: Mapping[str, str], without: Collection[str] = ()) -> Self:
        """One block of a wide table: ``columns`` (ours to theirs) renamed, and those not
        ``without`` kept. Its rows keep their numbers, so each block reads like a long table."""
        kept = [name for name in self.frame if name not in (*without, *columns, *columns.values())]
        names = {name: name for name in kept} | dict(columns)
        return dataclasses.replace(
            self,
            frame=pd.DataFrame({ours: self.frame[theirs] for ours, theirs in names.items()}),
            repeated={ours for ours, theirs in names.items() if theirs in self.repeated},
            headers={ours: self.headers.get(theirs, theirs) for ours, theirs in names.items()},
            faulty={ours for ours, theirs in names.items() if theirs in self.faulty},
            labels={ours: self.labels[own] for ours, own in names.items() if own in self.labels},
            typed={ours: self.typed[own] for ours, own in names.items() if own in self.typed},
        )

    def fail(self, name: str, mask: pd.Series, problem: str, remedy: str = "") -> NoReturn:
        """Refuse the rows where ``mask`` holds, showing their values."""
        values = self.text(name).loc[mask.index[mask.to_numpy(bool)]].dropna().unique()
        shown = f" ({listing((repr(value[:40]) for value in values[:200]), 5)})" * bool(len(values))
        message = f"{self.name}: {name} {problem} in {rows_of(mask)}{shown}"
        raise InputError(f"{message}. {remedy}" if remedy else message)

    def refuse(self, name: str, mask: pd.Series, problem: str, remedy: str = "") -> None:
        """As `fail`, if there are any such rows."""
        if mask.any():
            self.fail(name, mask, problem, remedy)

"""What a page is made of. All text in these records is plain text, never markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
from matplotlib.figure import Figure

from bayes_ltc.reporting.style import Drawing


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Finding:
    """The outcome of one check, in a sentence."""

    name: str
    status: Literal["pass", "caution", "fail", "not run", "for info"]
    text: str


@dataclass(frozen=True)
class Findings:
    items: Sequence[Finding]

    @classmethod
    def worst_first(cls, items: Sequence[Finding]) -> "Findings":
        order = ["fail", "caution", "not run", "for info", "pass"]
        return cls(sorted(items, key=lambda each: order.index(each.status)))


@dataclass(frozen=True, eq=False)
class Table:
    """A table, whose ``title`` also names its sheet in the workbook.

    ``shown`` is what the page prints: text as it is, with any second line in small type, and
    numbers to four figures. Its first ``labels`` columns are set to the left, by default all up
    to the first numeric one. ``values``, if given, is the unrounded table for the workbook.
    Two tables in a row that are ``half`` wide stand side by side, as do a table and a picture.
    """

    title: str
    shown: pd.DataFrame
    values: pd.DataFrame | None = None
    note: str = ""
    labels: int | None = None
    half: bool = False


class Sheet(Table):
    """A table too long for the page, which only the workbook has."""


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure made with `style.chart`, or a `Drawing`, whose panels reflow on a narrow screen."""

    figure: Figure | Drawing
    caption: str
    half: bool = False


@dataclass(frozen=True, eq=False)
class Drawn:
    """A picture once it has been made into images: its ``tiles``, in ``columns``, and any key."""

    tiles: Sequence[dict[str, Any]]
    columns: int
    key: dict[str, Any] | None
    caption: str
    half: bool


type Block = str | Heading | Bullets | Code | Findings | Table | Picture | Drawn


@dataclass(frozen=True)
class Section:
    """A titled run of blocks. A plain string is a paragraph."""

    title: str
    blocks: Sequence[Block]


type Judged = tuple[Section, list[Finding]]
"""A section, and what the first screen says of it."""

"""Column names: folding them, and finding the header among a file's first rows."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

HEADER_SEARCH_ROWS = 200

ALIASES = {
    "sex": ("gender",),
    "from": ("from_state", "state_from"),
    "to": ("to_state", "state_to"),
    "count": ("counts",),
    "exposure": ("exposures", "person_years", "exposure_years", "exposure_(years)"),
    "age": ("age_band", "age_group", "age_(years)"),
    "year": ("calendar_year",),
    "id": ("person_id",),
    "date": ("visit_date", "interview_date"),
    "birth_date": ("date_of_birth", "dob"),
    "term": ("maturity", "term_(years)", "maturity_(years)", "term_years"),
    "rate": ("spot_rate", "spot", "yield"),
    "respondents": ("sample_size",),
}
"""Other usual names of a column, tried only when the file lacks our own."""

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""East Asian keyboards' letters and digits, to ASCII."""

type Keep = Callable[[str], bool]


@dataclass
class Grid:
    """A file's cells under its header: columns by position, indexed by the file's row."""

    header: list[str]
    cells: pd.DataFrame
    separator: str | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)
    labels: dict[int, dict[object, str]] = field(default_factory=dict)
    copies: dict[int, list[int]] = field(default_factory=dict)
    """By column, the rows that have their value from a merged cell above."""
    percent_rows: dict[int, list[int]] | None = field(default_factory=dict)
    """By column, the rows shown as percentages; None if the workbook's formats are not known."""


def tidy(text: object) -> str:
    """Text without invisible characters or outer spaces."""
    visible = re.sub("[\ufeff\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", str(text)))
    return " ".join(visible.translate(FULL_WIDTH).split())


def fold(name: object) -> str:
    """A header in lower case, with underscores for spaces."""
    return re.sub(r"^'(?='*[=+\-@])", "", tidy(name)).casefold().replace(" ", "_")


def squash(name: object) -> str:
    """A header without its word breaks, so that ``MaxAge`` and ``max-age`` match ``max_age``."""
    return re.sub(r"[_.\-#]", "", fold(name))


def spellings(names: Iterable[str]) -> set[str]:
    return {squash(each) for name in names for each in (name, *ALIASES.get(name, ()))}


def find_header(rows: Sequence[Sequence[object]], known: Collection[str]) -> tuple[int, int, int]:
    """The row with the most known names, or else the widest: (names, filled cells, position)."""
    best = (0, 0, 0)
    for position, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        filled = [cell for cell in row if cell is not None and str(cell).strip()]
        names = len({squash(cell) for cell in filled if isinstance(cell, str)}.intersection(known))
        # A matrix's header has an empty corner above its row names.
        width = len(filled) + (len(filled) > 1 and row[0] in ("", None))
        if names > best[0] or (not best[0] and width > best[1]):
            best = (names, width, position)
    return best

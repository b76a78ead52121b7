"""The one shape that every layout of rates is read into."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns.units import ALL_UNITS_A_YEAR

COLUMNS = {
    **dict.fromkeys(("from", "to", "sex"), ""),
    **dict.fromkeys(("year", "age", "last_age"), np.nan),
    "at_entry": False,
    **dict.fromkeys(("start", "stop", "value"), np.nan),
    "is_probability": True,
    "years": 1.0,
}
"""Each column, and what it holds if the file does not say. ``start`` and ``stop`` are months in
the state: a blank stop is the next start, and the ultimate rates start at infinity. ``years`` is
the time that a value is for."""

KEYS = ["sex", "year", "age", "at_entry", "start"]


@dataclass
class Cells:
    """What one file holds. ``about`` has the lines that an export says about itself."""

    frame: pd.DataFrame
    name: str
    about: dict[str, list[str]] = field(default_factory=dict)
    content: str = ""
    """What an XTbML file says that its rates are of."""
    central_ages: bool = False
    from_issue: bool = False
    """Whether its headers count durations from a policy's issue."""


def filled(frame: pd.DataFrame) -> pd.DataFrame:
    absent = {name: blank for name, blank in COLUMNS.items() if name not in frame}
    return frame.assign(**absent)[list(COLUMNS)]


def months_in(unit: str) -> float:
    return 12 / ALL_UNITS_A_YEAR[unit.removesuffix("s") + "s"]


def place_of(cell: pd.Series) -> str:
    """A cell's place, in words."""
    move = [f"{cell['from']}->{cell['to']}"] * bool(cell["from"]) + [cell["sex"]]
    names = {"age": "age", "year": "year", "start": "month"}
    axes = [f"{word} {cell[name]:g}" for name, word in names.items() if np.isfinite(cell[name])]
    return ", ".join(filter(None, move + axes)) or "every age"

"""Numbers as text, to no more digits than their Monte Carlo error supports."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.reporting.labels import quantity_unit

_MOST_DECIMALS = {"years": 2, "months": 1, "share": 3}
_MOST_FIGURES = 5
_STEPS = 10
"""An interval spans at least this many units of its last place."""
_SPARE_PLACES = 2
_LARGE = 1e6
"""From here a figure keeps three digits, so that a block's total is no coarser than its parts."""


def decimals_for(error: float, most: int) -> int:
    """The last decimal place whose unit is at least ``error``; negative for tens and hundreds."""
    return most if not error > 0 else min(most, math.floor(-math.log10(error)))


def fixed(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "n/a"
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}".replace("-", "\N{MINUS SIGN}")


def leading_decimals(value: float, figures: int) -> int:
    return figures - 1 - math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0


def significant(value: float, figures: int = 3) -> str:
    return fixed(value, leading_decimals(value, figures))


def amount(value: float, error: float = 0.0, figures: int = _MOST_FIGURES) -> str:
    """Money, to at most ``figures`` digits and to its Monte Carlo error, but to at least two."""
    most = min(leading_decimals(value, figures), 0 if abs(value) >= 100 else 2)
    return fixed(value, max(decimals_for(error, most), min(leading_decimals(value, 2), most)))


def change_in_amount(change: float, error: float) -> str:
    return f"{'+' if change > 0 else ''}{amount(change, error)}"


def percent(share: float, decimals: int = 0, *, signed: bool = False) -> str:
    sign = "+" if signed and round(100 * share, decimals) > 0 else ""
    return f"{sign}{fixed(100 * share, decimals)}%" if math.isfinite(share) else "n/a"


def share_in_words(share: float) -> str:
    """A whole percentage that is never rounded to all or to nothing."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else percent(share)


def alike(table: pd.DataFrame) -> pd.DataFrame:
    """A summary whose figures round to one place, except those too small to bear it."""
    largest = table["mc_error"].max()
    own = 50 * largest > table["mean"].abs()
    return table.assign(mc_error=table["mc_error"].where(own, largest))


def estimate(row: Mapping[Any, Any], unit: str | None = None) -> tuple[str, str]:
    """The mean of a row of `summarise(..., mc_error=True)`, and its interval if it has one.

    All three round to one place: that of the Monte Carlo error, or a finer one if rounding would
    move an end by over a twentieth of the interval. Each keeps two significant digits, unless it
    is far below the last place that its unit is usually shown to.
    """
    unit = unit or quantity_unit(row["quantity"])
    mean, lower, upper, error = (float(row[k]) for k in ("mean", "lower", "upper", "mc_error"))
    most = _MOST_DECIMALS.get(
        unit, leading_decimals(mean, _MOST_FIGURES if unit == "amount" else 4)
    )
    if unit == "amount":
        most = min(most, 0 if abs(mean) >= 100 else 2)
    finest, place = max(most, 0) + _SPARE_PLACES, decimals_for(error, most)
    varies = row["sd"] > 1e-9 * abs(mean) and round(lower, finest) != round(upper, finest)
    if varies and 0 < upper - lower < math.inf:
        place = max(place, min(math.ceil(-math.log10((upper - lower) / _STEPS)), finest))

    def text(value: float) -> str:
        needed = min(leading_decimals(value, 2 + (abs(value) >= _LARGE)), finest)
        decimals = max(place, needed) if round(value, finest) else max(place, 0)
        return percent(value, decimals - 2) if unit == "share" else fixed(value, decimals)

    return text(mean), f"{text(lower)} to {text(upper)}" if varies else ""


def interval_of(mean: float, lower: float, upper: float, unit: str) -> tuple[str, str]:
    """An `estimate` whose Monte Carlo error is not at hand, to about 1% of its interval."""
    width = upper - lower
    row = {"mean": mean, "lower": lower, "upper": upper, "sd": width, "mc_error": width / 300}
    return estimate(row, unit)


def estimate_cell(row: Mapping[Any, Any], unit: str | None = None) -> str:
    """An estimate for a table, with the interval on its second line."""
    return "\n".join(filter(None, estimate(row, unit)))


def cell_text(value: Any, column: str = "") -> str:
    """Any value of a table that comes without a Monte Carlo error."""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return str(value)
    if column.casefold() in ("year", "period", "seed"):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    if float(value).is_integer() or abs(float(value)) >= 1000:
        return fixed(float(value), 0)
    return f"{value:.2g}" if abs(float(value)) < 1e-5 else significant(float(value), 4)

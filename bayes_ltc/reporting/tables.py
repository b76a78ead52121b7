"""Summaries laid out as tables of estimates."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayes_ltc.reporting.numbers import estimate_cell


def grid(
    table: pd.DataFrame,
    rows: Mapping[str, str],
    column: str,
    heading: Callable[[Any], str] = str,
    cell: Callable[[Mapping[Any, Any]], str] = estimate_cell,
) -> pd.DataFrame:
    """A long table spread over the values of ``column``, in the order in which they come.

    ``rows`` maps the columns that label a row to their headings.
    """
    across = list(dict.fromkeys(table[column]))
    found: dict[tuple[Any, ...], list[str]] = {}
    for row in table.to_dict("records"):
        cells = found.setdefault(tuple(row[name] for name in rows), [""] * len(across))
        cells[across.index(row[column])] = cell(row)
    return pd.DataFrame(
        [[*labels, *cells] for labels, cells in found.items()],
        columns=[*rows.values(), *map(heading, across)],
    )


def facts(values: Mapping[str, Any], name: str = "Item") -> pd.DataFrame:
    """Named values as two columns of text, without those that are missing."""
    rows = [(key, str(value)) for key, value in values.items() if value not in (None, "")]
    return pd.DataFrame(rows, columns=[name, "Value"])

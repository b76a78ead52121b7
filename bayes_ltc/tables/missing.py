"""The user's codes for missing values, made blank before any column is typed."""

import contextlib
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.tables.categories import key_of
from bayes_ltc.tables.headers import squash
from bayes_ltc.tables.numeric import loose_numbers
from bayes_ltc.tables.table import Table

_BREAKS = r"[\s_:^/]"


def _alike(label: str, key: str) -> bool:
    return re.sub(_BREAKS, "", key_of(label)) == re.sub(_BREAKS, "", key)


def _number(code: str) -> float:
    try:
        return float(code.replace("\u2212", "-").replace(",", "."))
    except ValueError:
        return np.nan


def _holds(table: Table, name: str, code: str) -> pd.Series:
    """The cells that have the code as their text, their value or their value label."""
    column, key, number = table[name], key_of(code), _number(code)
    labelled = [cell for cell, label in table.labels.get(name, {}).items() if _alike(label, key)]
    found = pd.Series(False, column.index)
    if labelled or column.dtype.kind not in "iuf":
        text = table.text(name).str.lower().str.replace(r"^(-?\d+)[.,]00?$", r"\1", regex=True)
        found |= text.str.replace(r"[t ]00:00(?::00)?(?:\.0+)?$", "", regex=True) == key
        if re.search(r"[^\W\d_]", key):
            found |= text.str.replace(_BREAKS, "", regex=True) == re.sub(_BREAKS, "", key)
        found |= text.isin([key, code.lower(), *labelled])
    if np.isfinite(number) and column.dtype.kind != "M":
        with contextlib.suppress(InputError):
            # Stata keeps 99.9 in single precision.
            slack = 1e-7 * abs(number) * (not number.is_integer())
            found |= (loose_numbers(table, name) - number).abs() <= slack
    return found


def _columns(headers: Mapping[str, str], column: str, code: str) -> list[str]:
    if not column:
        return [name for name in headers if name != "id" or not _number(code) >= 0]
    named = [name for name in headers if squash(column) in (squash(name), squash(headers[name]))]
    waves = re.compile(re.escape(squash(column)) + r"\d+")
    return named or [name for name in headers if waves.fullmatch(squash(name))]


def blank_codes(table: Table, partial: bool) -> None:
    """Blank the cells that hold the layout's ``missing`` codes, and note how many.

    A ``partial`` table may lack a column that a code names. A code such as 999 for every column
    spares the person whose id it is.
    """
    for entry in table.layout.missing:
        named = re.fullmatch(r"([^=<>]+)=(.+)", entry)
        column, code = (named[1].strip(), named[2].strip()) if named else ("", entry.strip())
        names = _columns(table.headers, column, code)
        if not names and not partial:
            problem = unknown("column", column, table.headers)
            raise InputError(f"{table.name}: the missing code {entry!r} names an {problem}")
        found = {}
        for name in names:
            if name not in table.repeated and (cells := _holds(table, name, code)).any():
                found[name] = int(cells.sum())
                table.frame[name] = table.frame[name].mask(cells)
                if name in table.typed:
                    table.typed[name] = table.typed[name].drop(
                        cells.index[cells.to_numpy()], errors="ignore"
                    )
        if found:
            where = listing(f"{number:,} in {name}" for name, number in found.items())
            table.notes.append(f"Cells of {table.name} with {code} are read as blank: {where}.")
        elif names:
            table.notes.append(f"The missing code {entry!r} matches no cell of {table.name}.")

"""Writing tables that spreadsheets open safely and that our reader reads back."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import check_limit
from bayes_ltc.tables.atomic import atomic_path

_FORMULA = re.compile(r"\s*'*[=+\-@]")
SHEET_ROWS = 1_048_575
_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".parquet", ".dta", ".sav")


def _defuse(value: Any) -> Any:
    return f"'{value.lstrip()}" if isinstance(value, str) and _FORMULA.match(value) else value


def _defused(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.rename(columns=_defuse)
    for place, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(place, frame.iloc[:, place].map(_defuse))
    return safe


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """The table as CSV, without its index.

    Text that begins with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe in front, so that no
    spreadsheet runs it as a formula. Our reader takes the apostrophe off again.
    """
    return _defused(frame).to_csv(index=False, header=header, lineterminator="\n")


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from xlsxwriter.exceptions import FileCreateError

    check_limit("rows for an Excel sheet", len(frame), SHEET_ROWS)
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    try:
        frame.to_excel(path, index=False, engine="xlsxwriter", engine_kwargs=options)
    except FileCreateError as error:
        raise OSError(str(error)) from error


def _write_statistical(frame: pd.DataFrame, path: Path) -> None:
    import pyreadstat

    flags = frame.select_dtypes(bool).columns
    frame = frame.astype(dict.fromkeys(flags, "int8")) if len(flags) else frame
    if odd := [name for name in frame.columns if not re.fullmatch(r"[A-Za-z_]\w{0,31}", name)]:
        raise InputError(f"a Stata or SPSS file cannot have a column named {odd[0]!r}; use CSV")
    try:
        if path.suffix.lower() == ".dta":
            # pandas keeps one-byte columns small, where pyreadstat would widen them.
            frame.to_stata(path, write_index=False, version=118)
        else:
            pyreadstat.write_sav(frame, str(path), row_compress=True)
    except (ValueError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise OSError(str(error)) from error


def check_suffix(path: str | Path) -> str:
    """The suffix of a table to write, if it is that of a format."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"cannot write {path}: end its name with one of {', '.join(_SUFFIXES)}")
    return suffix


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table without its index, whole or not at all.

    The suffix chooses the format: .csv, .txt, .tsv, .xlsx, .parquet, .dta or .sav.
    """
    suffix = check_suffix(path)
    with atomic_path(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(frame, temporary)
        elif suffix == ".parquet":
            frame.to_parquet(temporary, index=False)
        elif suffix in (".dta", ".sav"):
            _write_statistical(frame, temporary)
        else:
            separator = "\t" if suffix == ".tsv" else ","
            _defused(frame).to_csv(temporary, sep=separator, index=False, lineterminator="\n")

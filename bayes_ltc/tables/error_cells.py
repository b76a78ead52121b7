"""Cells that show a spreadsheet's failure in place of a value. They are never taken for blanks."""

import re

import pandas as pd

UNCOMPUTED, MERGED = "#FORMULA!", "#MERGED!"
"""Our own marks: a formula saved without its result, and an amount that spans several cells."""

_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]*[!?]|#[^\W\d]{1,2}/[^\W\d]{1,2}(?: .*)?|#{3,}|(?:Err|Fehler):\d{3}"
    r"|#(?:NA|NV|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|NEDOSTUPNÝ|GETTING_DATA|ERROR)",
    re.IGNORECASE,
)


def is_error(text: str) -> bool:
    """Whether this is #DIV/0!, #N/A, Err:502 or the like, in any language."""
    return bool(_ERROR.fullmatch(text))


def error_cells(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.StringDtype):
        suspects = column[column.str.startswith(("#", "Err:", "Fehler:"))].unique()
        if errors := list(filter(is_error, suspects)):
            return column.isin(errors)
    return pd.Series(False, column.index)

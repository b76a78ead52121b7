"""Reading yield curves."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.limits import MAX_HORIZON_YEARS
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import fractions, numbers, parse_numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table

_TERM_UNIT = r"(?i)\s*(y|yrs?|years?|m|mo|months?)$"


def _terms(table: Table) -> pd.Series:
    text = table.text("term")
    unit = text.str.extract(_TERM_UNIT, expand=False).str.lower()
    if unit.isna().all():
        return numbers(table, "term")
    terms = parse_numbers(table, "term", text.str.replace(_TERM_UNIT, "", regex=True))
    table.refuse("term", terms.isna(), "is not a number of years or months")
    return terms / np.where(unit.str.startswith("m"), 12, 1)


def read_yield_curve(source: Source, **layout: Any) -> YieldCurve:
    """Read annual effective spot rates.

    Parameters
    ----------
    source
        A file or DataFrame with ``term`` (years, or as in ``6M`` and ``10Y``) and ``rate``
        (``0.03`` or ``3%``).
    **layout
        The settings of `Layout`.
    """
    table = read_table(source, Layout(**layout), ("term", "rate"))
    terms, rates = _terms(table), fractions(table, "rate")
    outside = (terms <= 0) | (terms > MAX_HORIZON_YEARS)
    table.refuse("term", outside, f"is not above 0 and at most {MAX_HORIZON_YEARS} years")
    table.refuse("term", terms.duplicated(keep=False), "is repeated", "Give one curve")
    if "rate" in table:
        table.refuse("rate", rates.abs() >= 0.25, "is 25% or more", "Write 3% as 0.03 or as 3%")
    order = terms.sort_values().index
    return YieldCurve(terms=tuple(terms[order]), rates=tuple(rates[order]))

"""Reading yield curves. Commands take no layout for a curve, so every remedy is in the file."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.readers.columns.units import unit_of, words_of
from bayes_ltc.spec.basis import YieldCurve
from bayes_ltc.spec.errors import InputError, listing, warn
from bayes_ltc.spec.limits import MAX_HORIZON_YEARS
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.periods import own_units, periods
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, rows_of

_SCALES = {
    1e2: "%|percent|percentage|pct|cent",
    1e4: "bps?|basis|points?",
    1.0: "fractions?|decimals?",
}
_WORDS = {
    "term": ("term|maturity|tenor|years?|months?|weeks?|days?", "in|to|time|yrs?|y|m"),
    "rate": (
        "rates?|spot|yields?|zero|interest",
        "|".join(["in|per|as|annual|effective|coupon|discount|p|a", *_SCALES.values()]),
    ),
    "discount_factor": ("df|factors?", "discount"),
}
"""The words of which a column's header has at least one, and the others that it may have."""

_BASIS_POINTS = r"(?i)\s*bps?$"
_USUAL_RATES = (-0.035, 0.09)
_USUAL_SPREAD, _WIDEST_SPREAD = 0.055, 0.1
_CODE_GAP = 0.03
_LONGEST_USUAL_TERM = 150
_RATE_UNITS = (
    "Write 3% as 0.03 or as 3%, or head the column 'rate (%)', 'rate (bp)', 'rate (fraction)' or "
    "'discount factor'"
)
_TERM_UNITS = (
    "Head the column 'term (years)', 'term (months)' or 'term (days)', or write 6M and 10Y"
)


def _column(table: Table, name: str) -> str | None:
    telling, other = _WORDS[name]
    found = [
        column
        for column in table.frame
        if any(re.fullmatch(telling, word) for word in words_of(column))
        and all(re.fullmatch(f"{telling}|{other}", word) for word in words_of(column))
    ]
    if name not in table and len(found) > 1:
        raise InputError(f"{table.name}: {listing(found)} could each be the {name}; keep one")
    return name if name in table else next(iter(found), None)


def _like_months(terms: pd.Series) -> bool:
    """Whether terms step by quarters and dozens, where years would step by fives and tens."""
    if (terms % 1 > 0).any() or (terms[terms > 12] % 3 > 0).any():
        return False
    halves, dozens = (((terms > 0) & (terms % step == 0)).sum() for step in (6, 12))
    return bool(dozens > 2 if terms.isin([5, 10]).any() else dozens > 0 and halves > 1)


def _terms(table: Table, name: str) -> pd.Series:
    unit = table.layout.time_unit or unit_of(name) or unit_of(table.headers[name])
    terms = periods(table, name, unit or "years", "years")
    table.refuse(name, terms.isna(), "is not a number of years or months")
    if unit is None and own_units(table, name).isna().all():
        months, long = _like_months(terms), terms >= 24
        sure = months and terms.max() >= 60 and terms.isin([12, 24, 36]).any()
        if sure or terms.max() > MAX_HORIZON_YEARS:
            table.fail(name, long, "seems to be in months or days, not years,", _TERM_UNITS)
        if months or terms.max() > _LONGEST_USUAL_TERM:
            table.doubts.append(
                f"The terms of {table.name} are read as years, and reach {terms.max():g}. "
                f"{_TERM_UNITS}."
            )
    table.refuse(name, terms.duplicated(keep=False), "is repeated", "Give one curve")
    return terms


def _small_numbers(table: Table, name: str) -> pd.Series:
    """Numbers that never reach thousands, so that any mark in them is a decimal one."""
    mark = table.layout.decimal or ("," if table.text(name).str.contains(",").any() else ".")
    return numbers(dataclasses.replace(table, layout=table.layout.replace(decimal=mark)), name)


def _check_fractions(table: Table, name: str, rates: pd.Series, bare: pd.Series) -> None:
    """Rates that are all under 0.25% pass for fractions, but then make an unheard-of curve."""
    spread, unusual = rates.max() - rates.min(), ~rates.between(*_USUAL_RATES)
    if spread > _WIDEST_SPREAD:
        problem = (
            f"would run from {100 * rates.min():g}% to {100 * rates.max():g}%, so may be percent,"
        )
        table.fail(name, bare, problem, _RATE_UNITS)
    if unusual.any() or spread > _USUAL_SPREAD:
        table.doubts.append(
            f"The rates of {table.name} are read as {100 * rates.min():g}% to "
            f"{100 * rates.max():g}% a year, but may be a hundredth of that. Write each with its "
            "% if they are, or head the column 'rate (fraction)' if not."
        )


def _could_be_fractions(written: pd.Series) -> bool:
    usual = written.between(_USUAL_RATES[0], 0.25, inclusive="left").all()
    return bool(usual and written.any() and written.max() - written.min() <= _WIDEST_SPREAD)


def _check_codes(table: Table, name: str, rates: pd.Series, written: pd.Series) -> None:
    """-9 or 9.99, far from the rest of the curve."""
    negative, nines = written.isin([-1, -7, -8, -9, -9.9, -9.99, -99, -999]), written == 9.99
    rest = rates[~negative & ~nines]
    far = (rates < rest.min() - _CODE_GAP) | (rates > rest.max() + _CODE_GAP)
    remedy = "Remove the row, or if the rate is real write it with its % sign"
    table.refuse(name, negative & far, "seems to be a code for missing", remedy)
    if (nines & far).any():
        where = f"{rows_of(nines)} of {table.name}"
        table.doubts.append(f"{name} may be a code for missing in {where}. {remedy}.")


def _rates(table: Table, name: str) -> pd.Series:
    words, text = words_of(f"{name} {table.headers[name]}"), table.text(name)
    named = (s for s, said in _SCALES.items() if any(re.fullmatch(said, word) for word in words))
    scale, in_points = next(named, None), text.str.contains(_BASIS_POINTS)
    bare = ~in_points & ~table.percentages(name)
    if in_points.any():
        table.frame[name] = text.str.replace(_BASIS_POINTS, "", regex=True)
    written = _small_numbers(table, name)
    rates = written / np.select([in_points, bare], [1e4, scale or 1], 1)
    _check_codes(table, name, rates, written[bare].reindex(written.index))
    table.refuse(name, rates.abs() >= 0.25, "is 25% or more", _RATE_UNITS)
    if bare.any() and scale is None:
        _check_fractions(table, name, rates, bare)
    elif bare.all() and scale != 1 and _could_be_fractions(written):
        # A spreadsheet stores the 3% that it shows as 0.03, whatever the header says.
        table.doubts.append(
            f"The rates of {table.name} are read as its header says, and none then reaches 0.25%. "
            "If 0.03 means 3%, head the column 'rate (fraction)'; if not, write each with its %."
        )
    return rates


def _rates_of_factors(table: Table, name: str, terms: pd.Series) -> pd.Series:
    factors = _small_numbers(table, name)
    rates = factors.where(factors > 0) ** (-1 / terms) - 1
    wrong = ~(rates.abs() < 0.25) | ((terms == 0) & (factors != 1))
    table.refuse(name, wrong, "is not the present value of 1", "Write it as in 0.97")
    return rates[terms != 0]


def _curve(table: Table) -> YieldCurve:
    term, rate = _column(table, "term"), _column(table, "rate")
    factor = None if rate else _column(table, "discount_factor")
    if not term or not (rate or factor):
        raise InputError(
            f"{table.name} needs a column 'term', and 'rate' (annual effective spot rates) or "
            f"'discount factor'. Its columns are {listing(table.frame.columns, 20)}"
        )
    terms = _terms(table, term)
    outside = (terms <= 0 if rate else terms < 0) | (terms > MAX_HORIZON_YEARS)
    table.refuse(term, outside, f"is not above 0 and at most {MAX_HORIZON_YEARS} years")
    rates = _rates(table, rate) if rate else _rates_of_factors(table, str(factor), terms)
    for doubt in table.doubts:
        warn(doubt)
    order = terms[rates.index].sort_values().index
    return YieldCurve(
        terms=tuple(terms[order]), rates=tuple(rates[order]), doubts=tuple(table.doubts)
    )


def read_yield_curve(source: Source, **layout: Any) -> YieldCurve:
    """Read annual effective spot rates.

    Parameters
    ----------
    source
        A file or DataFrame with ``term`` (years, or as in ``6M`` and ``10Y``) and either ``rate``
        (``0.03``, ``3%`` or ``300bp``) or ``discount_factor``. A header may give the unit, as in
        ``term (months)`` and ``rate (%)``.
    **layout
        The settings of `Layout`.
    """
    known = ("term", "rate", "discount_factor", "tenor", "months", "years")
    try:
        return _curve(read_table(source, Layout(**layout), known))
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error}. A command's options do not apply to its yield curve: there, save the curve "
            "as a plain table of its own"
        ) from None

"""Numbers as people write them: decimal commas, thousands separators, percent and money signs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_ltc.tables.table import Table

_DECIMAL_OPTION = (
    "Say which is the decimal mark with --decimal . or --decimal , "
    "(decimal='.' or decimal=',' in Python or TOML)"
)
_GAPS = "[ '\u2019\xa0\u202f\u2009]"
_MONEY = (
    r"(?:(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥￥₹₩元円]|S?Fr\.?|kr\.?|zł|Kč"
    r"|USD|EUR|GBP|AUD|CAD|NZD|CHF|CNY|RMB|JPY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|BRL|ZAR)"
)
_SIGNS = {
    "$": "USD AUD CAD NZD HKD SGD BRL",
    "US$": "USD",
    "AU$": "AUD",
    "A$": "AUD",
    "CA$": "CAD",
    "C$": "CAD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "￥": "JPY CNY",
    "元": "CNY",
    "RMB": "CNY",
    "円": "JPY",
    "₹": "INR",
    "₩": "KRW",
    "Fr": "CHF",
    "SFr": "CHF",
    "kr": "SEK NOK DKK",
    "zł": "PLN",
    "Kč": "CZK",
}
"""The currencies that each sign may stand for."""
_EVIDENCE_ROWS = 5000


def _pattern(mark: str) -> str:
    group = "," if mark == "." else r"\."
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d{{0,2}}(?:{_GAPS}\d{{3}})+"
    if mark == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Lakhs and crores.
    number = rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return number.replace(r"\d", "[0-9]")


def _valid(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Which cells are numbers with a decimal point, and which with a decimal comma."""
    return text.str.fullmatch(_pattern(".")), text.str.fullmatch(_pattern(","))


def _bare(text: pd.Series) -> pd.Series:
    """The cells without money and percent signs, and with a minus in front if they are negative."""
    text = text.str.replace("[\u2212\u2013\u2014]", "-", regex=True).str.lstrip("'")
    if not text.str.contains(r"[^0-9.,+-]|-$").any():
        return text
    unit = f"(?:{_MONEY}|%)"
    for written, plain in (
        (rf"^(?:{_MONEY}{_GAPS}*--?|--?{_GAPS}*{_MONEY})$", "0"),  # An accountant's zero.
        (rf"(\d)[.,]--?({_GAPS}*{_MONEY})?$", r"\1"),  # 3.000,- has no cents.
        (rf"^({_MONEY}?{_GAPS}*)\((.*\d.*)\)({_GAPS}*{unit})?$", r"-\2"),
        # A bare 65- is an age band, and 1959- a year.
        (rf"^(.*(?:[.,]|{unit}).*[^-])-$", r"-\1"),
        (rf"^([+-]?){_GAPS}*{_MONEY}{_GAPS}*", r"\1"),
        (rf"{_GAPS}*{unit}?{_GAPS}*$", ""),
    ):
        text = text.str.replace(written, plain, regex=True)
    return text


def _marks_by_unit(cells: pd.Series) -> set[str]:
    """The decimal marks that signs prove: money has no third decimal, and percent no thousands."""
    marks = set()
    for mark, other in (".,", ",."):
        marked = cells[cells.str.contains(rf"[{mark}]\d{{3}}(?:\D|$)")]
        marks |= {other} if marked.str.contains(_MONEY).any() else set()
        marks |= {mark} if marked.str.contains("%").any() else set()
    return marks


def _marks_elsewhere(table: Table) -> set[str]:
    """The decimal marks that the table's wholly numeric columns prove."""
    marks = set()
    for name, column in table.frame.items():
        if isinstance(column.dtype, pd.StringDtype) and name not in (*table.typed, "id", "state"):
            cells = column[column.str.contains("[.,]")].drop_duplicates().sort_values()
            cells = cells.iloc[:: len(cells) // _EVIDENCE_ROWS + 1]
            point, comma = _valid(_bare(cells))
            if (point | comma).all():
                proved = {m for m, own in ((".", ~comma), (",", ~point)) if own.any()}
                marks |= proved or _marks_by_unit(cells)
    return marks


def _decimal_mark(table: Table, name: str, written: pd.Series, text: pd.Series) -> str:
    point, comma = _valid(text)
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        fewer = min(only_comma, only_point, key=lambda mask: mask.sum())
        table.fail(name, fewer, "mixes decimal points and commas", "Use one of them throughout")
    if only_point.any() or only_comma.any():
        return "." if only_point.any() else ","
    doubtful = point & text.str.contains("[.,]")
    if not doubtful.any():
        return "."
    signed = _marks_by_unit(written[doubtful])
    marks = signed | _marks_elsewhere(table)
    # 1.234 is 1234 only where commas are decimal marks, and such files are not comma-separated.
    pointed = table.separator not in (";", "\t", "|") and not text[doubtful].str.contains(",").any()
    if pointed and not signed:
        marks.add(".")
    if len(marks) != 1:
        table.fail(name, doubtful, "could have decimals or thousands", _DECIMAL_OPTION)
    return marks.pop()


def _is_plain(table: Table, cells: pd.Series) -> bool:
    """Whether the cells need no cleaning, as is usual in large files."""
    if cells.str.fullmatch(r"-?[0-9]+").all():
        return True
    if table.layout.decimal == "," or not cells.str.fullmatch(r"-?[0-9]+(?:\.[0-9]+)?").all():
        return False
    return not _valid(cells.iloc[:_EVIDENCE_ROWS])[1].all()  # A point that cannot mark thousands.


def parse_numbers(table: Table, name: str, text: pd.Series) -> pd.Series:
    """Some cells of a column as floats: NaN where blank or not a number."""
    typed = table.typed.get(name, pd.Series(dtype=float))
    typed = typed[typed.index.isin(text.index)]
    cells = (text.drop(typed.index) if len(typed) else text).dropna()
    if not _is_plain(table, cells):
        percent = cells.str.contains("%", regex=False)
        written, cells = cells, _bare(cells)
        mark = table.layout.decimal or _decimal_mark(table, name, written, cells)
        cells = cells[cells.str.fullmatch(_pattern(mark))]
        cells = cells.str.replace(f"{_GAPS}|[{',' if mark == '.' else '.'}]", "", regex=True)
        cells = cells.str.replace(",", ".").str.lstrip("+")
        # Shifting the exponent, unlike dividing, makes 3.1% the very float that 0.031 is.
        cells = cells.mask(percent[cells.index], cells + "e-2")
        cells = cells[~cells.str.contains("[eE].*e")]
    values = cells.astype("float64[pyarrow]").astype(float).reindex(text.index)
    values.loc[typed.index] = typed
    return values


def loose_numbers(table: Table, name: str) -> pd.Series:
    """A column as floats, with NaN for whatever is not a finite number."""
    column = table[name]
    if pd.api.types.is_numeric_dtype(column):
        values = pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    else:
        values = parse_numbers(table, name, table.text(name))
    return values.where(np.isfinite(values)).rename(name)


def numbers(
    table: Table,
    name: str,
    *,
    blank: bool = False,
    whole: bool = False,
    lowest: float | None = None,
    highest: float | None = None,
) -> pd.Series:
    """A column of finite floats within bounds; with ``blank``, empty cells are NaN."""
    values, empty = loose_numbers(table, name), table[name].isna()
    mark = table.layout.decimal
    problem = f"is not a number with the decimal mark {mark!r}" if mark else "is not a number"
    table.refuse(name, values.isna() & ~empty, problem)
    if not blank:
        table.refuse(name, empty, "is blank", "Fill it in, or remove the row")
    if whole:
        table.refuse(name, values % 1 > 0, "is not a whole number")
    if lowest is not None:
        table.refuse(
            name, values < lowest, "is negative" if lowest == 0 else f"is below {lowest:g}"
        )
    if highest is not None:
        table.refuse(name, values > highest, f"is above {highest:g}")
    return values


def mixed_currencies(table: Table, names: Iterable[str]) -> list[str]:
    """The money signs in these columns, if they cannot all be of one currency."""
    texts = [table[name].drop_duplicates() for name in names if table[name].dtype == "str"]
    signs = {sign for text in texts for sign in text.str.extract(f"({_MONEY})")[0].dropna()}
    meant = [set(_SIGNS.get(sign.rstrip("."), sign).split()) for sign in signs]
    return sorted(signs) if meant and not set.intersection(*meant) else []

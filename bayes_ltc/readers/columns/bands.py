"""Bands of age, calendar years or months, as people and programs label them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.tables.headers import tidy

_WORDS = re.compile(
    r"^(?:age[sd]?|from|y(?=[\d_]))[ _]?| ?(?:(?:years?|yrs?)(?: old| of age)?|months?|mos?|ans)\b"
    r"|(?<=\d) ?[ym]\b"
)
_DASH = r"(?:-+|\u2013|\u2014|\u2212|to|_|\.\.|t)"
_CLOSED = re.compile(rf"\[?(\d+) ?{_DASH} ?(\d+)\]?|\[(\d+)[,;] ?(\d+)\]")
_UP_TO = re.compile(
    rf"\[(\d+) ?(?:[,;]|{_DASH}) ?(\d+)[)\[]|(\d+)(?: ?{_DASH}? ?(?:<|under) ?|\+ thru +)(\d+)"
)
_CUT = re.compile(rf"[(\]](-?\d+) ?(?:[,;]|{_DASH}) ?(\d+)\]")
_OPEN = re.compile(
    r"(\d+) ?(?:\+|-|plus|(?:and|or|&) (?:over|older|above|more|up)|et plus)|(?:>=|≥|ge) ?(\d+)"
    r"|[\[(](\d+)[,;] ?(?:\+?inf)?[)\]]|(\d+)\+ thru +inf"
)
_OVER = re.compile(r"(?:>|over|above|more than|older than) ?(\d+)")
_UNDER = re.compile(r"(?:<|under|below|less than|younger than|lt) ?(\d+)|[\[(]-inf, ?(\d+)\)")
_AT_MOST = re.compile(r"(?:<=|≤) ?(\d+)|(\d+) (?:and|or|&) (?:under|less|younger|below)")


class _Band(NamedTuple):
    first: float
    last: float
    form: str = ""


def _ends(pattern: re.Pattern[str], text: str) -> list[float]:
    found = pattern.fullmatch(text)
    return [float(group) for group in found.groups() if group] if found else []


def _band(label: str) -> _Band:
    text = _WORDS.sub("", tidy(label).casefold().lstrip("'")).strip()
    text = re.sub(r"(?<=\d)\.0\b", "", text)
    # R writes 100 as 1e+02, and pandas includes the lowest break by lowering it a little.
    text = re.sub(r"\d(?:\.\d+)?e\+0[23]", lambda found: f"{float(found[0]):g}", text)
    text = re.sub(
        r"^\((\d+\.9{3,}|-0\.0{2,}1)(?=,)", lambda found: f"[{round(float(found[1]))}", text
    )
    if ends := _ends(_CLOSED, text):
        return _Band(ends[0], ends[1], "lowest" * bool(re.search("[,;]", text)))
    if ends := _ends(_UP_TO, text):
        return _Band(ends[0], ends[1] - 1)
    if ends := _ends(_CUT, re.sub(r"^[(\[]-inf", "(-1", text)):
        return _Band(ends[0], ends[1], "cut")
    if ends := _ends(_OPEN, text):
        return _Band(
            ends[0], np.inf, "from" if text.endswith("-") else "cut" * text.startswith("(")
        )
    if ends := _ends(_OVER, text):
        return _Band(ends[0], np.inf, "over")
    if ends := _ends(_UNDER, text):
        return _Band(0.0, ends[0] - 1)
    if ends := _ends(_AT_MOST, text):
        return _Band(0.0, ends[0])
    return _Band(float(text), float(text)) if text.isdecimal() else _Band(np.nan, np.nan)


def bands(text: pd.Series, *, whole: bool | None = None) -> pd.DataFrame:
    """The ``first`` and ``last`` whole value of each label; NaN if it is not understood.

    R's ``(50,55]`` is 51 to 55 if ``whole`` numbers were cut, and 50 to 54 completed years if
    exact times were. Left open, breaks such as 49, 54, 59 show whole numbers; any others are
    taken as exact, and marked ``unsure``.
    """
    codes, labels = pd.factorize(text)
    found = pd.DataFrame([*map(_band, labels), _Band(np.nan, np.nan)])
    first, last, form = found["first"], found["last"], found["form"]
    # Stata's 60-, 65- each run up to the next, unless they span other bands.
    for place in found.index[form == "from"]:
        others = first[first >= first[place]].drop(place)
        if others.min() > first[place] and form[others.idxmin()] == "from":
            last = last.mask(found.index == place, others.min() - 1)
    # With include.lowest, R closes the first of its intervals at both ends.
    cut = (form == "cut") | ((form == "lowest") & (form == "cut").any())
    breaks = first[cut & first.isin(last[cut])] if cut.sum() > 1 else first[cut]
    shown = len(breaks) > 0 and bool((breaks % 5 == 4).all())
    if shown if whole is None else whole:
        first = first + (form == "cut")
    else:
        last = last - cut
    # "Over 85" follows either 80-84 or 81-85.
    touching = first[np.isfinite(last) & (last > first)].isin(last[last > first]).any()
    first = first + ((form == "over") & first.isin(last) & (not touching))
    unsure = cut & (whole is None and not shown)
    ends = pd.DataFrame({"first": first.clip(lower=0), "last": last, "unsure": unsure})
    return ends.iloc[codes].set_axis(text.index)

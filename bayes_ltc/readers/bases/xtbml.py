"""The Society of Actuaries' XTbML: one or more tables, each over one or two axes."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, fromstring

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.readers.bases.cells import KEYS, Cells, filled, months_in
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.rate_files import RatePart, option

_NOT_RATES = ("projection scale", "life table", "claim cost", "selection factors", "persistency")
_UNIT = "day|week|month|year"


class _Plain(TreeBuilder):
    def doctype(self, *_: object) -> None:
        """Entities can be declared only here, so refusing it leaves none to expand or fetch."""
        raise ParseError("it has a DOCTYPE, which XTbML does not use")


def is_xtbml(path: str) -> bool:
    return Path(path).suffix.casefold() in (".xml", ".xtbml")


def _text(element: Element, tag: str) -> str:
    return " ".join((element.findtext(f".//{tag}") or "").split())


def _values(element: Element, place: tuple[float, ...] = ()) -> Iterator[tuple[float, ...]]:
    for child in element:
        own = (*place, float(child.attrib["t"])) if "t" in child.attrib else place
        if child.tag != "Y":
            yield from _values(child, own)
        elif (child.text or "").strip():
            yield (*own, float(child.text or ""))


def _sex(text: str) -> str:
    patterns = {"female": r"\b(females?|women)\b", "male": r"\b(males?|men)\b"}
    found = [sex for sex, pattern in patterns.items() if re.search(pattern, text, re.I)]
    return found[0] if len(found) == 1 and not re.search(r"(?i)% ?(fe)?male|unisex", text) else ""


def _durations(
    axis: str, steps: pd.Series, words: str, part: RatePart, name: str, account: Account
) -> dict[str, pd.Series | float]:
    """Each step's months in the state, and the time that its probability is for."""
    unit = named = found[0] if (found := re.match(_UNIT, axis)) else "year"
    span = rf"({_UNIT})s? {steps.min():g} ?- ?{steps.max():g}\b"
    if (said := re.search(span, words.casefold())) and said[1] != named:
        unit = said[1]
        account.note(
            f"{name} calls an axis {axis!r} but describes it as {said[0]!r}, which is followed."
        )
    unit = part.time_unit.removesuffix("s") if part.time_unit else unit
    if unit == "month" and steps.nunique() == 1 and "quarter" in words.casefold():
        account.note(f"In {name}, a quarter's probability is for the 3 months from its month.")
        return {"start": steps, "stop": steps + 3, "years": 0.25}
    if unit != "year" and "annual" in words.casefold() and not part.period:
        account.doubt(
            f"{name} is by {unit} but speaks of annual rates; each is read as for one {unit}. "
            f"Say which with {option('period', 'year')}, or 'band'."
        )
    first, length = min(steps.min(), 1), months_in(unit)
    account.note(f"In {name}, {unit} {first:g} is the first {unit} in the state.")
    start = (steps - first) * length
    return {"start": start, "stop": start + length, "years": length / 12}


def _table(table: Element, part: RatePart, name: str, account: Account) -> pd.DataFrame:
    words, axes = _text(table, "TableDescription"), list(table.iter("AxisDef"))
    raw = pd.DataFrame([row for values in table.iter("Values") for row in _values(values)])
    if raw.shape[1] <= len(axes):  # An axis with one value may be left out of the nesting.
        axes = [a for a in axes if _text(a, "MinScaleValue") != _text(a, "MaxScaleValue")]
    if raw.empty or raw.shape[1] != len(axes) + 1 or not np.isfinite(raw.to_numpy()).all():
        raise ValueError("a table's values do not match its axes")
    if scaling := float(_text(table, "ScalingFactor") or 0):
        account.note(f"The values of {name} are divided by 10^{scaling:g}, its ScalingFactor.")
    frame = pd.DataFrame({"value": raw[len(axes)] / 10**scaling, "sex": _sex(words)})
    for place, axis in enumerate(_text(each, "AxisName").casefold() for each in axes):
        steps, lasting = raw[place], re.match(f"{_UNIT}|dur?ation", axis)
        if axis == "age" or (lasting and len(axes) == 1 and "attained age" in words.casefold()):
            frame["age"] = steps
        elif axis.startswith("year") and steps.min() > 1500:
            if re.search(r"(?i)g[eé]n[eé]ration\b|of birth|birth year|cohort", words):
                raise InputError(f"{name} is by year of birth: give its rates by calendar year")
            frame["year"] = steps
        elif lasting and "start" not in frame:
            frame = frame.assign(**_durations(axis, steps, words, part, name, account))
        else:
            raise InputError(f"{name} has the axis {axis!r}, which is not age, year or duration")
    attained = part.ages == "attained" or (not part.ages and "[x-t]" in words)
    return filled(frame.assign(at_entry="start" in frame and "age" in frame and not attained))


def _joined(frames: list[pd.DataFrame], name: str, account: Account) -> pd.DataFrame:
    """Tables that follow one another in duration, with the finer one used where two overlap."""
    frame = pd.concat(frames, ignore_index=True)
    if frame["start"].notna().any():
        frame["start"] = frame["start"].fillna(np.inf)
    for length in sorted(frame["years"].unique())[:-1]:
        reach = frame["stop"][frame["years"] == length].max()
        overlaps = (frame["years"] > length) & (frame["start"] < reach - 1e-9)
        covered = overlaps & (frame["stop"] <= reach + 1e-9)
        account.dropped("cells", covered.sum(), "also given for shorter periods")
        frame = frame.assign(start=frame["start"].mask(overlaps, reach))[~covered]
        if overlaps.any():
            account.note(f"Where the tables of {name} overlap, the shorter periods are used.")
    return frame


def read_xtbml(part: RatePart, account: Account) -> Cells:
    path = Path(str(part.file)).expanduser()
    name = path.name
    try:
        root = fromstring(path.read_bytes(), XMLParser(target=_Plain()))
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if not (tables := dict(enumerate(root.iter("Table"), 1))) or root.tag != "XTbML":
            raise ValueError("it has no XTbML table")
        content, title = _text(root, "ContentType"), _text(root, "TableName")
        if any(kind in content.casefold() for kind in _NOT_RATES):
            raise InputError(f"{name} holds no rates of leaving a state: its kind is {content!r}")
        each = (f"{n}: {_text(t, 'TableDescription')[-110:]!r}" for n, t in tables.items())
        choose = f"Choose with {option('table', 1)}, or a list, from {listing(each)}"
        chosen = (part.table,) if isinstance(part.table, int) else part.table or tuple(tables)
        if not set(chosen) <= set(tables):
            raise InputError(f"{name} has no table {max(chosen)}. {choose}")
        frames = [_table(tables[number], part, name, account) for number in chosen]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError:
        raise
    except (ParseError, ValueError, LookupError, OverflowError, RecursionError) as error:
        raise InputError(f"cannot read {path} as XTbML: {error}") from None
    account.read("cells", sum(map(len, frames)), name)
    frame = _joined(frames, name, account)
    if frame["sex"].nunique() != 2 or (frame["sex"] == "").any():
        frame["sex"] = _sex(title) or _sex(_text(root, "TableDescription"))
    by_age_alone = [own["sex"].iloc[0] for own in frames if own["start"].isna().all()]
    if frame.duplicated(KEYS).any() or len(set(by_age_alone)) < len(by_age_alone):
        raise InputError(f"{name} has several tables of the same kind. {choose}")
    if re.search(r"(?i)nearest|\bANB\b", title + _text(root, "TableDescription")):
        account.note(
            f"{name} is by age nearest birthday: its rate at x is used from exact age x to x + 1."
        )
    credit = f"{title} ({_text(root, 'ProviderName')}, table {_text(root, 'TableIdentity')})"
    return Cells(frame, name, {"credit": [credit]}, content, central_ages=True)

"""Values that stand for "not known", and would be fitted as if they were known."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_ltc.spec.errors import listing
from bayes_ltc.tables.table import as_text, missing_option

_UNKNOWN = re.compile(
    r"(?:-?\d+\W+)?(?:unknown|unk|missing|refused|refusal|declined|d ?k|rf|n ?k|no answer"
    r"|no response|non ?response|do(?:n.?t| not|es not|esn.?t) know|prefer not to (?:say|answer)"
    r"|not (?:known|stated|given|recorded|reported|specified|answered|asked|ascertained|available)"
    r"|unspecified|undisclosed|undetermined|\(?(?:blank|missing)\)?|inconnu|unbekannt)"
    r"(?:(?:\W+| or )(?:refused|missing|unknown|don.?t know|dk|rf|not \w+))?|[?*-]+"
)
_CODE = re.compile(r"9*[789]|9{2,}[4-6]|([678])\1+|9+\.9+")
_SCALE = re.compile(
    r"scale|score|level|grade|rank|class|third|tertile|contrast|effect|cent(?:red|ered)|trend"
    r"|change|sign|linear|_c$"
)


def says_unknown(label: str) -> bool:
    """Whether a label is a way of saying that the value is not known."""
    return bool(_UNKNOWN.fullmatch(re.sub(r"[_.\s]+", " ", label.casefold()).strip()))


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(as_text(round(abs(value), 4))))


def _far_codes(rows: pd.Series) -> list[float]:
    """Values such as 99 that lie well above all the others. ``rows`` counts each sorted value."""
    values = rows.index.to_numpy(float)
    start = len(values)
    while start > 1 and values[start - 1] > 0 and _is_code(values[start - 1]):
        start -= 1
    for place in range(start, len(values)):
        rest, code = values[:place], values[place]
        gap, span = code - rest[-1], rest[-1] - rest[0]
        step = np.median(np.diff(rest)) if place > 1 else max(abs(rest[0]), 1)
        if code >= 9990:
            apart = gap > 10
        elif code < 10 and (rest % 1 == 0).all():
            # The thin tail of a count, such as of children, also skips a number or two.
            heaped = place <= 3 or rows.iloc[place:].sum() >= max(3, rows.iloc[place - 1] / 20)
            apart = gap >= 3 and span == place - 1 and heaped
        else:
            apart = gap >= span / 2 and gap >= 2.5 * step
        if apart:
            return list(values[place:])
    return []


def _negative_codes(values: pd.Series, weights: pd.Series) -> list[float]:
    """A few small or 9-filled negative numbers in a column that is otherwise never negative."""
    below = np.unique(values[values < 0])
    coded = all(value % 1 == 0 and (value > -20 or _is_code(value)) for value in below)
    if not coded or len(below) > 6 or (values < 0).all():
        return []
    if len(below) and below[0] == -len(below):
        # -2, -1, 0, 1, 2 may as well be a centred scale.
        mean = np.average(values, weights=weights)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        share = np.average(values < 0, weights=weights)
        balanced = (share >= 0.2 and mean < spread / 2) or values.nunique() == 2
        if balanced or (len(below) > 1 and values.max() <= 2 * len(below) and values.max() > 1):
            return []
    elif len(below) and -below[0] <= values.max() and np.average(values < 0, weights=weights) > 0.4:
        return []
    return list(below)


def _heaped_codes(rows: pd.Series) -> list[float]:
    """Long runs of nines amid honest values, such as incomes, that many rows share."""
    around = np.maximum(rows.shift(1), rows.shift(-1))
    heaps = rows.index[(rows.index >= 9990) & (rows >= 5 * around)]
    return [value for value in heaps if re.fullmatch("9+[789]", as_text(value))]


def codes_in(values: pd.Series, weights: pd.Series | None = None) -> list[float]:
    """The numbers in a column that look like codes for missing."""
    known = values.notna().to_numpy()
    if values.nunique() < 2:
        return []
    values = values[known].astype(float)
    weights = pd.Series(1.0, values.index) if weights is None else weights[known] + 1e-12
    rows = values.value_counts().sort_index()
    # Codes at one end must not stretch the range by which those at the other are judged.
    mirrored = rows.drop(_far_codes(rows)).pipe(lambda each: each.set_axis(-each.index)[::-1])
    low = _negative_codes(values, weights) or [-code for code in _far_codes(mirrored)]
    rows = rows.drop(low)
    return sorted({*low, *_far_codes(rows), *_heaped_codes(rows)})


def blanking(name: str, codes: Iterable[str]) -> str:
    """The setting that makes these codes blank."""
    return missing_option(*(f"{name}={code}" for code in codes))


def _rows(number: int) -> str:
    return f"{number:,} row{'s' * (number != 1)}"


def _unknown_levels(table: pd.DataFrame, covariates: list[str]) -> list[str]:
    """Doubts about the 0/1 columns, such as smoker_refused, of the factors in use."""
    doubts = []
    for column in table.columns:
        cuts = [found.start() for found in re.finditer("_", column)]
        cut = next((cut for cut in cuts if says_unknown(column[cut + 1 :])), None)
        if cut is None or not table[column].dropna().isin([0, 1]).all():
            continue
        name, level = column[:cut], column[cut + 1 :].replace("_", " ")
        used = any(each.startswith(f"{name}_") and each != column for each in covariates)
        if used and (number := int((table[column] == 1).sum())):
            fate = "as a level of its own" if column in covariates else "with the baseline level"
            doubts.append(
                f"{name} is {level!r} in {_rows(number)}, which the model fits {fate}. To leave "
                f"them out, give {blanking(name, [level])} and --drop-invalid; to keep "
                "them, rename the level."
            )
    return doubts


def _beside_answers(name: str, values: pd.Series) -> list[float]:
    """-1 beside a yes and a no, however common it is, unless the name is that of a scale."""
    answers = set(values.dropna().unique()) in ({-1, 0, 1}, {-1, 1, 2})
    return [-1.0] if answers and not _SCALE.search(name) else []


def code_doubts(table: pd.DataFrame, covariates: Iterable[str]) -> list[str]:
    """Doubts about values of these covariates that look like codes for missing.

    ``table`` is that of counts, a panel or episodes, best before it is conformed to a model,
    while it still has the 0/1 columns of the levels that the model leaves out.
    """
    names, doubts = [name for name in covariates if name in table], []
    for name in names:
        codes = codes_in(table[name], table["exposure"] if "from" in table else None)
        if codes := codes or _beside_answers(name, table[name]):
            coded, shown = table[name].isin(codes), [as_text(code) for code in codes]
            rest = table[name][~coded]
            doubts.append(
                f"{name} is {listing(shown)} in {_rows(int(coded.sum()))} and otherwise between "
                f"{rest.min():g} and {rest.max():g}, so a code for missing may be fitted as a "
                f"number. If so, give {blanking(name, shown)} and --drop-invalid; if not, "
                "rescale the column."
            )
    return doubts + _unknown_levels(table, names)

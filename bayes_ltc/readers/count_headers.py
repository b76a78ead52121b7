"""What the headers of a table of counts say: which column is which, and in what unit."""

import re
from typing import NamedTuple

from bayes_ltc.spec.sources import UNITS_A_YEAR
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.table import Table

_UNITS = {
    "years": r"(?:person|life|policy|p)?(?:years?|yrs?)|pys?|annual|annum",
    "months": r"(?:person|life|policy|p)?(?:months?|mths?|mos?)|monthly",
    "weeks": r"(?:person|life|policy|p)?(?:weeks?|wks?)|weekly",
    "days": r"(?:person|life|policy|p)?days?|daily",
}
_SCALES = {
    100.0: r"100s?|%|percent|pct|hundreds?",
    1e3: r"1000s?|000s?|1k|k|thousands?|\u2030|mille",
    1e4: r"10000s?|10k",
    1e5: r"100000s?|100k",
    1e6: r"1000000s?|millions?",
}
_AT_RISK = (
    r"exposures?|exposed|expo|risk|ptime|persontime|pys?|p(?:years?|yrs?|months?|days?)"
    r"|(?:person|life|policy)(?:years?|yrs?|months?|weeks?|days?)"
)
_EVENTS = r"counts?|events?|transitions|nevents?"
_RATE = r"rates?|intensity|hazard|incidence"
_FILLERS = r"in|of|at|to|x|per|a|total|central|crude|time|person|life|policy|n|no|num|number"
_MOVE = re.compile(
    r"(?:(?:counts?|events?|n|transitions)[_.:]+)?(?:from_)?(.+?)_*(?:-+>|=>|\u2192|>|_to_|\.\.)_*(.+?)"
    r"(?:_(?:counts?|events?|n))?|(?:counts?|events?|n)[_.]([^\W_]+)[_.]([^\W_]+)"
)
_DEAD = ("dead", "death", "deaths", "died")


class Move(NamedTuple):
    """A column of events in a wide table. ``source`` is None if each row names its own."""

    column: str
    source: str | None
    to: str


def words_of(header: str) -> list[str]:
    text = re.sub(r"(?<=\d)[,._'](?=000)", "", fold(header))
    return re.findall(r"\d+[ks]?(?![a-z])|\d+|[^\W\d_]+|[%\u2030]", text)


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def unit_of(header: str) -> str | None:
    """The one unit of time that a header names. ``exposure_12_months`` names a span instead."""
    words = words_of(re.sub(r"(?<!\d)\d\d?[_ -]?(?:month|week|day)s?", "", fold(header)))
    units = [unit for unit in UNITS_A_YEAR if _has(words, _UNITS[unit])]
    return units[0] if len(units) == 1 else None


def scale_of(header: str) -> float:
    """The 1,000 of ``pyrs_1000``, ``rate per 1,000`` or ``exposure (thousands)``; otherwise 1."""
    words = words_of(header)
    return next((scale for scale, pattern in _SCALES.items() if _has(words, pattern)), 1.0)


def _rest(header: str, kind: str) -> list[str]:
    """A header's words besides those for its kind of column and its unit."""
    usual = "|".join([kind, _FILLERS, *_UNITS.values(), *_SCALES.values()])
    return [word for word in words_of(header) if not re.fullmatch(usual, word)]


def says_rate(header: str) -> bool:
    words = words_of(header)
    return _has(words, _RATE) or ("per" in words and _has(words, _EVENTS))


def says_exposure(header: str) -> bool:
    words = words_of(header)
    lived = _has(words, "person|life") and (unit_of(header) is not None or "time" in words)
    # A bare "at risk" is a number of people, and "risk" may be a covariate.
    timed = unit_of(header) is not None or "time" in words or "exposed" in words
    at_risk = _has([word for word in words if word != "risk" or timed], _AT_RISK)
    return (at_risk or lived) and not says_rate(header)


def own_header(table: Table, name: str) -> str:
    """What the file calls a column."""
    return next((own for ours, own in table.layout.columns.items() if fold(ours) == name), name)


def column_for(table: Table, name: str) -> str | None:
    """The column of ``count``, ``exposure`` or ``rate``: that so named, or else one like it."""
    if name in table:
        return name
    free = [each for each in table.frame.columns if own_header(table, each) == each]
    if name == "exposure":
        like = [each for each in free if says_exposure(each) and not _rest(each, _AT_RISK)]
        like = [each for each in like if unit_of(each) == "years"] or like
    elif name == "rate":
        kind = f"{_RATE}|{_EVENTS}"
        like = [each for each in free if says_rate(each) and not _rest(each, kind)]
    else:
        like = [each for each in free if _has(words_of(each), _EVENTS) and not says_rate(each)]
        like = [each for each in like if not _rest(each, _EVENTS) and not unit_of(each)]
    return like[0] if len(like) == 1 else None


def exposures_of(table: Table, *states: str) -> list[str]:
    """The columns of time at risk that name just these states, as ``exposure_H`` does."""
    wanted = [word for state in states for word in words_of(state)]
    return [
        name
        for name in table.frame.columns
        if says_exposure(name)
        and all(word in words_of(name) for word in wanted)
        and _rest(name, _AT_RISK) == _rest("_".join(wanted), _AT_RISK)
    ]


def source_column(table: Table) -> str | None:
    return next((name for name in ("from", "state") if name in table), None)


def moves_of(table: Table) -> list[Move]:
    """The columns that each hold one transition's events, if the table is wide."""
    if "to" in table:
        return []
    names = [name for name in table.frame.columns if not says_exposure(name)]
    names = [name for name in names if not says_rate(name) and not name.startswith("age")]
    moves = [
        Move(name, found[1] or found[3], found[2] or found[4])
        for name in names
        if (found := _MOVE.fullmatch(name))
    ]
    # Without an arrow, time_to_event has the same shape: a state must be known from elsewhere.
    ends = [end for move in moves for end in move[1:]]
    moves = [
        move
        for move in moves
        if re.search("[>\u2192].*[^\\d=_]|\\d_*-+>", move.column)
        or (move.source not in ("time", "years", "months", "days") and ends.count(move.source) > 1)
        or move.source in [other.to for other in moves]
        or exposures_of(table, str(move.source))
    ]
    if moves or (source := source_column(table)) is None:
        return moves
    labels = table.text(source).dropna().unique()[:100]
    states = {*map(fold, (*labels, *table.layout.states)), *_DEAD}
    for name in names:
        to = re.sub(r"^(?:(?:counts?|events?|n)_)?(?:to_)?", "", name)
        if to in states or re.match(r"(?:(?:counts?|events?|n)_)?to_", name):
            moves.append(Move(name, None, to))
    return moves

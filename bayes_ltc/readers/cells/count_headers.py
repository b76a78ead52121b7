"""What the headers of a table of counts say: which column is which, and in what unit."""

import re
from typing import NamedTuple

from bayes_ltc.readers.columns.life_columns import SEXES
from bayes_ltc.readers.columns.units import SCALE_WORDS, UNIT_WORDS, has_word, unit_of, words_of
from bayes_ltc.spec.states import DEATHS
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.table import Table

_AT_RISK = (
    r"exposures?|exposed|expo|risk|ptime|persontime|pys?|p(?:years?|yrs?|months?|days?)"
    r"|(?:person|life|policy)(?:years?|yrs?|months?|weeks?|days?)"
)
_EVENTS = r"counts?|events?|transitions|nevents?"
_RATE = r"rates?|intensity|hazard|incidence"
_FILLERS = r"in|of|at|to|x|per|a|total|central|crude|time|person|life|policy|n|no|num|number"
_MOVE = re.compile(
    r"(?:(?:counts?|events?|n|transitions)[_.:]+)?(?:from_)?(.+?)_*(?:-+>|=>|\u2192|>|_to_|\.\.)_*(.+?)"
    r"(?:_(?:counts?|events?|n))?|(?:(?:counts?|events?|n)[_.])?([^\W_]+)[_.]([^\W_]+)"
)
ARROW = " *(?:-+>|=>|\u2192|>| to |_to_) *"


class Move(NamedTuple):
    """A column of events in a wide table. ``source`` is None if each row names its own."""

    column: str
    source: str | None
    to: str


def _rest(header: str, kind: str) -> list[str]:
    """A header's words besides those for its kind of column and its unit."""
    usual = "|".join([kind, _FILLERS, UNIT_WORDS, SCALE_WORDS])
    return [word for word in words_of(header) if not re.fullmatch(usual, word)]


def says_rate(header: str) -> bool:
    words = words_of(header)
    cut = words.index("per") if "per" in words else len(words)
    people = has_word(words[cut:], "|".join([SCALE_WORDS, _AT_RISK, "person|life"]))
    rated = has_word(words, _RATE) and not has_word(words[:cut], "exposures?|exposed")
    return rated or (people and not has_word(words[:cut], f"{_AT_RISK}|person|life"))


def says_exposure(header: str) -> bool:
    words = words_of(header)
    lived = has_word(words, "person|life") and (unit_of(header) is not None or "time" in words)
    # A bare "at risk" is a number of people, and "risk" may be a covariate.
    timed = unit_of(header) is not None or "time" in words or "exposed" in words
    at_risk = has_word([word for word in words if word != "risk" or timed], _AT_RISK)
    return (at_risk or lived) and not says_rate(header)


def own_header(table: Table, name: str) -> str:
    """What the file calls a column."""
    return table.headers.get(name, name)


def column_for(table: Table, name: str) -> str | None:
    """The column of ``count``, ``exposure`` or ``rate``: that so named, or else one like it."""
    if name in table:
        return name
    free = [each for each in table.frame.columns if each not in map(fold, table.layout.columns)]
    if name == "exposure":
        like = [each for each in free if says_exposure(each) and not _rest(each, _AT_RISK)]
        like = [each for each in like if unit_of(each) == "years"] or like
    elif name == "rate":
        kind = f"{_RATE}|{_EVENTS}"
        like = [each for each in free if says_rate(each) and not _rest(each, kind)]
    else:
        like = [each for each in free if has_word(words_of(each), _EVENTS) and not says_rate(each)]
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


def transition_column(table: Table) -> str | None:
    """The column with labels such as ``H->D``, in a table without ``from`` and ``to``."""
    names = [name for name in ("transition", "trans", "move") if table.has(name)]
    if "from" in table or "to" in table or not names:
        return None
    return names[0] if table.text(names[0]).str.contains(ARROW).any() else None


def source_column(table: Table) -> str | None:
    return next((name for name in ("from", "state") if name in table), None)


def _is_state(source: str, ends: list[str]) -> bool:
    return source != "time" and not unit_of(source) and ends.count(source) > 1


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
    moves = [move for move in moves if not re.fullmatch(_EVENTS, move.to)]
    # Without an arrow, time_to_event has the same shape: a state must be known from elsewhere.
    ends = [str(end) for move in moves for end in move[1:]]
    moves = [
        move
        for move in moves
        if re.search("[>\u2192].*[^\\d=_]|\\d_*-+>", move.column)
        or (re.search(r"_to_|\.\.", move.column) and _is_state(str(move.source), ends))
        or exposures_of(table, str(move.source), move.to)
        or (not unit_of(str(move.source)) and exposures_of(table, str(move.source)))
    ]
    if moves or (source := source_column(table)) is None:
        return moves
    labels = table.text(source).dropna().unique()[:100]
    states = {*map(fold, (*labels, *table.layout.states)), *DEATHS}
    for name in names:
        to = re.sub(r"^(?:(?:counts?|events?|n)_)?(?:to_)?", "", name)
        if to in states or re.match(r"(?:(?:counts?|events?|n)_)?to_", name):
            moves.append(Move(name, None, to))
    return moves


def side_by_side(table: Table) -> list[tuple[str, str, dict[str, str | float]]]:
    """The columns of events and of exposure for each sex or year, if they stand side by side."""
    pairs: list[tuple[str, str, dict[str, str | float]]] = []
    for name in table.frame.columns:
        rest = [word for word in words_of(name) if not re.fullmatch(f"{_EVENTS}|n", word)]
        if len(rest) == 1 < len(words_of(name)) and len(own := exposures_of(table, *rest)) == 1:
            if re.fullmatch(r"(?:19|20)\d\d", rest[0]):
                pairs.append((name, own[0], {"year": float(rest[0])}))
            elif rest[0] in SEXES:
                pairs.append((name, own[0], {"sex": SEXES[rest[0]]}))
    return pairs

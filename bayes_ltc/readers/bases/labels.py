"""What a header or a sheet's name says about the rates under it."""

import re
from collections.abc import Collection
from typing import NamedTuple

from bayes_ltc.readers.columns.header_parts import split_scale
from bayes_ltc.spec.models import PRESETS
from bayes_ltc.spec.states import DEATHS, ends
from bayes_ltc.tables.headers import tidy

STATES = {
    **{
        state.casefold(): state
        for preset in PRESETS.values()
        for transition in preset.get("transitions", ())
        for state in ends(transition)
    },
    **dict.fromkeys(("healthy", "active", "able", "autonomous"), "H"),
    **dict.fromkeys(("disabled", "sick", "care", "claim", "dependent"), "D"),
    **dict.fromkeys((*DEATHS, "mortality"), "Dead"),
    "alive": "Alive",
}
"""The usual names of the presets' states."""

_MOVES = {"incidence": ("H", "D"), "inception": ("H", "D"), "recovery": ("D", "H")}
_MOVES |= {"recoveries": ("D", "H")}
_WORDS = {
    "sex": {"female": "females?|women", "male": "males?|men"},
    "values": {
        "probabilities": r"probabilit(?:y|ies)|probs?|1?q ?\(?x\)?|q",
        "intensities": r"intensit(?:y|ies)|hazards?|forces?(?: of)?|mu(?: ?x)?|m ?x",
    },
    "period": {
        "year": "annual|yearly|per year|per annum",
        "quarter": "quarterly|per quarter",
        "month": "monthly|per month",
        "week": "weekly|per week",
    },
}
_FILLERS = r"(?i)\b(?:rates?|values?|transition|of|from|lapses?|termination)\b|[(),:]"
_STEP = (
    r"(?i)(?:^| )(ult(?:imate)?\.?|(?:(?:policy|claim|dur(?:ation)?|years?|months?|weeks?|[xy]) ?)*"
    r"\d+(?: ?(?:-|\u2013|to) ?\d+| ?\+)?(?: ?(?:years?|months?|weeks?))?)$"
)


class Label(NamedTuple):
    """Blank where the label does not say. ``step`` is a calendar year or a duration."""

    move: tuple[str, str] | None = None
    sex: str = ""
    values: str = ""
    period: str = ""
    per: float = 0.0
    step: str = ""
    rest: str = ""
    """The words that were not understood."""

    def over(self, other: "Label") -> "Label":
        return Label._make(mine or theirs for mine, theirs in zip(self, other, strict=True))


def _move(text: str, states: Collection[str]) -> tuple[str, str] | None:
    known, folded = {*STATES, *map(str.casefold, states)}, text.casefold()
    if len(parts := re.split(r" *(?:-+>|=>|\u2192|>| to ) *", text)) == 2 and all(parts):
        return parts[0], parts[1]
    if STATES.get(folded) == "Dead":
        return "Alive", "Dead"
    for cut in range(1, len(text) if folded not in known else 0):
        source, to = text[:cut].strip(" -."), text[cut:].strip(" -.")
        if {source.casefold(), to.casefold()} <= known:
            return (to, source) if STATES.get(source.casefold()) == "Dead" else (source, to)
    return _MOVES.get(folded)


def label_of(header: str, states: Collection[str] = ()) -> Label:
    """``states`` are the user's own, which a header may join without an arrow."""
    text, per = tidy(header), 1.0
    if not re.fullmatch(r"(?i)(?!.*per)[a-z _]*\d+", text):  # "Month 100" has no scale.
        text, per = split_scale(text)
    if not re.search("[>\u2192]", text) or not any("_" in state for state in states):
        text = text.replace("_", " ")
    text, said = re.sub(r"(?i)\b(qx?)(?=\d)", r"\1 ", text), {}
    for facet, kinds in _WORDS.items():
        found = [kind for kind, words in kinds.items() if re.search(rf"(?i)\b({words})\b", text)]
        if len(found) == 1:
            said[facet], text = found[0], re.sub(rf"(?i)\b({kinds[found[0]]})\b", " ", text)
    if re.fullmatch(r"(?i)rates?", tidy(text)) and said.get("period", "year") == "year":
        said.setdefault("values", "intensities")
    text = tidy(re.sub(_FILLERS, " ", text))
    if not _move(text, states) or re.search(r"\S+ \d{4}$", text):
        step = re.search(_STEP, text)
        said["step"], text = (step[1], text[: step.start()]) if step else ("", text)
    if text.casefold() in ("m", "f") and "sex" not in said:
        said["sex"], text = "male" if text.casefold() == "m" else "female", ""
    move = _move(text, states)
    return Label(move=move, per=per * (per > 1), rest="" if move else text, **said)

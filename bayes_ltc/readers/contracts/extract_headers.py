"""The headers that administration systems give to an extract's own columns."""

import re
from collections.abc import Collection

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts.extract_status import END_DATES, STATUSES, says_ended
from bayes_ltc.readers.contracts.places import are_places
from bayes_ltc.readers.contracts.policy_headers import COLUMNS, confirm_option, spaced
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.states import StateGraph
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.table import Table, column_option

DATES = ("birth_date", "issue_date", "claim_date", "extract_date", *END_DATES)
OWN_COLUMNS = ("id", "months_paid", *DATES, *STATUSES)


def _date_of(event: str) -> str:
    return rf"(?:{event}) ?(?:date|dt|dte)|(?:date|dt) (?:of )?(?:{event})"


_NUMBER = r" ?(?:id|no|nr|num|nbr|number|ref|reference)"
_SPELLINGS = {
    "id": (rf"(?:policy|pol){_NUMBER}|policy", rf"(?:contract|certificate|cert){_NUMBER}"),
    "sex": (r"(?:sex|gender)(?: code| cd)?",),
    "birth_date": (rf"{_date_of('birth')}|dob|d o b|born",),
    "issue_date": (
        _date_of("issue|iss"),
        _date_of("effective|eff|inception|commencement|entry|policy|(?:policy|cover) start"),
    ),
    "claim_date": (
        _date_of("(?:claim )?(?:onset|incurral|incurred)|disability|disablement|loss"),
        _date_of("claim|claim start"),
    ),
    "extract_date": (_date_of("extract|valuation|val|as ?of|as at|snapshot"),),
    "death_date": (rf"{_date_of('death')}|dod",),
    "lapse_date": (_date_of("lapse|surrender|cancel(?:lation)?"),),
    "end_date": (_date_of("termination|term|exit|end"), _date_of("expiry|expiration|maturity")),
    "state": (r"(?:health|care|life) (?:state|status)",),
    "policy_status": (r"(?:policy|pol|contract|coverage) (?:status|stat)(?: code| cd| desc)?",),
    "status": (r"status (?:code|cd|desc|description)",),
    "claim_status": (r"(?:claim|clm) (?:status|state)(?: code| cd| desc)?",),
    "end_reason": (r"(?:termination|term|exit) reason",),
    "on_claim": (r"(?:on claim|in claim|claim|disabled|claimant) (?:flag|ind|indicator)|disabled",),
    "dead": (r"deceased|(?:death|dead|deceased) (?:flag|ind|indicator)",),
    "lapsed": (r"lapsed? (?:flag|ind|indicator)",),
    "in_force": (r"in ?force (?:flag|ind|indicator)",),
}
"""For each column, its spellings from the surest down."""
_WHOSE = r"^(?:insured|policyholder|original|orig|policy|pol|coverage) "
_LIKE_OURS = {
    "claim_date": r"\b(?:claim|clm|disab\w*|incur\w*|onset)\b.*\b(?:date|dt)\b",
    "months_paid": r"\b(?:benefits?|claims?|months?|days?|total|amount) (?:\w+ )?(?:paid|used)\b"
    r"|\b(?:remaining|paid claims)\b",
    "end_date": r"\b(?:term\w*|laps\w*|death|cancel\w*|expir\w*)\b.*\b(?:date|dt)\b",
}


def _without_places(table: Table, graph: StateGraph) -> Table:
    if not table.has("state"):
        return table
    labels = {
        label.upper() for label in life_columns.states(table.lenient(), "state").dropna().unique()
    }
    if not are_places(labels) or labels <= {state.upper() for state in graph.states}:
        return table
    table.note(f"The column state holds places ({listing(sorted(labels), 4)}), and not health.")
    return table.part({"us_state": "state"})


def with_our_names(table: Table, graph: StateGraph) -> Table:
    """The table with our names for the columns that it spells another way."""
    table = _without_places(table, graph)
    named, found = set(map(fold, table.layout.columns)), dict[str, str]()
    free = [name for name in table.frame if name not in (*COLUMNS, *OWN_COLUMNS, *named)]
    words = {name: spaced(table.headers[name]) for name in free}
    for ours, spellings in _SPELLINGS.items():
        for spelling in spellings:
            names = [
                name
                for name, said in words.items()
                if re.fullmatch(spelling, said) or re.fullmatch(spelling, re.sub(_WHOSE, "", said))
            ]
            if len(names) == 1 and ours not in (*table.frame, *found):
                found[ours] = names[0]
    if found:
        pairs = ", ".join(f"{table.headers[own]} as {ours}" for ours, own in found.items())
        table.note(f"Columns of {table.name} are read by their usual meaning: {pairs}.")
    return table.part(found)


def other_events(table: Table, unused: Collection[str]) -> dict[str, str]:
    """Doubts about the unused columns that may tell of a claim or of a policy's end."""
    doubts = {}
    for name in set(unused) - set(map(fold, table.layout.columns)):
        header = table.headers[name]
        meant = [ours for ours, signs in _LIKE_OURS.items() if re.search(signs, spaced(header))]
        meant = [ours for ours in meant if ours not in table or ours == "end_date"]
        if meant := meant + ["status"] * says_ended(table, name):
            doubts[name] = (
                f"The column {name!r} of {table.name} is not used, but may be the policies' "
                f"{meant[0]}. If so give {column_option(meant[0], header)}; if not, remove it or "
                f"give {confirm_option(name)}."
            )
    return doubts

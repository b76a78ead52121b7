"""Which policies of an extract have ended, and the state of each life that is still insured."""

import re

import pandas as pd

from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.contracts.extract_dates import days
from bayes_ltc.readers.contracts.policy_terms import Terms
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.shell import quoted
from bayes_ltc.spec.states import DEATHS, StateGraph
from bayes_ltc.tables.categories import FLAGS, key_of, recode
from bayes_ltc.tables.table import Table, column_option, rows_of

_ENDINGS = {
    "dead": rf"(?:{'|'.join(DEATHS)})(?: .*)?",
    "lapsed": r"lapsed?|surrender(?:ed)?|cancell?(?:ed|ation)|not taken(?: up)?|ntu|rescinded",
    "expired": r"expired|expiry|matured|maturity",
    "exhausted": r"(?:benefits? )?exhaust(?:ed|ion)",
    "ended": r"ended|terminated|inactive|not in ?force|void",
}
_WORDS = _ENDINGS | {
    "healthy": r"healthy|well|not on claim|no claim|recovered|recovery|active life",
    "claim": r"disabled|(?:on |in |open |active )?claim(?:ant|ing)?|in payment|claim in payment",
    "active": r"active",
    "in force": r"in ?force|premium paying|paying|alive|live|reinstated|(?:in )?grace(?: period)?",
    "paid up": r"(?:fully )?paid ?up",
}
"""What a label means. An active policy may be on claim, but an active life is not."""
_OWN_WORDS = {
    "state": {"healthy": "active"},
    "policy_status": {"in force": "active"},
    "end_reason": {"in force": "active|open|none|"},
    "claim_status": {
        "claim": r"open|active|approved|paying|(?:in )?(?:elimination|waiting)(?: period)?|y|yes",
        "healthy": r"closed|none|denied|declined|terminated|ended|inactive|n|no|",
    },
}
_FLAGS = {
    "on_claim": ("healthy", "claim"),
    "dead": ("in force", "dead"),
    "lapsed": ("in force", "lapsed"),
    "in_force": ("ended", "in force"),
}
"""What no and yes mean."""
STATUSES = ("state", "status", "policy_status", "claim_status", "end_reason", *_FLAGS)
END_DATES = {"death_date": "dead", "lapse_date": "lapsed", "end_date": "ended"}

_OURS = "="
"""Leads the name of a model's state, which could be any of the words above."""


def _meaning(label: str, name: str, graph: StateGraph) -> str:
    key = key_of(label)
    if name in _FLAGS and key in FLAGS:
        return _FLAGS[name][int(FLAGS[key])]
    for state in graph.states:
        if key == key_of(state):
            return "dead" if state in graph.dead_states else _OURS + state
    words = " ".join(re.findall(r"[^\W_]+", key))
    meanings = (*_OWN_WORDS.get(name, {}).items(), *_WORDS.items())
    return next((meaning for meaning, said in meanings if re.fullmatch(said, words)), "?")


def _meanings(terms: Terms, name: str, graph: StateGraph) -> pd.Series:
    terms.drop_errors(name)
    table = terms.table
    labels = life_columns.states(table, name)
    said = recode(labels, lambda label: _meaning(label, name, graph))
    if name != "state" and "d" not in map(key_of, table.layout.states):
        written = recode(table.text(name), key_of)
        if not (written == key_of(graph.healthy_state)).any():
            remedy = "Say which, with --state-label D=dead or --state-label D=claim"
            table.refuse(name, written == "d", "could be dead or disabled", remedy)
    if (unknown := said == "?").any():
        first = labels[unknown].iloc[0]
        # Leaving such rows out would understate the reserve by a whole class of policies.
        table.fail(
            name,
            unknown,
            "is not understood",
            f"Say what each label means, as in --state-label {quoted(f'{first}=lapsed')} "
            f"(states={{{first!r}: 'lapsed'}} in Python), with one of "
            f"{listing([*graph.live_states, *_WORDS], 45)}. If "
            f"the column is something else, give {column_option('other', table.headers[name])}",
        )
    return said


def statuses(terms: Terms, graph: StateGraph) -> pd.DataFrame:
    """What each column of states or statuses says of each row."""
    table = terms.table
    names = [name for name in STATUSES if table.has(name)]
    return pd.DataFrame({name: _meanings(terms, name, graph) for name in names}, table.frame.index)


def endings(terms: Terms, said: pd.DataFrame, date: pd.Timestamp) -> pd.Series:
    """Why each policy had ended by ``date``; missing if it had not."""
    table = terms.table
    why = pd.Series(None, said.index, "str")
    for ending in reversed(_ENDINGS):
        why = why.mask((said == ending).any(axis=1), ending)
    dated, later = pd.Series(False, said.index), pd.Series(False, said.index)
    for name, ending in END_DATES.items():
        if table.has(name):
            # Cover may be due to end far ahead, but no policy in an extract ended so long ago.
            ends = days(terms, name, date + pd.DateOffset(years=60), blank=True)
            planned = (ends > date) & why.isna()
            if name == "end_date" and "term_years" not in table:
                problem = "is still to come, and is not used: cover ends only with term_years,"
                terms.query(name, planned, problem, "Give that column")
            dated, later = dated | (ends <= date), later | ((ends > date) & ~planned)
            why = why.mask((ends <= date) & (why.isna() | (why == "ended")), ending)
    if (later := later & ~dated).any():
        table.note(
            f"The policies in {rows_of(later)} of {table.name} ended after the valuation date, "
            "and are valued as in force."
        )
    return why.mask(later)


def _any(said: pd.DataFrame, *meanings: str) -> pd.Series:
    return said.isin(meanings).any(axis=1)


def states(terms: Terms, said: pd.DataFrame, claimed: pd.Series, graph: StateGraph) -> pd.Series:
    """The state of each life in force. ``claimed`` marks the rows with a claim date."""
    table, disabled = terms.table, [_OURS + state for state in graph.disabled]
    named = pd.Series(None, said.index, "str")
    ill = _any(said, "claim", *disabled)
    for name in said:
        own = said[str(name)].where(said[str(name)].str.startswith(_OURS))
        well = (said[str(name)] == "healthy") | (own.notna() & ~own.isin(disabled))
        clash = (own.notna() & named.notna() & (own != named)) | (well & ill)
        terms.reject(str(name), clash, f"contradicts {listing(said.columns.drop(name))}")
        named = named.fillna(own)
    if not (ill | named.notna() | _any(said, "healthy", "active")).any():
        ill = claimed
        who = "without a claim_date " * bool(ill.any())
        table.note(f"{table.name} gives no state of health: every life {who}is taken as healthy.")
    elif "state" in said and (said["state"] == _OURS + graph.healthy_state).any():
        unsaid = named.isna() & ~ill & ~_any(said, "healthy", "active") & ~claimed
        terms.doubt(
            "state",
            unsaid & said["state"].isna(),
            "is blank, and is taken as healthy,",
            "Fill it in",
        )
    if len(disabled) == 1:
        named = named.mask(ill, disabled[0])
    elif (vague := ill & named.isna()).any():
        name = next((str(each) for each in said if (said[each] == "claim").any()), "claim_date")
        remedy = f"Give a column state, with one of {listing(graph.disabled)}"
        problem = "does not say which disabled state the life is in"
        if not disabled:
            problem, remedy = "marks a claim", "The model has no disabled state: use another fit"
        table.fail(name, vague, problem, remedy)
    return named.str.removeprefix(_OURS).fillna(graph.healthy_state)


def check_claims(terms: Terms, state: pd.Series, claimed: pd.Series, graph: StateGraph) -> None:
    """A life has a claim date if, and only if, it is disabled."""
    table, disabled = terms.table, state.isin(graph.disabled)
    if disabled.any():
        table.require("claim_date")
    remedy = (
        "It is the start of the present disability: blank it if that is over, or mend the state"
    )
    problem = "is given for a life that is healthy or not disabled"
    terms.reject("claim_date", claimed & ~disabled, problem, remedy)
    remedy = "Give the date on which the present disability began"
    terms.reject("claim_date", disabled & ~claimed, "is blank for a disabled life", remedy)


def says_ended(table: Table, name: str) -> bool:
    """Whether some other column has words such as Lapsed."""
    cells = table.frame[name]
    ended = "|".join(_ENDINGS.values())
    return cells.dtype == "str" and bool(cells.str.fullmatch(f"(?i){ended}").any())

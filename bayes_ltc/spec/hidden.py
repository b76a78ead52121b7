"""What visits cannot show: states that are misreported, and two phases within a state.

A stay in a state with phases begins in the short-stay phase, and settles into the long-stay phase
unless it ends first. The model's coefficients give the exits from the long-stay phase.
"""

from typing import NamedTuple

from bayes_ltc.spec.errors import unknown
from bayes_ltc.spec.priors import Normal, RateBetween
from bayes_ltc.spec.states import StateGraph, ends

MISREPORT = "misreport"
"""The chance that a true state is recorded as another. Its prior is on the odds."""
SHORT_STAY = "short_stay"
"""The rate of an exit in the short-stay phase, as a multiple of that in the long-stay phase."""
SETTLING = "settling"
"""The annual rate at which a short stay becomes a long one."""
AT_ENTRY = "at_entry"
"""Coefficients of the log odds of each true state, and of a long stay, at the first visit."""
VARIABLES = (MISREPORT, SHORT_STAY, SETTLING, AT_ENTRY)

_ENTRY_PRIORS = {"intercept": Normal(sd=2), "age": Normal(sd=0.07), "female": Normal(sd=1)}


class Hidden(NamedTuple):
    """One parameter, which is the coefficient of a centred term in a log rate or a log odds.

    Its ``subject`` is a misreport, an exit, a state, or the `long_stay` of a state.
    """

    variable: str
    subject: str
    term: str
    default: Normal | RateBetween

    @property
    def key(self) -> str:
        """Its place along its variable."""
        return self.subject if self.term == "intercept" else f"{self.subject}: {self.term}"

    @property
    def label(self) -> str:
        return f"{self.variable}[{self.key}]"


def long_stay(state: str) -> str:
    return f"{state} long"


def check_hidden(graph: StateGraph, misreport: tuple[str, ...], phases: tuple[str, ...]) -> None:
    if len(set(misreport)) < len(misreport):
        raise ValueError("a misreport is listed twice")
    for state in (state for each in misreport for state in ends(each)):
        if state not in graph.live_states:
            raise ValueError(f"misreport: {unknown('live state', state, graph.live_states)}")
    left = list(dict.fromkeys(source for source, _ in graph.pairs))
    for state in phases:
        if state not in left:
            raise ValueError(f"phases: {unknown('state with exits', state, left)}")
        if long_stay(state) in graph.states:
            raise ValueError(f"{long_stay(state)!r} names a phase of {state}, so rename that state")


def _uncertain_at_entry(graph: StateGraph, misreport: tuple[str, ...]) -> list[str]:
    """The states that may be confused, less the first of each set, which is the baseline."""
    group = {state: place for place, state in enumerate(graph.live_states)}
    for one, other in map(ends, misreport * len(group)):
        group[one] = group[other] = min(group[one], group[other])
    return [state for place, state in enumerate(graph.live_states) if group[state] != place]


def hidden_parameters(
    graph: StateGraph,
    misreport: tuple[str, ...],
    phases: tuple[str, ...],
    terms: tuple[str, ...],
    true_at_entry: bool,
) -> tuple[Hidden, ...]:
    """In the order of `VARIABLES`. ``terms`` are all that the model has."""
    found = [
        Hidden(MISREPORT, each, "intercept", RateBetween(lower=0.005, upper=0.4))
        for each in misreport
    ]
    for transition, (source, to) in zip(graph.transitions, graph.pairs, strict=True):
        if source in phases:
            faster = Normal(mean=0.5 if to in graph.dead_states else 1.5, sd=1)
            found.append(Hidden(SHORT_STAY, transition, "intercept", faster))
    found += [Hidden(SETTLING, s, "intercept", RateBetween(lower=0.1, upper=4)) for s in phases]
    uncertain = [] if true_at_entry else _uncertain_at_entry(graph, misreport)
    for subject in (*uncertain, *map(long_stay, phases)):
        own = ((term, prior) for term, prior in _ENTRY_PRIORS.items() if term in terms)
        found += [Hidden(AT_ENTRY, subject, term, prior) for term, prior in own]
    return tuple(found)

"""A graph of states, and what each state and transition means."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from bayes_ltc.spec.base import Spec
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_STATES, check_limit

ALIVE = "alive"
"""In a panel, the label of a visit at which a person was alive in an unknown state."""

EITHER = "|"
"""In a panel, joins the states that a person may have been in: ``H|M``."""

DEATHS = (
    *("dead", "death", "deaths", "died", "deceased", "dth", "décès", "deces", "décédé", "décédée"),
    *("decede", "decedee", "mort", "morte", "tod", "verstorben"),
)
"""Labels that mean death and nothing else."""


def ends(transition: str) -> tuple[str, str]:
    """The two states of ``"H->D"``."""
    parts = [part.strip() for part in transition.split("->")]
    if len(parts) != 2 or not all(parts) or parts[0] == parts[1]:
        raise InputError(f"a transition joins two states, as in 'H->D', not {transition!r}")
    return parts[0], parts[1]


Transition = Annotated[str, AfterValidator(lambda text: "->".join(ends(text)))]


class StateGraph(Spec):
    """States and the direct transitions between them."""

    transitions: tuple[Transition, ...] = Field(min_length=1)
    disabled: tuple[str, ...] = ()
    ill: tuple[str, ...] = ()
    healthy: str | None = None
    dead: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _check_graph(self) -> Self:
        check_limit("states", len(self.states), MAX_STATES)
        if len(set(self.transitions)) < len(self.transitions):
            raise ValueError("a transition is listed twice")
        if len({state.casefold() for state in self.states}) < len(self.states):
            raise ValueError("two states differ only in letter case")
        if any(EITHER in state for state in self.states):
            raise ValueError(f"a state's name cannot contain {EITHER!r}")
        if len(self.live_states) > 1 and ALIVE in map(str.casefold, self.states):
            raise ValueError(f"{ALIVE!r} stands for any live state, so rename that state")
        for state in (*self.disabled, *self.ill, *self.dead_states, self.healthy_state):
            if state not in self.states:
                raise ValueError(unknown("state", state, self.states))
        for state in self.dead_states:
            if any(source == state for source, _ in self.pairs):
                raise ValueError(f"the dead state {state!r} has a transition out of it")
            if state in (*self.disabled, *self.ill, self.healthy_state):
                raise ValueError(f"the dead state {state!r} cannot be healthy, ill or disabled")
        return self

    @cached_property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        return tuple(ends(transition) for transition in self.transitions)

    @cached_property
    def dead_states(self) -> tuple[str, ...]:
        """Unless stated, the states with no way out that are neither disabled nor ill."""
        if self.dead is not None:
            return self.dead
        alive = {*(source for source, _ in self.pairs), *self.disabled, *self.ill}
        return tuple(dict.fromkeys(to for _, to in self.pairs if to not in alive))

    @cached_property
    def live_states(self) -> tuple[str, ...]:
        named = [*(source for source, _ in self.pairs), *(to for _, to in self.pairs)]
        return tuple(state for state in dict.fromkeys(named) if state not in self.dead_states)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Live states first, then dead ones: the order of every array over states."""
        reached = {to for _, to in self.pairs}
        return (*self.live_states, *(state for state in self.dead_states if state in reached))

    @property
    def healthy_state(self) -> str:
        """Unless stated, H, or else the first state that is neither disabled nor ill."""
        well = [state for state in self.live_states if state not in (*self.disabled, *self.ill)]
        return self.healthy or ("H" if "H" in well else (well or self.pairs[0])[0])

    def bands_of(self, state: str) -> tuple[int, ...]:
        """The first month of each band of time in a state; one band, unless a model has more."""
        return (0,)

    def kind_of(self, transition: str) -> str:
        """One of mortality, inception, recovery and other."""
        source, to = ends(transition)
        if to in self.dead_states:
            return "mortality"
        if (source in self.disabled) == (to in self.disabled):
            return "other"
        return "inception" if to in self.disabled else "recovery"

    def live_state(self, label: str) -> str:
        """The live state with this name, in any letter case."""
        for state in self.live_states:
            if state.casefold() == label.strip().casefold():
                return state
        raise InputError(unknown("live state", label, self.live_states))

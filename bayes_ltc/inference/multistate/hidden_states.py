"""The states that a panel's likelihood follows, and how a model's parameters act on them."""

from functools import cached_property

import numpy as np

from bayes_ltc.spec.hidden import AT_ENTRY, MISREPORT, SETTLING, SHORT_STAY, long_stay
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ends

type Row = tuple[str, str]
"""A row of slopes: a hidden variable and its subject, or no variable and a transition."""


class HiddenStates:
    """The live states, then their long-stay phases, then the dead.

    A state with phases stands for its short-stay phase, which is the one that people enter.
    Without misreports or phases these are simply the model's states and transitions.
    """

    def __init__(self, model: MultiState) -> None:
        self.model, live = model, len(model.live_states)
        self.names = [*model.live_states, *map(long_stay, model.phases), *model.states[live:]]
        self.true = [*model.live_states, *model.phases, *model.states[live:]]
        self.live = live + len(model.phases)
        self.rows = list(dict.fromkeys((each.variable, each.subject) for each in model.hidden))

    @cached_property
    def _moves(self) -> list[tuple[str, str, list[Row]]]:
        """Each move's two states, and the rows that add up to its log rate."""
        model, moves = self.model, []
        for name, (source, to) in zip(model.transitions, model.pairs, strict=True):
            moves.append((source, to, [("", name), (SHORT_STAY, name)]))
            if source in model.phases:
                moves.append((long_stay(source), to, [("", name)]))
        return moves + [(state, long_stay(state), [(SETTLING, state)]) for state in model.phases]

    @property
    def edges(self) -> np.ndarray:
        """Each move's source over its target."""
        places = [(self.names.index(one), self.names.index(to)) for one, to, _ in self._moves]
        return np.array(places, np.int32).T.copy()

    @property
    def spread(self) -> np.ndarray:
        """The rows of slopes in each log rate, each live state's log share at entry, and each
        misreport's log odds. A model without hidden states has only the log rates."""
        model, sums = self.model, [rows for _, _, rows in self._moves]
        if model.hidden:
            live = zip(self.names[: self.live], self.true, strict=False)
            sums += [[(AT_ENTRY, name), (AT_ENTRY, true)] for name, true in live]
            sums += [[(MISREPORT, each)] for each in model.misreport]
        rows = [*(("", name) for name in model.transitions), *self.rows]
        return np.array([[row in parts for row in rows] for parts in sums], float)

    @property
    def placement(self) -> np.ndarray:
        """Where each hidden parameter acts, as (further row and term, parameter)."""
        terms, hidden = self.model.all_terms, self.model.hidden
        matrix = np.zeros((len(self.rows), len(terms), len(hidden)))
        for at, each in enumerate(hidden):
            matrix[self.rows.index((each.variable, each.subject)), terms.index(each.term), at] = 1
        return matrix.reshape(len(self.rows) * len(terms), len(hidden))

    def masks(self, recorded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ``masks`` and ``misread`` of `markov.records`, from the states that labels name.

        There is a mask for no visit, one for each label, and one for each label taken as true.
        """
        states = self.model.states
        true = np.array([states.index(state) for state in self.true])
        own = recorded[:, true].astype(float)
        masks = np.vstack([np.ones(len(true)), own, own])
        misread = np.zeros((len(self.model.misreport), *masks.shape))
        for at, (source, to) in enumerate(map(ends, self.model.misreport)):
            change = recorded[:, [states.index(to)]] - own
            misread[at, 1 : 1 + len(own)] = change * (true == states.index(source))
        return masks, misread

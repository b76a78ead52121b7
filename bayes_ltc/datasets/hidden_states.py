"""Phases as states of their own, and the wrong answers of a synthetic survey."""

import numpy as np

from bayes_ltc.markov.bands import Bands
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.hidden import MISREPORT, SETTLING, SHORT_STAY
from bayes_ltc.spec.states import ends


def _value(fit: Fit, variable: str, key: str, draw: int) -> float:
    return float(fit.posterior[variable].loc[:, :, key].to_numpy().ravel()[draw])


class Unfolded:
    """A model's graph with each long-stay phase as a live state, after the model's own.

    ``state`` gives the model's state for each of these. ``column`` gives the model's column of
    rates for each column here but the last ones, which are the rates of settling.
    """

    def __init__(self, fit: Fit, draw: int) -> None:
        model = fit.multi_state()
        self.bands = own = Bands.of(model)
        phased = [model.states.index(state) for state in model.phases]
        self.state = np.array([*range(own.live), *phased, *range(own.live, len(model.states))])
        long_exits = [at for at, (source, _) in enumerate(own.pairs) if source in phased]
        self.column = np.array([*range(len(own.columns)), *long_exits])
        self._multiples = np.ones(len(self.column))
        for at in long_exits:
            self._multiples[at] = _value(fit, SHORT_STAY, model.transitions[at], draw)
        self._settling = [_value(fit, SETTLING, state, draw) for state in model.phases]
        if phased:
            long = {state: own.live + place for place, state in enumerate(phased)}
            pairs = [(source, to + len(long) * (to >= own.live)) for source, to in own.pairs]
            pairs += [(long[pairs[at][0]], pairs[at][1]) for at in long_exits]
            firsts = ((0,),) * len(self.state)
            self.bands = Bands((*pairs, *long.items()), own.live + len(long), firsts)

    def rates(self, rates: np.ndarray) -> np.ndarray:
        """From the model's rates, as (cell, column)."""
        settling = np.broadcast_to(self._settling, (len(rates), len(self._settling)))
        return np.hstack([rates.take(self.column, 1) * self._multiples, settling])


def as_recorded(fit: Fit, draw: int, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """True states as (person, wave), each misread independently by the fit's chances."""
    model, recorded = fit.multi_state(), states.copy()
    if not model.misreport:
        return recorded
    luck = rng.random(states.shape)
    if model.true_at_entry:
        luck[:, 0] = np.inf
    for each in model.misreport:
        true, other = map(model.states.index, ends(each))
        chance = _value(fit, MISREPORT, each, draw) * (states == true)
        recorded[(luck >= 0) & (luck < chance)] = other
        luck -= chance
    return recorded

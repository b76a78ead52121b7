"""Two phases of a stay, as the exit rates by band of duration that have the same effect.

Nobody sees a stay's phase, so its rates are those of the two phases, weighted by the chance that it
is still short. That chance depends only on the stay's length and on the rates during it. With
``decay`` the rate at which the short phase empties faster than the long one, the odds of a long
stay after d years are settling * integral(exp(integral(decay))), both taken back from now to d.
"""

import dataclasses
from collections.abc import Iterable
from itertools import repeat

import numpy as np

from bayes_ltc.markov.bands import Bands
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.design import centres, design_matrix
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.durations import MAX_DURATION_MONTHS
from bayes_ltc.spec.hidden import SETTLING, SHORT_STAY

_TOLERANCE = 0.0025
"""How far the chance of staying may stray within a band, as a share of itself, at the worst age.

Errors in values are several times smaller.
"""
_OPEN_MONTHS = 120
"""The last band has the mean rates of its first so many months."""
_AGES, _DRAWS = (55, 75, 95), 24
"""Where the tolerance is tried."""


def short_shares(
    settling: np.ndarray, decays: Iterable[np.ndarray], years: np.ndarray
) -> np.ndarray:
    """The mean chance of the short phase in each of the bands that last so many ``years``."""
    short, growth, means = np.ones(1), settling, []
    for decay, width in zip(decays, years, strict=False):
        decay = np.where(decay == 0, 1e-12, decay)
        exponent = np.minimum(decay * width, 300)
        span = np.expm1(exponent) / decay
        odds = growth * span
        short, gap = short / (1 + odds), (decay - growth) * span / (1 + odds)
        # The gap is log1p's argument, whose digits are lost near 0 by one form and -1 by the other.
        logs = exponent - np.log1p(odds)
        means.append(
            short * span / width * np.divide(logs, gap, out=1 - gap / 2, where=abs(gap) > 1e-5)
        )
        growth = growth * np.exp(logs)
    return np.stack(means)


class Phases:
    """The bands of a fit's states with phases, as few as keep to the tolerance, and their rates."""

    def __init__(self, fit: Fit) -> None:
        model, size = fit.multi_state(), fit.shape[0] * fit.shape[1]
        plain = Bands.of(model)
        self._settling, self._exits = {}, {}
        self._extra = np.zeros((len(model.transitions), size))
        for name in model.phases:
            state = model.states.index(name)
            self._settling[state] = fit.posterior[SETTLING].loc[:, :, name].to_numpy().ravel()
            self._exits[state] = np.flatnonzero(plain.edges.source == state)
            for at in self._exits[state]:
                multiple = fit.posterior[SHORT_STAY].loc[:, :, model.transitions[at]]
                self._extra[at] = multiple.to_numpy().ravel() - 1
        draws = np.unique(np.linspace(0, size - 1, _DRAWS).astype(int))
        extra = _typical_rates(fit, draws) * self._extra[:, draws]
        firsts = list(plain.firsts)
        for state, exits in self._exits.items():
            firsts[state] = _first_months(self._settling[state][draws], extra[:, exits])
        self.bands = dataclasses.replace(plain, firsts=tuple(firsts))
        self.years_back = (max(map(max, firsts)) + _OPEN_MONTHS // 2) // 12 + 2

    def rates(self, long: np.ndarray, past: np.ndarray, chunk: slice) -> np.ndarray:
        """Rates as (cell, column, draw), from the long-stay phase's as (row, transition, draw).

        ``past`` is (years back, cell): the row that held so many years before each cell.
        """
        bands, extra, now = self.bands, long * self._extra[:, chunk], past[0]
        rates = long[now].take(bands.transition, axis=1)
        for state, exits in self._exits.items():
            firsts, settling = bands.firsts[state], self._settling[state][chunk]
            years = np.diff(firsts, append=firsts[-1] + _OPEN_MONTHS) / 12
            decay = settling + extra[:, exits].sum(axis=1)
            # A cell is a year long, so a given time before it falls in one of two earlier ones.
            whole, parts = np.divmod(np.array(firsts) / 12 + years / 2, 1)
            decays = (
                (1 - part) * decay[past[back]] + part * decay[past[back + 1]]
                for back, part in zip(whole.astype(int), parts, strict=True)
            )
            short = short_shares(settling, decays, years).swapaxes(0, 1)
            for at in exits:
                rates[:, bands.column[at, : len(firsts)]] += short * extra[now, at, None]
        return np.clip(rates, 0, MAX_RATE, out=rates)


def _typical_rates(fit: Fit, draws: np.ndarray) -> np.ndarray:
    """Long-stay rates of men and women at a few ages, as (life, transition, draw)."""
    model = fit.multi_state()
    cells = {name: centres(model).get(name, 0.0) for name in model.covariates}
    sexes, year = np.repeat(["female", "male"], len(_AGES)), fit.record.last_year or model.origin
    design = design_matrix(model, {**cells, "age": np.tile(_AGES, 2), "sex": sexes, "year": year})
    logs = np.einsum("ck,dsk->csd", design, fit.draws.coefficients[draws])
    return np.exp(np.minimum(logs, np.log(MAX_RATE)))


def _first_months(settling: np.ndarray, extra: np.ndarray) -> tuple[int, ...]:
    """Each band is as wide as it can be. ``extra`` is short less long, as (life, exit, draw)."""
    months = np.full(MAX_DURATION_MONTHS + _OPEN_MONTHS, 1 / 12)
    short = short_shares(settling, repeat(settling + extra.sum(axis=1)), months)
    forces = short * abs(extra).sum(axis=1) / 12

    def strays(first: int, width: int) -> bool:
        own = forces[first : first + width]
        errors = abs((own - own.mean(axis=0)).cumsum(axis=0))
        return bool(errors.mean(axis=-1).max() > _TOLERANCE)

    firsts = [0]
    while firsts[-1] < MAX_DURATION_MONTHS and strays(firsts[-1], _OPEN_MONTHS):
        width = next(w for w in range(1, _OPEN_MONTHS) if strays(firsts[-1], w + 1))
        firsts.append(min(firsts[-1] + width, MAX_DURATION_MONTHS))
    # Phases that hardly differ still have two bands, so that every such fit has durations.
    return (*firsts, 12) if len(firsts) == 1 else tuple(firsts)

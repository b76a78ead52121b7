"""The exact likelihood of a panel, made cheap enough to sample when the panel is large."""

from typing import NamedTuple

import numpy as np

from bayes_ltc.data.panel import Panel
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.panel_intervals import Intervals, Segments
from bayes_ltc.inference.multistate.parameters import Mode, Parameters, centred
from bayes_ltc.markov.graph import in_threads
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.multistate import MultiState

_FEW_PIECES = 5000
_CHECKED_DRAWS = 30
_GROUPINGS = ((1, 0.1), (2, 0.1), (4, 0.0))
"""Arguments of `Intervals.grouped`, cheapest first. Short stays in a state need more parts."""
_TRIAL_DRAWS, _TRIAL_SPREAD, _TRIAL_ERROR = 12, 2.0, 1.2
"""A grouping is tried at twice the posterior's width, where a quadratic error is four times its
size, so that it cannot hide a false peak just beyond the true one."""


def _error(sampled: Segments, full: Segments, slopes: np.ndarray, shocks: np.ndarray) -> float:
    """The SD over these draws of the full log-likelihood less the sampled one."""

    def difference(draw: int) -> float:
        near = likelihoods.panel_segments(slopes[draw], shocks[draw], *sampled)[0]
        return full.log_probabilities(slopes[draw], shocks[draw]).sum() - near

    return float(np.std(in_threads(difference, range(len(slopes))), ddof=1))


class PanelLikelihood(NamedTuple):
    """The likelihood to sample, the fully split one, and the first one's mode."""

    sampled: Segments
    full: Segments
    mode: Mode

    @property
    def is_slow(self) -> bool:
        return self.sampled is self.full and len(self.full.years) > _FEW_PIECES

    def grouping_error(self, model: MultiState, draws: Draws, periods: int) -> float | None:
        if self.sampled is self.full:
            return None
        slopes, shocks = centred(model, draws, periods)
        chosen = np.linspace(0, len(slopes) - 1, _CHECKED_DRAWS).astype(int)
        return _error(self.sampled, self.full, slopes[chosen], shocks[chosen])


def _corrected(
    free: Parameters, plain: Segments, full: Segments, events: np.ndarray, guess: np.ndarray
) -> PanelLikelihood | None:
    """The grouped likelihood, tilted to have the full one's gradient at the mode; None if poor.

    The two then agree on where the posterior is, and should differ only slightly in its width.
    """
    model, periods = free.model, events.shape[1]
    mode = free.mode(likelihoods.panel_segments, plain, guess, periods)
    for _ in range(2):
        slopes = free.slopes(mode.point)
        # Roughly where the frailty will put each period's rate: its residual, shrunk.
        shrunk = mode.excess / (events + model.unit_of("loading") ** -2)
        shocks = (model.variant == "frailty") * shrunk
        exact, near = (
            np.hstack(likelihoods.panel_segments(slopes, shocks, *each)[1:])
            for each in (full, plain)
        )
        tilt = (exact - near)[:, : plain.design.shape[1]].copy()
        sampled = plain._replace(tilt=tilt, anchor=slopes)
        mode = free.mode(likelihoods.panel_segments, sampled, mode.point, periods)
    steps = np.random.default_rng(0).normal(0, _TRIAL_SPREAD, (_TRIAL_DRAWS, len(guess)))
    trials = free.slopes(mode.point + steps @ mode.axes.T)
    error = _error(sampled, full, trials, np.tile(shocks, (_TRIAL_DRAWS, 1, 1)))
    return PanelLikelihood(sampled, full, mode) if error < _TRIAL_ERROR else None


def panel_likelihood(
    model: MultiState, panel: Panel, events: np.ndarray, guess: np.ndarray, *, group: bool
) -> PanelLikelihood:
    """Group like intervals if that pays and is accurate. ``events`` are (transition, period)."""
    periods = events.shape[1]
    intervals, free = Intervals(model, panel, periods), Parameters.of(model)
    full, _ = intervals.in_full()
    for grouping in _GROUPINGS if group and len(full.years) > _FEW_PIECES else ():
        plain = intervals.grouped(*grouping)
        if len(plain.years) > len(full.years) / 2:
            break
        if found := _corrected(free, plain, full, events, guess):
            return found
    return PanelLikelihood(full, full, free.mode(likelihoods.panel_segments, full, guess, periods))

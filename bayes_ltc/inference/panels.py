"""The exact likelihood of a panel, made cheap enough to sample when the panel is large."""

from typing import NamedTuple

import numpy as np

from bayes_ltc.data.panel import Panel
from bayes_ltc.inference import kernels
from bayes_ltc.inference.intervals import Intervals, Segments
from bayes_ltc.inference.parameters import Parameters, centred
from bayes_ltc.markov.graph import in_threads
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.multistate import MultiState

_FEW_PIECES = 5000
_CHECKED_DRAWS = 30


class PanelLikelihood(NamedTuple):
    """The likelihood to sample, the fully split one, and the results of `Parameters.mode`."""

    sampled: Segments
    full: Segments
    mode: np.ndarray
    excess: np.ndarray

    def grouping_error(self, model: MultiState, draws: Draws, periods: int) -> float | None:
        """The SD over draws of the full log-likelihood less the sampled one."""
        if self.sampled is self.full:
            return None
        slopes, shocks = centred(model, draws, periods)

        def difference(draw: int) -> float:
            sampled = kernels.panel_segments(slopes[draw], shocks[draw], *self.sampled)[0]
            return self.full.log_probabilities(slopes[draw], shocks[draw]).sum() - sampled

        chosen = np.linspace(0, len(slopes) - 1, _CHECKED_DRAWS).astype(int).tolist()
        return float(np.std(in_threads(difference, chosen), ddof=1))


def panel_likelihood(
    model: MultiState, panel: Panel, events: np.ndarray, guess: np.ndarray, *, group: bool
) -> PanelLikelihood:
    """Group like intervals if that pays, and remove the first-order error of doing so.

    The grouped likelihood is tilted to have the full one's gradient at the mode. So the two agree
    on where the posterior is, and differ only slightly in its width. ``events`` are by
    (transition, period).
    """
    periods = events.shape[1]
    intervals, free = Intervals(model, panel, periods), Parameters.of(model)
    full, _ = intervals.in_full()
    sampled = intervals.grouped() if group and len(full.years) > _FEW_PIECES else full
    if len(sampled.years) > len(full.years) / 2:
        sampled = full
    plain = sampled
    mode, excess = free.mode(kernels.panel_segments, plain, guess, periods)
    for _ in range(0 if sampled is full else 2):
        slopes = free.slopes(mode)
        # Roughly where the frailty will put each period's rate: its residual, shrunk.
        shocks = (model.variant == "frailty") * excess / (events + model.unit_of("loading") ** -2)
        exact, near = (
            np.hstack(kernels.panel_segments(slopes, shocks, *each)[1:]) for each in (full, plain)
        )
        tilt = (exact - near)[:, : plain.design.shape[1]].copy()
        sampled = plain._replace(tilt=tilt, anchor=slopes)
        mode, excess = free.mode(kernels.panel_segments, sampled, mode, periods)
    return PanelLikelihood(sampled, full, mode, excess)

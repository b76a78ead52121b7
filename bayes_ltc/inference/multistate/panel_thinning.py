"""The exact likelihood of a panel, made cheap enough to sample when the panel is large.

A weighted sample of the segments stands in for them all. It is given the full likelihood's gradient
and curvature at the mode, so it has only to supply the shape beyond those. The draws that it gives
are then checked against the full likelihood.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from bayes_ltc.data.panel import Panel
from bayes_ltc.inference.multistate.likelihoods import panel_segments
from bayes_ltc.inference.multistate.panel_intervals import Intervals
from bayes_ltc.inference.multistate.panel_segments import Segments
from bayes_ltc.inference.multistate.parameters import Mode, Parameters
from bayes_ltc.markov.graph import in_threads
from bayes_ltc.markov.segments import ENTRY_ROW, FIRST, MASK, START, TARGETS
from bayes_ltc.posterior.design import centres
from bayes_ltc.spec.multistate import MultiState

_FEW_PIECES = 5000
_INTERVALS, _SEGMENTS, _GROWTH = 1000, 400, 4
"""The least size of the first sample, in both measures, and how much larger each next one is."""
_SAVING, _SAVING_WITH_PHASES = 2, 8
"""A sample must have this many times fewer pieces. Its pieces are long, and a short stay's fast
exits make a long piece several times as costly."""
_CURVATURE_INTERVALS = 30_000
_PROBES, _ROUNDS, _CHECKED_DRAWS = 6, 8, 40
_STEP = 1e-5
_CLIMB = {"maxiter": 8, "gtol": 0.1, "ftol": 0}

type Point = tuple[np.ndarray, np.ndarray]
"""Slopes and shocks."""


def _scores(sample: Segments, at: Point, moved: list[Point]) -> np.ndarray:
    """The slope of each segment's log-likelihood towards points a step away."""
    unit = sample._replace(weights=np.ones(len(sample.weights)))
    logs = np.array([unit.log_probabilities(*point) for point in moved])
    return (logs - unit.log_probabilities(*at)) / _STEP


def _calibrated(weights: np.ndarray, scores: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Positive weights near these, under which the scores add up to about the target."""
    for _ in range(3):
        information = scores * weights @ scores.T + np.eye(len(scores))
        change = np.linalg.solve(information, target - scores @ weights) @ scores
        weights = weights * np.exp(change.clip(-0.5, 0.5))
    return weights


class PanelLikelihood:
    """The full likelihood and its stand-ins. ``events`` are rough, as (transition, period)."""

    def __init__(self, model: MultiState, panel: Panel, events: np.ndarray) -> None:
        self.model, self.events, self.periods = model, events, events.shape[1]
        self.free = Parameters.of(model).with_hidden()
        intervals = Intervals(model, panel, self.periods)
        self.full, self.intervals = intervals.in_full()[0], len(intervals.duration)
        self.units = np.array([model.unit_of(term) for term in model.all_terms], float)
        self.calm = np.zeros(events.shape)
        self.size = max(_INTERVALS, _SEGMENTS * self.intervals // len(self.full.weights))

    def stand_ins(self, guess: np.ndarray, *, thin: bool) -> Iterator[tuple[Segments, Mode]]:
        """Ever closer likelihoods, each with its mode. The last is the full one."""
        mode, pieces = Mode(guess, self._rough_axes(), self.calm), len(self.full.years)
        saving = _SAVING_WITH_PHASES if self.model.phases else _SAVING
        if thin and pieces > max(_FEW_PIECES, saving * self.size):
            mode, influence = self._climb(mode)
            size = self.size
            while saving * min(size, self.intervals) < pieces:
                most = max(_CURVATURE_INTERVALS, _GROWTH * size)
                curving = self._sample(influence, most, merged=False)
                sampled = self._corrected(self._sample(influence, size, merged=True), mode, curving)
                yield sampled, self._mode(sampled, mode)
                if size >= self.intervals:
                    break
                size *= _GROWTH
        yield self.full, self._mode(self.full, mode)

    def error(self, sampled: Segments, slopes: np.ndarray, shocks: np.ndarray) -> float | None:
        """The SD over some of these draws of the full log-likelihood less a stand-in's."""
        if sampled is self.full:
            return None

        def difference(at: int) -> float:
            draw = slopes[at], shocks[at]
            return self.full.log_probabilities(*draw).sum() - sampled.total(*draw)[0]

        chosen = np.linspace(0, len(slopes) - 1, _CHECKED_DRAWS).astype(int)
        return float(np.std(in_threads(difference, chosen.tolist()), ddof=1))

    def _mode(self, data: Segments, near: Mode) -> Mode:
        return self.free.mode(panel_segments, data, near.point, self.periods, near.axes)

    def _rough_axes(self) -> np.ndarray:
        rows = len(self.free.placement) // len(self.units)
        events = np.full(rows, self.events.sum() / 100)
        events[: len(self.events)] = self.events.sum(axis=1)
        information = np.outer(events, self.units**-2).ravel() @ self.free.placement
        return np.diag((information + self.free.sd**-2) ** -0.5)

    def _density(self, z: np.ndarray, near: Mode) -> tuple[float, np.ndarray]:
        """Minus the full log posterior without frailty, along these axes, and its gradient."""
        point = near.point + near.axes @ z
        value, gradient = self.free.density(panel_segments, self.full, self.periods)(point)
        return -value, -gradient @ near.axes

    def _climb(self, mode: Mode) -> tuple[Mode, np.ndarray]:
        """Near the full likelihood's mode, and each segment's influence there.

        A sample's own mode can be far off, so a sample only gives the axes to climb along.
        """
        free = self.free
        for _ in range(_ROUNDS):
            influence = self._influence(mode)
            sample = self._sample(influence, _GROWTH * self.size, merged=True)
            at, *moved = free.slopes(mode.point + np.vstack([0 * mode.point, _STEP * mode.axes.T]))
            scores = _scores(sample, (at, self.calm), [(slopes, self.calm) for slopes in moved])
            prior = mode.axes.T / free.sd
            sizes, turn = np.linalg.eigh(scores * sample.weights @ scores.T + prior @ prior.T)
            mode = mode._replace(axes=mode.axes @ turn * sizes**-0.5 @ turn.T)
            step = minimize(
                self._density, 0 * mode.point, (mode,), "L-BFGS-B", jac=True, options=_CLIMB
            ).x
            mode = mode._replace(point=mode.point + mode.axes @ step)
            if np.abs(step).max() < 1:
                break
        excess = self.full.total(free.slopes(mode.point), self.calm)[2]
        return mode._replace(excess=excess), influence

    def _influence(self, mode: Mode) -> np.ndarray:
        """How much each segment bends and tilts the log-likelihood across the posterior."""
        steps = np.random.default_rng(0).standard_normal((_PROBES, len(mode.point))) @ mode.axes.T
        points = list(self.free.slopes(mode.point + np.vstack([steps, -steps, 0 * mode.point])))
        logs = np.array(in_threads(lambda at: self.full.log_probabilities(at, self.calm), points))
        up, down = logs[:_PROBES] - logs[-1], logs[_PROBES:-1] - logs[-1]
        tilt = ((up - down) / 2) ** 2 / np.maximum(self.full.weights, 1e-300)
        influence = (np.abs(up + down) + tilt).mean(axis=0)
        return influence + 0.1 * influence.mean() * self.full.weights

    @cached_property
    def _order(self) -> np.ndarray:
        """Like segments side by side, so that every kind has its share of an even sample."""
        table, full = self.full.segments, self.full
        place, records = np.argsort(table[:, FIRST]), np.zeros(len(table), np.int64)
        records[place] = np.add.reduceat(full.pieces[:, MASK] ** 2, table[place, FIRST])
        terms = full.design[table[:, ENTRY_ROW], : len(self.units)].T
        finest_first = sorted(terms, key=lambda values: -len(np.unique(values)))
        return np.lexsort((*finest_first, records, table[:, TARGETS], table[:, START]))

    def _sample(self, influence: np.ndarray, intervals: int, *, merged: bool) -> Segments:
        """A systematic sample of about this many intervals, with chances as their influence."""
        size, chance = intervals * len(influence) / self.intervals, influence
        for _ in range(20):
            chance = np.minimum(chance * size / chance.sum(), 1)
        marks = np.floor(chance[self._order].cumsum() + 0.5)
        chosen = self._order[np.diff(marks, prepend=0) > 0]
        return self.full.part(chosen, 1 / chance[chosen], merged=merged)

    def _coordinates(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The correction's basis, and the change that moves each of its coordinates by 1.

        The data cannot tell a frailty's level and slope from the intercepts and trends. So those
        have no coordinates of their own, but add to those of each period's shock.
        """
        model, terms = self.model, len(self.units)
        size = np.append(np.tile(self.units, rows), np.ones(self.calm.size))
        used = np.append(self.free.placement.any(axis=1), np.zeros(self.calm.size, bool))
        basis = np.diag(1 / size)
        if model.variant == "frailty":
            line = np.zeros((self.periods, terms))
            line[:, 0] = 1
            elapsed = np.arange(1, self.periods + 1) - centres(model)["trend"]
            line[:, model.all_terms.index("trend")] = elapsed
            lines = np.kron(np.eye(len(self.calm), rows), line)
            basis[rows * terms :, : rows * terms] = lines
            used[: rows * terms] &= ~lines.any(axis=0)
            used[rows * terms :] = True
        return basis[used], np.diag(size)[used]

    def _corrected(self, sample: Segments, mode: Mode, curving: Segments) -> Segments:
        """The sample with the full gradient at the mode, and the curvature of ``curving``.

        Its weights do most of that for the gradient. A sum of true log-likelihoods follows the
        posterior along a bent ridge, as a linear term would not.
        """
        # Roughly where the frailty will put each period's rate: its residual, shrunk.
        shocks = mode.excess / (self.events + self.model.unit_of("loading") ** -2)
        anchor = slopes, shocks = (
            self.free.slopes(mode.point),
            shocks * (self.model.variant == "frailty"),
        )
        basis, moves = self._coordinates(len(slopes))
        points = [
            (slopes + one.reshape(slopes.shape), shocks + other.reshape(shocks.shape))
            for one, other in zip(*np.hsplit(_STEP * moves, [slopes.size]), strict=True)
        ]

        def gradient(data: Segments, point: Point = anchor) -> np.ndarray:
            return moves @ np.append(*data.total(*point)[1:])

        target = gradient(self.full)
        weights = _calibrated(sample.weights, _scores(sample, anchor, points), target)
        sample = sample._replace(weights=weights)
        *moved, here = in_threads(
            lambda point: gradient(curving, point) - gradient(sample, point), [*points, anchor]
        )
        hessian = (np.array(moved) - here) / _STEP
        rows = basis @ np.append(*anchor), target - gradient(sample), (hessian + hessian.T) / 2
        return sample._replace(basis=basis, correction=np.vstack(rows))

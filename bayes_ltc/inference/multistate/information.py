"""What the likelihood alone says near the posterior's mode, set apart from the priors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ltc.inference.multistate.panel_segments import Segments
from bayes_ltc.inference.multistate.parameters import Parameters

_STEP = 1e-4


@dataclass(frozen=True)
class Information:
    """A log-likelihood without frailty, as a function of the centred coefficients."""

    free: Parameters
    kernel: Callable[..., Any]
    data: tuple[np.ndarray, ...]
    periods: int
    mode: np.ndarray

    @classmethod
    def of_panel(
        cls, free: Parameters, data: Segments, periods: int, mode: np.ndarray
    ) -> "Information":
        """Parameters of hidden states, which ``free`` and ``mode`` include, stay at the mode."""
        own, moves = Parameters.of(free.model), len(free.model.transitions)
        hidden = free.slopes(mode)[moves:]

        def kernel(slopes: np.ndarray, shocks: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            value, by_slope, by_shock = data.total(np.vstack([slopes, hidden]), shocks)
            return value, by_slope[:moves], by_shock

        return cls(own, kernel, (), periods, mode[: len(own.mean)])

    def __call__(self, coefficient: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the gradient."""
        calm = np.zeros((len(self.free.model.transitions), self.periods))
        value, by_slope, _ = self.kernel(self.free.slopes(coefficient), calm, *self.data)
        return value, by_slope.ravel() @ self.free.placement

    @cached_property
    def curvature(self) -> np.ndarray:
        """The observed information at the mode, with none where the likelihood curves upwards."""
        model = self.free.model
        units = np.array([model.unit_of(c.term) for c in model.coefficients[: len(self.mode)]])
        falls = [
            self(self.mode - step)[1] - self(self.mode + step)[1] for step in np.diag(_STEP * units)
        ]
        scaled = np.array(falls) * units / (2 * _STEP)
        sizes, rotation = np.linalg.eigh((scaled + scaled.T) / 2)
        return (rotation * np.maximum(sizes, 0)) @ rotation.T / np.outer(units, units)

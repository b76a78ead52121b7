"""Sampling coordinates for the index's walk, of one sex or of two.

Each cosine wave of its steps is measured from where prior and data together would put it at the
current volatility. That is the centred form for waves that the data pin down, and the non-centred
form for those they do not, so neither national deaths nor a small survey make a funnel. The first
wave is the mean step, from which the drift is measured.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.fft import dct

from bayes_ltc.inference.sampler.nuts import Start, Tensors
from bayes_ltc.inference.sampler.ops import times
from bayes_ltc.spec.priors import Normal, RateBetween


class Waves:
    """What a rough index and its precision say of each wave. Make it inside the PyMC model."""

    def __init__(self, rough: np.ndarray, precision: np.ndarray, log_volatility: float) -> None:
        steps = len(rough) - 1
        waves = dct(np.eye(steps), norm="ortho", axis=0).T
        paths = np.vstack([np.zeros(steps), waves.cumsum(axis=0)])
        information = precision @ (paths - precision @ paths / precision.sum()) ** 2
        estimate = np.diff(rough) @ waves
        self.basis = pm.Data("wave_paths", paths[1:])
        self.precision = pm.Data("wave_precision", information)
        self.weighted_estimate = pm.Data("wave_estimate", information * estimate)
        self.bends = pm.Data("wave_bends", (np.arange(steps) > 0).astype(float))

        grid = log_volatility + np.linspace(-3, 3, 61)
        variance = np.exp(2 * grid)[:, None] + 1 / information[1:]
        score = (
            -(np.log(variance) + estimate[1:] ** 2 / variance).sum(axis=1)
            - (grid - log_volatility) ** 2 * 2
        )
        best = score.argmax()
        self.standardised = estimate[1:] / np.sqrt(variance[best])
        self.reliability = np.exp(2 * grid[best]) / variance[best]
        self.start: Start = {
            "volatility": (grid[best], 0.2),
            "drift": (np.array(0.0), 1.0),
            "walk": (np.zeros(steps), 1.0),
        }

    def _values(self, amplitude: Any, drift_error: Any) -> Tensors:
        drift = (amplitude[0] + drift_error) / pt.sqrt(self.bends.shape[0])
        return {"walk": times(self.basis, amplitude), "drift": drift}

    def alone(self, sampled: Tensors) -> tuple[Tensors, Any]:
        """The walk and drift, and the log Jacobian."""
        volatility = pt.exp(sampled["volatility"])
        combined = self.precision + self.bends / volatility**2
        amplitude = self.weighted_estimate / combined + sampled["walk"] / pt.sqrt(combined)
        log_jacobian = sampled["volatility"] - pt.log(combined).sum() / 2
        return sampled | self._values(amplitude, volatility * sampled["drift"]), log_jacobian

    def beside(
        self, other: "Waves", sampled: Tensors, others: Tensors, correlation: Any
    ) -> tuple[Tensors, Tensors, Any]:
        """The same for two correlated walks: this one, and the other given it.

        The other's volatility is sampled as a ratio, which is known far better than either.
        """
        log_other = sampled["volatility"] + others["volatility"]
        one, two = pt.exp(sampled["volatility"]), pt.exp(log_other)
        free = 1 - correlation**2
        cross = -self.bends * correlation / (free * one * two)
        second = other.precision + self.bends / (free * two**2)
        first = self.precision + self.bends / (free * one**2) - cross**2 / second
        pull = self.weighted_estimate - cross * other.weighted_estimate / second
        leading = pull / first + sampled["walk"] / pt.sqrt(first)
        following = (other.weighted_estimate - cross * leading) / second
        following += others["walk"] / pt.sqrt(second)
        drift_error = two * (correlation * sampled["drift"] + pt.sqrt(free) * others["drift"])
        return (
            sampled | self._values(leading, one * sampled["drift"]),
            others | other._values(following, drift_error) | {"volatility": log_other},
            sampled["volatility"] + log_other + (pt.log(free) - pt.log(first * second).sum()) / 2,
        )

    def likely_correlation(self, other: "Waves", prior: Normal | RateBetween) -> np.ndarray:
        """A first guess at its inverse hyperbolic tangent."""
        grid = prior.mean + prior.sd * np.linspace(-3, 3, 61)
        seen = np.outer(np.tanh(grid), np.sqrt(self.reliability * other.reliability))
        misfit = (other.standardised - seen * self.standardised) ** 2 / (1 - seen**2)
        score = (np.log1p(-(seen**2)) + misfit).sum(axis=1) + ((grid - prior.mean) / prior.sd) ** 2
        return grid[score.argmin()]

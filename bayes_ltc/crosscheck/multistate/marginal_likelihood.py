"""The likelihood of the frailty variant, with the frailty integrated out."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_ltc.crosscheck.multistate.count_likelihood import CellLikelihood
from bayes_ltc.crosscheck.multistate.kalman_smoother import recover, walk_precision
from bayes_ltc.crosscheck.multistate.parameter_vector import Terms


class Paths(NamedTuple):
    """Frailty paths as (path, period), with the log of prior over sampling density of each."""

    values: np.ndarray
    log_weights: np.ndarray

    @classmethod
    def from_prior(cls, count: int, periods: int, seed: int) -> "Paths":
        steps = np.random.default_rng(seed).standard_normal((count, periods))
        return cls(steps.cumsum(axis=1), np.zeros(count))

    @classmethod
    def around(cls, mean: np.ndarray, covariance: np.ndarray, count: int, seed: int) -> "Paths":
        """Antithetic pairs from a Gaussian approximation of the frailty's posterior."""
        half = np.random.default_rng(seed).standard_normal((count // 2, len(mean)))
        noise, root = np.vstack([half, -half]), np.linalg.cholesky(covariance)
        values = mean + noise @ root.T
        squares = noise**2 - np.diff(values, axis=1, prepend=0) ** 2
        return cls(values, squares.sum(axis=1) / 2 + np.log(np.diag(root)).sum())


class PoissonMarginal:
    """For Poisson counts, which see the frailty only through totals by transition and period."""

    def __init__(self, cells: CellLikelihood) -> None:
        self.terms, self.exposure = cells.terms, cells.exposure
        size = self.terms.size
        self.design, self.groups = cells.design[:, :size], cells.design[:, size:]
        self.by_group, self.by_coefficient = self.groups.T.tocsr(), self.design.T.tocsr()
        self.totals = self.by_coefficient @ cells.count
        self.events = (self.by_group @ cells.count).reshape(-1, self.terms.periods)
        self.prior = walk_precision(self.terms.periods)

    def _at(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The part free of frailty, the loadings, and events expected by cell and in total."""
        coefficients, loading = self.terms.split(parameters)
        by_cell = self.exposure * np.exp(self.design @ coefficients)
        expected = (self.by_group @ by_cell).reshape(self.events.shape)
        return self.totals @ coefficients, loading, by_cell, expected

    def _gradient(
        self, by_cell: np.ndarray, by_expected: np.ndarray, by_loading: np.ndarray
    ) -> np.ndarray:
        through = self.by_coefficient @ (by_cell * (self.groups @ by_expected.ravel()))
        return np.append(self.totals + through, self.terms.on_loadings @ by_loading)

    def frailty(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frailty's mode and covariance."""
        _, loading, _, expected = self._at(parameters)
        path, _ = recover(self.events, expected, loading)
        precision = loading**2 @ (expected * np.exp(np.outer(loading, path)))
        return path, np.linalg.inv(self.prior + np.diag(precision))

    def smoothed(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Kalman smoother's means and variances."""
        _, loading, _, expected = self._at(parameters)
        return recover(self.events, expected, loading)

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Laplace's approximation, and its exact gradient."""
        fixed, loading, by_cell, expected = self._at(parameters)
        path, variance = recover(self.events, expected, loading)
        if not np.isfinite(path).all():
            return -np.inf, np.zeros(len(parameters))
        factor = np.exp(np.outer(loading, path))
        mean = expected * factor
        precision = self.prior + np.diag(loading**2 @ mean)
        value = fixed + loading @ self.events @ path - mean.sum() - path @ self.prior @ path / 2
        # The determinant depends on each mean directly, and again because the mode moves with it.
        direct = -np.outer(loading**2, variance) / 2
        moved = np.linalg.solve(precision, loading @ (direct * mean))
        by_mean = direct - np.outer(loading, moved) - 1
        by_loading = (self.events + by_mean * mean) @ path - loading * (mean @ variance)
        by_loading += (self.events - mean) @ moved
        gradient = self._gradient(by_cell, by_mean * factor, by_loading)
        return value - np.linalg.slogdet(precision)[1] / 2, gradient

    def simulated(self, parameters: np.ndarray, paths: Paths) -> tuple[float, np.ndarray, float]:
        """The log of the likelihood averaged over paths, its gradient, and the effective paths."""
        fixed, loading, by_cell, expected = self._at(parameters)
        factor = np.exp(np.minimum(paths.values[:, None, :] * loading[:, None], 300.0))
        logs = paths.log_weights + paths.values @ (loading @ self.events)
        logs -= factor.reshape(len(logs), -1) @ expected.ravel()
        total = logsumexp(logs)
        share = np.exp(logs - total)
        weighted = share[:, None] * paths.values
        by_loading = self.events @ weighted.sum(axis=0)
        by_loading -= (np.einsum("pst,pt->st", factor, weighted) * expected).sum(axis=1)
        gradient = self._gradient(by_cell, -np.tensordot(share, factor, 1), by_loading)
        return float(fixed + total - np.log(len(logs))), gradient, float(1 / (share @ share))


class QuadraticMarginal:
    """For any likelihood, through its expansion to second order about a point."""

    def __init__(
        self,
        terms: Terms,
        centre: np.ndarray,
        there: tuple[float, np.ndarray],
        information: np.ndarray,
    ) -> None:
        self.terms, self.centre, self.information = terms, centre, information
        self.value, self.gradient = there
        self.prior = walk_precision(terms.periods)
        shape = (len(terms.model.transitions), terms.periods)
        self.among_shocks = information[terms.size :, terms.size :].reshape(shape * 2)

    def _expansion(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, and the gradients in the coefficients and in the shocks."""
        step, size = point - self.centre, self.terms.size
        gradient = self.gradient - self.information @ step
        value = self.value + step @ (self.gradient + gradient) / 2
        return value, gradient[:size], gradient[size:].reshape(-1, self.terms.periods)

    def frailty(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frailty's mode and covariance."""
        loading = self.terms.split(parameters)[1]
        by_shock = self._expansion(self.terms.point(parameters, np.zeros(self.terms.periods)))[2]
        precision = np.einsum("s,stru,r->tu", loading, self.among_shocks, loading)
        covariance = np.linalg.inv(self.prior + precision)
        return covariance @ (loading @ by_shock), covariance

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        path, covariance = self.frailty(parameters)
        value, by_coefficient, by_shock = self._expansion(self.terms.point(parameters, path))
        sign, log_determinant = np.linalg.slogdet(covariance)
        loading = self.terms.split(parameters)[1]
        by_loading = by_shock @ path
        by_loading -= np.einsum("stru,r,tu->s", self.among_shocks, loading, covariance)
        value += (log_determinant - path @ self.prior @ path) / 2 if sign > 0 else -np.inf
        return value, np.append(by_coefficient, self.terms.on_loadings @ by_loading)

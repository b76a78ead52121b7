"""The cohort effect: its pinned autoregression, a rough first fit, and sampling coordinates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, sparse
from scipy.special import expit

from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.sampler.nuts import Start, Tensors
from bayes_ltc.inference.sampler.ops import times
from bayes_ltc.spec.leecarter import LeeCarter

_ROUNDS = 4
_FINE, _COARSE = np.linspace(-4, 4, 81), np.linspace(-3, 4, 8)
"""Where to look for the volatility and the persistence, in SDs of their priors."""


def births(curves: Curves) -> tuple[np.ndarray, np.ndarray]:
    """Every year of birth, and each (age, year) cell's place among them."""
    born = curves.years - curves.ages.astype(int)[:, None]
    return np.arange(born.min(), born.max() + 1), born - born.min()


def pins(curves: Curves) -> np.ndarray:
    """Two rows that give an effect's mean and slope over the cells with data, which are held at 0.

    Level and index can mimic both. The slope only nearly so, which is the long curved ridge on
    which fits of this model are known to stall.
    """
    years, place = births(curves)
    share = np.bincount(place.ravel(), curves.size.ravel() > 0) / (curves.size > 0).sum()
    return np.array([share, share * (years - share @ years) / len(years)])


def precision_terms(basis: np.ndarray) -> np.ndarray:
    """An autoregression's precision in this basis, as terms in 1, persistence and its square."""
    lagged = basis[1:].T @ basis[:-1]
    return np.array([basis.T @ basis, -lagged - lagged.T, basis[1:-1].T @ basis[1:-1]])


class Cohorts:
    """The pinned effects as ``shapes`` that are nearly independent in both prior and data.

    ``rough`` is `Curves.rough_fit` of the data less a first estimate of the effect.
    """

    def __init__(self, model: LeeCarter, curves: Curves) -> None:
        self.curves, (self.years, self.place) = curves, births(curves)
        free, effect = linalg.null_space(pins(curves)), np.zeros(len(self.years))
        spread, memory = (
            model.prior_of(f"mortality_cohort_{name}") for name in ("volatility", "persistence")
        )
        log_volatilities, terms = spread.mean + spread.sd * _FINE, precision_terms(free)
        prior = np.exp(-2 * log_volatilities)[:, None]
        for _ in range(_ROUNDS):
            rest = replace(curves, working=curves.working - effect[self.place])
            self.rough = rest.rough_fit(overdispersed=model.overdispersion)
            direct, information, score = self._evidence()
            information, score, best = free.T @ information @ free, score @ free, -np.inf
            for distance in _COARSE:
                odds = memory.mean + memory.sd * distance
                precision = np.tensordot(expit(odds) ** np.arange(3), terms, 1)
                sizes, turn = linalg.eigh(information, precision)
                combined, pull = prior + np.maximum(sizes, 0), score @ turn
                support = (pull**2 / combined + np.log(prior / combined)).sum(axis=1)
                support -= _FINE**2 + distance**2
                if support[at := support.argmax()] > best:
                    best, self.shapes, estimate = support[at], free @ turn, pull / combined[at]
                    guess = log_volatilities[at], odds
            effect = self.shapes @ estimate
        # With the other parameters fixed, as they are when the sampler changes the volatility.
        self.information = direct @ self.shapes**2
        self.widths = (self.information + np.exp(-2 * guess[0])) ** -0.5
        self.score = estimate / self.widths**2
        self.start: Start = {
            "cohort_volatility": (guess[0], 0.1),
            "cohort_persistence": (np.array(guess[1]), 0.5),
            "cohort_shapes": (np.zeros(len(estimate)), 1.0),
        }

    def _evidence(self) -> tuple[np.ndarray, ...]:
        """Each effect's information; then their information and score if the rest may adapt."""
        curves, (level, tilt, index, _, extra) = self.curves, self.rough
        response = 1 + curves.response_basis @ tilt
        residual = curves.working - (curves.level_basis @ level)[:, None]
        residual -= np.outer(response, index)
        weight = (curves.weight / (1 + curves.weight * extra**2)).ravel()
        age, year = np.indices(residual.shape).reshape(2, -1)
        ones = np.ones(len(age))
        slopes = (age, ones), (age, index[year]), (year, response[age]), (self.place.ravel(), ones)
        design = sparse.hstack(
            [sparse.csr_array((slope, (np.arange(len(age)), at))) for at, slope in slopes]
        )
        own, rest = len(self.years), len(level) + len(tilt) + len(index)
        basis = linalg.block_diag(
            curves.level_basis, curves.response_basis, np.eye(len(index) + own)
        )
        normal = basis.T @ (design.T @ sparse.diags_array(weight) @ design).toarray() @ basis
        score = design.T @ (weight * residual.ravel()) @ basis
        score[:rest] -= np.concatenate([level, tilt, index])
        adapts = np.linalg.solve(normal[:rest, :rest] + np.eye(rest), normal[:rest, rest:]).T
        return (
            np.diag(normal)[rest:],
            normal[rest:, rest:] - adapts @ normal[:rest, rest:],
            score[rest:] - adapts @ score[:rest],
        )

    def declare(self, persistence: Any, volatility: Any) -> Any:
        """Each cell's effect: a stationary autoregression, given that both pins are 0."""
        size, rows = len(self.years), pins(self.curves)
        shapes = pm.Data("cohort_basis", self.shapes)
        effect = times(shapes, pm.Flat("cohort_shapes", shape=shapes.shape[1]))
        fresh = 1 - persistence**2
        squares = fresh * effect[0] ** 2 + ((effect[1:] - persistence * effect[:-1]) ** 2).sum()
        # Conditioning divides by the pins' density at 0, whose covariance is a sum over lags.
        by_lag = np.array(
            [np.correlate(rows[i], rows[j], "full") for i, j in ((0, 0), (1, 1), (0, 1))]
        )
        lags = pm.Data("cohort_lags", np.abs(np.arange(1.0 - size, size)))
        moments = times(pm.Data("cohort_pins", by_lag), pt.exp(lags * pt.log(persistence)))
        determinant = moments[0] * moments[1] - moments[2] ** 2
        pm.Potential(
            "cohort_prior",
            (pt.log(determinant / fresh) - squares / volatility**2) / 2
            - shapes.shape[1] * pt.log(volatility),
        )
        self._data = [
            pm.Data(f"cohort_{name}", values)
            for name, values in zip(
                ("information", "score", "constant", "linear", "square"),
                (
                    self.information,
                    self.score,
                    *np.einsum("kii->ki", precision_terms(self.shapes)),
                ),
                strict=True,
            )
        ]
        return effect[pm.Data("cohort_place", self.place.ravel())]

    def partly_centred(self, sampled: Tensors) -> tuple[Tensors, Any]:
        """Each shape from where prior and data together would put it, as for the walk's waves."""
        information, score, constant, linear, square = self._data
        persistence = pt.sigmoid(sampled["cohort_persistence"])
        prior = constant + persistence * (linear + persistence * square)
        combined = information + prior * pt.exp(-2 * sampled["cohort_volatility"])
        amplitude = score / combined + sampled["cohort_shapes"] / pt.sqrt(combined)
        return sampled | {"cohort_shapes": amplitude}, -pt.log(combined).sum() / 2

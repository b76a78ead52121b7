"""Finding the maximum of a multi-state model's likelihood, with or without the model's priors."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ltc.crosscheck.multistate.count_likelihood import CellLikelihood
from bayes_ltc.crosscheck.multistate.marginal_likelihood import PoissonMarginal, QuadraticMarginal
from bayes_ltc.crosscheck.multistate.optimise import (
    Objective,
    axes_of,
    curvature,
    maximise,
    penalised,
)
from bayes_ltc.crosscheck.multistate.panel_likelihood import PanelLikelihood
from bayes_ltc.crosscheck.multistate.parameter_vector import Terms
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.inference.multistate.resolve import period_count, resolve
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState

NO_HIDDEN_STATES = "the classical estimators do not allow for misreport or phases"
_LOOSE = 1000.0
"""The SD, in units, of a penalty too weak to move an estimate that exists. It keeps finite one
that does not, such as the log rate of a transition that was never seen."""

_STARTS, _ROUNDS = 3, 40


class Maximum(NamedTuple):
    """Free parameters, with the unpenalised log-likelihood and the frailty's mode and covariance.

    ``axes`` are directions of about one standard error.
    """

    parameters: np.ndarray
    objective: Objective
    axes: np.ndarray
    frailty: np.ndarray
    frailty_covariance: np.ndarray


class Search:
    """A model and its data, ready to be maximised."""

    def __init__(
        self, model: MultiState, data: Counts | Panel | Episodes, *, priors: bool = False
    ) -> None:
        if not isinstance(model, MultiState):
            raise InputError("this takes a multi-state model; see also classical_lee_carter()")
        if model.hidden:
            raise InputError(NO_HIDDEN_STATES)
        self.model, self.data = resolve(model, data)
        self.terms = Terms(self.model, period_count(self.model, self.data))
        self.likelihood: Objective
        if isinstance(self.data, Panel):
            if model.overdispersion:
                raise InputError("overdispersion applies to counts: use likelihood 'midpoint'")
            # Midpoint counts only give the search its start and its first directions.
            counts = midpoint_counts(self.data, self.model, strict=False)
            self.cells = CellLikelihood(self.terms, counts)
            self.likelihood = PanelLikelihood(self.terms, self.data)
        else:
            self.likelihood = self.cells = CellLikelihood(self.terms, self.data)
        self.exact = self.likelihood is not self.cells
        self.poisson = not (self.exact or model.overdispersion)
        self.mean, self.sd = np.zeros(len(self.terms.units)), _LOOSE * self.terms.units
        if priors:
            given = [self.model.prior_of(each) for each in self.model.coefficients]
            self.mean, self.sd = np.array([[prior.mean, prior.sd] for prior in given]).T
        self._calm = np.zeros(self.cells.design.shape[1] - self.terms.size)

    def climb(self, objective: Objective, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
        size = len(start)
        return maximise(penalised(objective, self.mean[:size], self.sd[:size]), start, axes)

    def _without_shocks(self, likelihood: Objective) -> Objective:
        def objective(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = likelihood(np.append(coefficients, self._calm))
            return value, gradient[: len(coefficients)]

        return objective

    def _axes(self, information: np.ndarray) -> np.ndarray:
        size = len(information)
        return axes_of(information + np.diag(self.sd[:size] ** -2), self.terms.units[:size])

    @cached_property
    def calm(self) -> Maximum:
        """The maximum with the frailty, if any, held at 0."""
        size, found = self.terms.size, self.cells.crude()
        objective = self._without_shocks(self.cells)

        def axes_at(coefficients: np.ndarray) -> np.ndarray:
            point = np.append(coefficients, self._calm)
            return self._axes(self.cells.information(point)[:size, :size])

        found = self.climb(objective, found, axes_at(found))
        if self.exact:
            # A move never seen between two visits may still happen, so none starts near rate 0.
            units = self.terms.units[:size]
            near = penalised(objective, self.cells.crude(), units)
            found = maximise(near, found, axes_at(found))
            objective = self._without_shocks(self.likelihood)
        for _ in range(_ROUNDS):
            before = self.cells.dispersion
            self.cells.refit_dispersion(np.append(found, self._calm))
            axes = axes_at(found)
            found = self.climb(objective, found, axes)
            if abs(self.cells.dispersion - before) < 1e-5:
                break
        if not self.exact:
            # One exact Newton step takes the estimate to the last digits.
            slope = penalised(objective, self.mean[:size], self.sd[:size])(found)[1]
            information = self.cells.information(np.append(found, self._calm))[:size, :size]
            found = found + np.linalg.solve(information + np.diag(self.sd[:size] ** -2), slope)
        return Maximum(found, objective, axes, np.zeros(0), np.zeros((0, 0)))

    def _information(self, point: np.ndarray) -> np.ndarray:
        rough = self.cells.information(point)
        if not self.exact:
            return rough
        return curvature(self.likelihood, point, np.diag((np.diag(rough) + 1) ** -0.5))

    def starts(self) -> list[np.ndarray]:
        """Coefficients without frailty, with loadings along the main patterns in the residuals.

        Loadings of 0 are a stationary point, and there may be more than one maximum.
        """
        terms, point = self.terms, np.append(self.calm.parameters, self._calm)
        score = self.likelihood(point)[1][terms.size :].reshape(-1, terms.periods)
        weight = np.diag(self.cells.information(point))[terms.size :].reshape(score.shape)
        score, weight = terms.on_loadings @ score, terms.on_loadings @ weight + 1
        patterns, sizes, _ = np.linalg.svd(score / np.sqrt(weight), full_matrices=False)
        loadings = patterns.T * (sizes[:, None] + 0.5) / np.sqrt(weight.sum(axis=1))
        return [np.append(self.calm.parameters, each) for each in loadings[:_STARTS]]

    def _best_of_starts(self, marginal: Objective) -> tuple[np.ndarray, np.ndarray]:
        starts, size = self.starts(), self.terms.size
        rough = np.diag(np.minimum(self.terms.units / 10, self.sd))
        rough[:size, :size] = self.calm.axes
        total, found = penalised(marginal, self.mean, self.sd), []
        for start in starts:
            axes = self._axes(curvature(marginal, start, rough))
            found.append((self.climb(marginal, start, axes), axes))
        return max(found, key=lambda each: total(each[0])[0])

    def _expanded(self) -> tuple[QuadraticMarginal, np.ndarray, np.ndarray]:
        """Expand the likelihood again about each estimate, until the estimate is the centre."""
        centre = np.append(self.calm.parameters, self._calm)
        information = self._information(centre)
        marginal = QuadraticMarginal(self.terms, centre, self.likelihood(centre), information)
        found, axes = self._best_of_starts(marginal)
        for round_ in range(_ROUNDS):
            point = self.terms.point(found, marginal.frailty(found)[0])
            if round_ and (point - centre) @ information @ (point - centre) < 1e-4:
                return marginal, found, axes
            centre = point
            self.cells.refit_dispersion(centre)
            if not (self.exact and round_):  # A panel's curvature is dear, and hardly changes.
                information = self._information(centre)
            marginal = QuadraticMarginal(self.terms, centre, self.likelihood(centre), information)
            found = self.climb(marginal, found, axes)
        raise InputError("the frailty variant's estimate did not settle: try the trend variant")

    @cached_property
    def maximum(self) -> Maximum:
        """With frailty, the maximum of Laplace's approximation to the marginal likelihood."""
        if not self.terms.periods:
            return self.calm
        marginal: PoissonMarginal | QuadraticMarginal
        if self.poisson:
            marginal = PoissonMarginal(self.cells)
            found, axes = self._best_of_starts(marginal)
        else:
            marginal, found, axes = self._expanded()
        return Maximum(found, marginal, axes, *marginal.frailty(found))

    def covariance(self, maximum: Maximum) -> np.ndarray:
        """The inverse of the full observed information; huge in a direction that has none."""
        if self.exact or self.terms.periods:
            information = curvature(maximum.objective, maximum.parameters, maximum.axes)
        else:
            information = self.cells.information(maximum.parameters)
        units = self.terms.units
        values, vectors = np.linalg.eigh(information * np.outer(units, units))
        root = units[:, None] * vectors / np.sqrt(np.maximum(values, _LOOSE**-2))
        return root @ root.T

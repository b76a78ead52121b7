"""The vector that the classical likelihoods take, and the way back to the papers' scale.

A point is a model's free coefficients on centred terms. With frailty it goes on with the shocks,
loading times psi, by transition and then period.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_ltc.posterior.design import design_matrix, period_index, placement, uncentring
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.multistate import MultiState


class Terms:
    """Where each free coefficient and loading of a resolved model acts.

    ``size`` counts the coefficients without the loadings; ``periods`` is 0 without frailty.
    ``units`` are the sizes of parameter that move a log rate by about 1.
    """

    def __init__(self, model: MultiState, periods: int) -> None:
        self.model, self.periods = model, periods if model.variant == "frailty" else 0
        self.size = sum(each.term != "loading" for each in model.coefficients)
        where = placement(model)
        self.on_terms = where[: self.size, :, : len(model.all_terms)]
        self.on_loadings = where[self.size :, :, -1]
        self.units = np.array([model.unit_of(each.term) for each in model.coefficients])

    def design(self, cells: pd.DataFrame, transition: np.ndarray) -> sparse.csr_array:
        """The matrix that takes a point to the log rate of one transition in each cell."""
        values = design_matrix(self.model, cells, centred=True)
        row, term = np.nonzero(self.on_terms.any(axis=0)[transition])
        column, entry = self.on_terms.argmax(axis=0)[transition[row], term], values[row, term]
        if self.periods:
            period = period_index(self.model, cells["year"]) - 1
            row = np.append(row, np.arange(len(cells)))
            column = np.append(column, self.size + transition * self.periods + period)
            entry = np.append(entry, np.ones(len(cells)))
        width = self.size + len(self.model.transitions) * self.periods
        return sparse.csr_array((entry, (row, column)), shape=(len(cells), width))

    def split(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The free coefficients, and each transition's loading."""
        return parameters[: self.size], parameters[self.size :] @ self.on_loadings

    def point(self, parameters: np.ndarray, frailty: np.ndarray) -> np.ndarray:
        coefficients, loading = self.split(parameters)
        return np.append(coefficients, np.outer(loading, frailty))

    def to_raw(self) -> np.ndarray:
        """The linear map to raw terms and the loading: (transition, term + 1, parameter)."""
        transitions, terms = self.on_terms.shape[1:]
        matrix = np.zeros((transitions, terms + 1, len(self.units)))
        matrix[:, :-1, : self.size] = (self.on_terms @ uncentring(self.model)).transpose(1, 2, 0)
        matrix[:, -1, self.size :] = self.on_loadings.T
        return matrix

    def from_raw(self, draws: Draws) -> np.ndarray:
        """The free parameters of each draw, as (draw, parameter)."""
        slopes = draws.coefficients @ np.linalg.inv(uncentring(self.model))
        shared = self.on_terms.sum(axis=(1, 2))
        coefficients = np.einsum("dsk,csk->dc", slopes, self.on_terms) / shared
        loadings = draws.loading @ self.on_loadings.T / self.on_loadings.sum(axis=1)
        return np.hstack([coefficients, loadings])

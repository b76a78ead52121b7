"""The likelihood of transition counts, as the papers write it."""

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_ltc.crosscheck.dispersion import best_dispersion, count_terms
from bayes_ltc.crosscheck.multistate.parameter_vector import Terms
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.standard import standard_exposure


class CellLikelihood:
    """The sum of count ln(rate) - exposure rate, with annual rates.

    With a ``dispersion`` above 0 the counts are negative binomial, with variance
    mean + (dispersion mean)^2, and the same constants are left out.
    """

    def __init__(self, terms: Terms, counts: Counts) -> None:
        table = counts.table[counts.table["exposure"] > 0]
        moves = table["from"] + "->" + table["to"]
        self.terms, self.dispersion = terms, 0.0
        self.transition = pd.Index(terms.model.transitions).get_indexer(moves)
        self.design = terms.design(table, self.transition)
        self.count = table["count"].to_numpy(float)
        self.exposure = standard_exposure(terms.model, table)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        log_rate = self.design @ point
        mean = self.exposure * np.exp(log_rate)
        residual = (self.count - mean) / (1 + self.dispersion**2 * mean)
        value = self.count @ log_rate + count_terms(self.count, mean, self.dispersion)
        return float(value), residual @ self.design

    def information(self, point: np.ndarray) -> np.ndarray:
        """Minus the Hessian."""
        mean, extra = self.exposure * np.exp(self.design @ point), self.dispersion**2
        weight = mean * (1 + extra * self.count) / (1 + extra * mean) ** 2
        return (self.design.T @ sparse.diags_array(weight) @ self.design).toarray()

    def refit_dispersion(self, point: np.ndarray) -> None:
        """Move the dispersion to its maximum at this point, if the model has one."""
        if self.terms.model.overdispersion:
            mean = self.exposure * np.exp(self.design @ point)
            self.dispersion = best_dispersion(self.count, mean)

    def crude(self) -> np.ndarray:
        """The coefficients with each intercept at its transition's crude rate, and no slopes."""
        size = len(self.terms.model.transitions)
        events, years = (np.bincount(self.transition, v, size) for v in (self.count, self.exposure))
        return self.terms.on_terms[:, :, 0] @ np.log((events + 0.5) / (years + 1))

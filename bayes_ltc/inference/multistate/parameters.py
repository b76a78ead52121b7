"""A multi-state model's free parameters on centred terms, and the way back to the papers' scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_ltc.inference.sampler.mode import find_mode
from bayes_ltc.posterior.design import placement, uncentring
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.multistate import MultiState


class Mode(NamedTuple):
    """Columns of ``axes`` are one posterior SD long; ``excess`` is the gradient in the shocks."""

    point: np.ndarray
    axes: np.ndarray
    excess: np.ndarray


@dataclass(frozen=True)
class Parameters:
    """Prior means and SDs, and matrices that spread tied values over transitions.

    ``placement`` is (transition and term, coefficient); ``loading_placement`` is (transition,
    loading).
    """

    model: MultiState
    labels: list[str]
    mean: np.ndarray
    sd: np.ndarray
    placement: np.ndarray
    loading_labels: list[str]
    loading_mean: np.ndarray
    loading_sd: np.ndarray
    loading_placement: np.ndarray

    @classmethod
    def of(cls, model: MultiState) -> "Parameters":
        priors = [model.prior_of(each) for each in model.coefficients]
        labels = [each.label for each in model.coefficients]
        mean, sd = np.array([[prior.mean, prior.sd] for prior in priors]).T.copy()
        count = sum(each.term != "loading" for each in model.coefficients)
        where = placement(model)
        on_terms = where[:count, :, : len(model.all_terms)].reshape(count, -1).T.copy()
        return cls(
            model,
            *(labels[:count], mean[:count], sd[:count], on_terms),
            *(labels[count:], mean[count:], sd[count:], where[count:, :, -1].T.copy()),
        )

    def slopes(self, coefficient: np.ndarray) -> np.ndarray:
        """(..., coefficient) to (..., transition, term)."""
        spread = coefficient @ self.placement.T
        return spread.reshape(*coefficient.shape[:-1], len(self.model.transitions), -1)

    def mode(
        self,
        kernel: Callable[..., Any],
        data: tuple[np.ndarray, ...],
        guess: np.ndarray,
        periods: int,
    ) -> Mode:
        """The coefficients' mode without frailty."""
        calm = np.zeros((len(self.model.transitions), periods))

        def density(coefficient: np.ndarray) -> tuple[float, np.ndarray]:
            value, by_slope, _ = kernel(self.slopes(coefficient), calm, *data)
            distance = (coefficient - self.mean) / self.sd
            gradient = by_slope.ravel() @ self.placement - distance / self.sd
            return value - distance @ distance / 2, gradient

        point, axes = find_mode(density, guess, np.diag(self.sd))
        return Mode(point, axes, kernel(self.slopes(point), calm, *data)[2])

    def absorbing(self, term: str, information: np.ndarray) -> np.ndarray:
        """How much of each loading each coefficient of this term takes up: a matrix.

        It is the mean over the coefficient's transitions, in so far as their ``information``
        outweighs its prior. A coefficient that its prior fixes can take up nothing.
        """
        on_term = self.slopes(np.eye(len(self.mean)))[:, :, self.model.all_terms.index(term)]
        odds = on_term @ information * self.sd**2
        share = odds / (1 + odds) / np.maximum(on_term.sum(axis=1), 1)
        return share[:, None] * on_term @ self.loading_placement

    def draws(self, values: dict[str, np.ndarray]) -> Draws:
        """Raw-scale draws from centred ones, which are (chain, draw, ...)."""
        flat = {name: each.reshape(-1, *each.shape[2:]) for name, each in values.items()}
        coefficients = self.slopes(flat["coefficient"]) @ uncentring(self.model)
        if "frailty" not in flat:
            return Draws(
                coefficients, np.zeros(coefficients.shape[:2]), np.zeros((len(coefficients), 0))
            )
        loading, frailty = flat["loading"], flat["frailty"]
        if not self.loading_mean.any():
            # Changing both signs changes nothing, so the clearest loading is made positive.
            size = np.abs(loading)
            anchor = np.argmax(size.mean(axis=0) / size.std(axis=0))
            sign = np.where(loading[:, [anchor]] < 0, -1.0, 1.0)
            loading, frailty = sign * loading, sign * frailty
        return Draws(coefficients, loading @ self.loading_placement.T, frailty)


def centred(model: MultiState, draws: Draws, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Raw-scale draws as the kernels' ``slopes`` and ``shocks``, each with draws first."""
    slopes = draws.coefficients @ np.linalg.inv(uncentring(model))
    if model.variant != "frailty":
        return slopes, np.zeros((*draws.loading.shape, periods))
    return slopes, draws.loading[:, :, None] * draws.frailty[:, None, :]

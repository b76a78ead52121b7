"""A multi-state model's free parameters on centred terms, and the way back to the papers' scale."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from bayes_ltc.inference.multistate.hidden_states import HiddenStates
from bayes_ltc.inference.sampler.mode import Density, find_mode
from bayes_ltc.posterior.design import placement, uncentring
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.posterior.hidden_draws import unlabel_hidden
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
    loading). `with_hidden` adds the parameters of hidden states, in further rows of slopes.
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

    def with_hidden(self) -> "Parameters":
        """The same with the parameters of hidden states after the coefficients."""
        model = self.model
        priors = [model.hidden_prior(each) for each in model.hidden]
        return replace(
            self,
            labels=[*self.labels, *(each.label for each in model.hidden)],
            mean=np.append(self.mean, [prior.mean for prior in priors]),
            sd=np.append(self.sd, [prior.sd for prior in priors]),
            placement=block_diag(self.placement, HiddenStates(model).placement),
        )

    def slopes(self, coefficient: np.ndarray) -> np.ndarray:
        """(..., coefficient) to (..., transition, term)."""
        spread = coefficient @ self.placement.T
        return spread.reshape(*coefficient.shape[:-1], -1, len(self.model.all_terms))

    def density(
        self, kernel: Callable[..., Any], data: tuple[np.ndarray, ...], periods: int
    ) -> Density:
        """The coefficients' log posterior without frailty."""
        calm = np.zeros((len(self.model.transitions), periods))

        def density(coefficient: np.ndarray) -> tuple[float, np.ndarray]:
            value, by_slope, _ = kernel(self.slopes(coefficient), calm, *data)
            distance = (coefficient - self.mean) / self.sd
            gradient = by_slope.ravel() @ self.placement - distance / self.sd
            return value - distance @ distance / 2, gradient

        return density

    def mode(
        self,
        kernel: Callable[..., Any],
        data: tuple[np.ndarray, ...],
        guess: np.ndarray,
        periods: int,
        axes: np.ndarray | None = None,
    ) -> Mode:
        """The mode of `density`."""
        axes = np.diag(self.sd) if axes is None else axes
        point, axes = find_mode(self.density(kernel, data, periods), guess, axes)
        calm = np.zeros((len(self.model.transitions), periods))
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
        loading = flat["loading"] @ self.loading_placement.T
        return self.oriented(Draws(coefficients, loading, flat["frailty"]))

    def oriented(self, draws: Draws) -> Draws:
        """Changing the signs of loadings and frailty changes nothing, so unless the priors choose
        or either is held fixed, the clearest loading is made positive."""
        size = np.abs(draws.loading)
        varied = np.flatnonzero(np.ptp(size, axis=0))
        if self.loading_mean.any() or not len(varied) or not np.ptp(draws.frailty, axis=0).any():
            return draws
        anchor = varied[np.argmax(size.mean(axis=0)[varied] / size.std(axis=0)[varied])]
        sign = np.where(draws.loading[:, [anchor]] < 0, -1.0, 1.0)
        return draws._replace(loading=sign * draws.loading + 0.0, frailty=sign * draws.frailty)


def centred(model: MultiState, draws: Draws, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Raw-scale draws as the kernels' ``slopes`` and ``shocks``, each with draws first."""
    slopes = draws.coefficients @ np.linalg.inv(uncentring(model))
    if model.variant != "frailty":
        return slopes, np.zeros((*draws.loading.shape, periods))
    return slopes, draws.loading[:, :, None] * draws.frailty[:, None, :]


def panel_arguments(
    model: MultiState, draws: Draws, posterior: xr.Dataset, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `centred`, with the rows of slopes that hidden states add."""
    slopes, shocks = centred(model, draws, periods)
    rows = unlabel_hidden(model, posterior) @ HiddenStates(model).placement.T
    rows = rows.reshape(len(slopes), rows.shape[1] // slopes.shape[2], slopes.shape[2])
    return np.concatenate([slopes, rows], axis=1), shocks

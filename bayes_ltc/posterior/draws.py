"""A multi-state posterior as labelled variables, and as the arrays that kernels take."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_ltc.posterior.design import period_index, period_start, placement
from bayes_ltc.spec.multistate import MultiState


class Draws(NamedTuple):
    """Raw-scale draws, with chains laid end to end.

    ``coefficients`` is (draw, transition, term), ``loading`` (draw, transition) and ``frailty``
    (draw, observed period). Without frailty the loading is 0 and there are no periods.
    """

    coefficients: np.ndarray
    loading: np.ndarray
    frailty: np.ndarray

    def log_rates(self, model: MultiState, design: np.ndarray, year: object) -> np.ndarray:
        """(draw, cell, transition) for cells in observed periods."""
        values = np.einsum("ck,dsk->dcs", design, self.coefficients, optimize=True)
        if model.variant == "frailty":
            frailty = self.frailty[:, period_index(model, np.asarray(year)) - 1]
            values += frailty[:, :, None] * self.loading[:, None, :]
        return values


def acting(model: MultiState) -> dict[str, np.ndarray]:
    """For each parameter, the positions of the transitions that have it."""
    used = placement(model).any(axis=0)
    return {name: np.flatnonzero(used[:, k]) for k, name in enumerate(model.parameters)}


def transition_dim(model: MultiState, name: str, rows: np.ndarray) -> str:
    return "transition" if len(rows) == len(model.transitions) else f"transition_{name}"


def label_draws(model: MultiState, draws: Draws, chains: int) -> xr.Dataset:
    """One variable for each parameter, with dims (chain, draw, transition or period)."""
    values = np.concatenate([draws.coefficients, draws.loading[:, :, None]], axis=2)
    values = values.reshape(chains, -1, *values.shape[1:])
    posterior = xr.Dataset(coords={"chain": np.arange(chains), "draw": np.arange(values.shape[1])})
    for column, (name, rows) in enumerate(acting(model).items()):
        dim = transition_dim(model, name, rows)
        posterior.coords[dim] = [model.transitions[row] for row in rows]
        posterior[name] = ("chain", "draw", dim), values[..., column][..., rows]
    if model.variant == "frailty":
        periods = draws.frailty.shape[1]
        posterior.coords["period"] = period_start(model, np.arange(1, periods + 1))
        posterior["frailty"] = (
            ("chain", "draw", "period"),
            draws.frailty.reshape(chains, -1, periods),
        )
    return posterior


def unlabel_draws(model: MultiState, posterior: xr.Dataset) -> Draws:
    """The inverse of `label_draws`."""
    size = posterior.sizes["chain"] * posterior.sizes["draw"]
    values = np.zeros((size, len(model.transitions), len(model.all_terms) + 1))
    for column, (name, rows) in enumerate(acting(model).items()):
        values[:, rows, column] = posterior[name].to_numpy().reshape(size, -1)
    frailty = np.zeros((size, 0))
    if model.variant == "frailty":
        frailty = posterior["frailty"].to_numpy().reshape(size, -1)
    return Draws(values[:, :, :-1], values[:, :, -1], frailty)

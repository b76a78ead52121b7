"""Sampling coordinates for the frailty variant. They change its speed, not its posterior."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ltc.inference.multistate.parameters import Parameters
from bayes_ltc.inference.sampler.nuts import Reparameterisation, Start, Tensors
from bayes_ltc.inference.sampler.ops import times
from bayes_ltc.posterior.design import centres

_LINE = ("intercept", "trend")
_CLEAR_SIGNAL = 2.0
"""How far the residuals' largest singular value must exceed that of noise, which varies by about
0.5 whatever the matrix's size, for their strongest pattern to be sampled as the frailty."""


class Residuals(NamedTuple):
    """Events, and their excess over a fit without frailty, as (transition, period)."""

    events: np.ndarray
    excess: np.ndarray


def frailty_coordinates(
    free: Parameters, residuals: Residuals
) -> tuple[Reparameterisation, Start, tuple[str, ...]]:
    """The reparameterisation, the starts of loading and frailty, and those of them to hold.

    The data cannot tell the frailty's level and slope from the intercepts and trends. So those
    coefficients are sampled together with what the frailty adds to them, and the walk along axes
    that are independent in the prior, of which the last two move only its level and slope.

    Nor can they tell a large frailty with small loadings from the reverse. Where the frailty shows
    clearly that makes a narrow curved ridge, so the first axis is turned along its path, and the
    loadings and the other axes are measured relative to that one's size.
    """
    transitions, periods = residuals.events.shape
    events = residuals.events.sum(axis=0)
    weight = events + 1e-3 * events.mean() + 1e-9
    elapsed = np.arange(1, periods + 1) - centres(free.model)["trend"]
    line = np.column_stack([np.ones(periods), elapsed])
    fitted = np.linalg.solve(line.T * weight @ line, line.T * weight)
    walk = np.tril(np.ones((periods, periods)))
    bending = np.sqrt(weight / weight.sum())[:, None] * (walk - line @ fitted @ walk)
    left, sizes, axes = np.linalg.svd(bending)
    bends = periods - 2

    by_transition, strength, by_period = np.linalg.svd(
        residuals.excess / np.sqrt(residuals.events + 1)
    )
    noise = np.sqrt(transitions) + np.sqrt(bends)
    clear = bends > 0 and strength[0] > noise + _CLEAR_SIGNAL and not free.model.overdispersion
    loading, shocks = free.loading_mean, np.zeros(periods)
    if clear:
        path = (by_period[0] @ left * sizes / (sizes**2 + (sizes[0] / strength[0]) ** 2))[:bends]
        turn = np.linalg.qr(np.column_stack([path, np.eye(bends)]))[0]
        axes[:bends] = turn.T @ axes[:bends]
        shocks[0] = np.sqrt(bends)
        unit = by_period[0] @ bending @ axes[0] * np.sqrt(residuals.events.sum(axis=1) + 1)
        each = strength[0] * by_transition[:, 0] / unit
        loading = each @ free.loading_placement / free.loading_placement.sum(axis=0)
        if loading @ free.loading_mean < 0:
            loading, shocks = -loading, -shocks

    information = residuals.events @ line**2
    absorbing = np.stack(
        [free.absorbing(t, information[:, k]) for k, t in enumerate(_LINE)], axis=2
    )
    absorbed = pm.Data("absorbed", absorbing.reshape(len(free.mean), -1))
    to_frailty = pm.Data("frailty_axes", walk @ axes.T)
    # Each loading times the level and the slope, as one vector: reshaping is slow to compile.
    twice = pm.Data("loading_twice", np.eye(len(loading)).repeat(len(_LINE), axis=0))
    to_line = pm.Data("frailty_line", np.tile(fitted @ walk @ axes.T, (len(loading), 1)))
    along = pm.Data("ridge_axis", clear * np.eye(periods)[0])
    across = pm.Data("ridge_across", np.isin(np.arange(periods), range(1, bends)).astype(float))
    power = pm.Data("ridge_power", float(max(bends - 1, 0) - len(loading)))

    def reparameterise(sampled: Tensors) -> tuple[Tensors, Any]:
        size = pt.sqrt(1 + ((along * sampled["frailty"]) ** 2).sum())
        loading, shocks = sampled["loading"] / size, sampled["frailty"] * (1 + across * (size - 1))
        effects = times(twice, loading) * times(to_line, shocks)
        values = {
            "coefficient": sampled["coefficient"] - times(absorbed, effects),
            "loading": loading,
            "frailty": times(to_frailty, shocks),
        }
        return sampled | values, power * pt.log(size)

    start: Start = {"loading": (loading, free.loading_sd / 3), "frailty": (shocks, 1.0)}
    return reparameterise, start, () if clear else ("loading", "frailty")

"""The multi-state model in PyMC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ltc.data.counts import Counts
from bayes_ltc.inference import kernels
from bayes_ltc.inference.cells import cell_totals, period_of, transition_of
from bayes_ltc.inference.intervals import Segments
from bayes_ltc.inference.ops import log_likelihood
from bayes_ltc.inference.parameters import Parameters
from bayes_ltc.inference.sampling import Declaration, Tensors
from bayes_ltc.posterior.design import centres, design_matrix, period_start
from bayes_ltc.spec.multistate import MultiState


def declare(
    model: MultiState, data: Counts | Segments, events: np.ndarray, guess: np.ndarray
) -> Declaration:
    """log rate = terms @ coefficient + loading frailty(t), on centred terms.

    ``events`` counts the transitions in each period; ``guess`` is near the coefficients' mode.
    """
    free, periods = Parameters.of(model), len(events)
    shape = len(model.transitions), len(model.all_terms)
    start: dict[str, Any] = {"coefficient": (guess, free.sd)}
    with pm.Model(coords={"term": free.labels}) as declared:
        prior = pm.Data("coefficient_prior", np.stack([free.mean, free.sd]))
        coefficient = pm.Normal("coefficient", prior[0], prior[1], shape=len(guess), dims="term")
        slopes = (pm.Data("placement", free.placement) @ coefficient).reshape(shape)
        shocks = pt.zeros((shape[0], periods))
        if model.variant == "frailty":
            declared.add_coord("loading_term", free.loading_labels)
            declared.add_coord("period", period_start(model, np.arange(1, periods + 1)))
            prior = pm.Data("loading_prior", np.stack([free.loading_mean, free.loading_sd]))
            loading = pm.Normal(
                "loading", prior[0], prior[1], shape=len(free.loading_sd), dims="loading_term"
            )
            frailty = pm.GaussianRandomWalk(
                "frailty", sigma=1, init_dist=pm.Normal.dist(0, 1), shape=periods, dims="period"
            )
            shocks = pt.outer(
                pm.Data("loading_placement", free.loading_placement) @ loading, frailty
            )
            start |= {
                "loading": (free.loading_mean, free.loading_sd / 3),
                "frailty": (np.zeros(periods), 1.0),
            }
        pm.Potential("likelihood", _likelihood(model, data, slopes, shocks, periods))
        reparameterise = _absorbing_the_line(model, free, events) if "frailty" in start else None

    if model.overdispersion:
        start["dispersion"] = (np.array(model.dispersion_prior.mean), 0.5)
    structure = (
        type(data).__name__,
        model.variant == "frailty",
        model.overdispersion,
        shape,
        periods,
    )
    declaration = Declaration(declared, structure, start, held=("loading", "frailty"))
    if reparameterise:
        declaration.reparameterise = reparameterise
    if reparameterise or model.overdispersion:
        declaration.target_accept = 0.9
    return declaration


def _as_data(arrays: Any) -> list[Any]:
    return [pm.Data(name, values) for name, values in arrays._asdict().items()]


def _likelihood(
    model: MultiState, data: Counts | Segments, slopes: Any, shocks: Any, periods: int
) -> Any:
    if isinstance(data, Segments):
        return log_likelihood(kernels.panel_segments, slopes, shocks, *_as_data(data))
    if not model.overdispersion:
        totals = _as_data(cell_totals(model, data, periods))
        return log_likelihood(kernels.cell_totals, slopes, shocks, *totals)
    table, prior = data.table, model.dispersion_prior
    transition = pm.Data("cell_transition", transition_of(model, table))
    design = pm.Data("cell_terms", design_matrix(model, table, centred=True))
    log_rate = (design * slopes[transition]).sum(axis=1)
    log_rate += shocks[transition, pm.Data("cell_period", period_of(model, table))]
    log_prior = pm.Data("dispersion_prior", [prior.mean, prior.sd])
    dispersion = pm.LogNormal("dispersion", log_prior[0], log_prior[1])
    cells = (pm.Data(name, table[name].to_numpy(float)) for name in ("count", "exposure"))
    return log_likelihood(kernels.negative_binomial, log_rate, dispersion[None], *cells)


def _absorbing_the_line(
    model: MultiState, free: Parameters, events: np.ndarray
) -> Callable[[Tensors], tuple[Tensors, Any]]:
    """Sampling coordinates for the frailty variant.

    The data cannot tell the frailty's level and slope from the intercepts and trends. So those
    coefficients are sampled together with what the frailty adds to them, and the walk along axes
    of which the last two move only its level and slope, and which are independent in the prior.
    """
    periods = len(events)
    line = np.column_stack([np.ones(periods), np.arange(1, periods + 1) - centres(model)["trend"]])
    weight = events + 1e-3 * events.mean() + 1e-9
    fitted = np.linalg.solve(line.T * weight @ line, line.T * weight)
    walk = np.tril(np.ones((periods, periods)))
    # Right singular vectors are unit shocks, ordered by how much they bend the walk off its line.
    bends = np.linalg.svd(np.sqrt(weight)[:, None] * (walk - line @ fitted @ walk))[2]
    axes = pm.Data("frailty_axes", np.vstack([walk, fitted @ walk]) @ bends.T)
    level, slope = (pm.Data(f"absorbed_{t}", free.absorbing(t)) for t in ("intercept", "trend"))

    def reparameterise(sampled: Tensors) -> tuple[Tensors, Any]:
        path, loading = axes @ sampled["frailty"], sampled["loading"]
        added = path[-2] * (level @ loading) + path[-1] * (slope @ loading)
        return sampled | {"coefficient": sampled["coefficient"] - added, "frailty": path[:-2]}, 0.0

    return reparameterise

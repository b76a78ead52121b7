"""The multi-state model in PyMC."""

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
from bayes_ltc.inference.sampling import Declaration, Reparameterisation, Tensors
from bayes_ltc.posterior.design import centres, design_matrix, period_start
from bayes_ltc.spec.multistate import MultiState


def declare(
    model: MultiState, data: Counts | Segments, events: np.ndarray, guess: np.ndarray
) -> Declaration:
    """log rate = terms @ coefficient + loading frailty(t), on centred terms.

    ``events`` counts the transitions in each period; ``guess`` is near the coefficients' mode.
    """
    free, periods = Parameters.of(model), len(events)
    start: dict[str, Any] = {"coefficient": (guess, free.sd)}
    reparameterise = None

    def prior(name: str, mean: Any, sd: Any) -> tuple[Any, Any]:
        return pm.Data(f"{name}_mean", mean), pm.Data(f"{name}_sd", sd)

    with pm.Model(coords={"transition": model.transitions, "term": free.labels}) as declared:
        coefficient = pm.Normal(
            "coefficient", *prior("coefficient", free.mean, free.sd), dims="term"
        )
        slopes = pt.dot(pm.Data("placement", free.placement), coefficient)
        slopes = slopes.reshape((declared.dim_lengths["transition"], -1))
        if model.variant == "frailty":
            declared.add_coord("loading_term", free.loading_labels)
            declared.add_coord("period", period_start(model, np.arange(1, periods + 1)))
            loading_prior = prior("loading", free.loading_mean, free.loading_sd)
            loading = pm.Normal("loading", *loading_prior, dims="loading_term")
            frailty = pm.GaussianRandomWalk("frailty", init_dist=pm.Normal.dist(), dims="period")
            loadings = pt.dot(pm.Data("loading_placement", free.loading_placement), loading)
            shocks = loadings[:, None] * frailty
            start["loading"] = free.loading_mean, free.loading_sd / 3
            start["frailty"] = np.zeros(periods), 1.0
            reparameterise = _absorbing_the_line(model, free, events)
        else:
            shocks = pm.Data("no_shocks", np.zeros((len(model.transitions), periods)))
        dispersion = None
        if model.overdispersion:
            given = model.dispersion_prior
            dispersion = pm.LogNormal("dispersion", *prior("dispersion", given.mean, given.sd))
            start["dispersion"] = np.array(given.mean), 0.5
        pm.Potential("likelihood", _likelihood(model, data, slopes, shocks, dispersion, periods))

    accept = 0.9 if len(start) > 1 else 0.8
    return Declaration(
        declared, type(data).__name__, start, reparameterise, ("loading", "frailty"), accept
    )


def _as_data(arrays: Any) -> list[Any]:
    return [pm.Data(name, values) for name, values in arrays._asdict().items()]


def _likelihood(
    model: MultiState,
    data: Counts | Segments,
    slopes: Any,
    shocks: Any,
    dispersion: Any,
    periods: int,
) -> Any:
    if isinstance(data, Segments):
        return log_likelihood(kernels.panel_segments, slopes, shocks, *_as_data(data))
    if dispersion is None:
        totals = _as_data(cell_totals(model, data, periods))
        return log_likelihood(kernels.cell_totals, slopes, shocks, *totals)
    table = data.table
    transition = pm.Data("cell_transition", transition_of(model, table))
    design = pm.Data("cell_terms", design_matrix(model, table, centred=True))
    log_rate = (design * slopes[transition]).sum(axis=1)
    log_rate += shocks[transition, pm.Data("cell_period", period_of(model, table))]
    cells = (pm.Data(name, table[name].to_numpy(float)) for name in ("count", "exposure"))
    return log_likelihood(kernels.negative_binomial, log_rate, dispersion[None], *cells)


def _absorbing_the_line(
    model: MultiState, free: Parameters, events: np.ndarray
) -> Reparameterisation:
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
    axes = pm.Data("frailty_axes", walk @ bends.T)
    level_and_slope = pm.Data("frailty_line", fitted @ walk @ bends.T)
    absorbed = pm.Data(
        "absorbed",
        np.stack([free.absorbing("intercept"), free.absorbing("trend")], axis=2).reshape(
            len(free.mean), -1
        ),
    )

    def reparameterise(sampled: Tensors) -> tuple[Tensors, Any]:
        shocks = sampled["frailty"]
        effects = sampled["loading"][:, None] * pt.dot(level_and_slope, shocks)
        coefficient = sampled["coefficient"] - pt.dot(absorbed, effects.ravel())
        return sampled | {"coefficient": coefficient, "frailty": pt.dot(axes, shocks)}, 0.0

    return reparameterise

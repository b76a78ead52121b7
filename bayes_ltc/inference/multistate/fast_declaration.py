"""The density of `declaration`, on compiled kernels and with hints for the sampler.

Data, priors and sizes are all `pm.Data`, so that one compilation serves every fit of a kind.
"""

from typing import Any

import numpy as np
import pymc as pm

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.count_totals import (
    CellTotals,
    period_of,
    transition_of,
)
from bayes_ltc.inference.multistate.frailty_coordinates import Residuals, frailty_coordinates
from bayes_ltc.inference.multistate.panel_segments import Segments
from bayes_ltc.inference.multistate.parameters import Parameters
from bayes_ltc.inference.sampler.kernels import negative_binomial
from bayes_ltc.inference.sampler.nuts import Declaration, Start
from bayes_ltc.inference.sampler.ops import log_likelihood, times
from bayes_ltc.inference.sampler.walk import random_walk
from bayes_ltc.posterior.design import design_matrix, period_start
from bayes_ltc.spec.multistate import MultiState


def declare(
    model: MultiState, data: Counts | CellTotals | Segments, guess: np.ndarray, residuals: Residuals
) -> Declaration:
    """log rate = terms @ coefficient + loading frailty(t), on centred terms.

    The parameters of any hidden states give further rows of slopes, which the likelihood uses.
    ``guess`` and ``residuals``, from a fit without frailty, only help the sampler.
    """
    free, periods = Parameters.of(model), residuals.events.shape[1]
    whole, count = free.with_hidden(), len(free.mean)
    start: Start = {"coefficient": (guess[:count], free.sd)}
    reparameterise, held = None, tuple[str, ...]()

    def prior(name: str, mean: Any, sd: Any) -> tuple[Any, Any]:
        return pm.Data(f"{name}_mean", mean), pm.Data(f"{name}_sd", sd)

    with pm.Model(coords={"transition": model.transitions, "term": free.labels}) as declared:
        coefficient = pm.Normal(
            "coefficient", *prior("coefficient", free.mean, free.sd), dims="term"
        )
        rows = declared.dim_lengths["transition"]
        if model.hidden:
            declared.add_coord("hidden_term", whole.labels[count:])
            hidden_prior = prior("hidden", whole.mean[count:], whole.sd[count:])
            hidden = pm.Normal("hidden", *hidden_prior, dims="hidden_term")
            coefficient = pm.math.concatenate([coefficient, hidden])
            rows = pm.Data("rows", np.array([len(whole.slopes(guess))], np.int64))[0]
            start["hidden"] = guess[count:], whole.sd[count:]
        slopes = times(pm.Data("placement", whole.placement), coefficient).reshape((rows, -1))
        if model.variant == "frailty":
            declared.add_coord("loading_term", free.loading_labels)
            declared.add_coord("period", period_start(model, np.arange(1, periods + 1)))
            loading_prior = prior("loading", free.loading_mean, free.loading_sd)
            loading = pm.Normal("loading", *loading_prior, dims="loading_term")
            frailty = random_walk("frailty", periods, 0.0, 1.0, dims="period")
            loadings = times(pm.Data("loading_placement", free.loading_placement), loading)
            shocks = loadings[:, None] * frailty
            reparameterise, start_of_frailty, held = frailty_coordinates(free, residuals)
            start |= start_of_frailty
        else:
            shocks = pm.Data("no_shocks", np.zeros((len(model.transitions), periods)))
        dispersion = None
        if model.overdispersion:
            given = model.dispersion_prior
            dispersion = pm.LogNormal("dispersion", *prior("dispersion", given.mean, given.sd))
            start["dispersion"] = np.array(given.mean), 0.5
        pm.Potential("likelihood", _likelihood(model, data, slopes, shocks, dispersion))

    accept = 0.9 if held else 0.95 if model.overdispersion else 0.8
    structure = type(data).__name__
    # The size of a clear frailty is skewed, but has no wall for a long step to hit.
    return Declaration(
        declared, structure, start, reparameterise, held, accept, harmless=("frailty",)
    )


def _as_data(arrays: Any) -> list[Any]:
    return [pm.Data(name, values) for name, values in arrays._asdict().items()]


def _likelihood(
    model: MultiState,
    data: Counts | CellTotals | Segments,
    slopes: Any,
    shocks: Any,
    dispersion: Any,
) -> Any:
    if isinstance(data, Segments):
        return log_likelihood(likelihoods.panel_segments, slopes, shocks, *_as_data(data))
    if isinstance(data, CellTotals):
        return log_likelihood(likelihoods.cell_totals, slopes, shocks, *_as_data(data))
    table = data.table
    transition = pm.Data("cell_transition", transition_of(model, table))
    design = pm.Data("cell_terms", design_matrix(model, table, centred=True))
    log_rate = (design * slopes[transition]).sum(axis=1)
    log_rate += shocks[transition, pm.Data("cell_period", period_of(model, table))]
    count = pm.Data("count", table["count"].to_numpy(float))
    exposure = pm.Data("exposure", standard_exposure(model, table))
    return log_likelihood(negative_binomial, log_rate, dispersion[None], count, exposure)

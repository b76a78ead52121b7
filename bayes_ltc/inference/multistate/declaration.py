"""The multi-state model in PyMC, as the papers state it. `fast_declaration` has its density."""

import numpy as np
import pymc as pm

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.distributions import Scaled, cell_dim, events
from bayes_ltc.inference.multistate.count_totals import at_risk, period_of, transition_of
from bayes_ltc.inference.multistate.named_variables import by_term, loadings
from bayes_ltc.inference.multistate.observed_panel import records
from bayes_ltc.inference.multistate.parameters import Parameters
from bayes_ltc.inference.multistate.resolve import period_count
from bayes_ltc.posterior.design import design_matrix, period_start
from bayes_ltc.spec.multistate import MultiState


def declare(model: MultiState, data: Counts | Panel) -> pm.Model:
    """log rate = intercept + age x + female F + trend t + loading frailty(t), by transition.

    The priors are on ``coefficient``, which holds these on centred terms, each tied value once.
    """
    free, periods = Parameters.of(model), period_count(model, data)
    with pm.Model(coords={"transition": model.transitions, "term": free.labels}) as declared:
        hint = Scaled(np.diag(free.sd))
        coefficient = pm.Normal("coefficient", free.mean, free.sd, dims="term", transform=hint)
        slopes = by_term(free, coefficient)

        shocks = pm.math.zeros((len(model.transitions), periods))
        if model.variant == "frailty":
            declared.add_coord("period", period_start(model, np.arange(1, periods + 1)))
            frailty = pm.GaussianRandomWalk("frailty", init_dist=pm.Normal.dist(), dims="period")
            shocks = loadings(free)[:, None] * frailty

        if isinstance(data, Panel):
            records(model, data, slopes, shocks)
            return declared

        cells = at_risk(data)
        transition, period = transition_of(model, cells), period_of(model, cells)
        terms = design_matrix(model, cells)
        log_rate = (slopes[transition] * terms).sum(axis=1) + shocks[transition, period]
        prior = model.dispersion_prior
        events(
            "count",
            standard_exposure(model, cells) * pm.math.exp(log_rate),
            pm.LogNormal("dispersion", prior.mean, prior.sd) if model.overdispersion else None,
            observed=cells["count"].to_numpy(float),
            dims=cell_dim("cell", cells.drop(columns=["count", "exposure"])),
        )
    return declared

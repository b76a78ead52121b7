"""Whether draws that were sampled elsewhere give rates that the data bear out."""

import numpy as np
from scipy.special import chdtri

from bayes_ltc.data.counts import Counts
from bayes_ltc.inference.multistate.information import Information
from bayes_ltc.inference.multistate.parameters import centred
from bayes_ltc.posterior.draws import Draws

_FAR, _CHANCE = 0.25, 1e-4
"""A misfit is at least this gap in log rates, and at most this likely to come by chance."""


def misfit(information: Information, cells: Counts, draws: Draws) -> list[str]:
    """A doubt if the draws' mean fits far worse than the model's own mode without frailty.

    Twice the log-likelihood lost is about the sum, over events, of the squared gap in log rates.
    """
    slopes, shocks = centred(information.free.model, draws, information.periods)
    mean = (np.ascontiguousarray(each.mean(axis=0)) for each in (slopes, shocks))
    lost = 2 * (information(information.mode)[0] - information.kernel(*mean, *information.data)[0])
    if lost < max(chdtri(len(information.mode), _CHANCE), _FAR**2 * cells.table["count"].sum()):
        return []
    return [
        "The rates of these draws are far from those that the data show: their log-likelihood is "
        f"{lost / 2:,.0f} below the model's own. Check that the draws are of this model and these "
        "data, that all your effects act through the named parameters, and that your priors are "
        "on those parameters' scale, where an intercept is the log rate at age 0."
    ]

"""The parameters of hidden states as labelled variables, and on the scale that is sampled."""

import numpy as np
import xarray as xr

from bayes_ltc.spec.hidden import AT_ENTRY, MISREPORT, VARIABLES
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ends


def rivals(model: MultiState) -> np.ndarray:
    """Whether two misreports are of the same true state, and so share its chances: 1 or 0."""
    true = np.array([ends(each)[0] for each in model.misreport], str)
    return (true[:, None] == true).astype(float)


def places_of(model: MultiState) -> dict[str, list[int]]:
    places = {
        name: [at for at, each in enumerate(model.hidden) if each.variable == name]
        for name in VARIABLES
    }
    return {name: found for name, found in places.items() if found}


def label_hidden(model: MultiState, values: np.ndarray) -> xr.Dataset:
    """Chances, multiples and rates from their logs or log odds, as (chain, draw, parameter)."""
    posterior = xr.Dataset()
    for name, places in places_of(model).items():
        own = values[..., places] if name == AT_ENTRY else np.exp(values[..., places])
        if name == MISREPORT:
            own = own / (1 + own @ rivals(model))
        posterior.coords[f"{name}_of"] = [model.hidden[at].key for at in places]
        posterior[name] = ("chain", "draw", f"{name}_of"), own
    return posterior


def unlabel_hidden(model: MultiState, posterior: xr.Dataset) -> np.ndarray:
    """The inverse of `label_hidden`, with chains laid end to end: (draw, parameter)."""
    size = posterior.sizes["chain"] * posterior.sizes["draw"]
    values = np.zeros((size, len(model.hidden)))
    for name, places in places_of(model).items():
        own = posterior[name].to_numpy().reshape(size, -1)
        if name == MISREPORT:
            own = own / (1 - own @ rivals(model))
        values[:, places] = own if name == AT_ENTRY else np.log(own)
    return values

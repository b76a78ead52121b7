"""What sampling a model of any family gives, before it is diagnosed and made a fit."""

from typing import Any, NamedTuple

import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.spec.models import Model

STATISTICS = ["diverging", "energy", "step_size", "n_steps"]
"""What a fit keeps of the sampler's record."""


class Sampled(NamedTuple):
    model: Model
    posterior: xr.Dataset
    statistics: xr.Dataset
    cells: Counts | Surfaces
    facts: dict[str, Any]
    grouping_error: float | None = None

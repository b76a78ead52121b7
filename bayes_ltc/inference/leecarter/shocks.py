"""The passing effects of shock years, whose deaths the likelihood leaves out."""

import numpy as np
import xarray as xr

_PRIOR_DEATHS = 4.0
"""Ages differ from their year's overall shock by a gamma factor with an SD of a half."""


def draw_shocks(
    posterior: xr.Dataset, cells: xr.Dataset, years: tuple[int, ...], rng: np.random.Generator
) -> xr.DataArray:
    """For one sex, what separates each draw's log rates in these years from their deaths.

    It is drawn afterwards because any prior on it would let part of a shock into the walk.
    """
    names = {"age": "mortality_age", "year": "mortality_year"}
    seen = cells.sel(year=list(years)).drop_vars("sex").rename(names)
    index = posterior["mortality_index"].sel(mortality_year=list(years))
    fitted = posterior["mortality_level"] + posterior["mortality_response"] * index
    if "mortality_cohort" in posterior:
        born = fitted["mortality_year"] - fitted["mortality_age"]
        fitted += posterior["mortality_cohort"].sel(mortality_birth_year=born, drop=True)
    expected, deaths = fitted.copy(data=np.exp(fitted)) * seen["exposure"], seen["deaths"]
    overall = (deaths.sum("mortality_age") + 1) / (expected.sum("mortality_age") + 1)
    scale = 1 / (expected + _PRIOR_DEATHS / overall)
    shape = (deaths + _PRIOR_DEATHS).broadcast_like(scale)
    shock = scale.copy(data=np.log(rng.gamma(shape, scale)))
    return shock.drop_vars("mortality_birth_year", errors="ignore").rename(
        mortality_year="mortality_shock_year"
    )

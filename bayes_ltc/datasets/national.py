"""Synthetic national deaths and health surveys that follow a known Lee-Carter model."""

import numpy as np
import xarray as xr

from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.surfaces import Surfaces

_AGES, _SURVEYED, _YEARS = np.arange(50, 101), 36, np.arange(1990, 2020)


def synthetic_surfaces(seed: int = 0) -> Surfaces:
    """Gompertz mortality falling about 1.5% a year, and bad health about 1%, at ages 50 to 100+."""
    rng, older = np.random.default_rng(seed), (_AGES - 50.0)[:, None]
    response = 1.5 - older / 50
    deaths, exposure, unhealthy = [], [], []
    for log_rate_at_50, logit_at_50 in ((-5.9, -1.9), (-5.4, -2.0)):
        index, health = (
            rng.normal(drift, 0.015, len(_YEARS)).cumsum() for drift in (-0.015, -0.01)
        )
        rate = np.exp(log_rate_at_50 + 0.1 * older + response * (index - index.mean()))
        at_risk = 60_000 * np.exp(rate / 2 - rate.cumsum(axis=0))
        exposure.append(at_risk.round(2))
        deaths.append(rng.poisson(exposure[-1] * rate * rng.gamma(2500, 1 / 2500, rate.shape)))
        logit = (logit_at_50 + 0.035 * older + response * (health - health.mean()))[:_SURVEYED]
        unhealthy.append(rng.binomial(400, 1 / (1 + np.exp(-logit))))

    def surface(ages: np.ndarray, **values: object) -> xr.Dataset:
        variables = {
            name: (("sex", "age", "year"), np.array(v, float)) for name, v in values.items()
        }
        return xr.Dataset(variables, {"sex": ["female", "male"], "age": ages, "year": _YEARS})

    return Surfaces(
        surface(_AGES, deaths=deaths, exposure=exposure),
        surface(
            _AGES[:_SURVEYED], unhealthy=unhealthy, respondents=np.full(np.shape(unhealthy), 400)
        ),
        DataInfo(synthetic=True),
    )

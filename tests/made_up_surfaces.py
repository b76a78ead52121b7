"""Lee-Carter fits with known values, and the synthetic deaths that go with them."""

import numpy as np
import xarray as xr

import bayes_ltc as bl
from bayes_ltc.posterior.record import Record
from bayes_ltc.posterior.storage import cell_groups

AGES, YEARS, SEXES = np.arange(60, 65), np.arange(2000, 2005), ["female", "male"]
RATES = np.array([0.02, 0.03, 0.04, 0.05, 0.1])
_DIMS = {
    "level": ["age"],
    "response": ["age"],
    "index": ["year"],
    "cohort": ["birth_year"],
    "shock": ["age", "shock_year"],
}


def deaths_of(actual=1.0, exposure=1e5, years=YEARS):
    """Both sexes, with ``actual`` times `RATES`; it may vary by (age, year)."""
    lived, dims = np.full((2, len(AGES), len(years)), float(exposure)), ("sex", "age", "year")
    cells = {"deaths": (dims, lived * RATES[:, None] * actual), "exposure": (dims, lived)}
    return bl.Surfaces(xr.Dataset(cells, {"sex": SEXES, "age": AGES, "year": years}))


def surface_fit(actual=1.0, exposure=1e5, draws=1, shock_years=(), volatility=0.0, **values):
    """Fitted rates of `RATES` in every year. ``values`` are further mortality parameters."""
    count, correlation = len(AGES), values.pop("correlation", None)
    values |= {"level": np.log(RATES), "response": np.full(count, 1 / count)}
    values |= {"index": np.zeros(len(YEARS)), "drift": 0.0, "volatility": volatility * count}
    labels = {"age": AGES, "year": YEARS, "shock_year": list(shock_years)}
    labels["birth_year"] = np.arange(YEARS[0] - AGES[-1], YEARS[-1] - AGES[0] + 1)
    posterior = xr.Dataset()
    for name, value in values.items():
        coords = {f"mortality_{dim}": labels[dim] for dim in _DIMS.get(name, [])}
        posterior[f"mortality_{name}"] = xr.DataArray(value, coords, list(coords))
    posterior = posterior.expand_dims(sex=SEXES)
    if correlation is not None:
        posterior["mortality_correlation"] = correlation
    model = bl.lee_carter(
        overdispersion="dispersion" in values,
        shock_years=shock_years,
        cohort="cohort" in values,
        joint_sexes=correlation is not None,
    )
    data = deaths_of(actual, exposure)
    groups = {"posterior": posterior.expand_dims(chain=[0], draw=np.arange(draws))}
    record = Record(kind="surfaces", sexes=SEXES, years=(2000, 2004), digest=data.digest)
    return bl.Fit(model, xr.DataTree.from_dict(groups | cell_groups(data)), record)

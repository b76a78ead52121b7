"""Whether a fit's sampling can be trusted."""

import numpy as np
import xarray as xr

from bayes_ltc.posterior.record import Diagnostics
from bayes_ltc.posterior.summary import parameter_table
from bayes_ltc.spec.errors import listing

_STUCK_R_HAT = 99.0


def diagnose(
    posterior: xr.Dataset, statistics: xr.Dataset, grouping_error: float | None
) -> Diagnostics:
    if posterior.sizes["chain"] == 1:
        half = posterior.sizes["draw"] // 2
        halves = (posterior.isel(draw=slice(at, at + half)) for at in (0, half))
        posterior = xr.concat([each.drop_vars(["chain", "draw"]) for each in halves], "chain")
    table = parameter_table(posterior, 0.95, diagnose=True)
    varied = table[table["sd"] > 0] if (table["sd"] > 0).any() else table
    r_hat = varied["r_hat"].fillna(np.inf).clip(upper=_STUCK_R_HAT)
    name, *labels = varied.loc[r_hat.idxmax()].iloc[:4].dropna()
    return Diagnostics(
        r_hat=r_hat.max(),
        ess_bulk=varied["ess_bulk"].fillna(0).min(),
        ess_tail=varied["ess_tail"].fillna(0).min(),
        divergences=int(statistics["diverging"].sum()) if "diverging" in statistics else 0,
        worst_parameter=f"{name}[{listing(labels)}]" if labels else name,
        grouping_error=grouping_error,
    )

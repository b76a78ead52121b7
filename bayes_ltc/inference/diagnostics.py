"""Whether a fit can be trusted: its sampling, and how much its data had to say."""

import numpy as np
import xarray as xr

from bayes_ltc.data.counts import Counts
from bayes_ltc.inference.cells import transition_of
from bayes_ltc.posterior.record import Diagnostics
from bayes_ltc.posterior.summary import parameter_table
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.multistate import MultiState

_STUCK_R_HAT = 99.0


def diagnose(
    posterior: xr.Dataset, statistics: xr.Dataset, grouping_error: float | None
) -> Diagnostics:
    table = parameter_table(posterior, 0.95, diagnose=True)
    varied = table[table["sd"] > 0] if (table["sd"] > 0).any() else table
    r_hat = varied["r_hat"].fillna(np.inf).clip(upper=_STUCK_R_HAT)
    name, *labels = varied.loc[r_hat.idxmax()].iloc[:4].dropna()
    return Diagnostics(
        r_hat=r_hat.max(),
        ess_bulk=varied["ess_bulk"].fillna(0).min(),
        ess_tail=varied["ess_tail"].fillna(0).min(),
        divergences=int(statistics["diverging"].sum()),
        worst_parameter=f"{name}[{listing(labels)}]" if labels else name,
        grouping_error=grouping_error,
    )


def unseen_transitions(model: MultiState, cells: Counts) -> list[str]:
    transition = transition_of(model, cells.table)
    events = np.bincount(transition, cells.table["count"], len(model.transitions))
    return [
        f"No {name} transition was seen, so its prior decides its rate."
        for name, count in zip(model.transitions, events, strict=True)
        if count == 0
    ]

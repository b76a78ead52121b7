"""A given table of rates, as a fit that anyone can price with."""

import numpy as np
import xarray as xr

from bayes_ltc.data.info import DataInfo
from bayes_ltc.posterior.draws import Draws, label_draws
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.record import Record
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_table import RateTable
from bayes_ltc.spec.states import StateGraph


def table_fit(graph: StateGraph, table: RateTable, info: DataInfo) -> Fit:
    """The fit with one draw whose adjustment to the table is 1.

    ``graph`` gives the states and their roles, and its name if it is a model. ``info`` is the
    account of reading the table, with the ``qualifying_months`` that its rates assume.
    """
    roles = {name: getattr(graph, name) for name in StateGraph.model_fields}
    wait = info.qualifying_months or getattr(graph, "qualifying_months", 0)
    name = getattr(graph, "name", "custom")
    model = MultiState(**roles, name=name, terms=(), standard=table, qualifying_months=wait)
    size = len(model.transitions)
    draws = Draws(np.zeros((1, size, 1)), np.zeros((1, size)), np.zeros((1, 0)))
    record = Record(
        kind="table",
        data=info.replace(credit=info.credit or table.credit),
        ages=table.ages,
        sexes=table.sexes,
    )
    return Fit(model, xr.DataTree.from_dict({"posterior": label_draws(model, draws, 1)}), record)

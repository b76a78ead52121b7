"""A standard table made ready for the data, and how far the fit has moved from it."""

import itertools

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.multistate.count_totals import period_of, transition_of
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_table import RateGrid

_CELLS_AT_ONCE = 1000


def adjustments(model: MultiState, counts: Counts, draws: Draws) -> np.ndarray:
    """(draw, transition): the events that each draw expects of the data, over the table's."""
    table, found = counts.table, np.ones(draws.loading.shape)
    cells = np.column_stack([design_matrix(model, table), period_of(model, table)])
    expected, place = standard_exposure(model, table), transition_of(model, table)
    for s in np.unique(place[expected > 0]):
        distinct, which = np.unique(cells[place == s], axis=0, return_inverse=True)
        shares = np.bincount(which, expected[place == s]) / expected[place == s].sum()
        found[:, s] = 0
        for at in range(0, len(shares), _CELLS_AT_ONCE):
            some = slice(at, at + _CELLS_AT_ONCE)
            logs = draws.coefficients[:, s] @ distinct[some, :-1].T
            if model.variant == "frailty":
                logs += draws.loading[:, [s]] * draws.frailty[:, distinct[some, -1].astype(int)]
            found[:, s] += np.exp(logs) @ shares[some]
    return found


def with_wait(model: MultiState, months: int) -> MultiState:
    """A model whose table counts every disability, as one of those that last this many months.

    Inception is multiplied by the chance of outlasting the wait. A stay that ends sooner is a
    move straight from the state before it, so such a death is a death of the healthy.
    """
    table, waiting = model.standard, model.replace(qualifying_months=months)
    assert table is not None
    (state,) = waiting.disabled
    sources = [source for source, to in model.pairs if to == state]
    exits = [to for source, to in model.pairs if source == state]
    direct = all(a == b or (a, b) in model.pairs for a in sources for b in exits)
    if not direct or any(map(table.months_of, sources)):
        raise InputError(
            f"the data hold only claims that lasted {months} months, and {table.name} cannot be "
            f"converted to those: that needs a direct move for each way through {state}, and no "
            "bands of duration before it. Give a table with these qualifying_months"
        )
    spans = {"age": table.ages, "year": table.years}
    axes: dict[str, object] = {n: range(s[0], s[1] + 1) for n, s in spans.items() if s}
    axes |= {"sex": table.sexes or [None]}
    cells = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))  # type: ignore[call-overload]
    staying, ended = np.ones(len(cells)), {to: np.zeros(len(cells)) for to in exits}
    for month in range(months):
        at = cells.assign(duration_months=month)
        rates = {to: table.lookup(f"{state}->{to}", at) + 0 * staying for to in exits}
        total = np.maximum(sum(rates.values()), 1e-300)
        for to in exits:
            ended[to] -= staying * np.expm1(-total / 12) * rates[to] / total
        staying = staying * np.exp(-total / 12)
    grids = dict(table.grids)
    for source in sources:
        onsets = table.lookup(f"{source}->{state}", cells)
        for to in {state, *exits} - {source}:
            name = f"{source}->{to}"
            rate = (
                onsets * staying if to == state else table.lookup(name, cells) + onsets * ended[to]
            )
            grid = RateGrid.from_rows(cells.assign(rate=rate))
            grids[name] = grid.replace(closed=grids[name].closed and grids[name].ages == grid.ages)
    name = f"{table.name} (converted to claims that last {months} months)"
    return waiting.replace(standard=table.replace(grids=grids, name=name))

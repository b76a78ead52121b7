"""The exact likelihood of a panel, by uniformisation and the forward-backward recursions."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gammaln, pdtrik

from bayes_ltc.crosscheck.multistate.parameter_vector import Terms
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.pieces import split
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, EITHER

_BLOCK_PEOPLE = 2000
"""People handled at a time, which bounds the memory when each has covariates of their own."""

_MAX_JUMPS = 60.0
"""The most jumps expected in one piece; beyond it a trial point is rejected."""


def _steps(model: MultiState, table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Follow-up as steps of constant rates, and the states allowed at the end of each.

    A ``run`` of steps begins at each visit with a known state. A dated move is a step of no
    length, whose factor is a rate and not a probability. A ``watched`` step allows no move at all.
    """
    codes, labels = pd.factorize(table["state"])
    named = [model.live_states if text == ALIVE else text.split(EITHER) for text in labels]
    allowed = np.array([np.isin(model.states, states) for states in named])[codes]
    live = np.isin(model.states, model.live_states)
    later = np.flatnonzero(table["id"].duplicated())
    earlier, clock = table.iloc[later - 1], table["year" if "year" in table else "age"].to_numpy()
    steps = split(
        earlier["age"] if "age" in model.variables else None,
        earlier["year"] if model.variant != "static" else None,
        clock[later] - clock[later - 1],
        model.origin,
        model.period,
    )
    dated = ~(allowed[later] & live).any(axis=1) & table["exact"].to_numpy(bool)[later]
    watched = np.zeros(len(later), bool)
    if "watched" in table:
        watched = table["watched"].to_numpy(bool)[later]
    dated |= watched & (codes[later] != codes[later - 1])
    moves = steps.drop_duplicates("span", keep="last")[dated].assign(duration=0.0)
    steps = pd.concat([steps, moves]).sort_values("span", kind="stable", ignore_index=True)
    span = steps["span"].to_numpy()
    ends = ~steps["span"].duplicated(keep="last").to_numpy()
    masks = np.where(ends[:, None], allowed[later][span], ~dated[span, None] | live)
    steps["watched"] = watched[span] & (steps["duration"] > 0)

    known = allowed[later - 1].sum(axis=1) == 1
    steps["run"] = (known.cumsum() - 1)[span]
    steps["start"] = allowed[later - 1].argmax(axis=1)[span]
    steps["person"] = pd.factorize(earlier["id"])[0][span]
    steps["weight"] = 1.0
    if "weight" in table:
        weight = earlier["weight"].to_numpy(float)
        steps["weight"] = weight[span] / weight[known & (weight > 0)].mean()
    for name in (*["sex"] * ("female" in model.variables), *model.covariates):
        steps[name] = earlier[name].array[span]
    return steps, masks


class _Block:
    """Some people's steps, ordered by place in the run, and within that by longest run first."""

    def __init__(self, terms: Terms, steps: pd.DataFrame, masks: np.ndarray) -> None:
        model, runs = terms.model, steps.groupby("run")
        place, length = runs.cumcount().to_numpy(), runs["run"].transform("size").to_numpy()
        order = np.lexsort((steps["run"].to_numpy(), -length, place))
        steps, self.masks = steps.iloc[order], masks[order].astype(float)
        self.bounds = np.append(0, np.bincount(place).cumsum())
        first = steps.iloc[: self.bounds[1]]
        self.start = np.eye(len(model.states))[first["start"]]
        self.weight = first["weight"].to_numpy()

        keys = [name for name in ("age", "year", "sex", *model.covariates) if name in steps]
        self.cell = steps.groupby([*keys, "watched"]).ngroup().to_numpy()
        distinct, moves = np.unique(self.cell, return_index=True)[1], len(model.transitions)
        cells = steps.iloc[distinct.repeat(moves)]
        # Whoever leaves a watched state is lost, so its generator has only the diagonal.
        self.arrives = ~steps["watched"].to_numpy()[distinct, None]
        self.design = terms.design(cells, np.tile(np.arange(moves), len(distinct)))
        self.years = steps["duration"].to_numpy()
        self.source, self.target = np.array(
            [[model.states.index(state) for state in pair] for pair in model.pairs]
        ).T
        self._series: sparse.csr_array | None = None

    def series(self, length: int) -> sparse.csr_array:
        """years^k / k! of each step, in the columns of its cell's powers; at least this long."""
        cells = self.cell.max() + 1
        if self._series is None or not 0 <= self._series.shape[1] // cells - length <= 4:
            power, moves = np.arange(length + 2), (self.years == 0)[:, None]
            logs = power * np.log(np.where(moves, 1.0, self.years[:, None])) - gammaln(power + 1)
            values = np.where(moves, power == 1, np.exp(logs))
            columns = self.cell[:, None] * len(power) + power
            starts = np.arange(len(values) + 1) * len(power)
            self._series = sparse.csr_array(
                (values.ravel(), columns.ravel(), starts), (len(values), cells * len(power))
            )
        return self._series

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """exp(Qt) = exp(-ut) sum of (Q + uI)^k t^k / k!, in which no term is negative."""
        states = self.start.shape[1]
        rates = np.exp(self.design @ point).reshape(-1, len(self.source))
        shifted = np.zeros((len(rates), states, states))
        shifted[:, self.source, self.target] = rates
        leaving = shifted.sum(axis=2)
        shifted *= self.arrives[:, :, None]
        fastest = leaving.max(axis=1)
        shifted += (fastest[:, None] - leaving)[:, :, None] * np.eye(states)
        jumps = fastest[self.cell] * self.years
        if not jumps.max() < _MAX_JUMPS:
            return -np.inf, np.zeros(len(point))

        series = self.series(int(pdtrik(1 - 1e-12, jumps.max() + 0.01)) + states)
        powers = np.empty((len(rates), series.shape[1] // len(rates), states, states))
        powers[:, 0] = np.eye(states)
        for k in range(1, powers.shape[1]):
            powers[:, k] = powers[:, k - 1] @ shifted
        matrices = (series @ powers.reshape(-1, states**2)).reshape(-1, states, states)
        value, by_matrix = self._forward_backward(matrices, self.masks * np.exp(-jumps)[:, None])

        by_power = (series.T @ by_matrix.reshape(-1, states**2)).reshape(powers.shape)
        by_generator = np.zeros_like(shifted)
        for k in range(powers.shape[1] - 1, 0, -1):
            by_generator += powers[:, k - 1].mT @ by_power[:, k]
            by_power[:, k - 1] += by_power[:, k] @ shifted.mT
        by_rate = by_generator[:, self.source, self.target] * self.arrives
        by_rate -= by_generator[:, self.source, self.source]
        return value, (by_rate * rates).ravel() @ self.design

    def _forward_backward(
        self, matrices: np.ndarray, factors: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The log-likelihood, and its derivative in each step's matrix. ``factors`` is rescaled."""
        places = [slice(*ends) for ends in zip(self.bounds[:-1], self.bounds[1:], strict=True)]
        before, after = np.empty_like(factors), np.empty_like(factors)
        value, chance = 0.0, self.start
        for at in places:
            before[at] = chance[: at.stop - at.start]
            chance = np.einsum("pi,pij->pj", before[at], matrices[at]) * factors[at]
            total = np.einsum("pj->p", chance)[:, None]
            value += self.weight[: len(total)] @ np.log(total[:, 0])
            chance /= total
            factors[at] /= total
        rest = self.weight[:, None] * np.ones_like(self.start)
        for at in reversed(places):
            after[at] = rest[: at.stop - at.start] * factors[at]
            rest[: at.stop - at.start] = np.einsum("pij,pj->pi", matrices[at], after[at])
        return value, np.einsum("pi,pj->pij", before, after)


class PanelLikelihood:
    """The chance of what was seen at each visit of a conformed panel, given each first state."""

    def __init__(self, terms: Terms, panel: Panel) -> None:
        steps, masks = _steps(terms.model, panel.table)
        blocks = steps.groupby(steps["person"] // _BLOCK_PEOPLE).indices.values()
        self.blocks = [_Block(terms, steps.iloc[rows], masks[rows]) for rows in blocks]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = zip(*(block(point) for block in self.blocks), strict=True)
        return float(np.sum(values)), np.sum(gradients, axis=0)

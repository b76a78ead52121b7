"""A panel as one observed PyMC variable, whose density is the compiled exact likelihood."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import firsts, watched
from bayes_ltc.inference.multistate.histories import Chances, Histories, next_records
from bayes_ltc.inference.multistate.named_variables import hidden_rows
from bayes_ltc.posterior.design import uncentring
from bayes_ltc.spec.multistate import MultiState

_NO_STATE = -1


class _People:
    """Those who count in the likelihood, and the live states that their later visits ``found``."""

    def __init__(self, model: MultiState, panel: Panel) -> None:
        self.model, self.table, self.histories = model, panel.table, Histories(model, panel)
        self.counted, table = self.histories.counted, panel.table
        self.ids = self.histories.ids[self.counted]
        state = pd.Index(model.live_states).get_indexer(table["state"])
        person, visit = pd.Index(self.ids).get_indexer(table["id"]), table.groupby("id").cumcount()
        known = (state >= 0) & (np.roll(state, 1) >= 0) & (person >= 0)
        self.rows = np.flatnonzero(known & ~firsts(table) & ~watched(table))
        self.places = person[self.rows], visit.to_numpy()[self.rows] - 1
        self.found = np.full((len(self.ids), self.places[1].max(initial=0) + 1), _NO_STATE)
        self.found[self.places] = state[self.rows]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_chances"}

    def logs(self, slopes: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return self.histories.under(*(np.array([each]) for each in (slopes, shocks)))[
            self.counted, 0
        ]

    def gradient(self, slopes: np.ndarray, shocks: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Of the sum of `logs` times ``seeds``, in the slopes and shocks laid end to end."""
        segments, factors = self.histories.segments, np.zeros(len(self.counted))
        factors[self.counted] = seeds
        segments = segments._replace(weights=segments.weights * factors[self.histories.person])
        return np.append(
            *segments.total(np.array(slopes, order="C"), np.array(shocks, order="C"))[1:]
        )

    @cached_property
    def _chances(self) -> Chances:
        return next_records(self.model, self.table, self.rows - 1)

    def again(self, slopes: Any, shocks: Any, _: Any, rng: np.random.Generator, size: Any) -> Any:
        """Each record drawn anew, given the person's real earlier records and their being alive.

        Deaths stay as they were, because nobody knows when the dead would have been visited.
        """
        found = self.found.copy()
        if len(self.rows):
            draw = (
                np.array(each, order="C").reshape(1, *each.shape[-2:]) for each in (slopes, shocks)
            )
            chances = self._chances(*draw)[:, :, 0].cumsum(axis=0)
            found[self.places] = (chances < rng.random(len(self.rows)) * chances[-1]).sum(axis=0)
        return found


class _Method(Op):
    """`_People.logs` or `_People.gradient`, each of which gives a vector."""

    def __init__(self, people: _People, name: str) -> None:
        self.people, self.method = people, getattr(people, name)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(each) for each in inputs], [pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.method(*inputs)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        slopes, shocks, *seeds = arguments[-1]
        size = slopes[0] * slopes[1] + shocks[0] * shocks[1]
        return [(size if seeds else pt.as_tensor(len(self.people.ids), dtype="int64"),)]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], seeds: Sequence[Any]) -> Any:
        if len(inputs) > 2:
            raise NotImplementedError("a panel's likelihood has first derivatives only")
        (slopes, shocks), both = inputs, _Method(self.people, "gradient")(*inputs, seeds[0])
        return [
            both[: slopes.size].reshape(slopes.shape),
            both[slopes.size :].reshape(shocks.shape),
        ]


@numba_funcify.register(_Method)
def _call_from_numba(op: _Method, **_: Any) -> Any:
    """The kernels are compiled already, and PyTensor's own way back to Python warns each time."""
    method = op.method

    @numba.njit
    def call(*inputs: Any) -> Any:
        with numba.objmode(result="float64[::1]"):
            result = method(*inputs)
        return result  # noqa: RET504

    return call


def records(model: MultiState, panel: Panel, slopes: Any, shocks: Any) -> Any:
    """Declare ``records``: by person and later visit, the place of the live state found, or -1.

    A person's density is that of their whole history, deaths and uncertain states included.
    """
    people, slopes = _People(model, panel), slopes @ np.linalg.inv(uncentring(model))
    if model.hidden:
        slopes = pt.concatenate([slopes, hidden_rows(model)])

    def logp(value: Any, slopes: Any, shocks: Any, found: Any) -> Any:
        logs = _Method(people, "logs")(pt.atleast_Nd(slopes, n=3)[0], pt.atleast_Nd(shocks, n=3)[0])
        return check_parameters(
            logs,
            pt.eq(value, found).all(),
            msg="the records are the panel's own; for others, build the model on those",
            can_be_replaced_by_ninf=False,
        )

    visits = np.arange(people.found.shape[1]) + 2
    pm.modelcontext(None).add_coords({"person": np.asarray(people.ids, str), "visit": visits})
    return pm.CustomDist(
        "records",
        *(slopes, shocks, people.found),
        logp=logp,
        random=people.again,
        signature="(r,k),(s,t),(v)->(v)",
        dtype="int64",
        observed=people.found,
        dims=("person", "visit"),
    )

"""A stream of payments as a ledger for the monthly kernels."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.bands import Bands, Stay
from bayes_ltc.markov.rewards import Ledger
from bayes_ltc.pricing.streams import Stream, month_scale
from bayes_ltc.projection.future import Future

type Start = tuple[int, int]
"""A live state, and the whole months spent in it, of a policy that has paid no benefit."""


class Chain(NamedTuple):
    """A ledger, and the node of each of the starts for which it was made."""

    ledger: Ledger
    starts: np.ndarray


class _Node(NamedTuple):
    """A stay, the month ends disabled in a row, and the benefits paid."""

    stay: Stay
    run: int
    paid: int


def chain_of(future: Future, stream: Stream, years: int, starts: Sequence[Start]) -> Chain:
    disabled = tuple(state in future.graph.disabled for state in future.graph.live_states)
    timeless = stream._replace(ends=None, starts=min(stream.starts, 1), inflation=0.0)
    chain = _chain(future.bands, disabled, timeless, tuple(starts))
    scale = month_scale(stream, years).astype(float)
    phase = (np.arange(len(scale)) >= 12 * stream.starts).astype(np.int64)
    return chain._replace(ledger=chain.ledger._replace(phase=phase, scale=scale))


@lru_cache(maxsize=256)
def _chain(
    bands: Bands, disabled: tuple[bool, ...], stream: Stream, starts: tuple[Start, ...]
) -> Chain:
    """Only the nodes that the starts lead to. Phase 0 is the deferral, which counts no benefit."""
    served, limit = stream.waiting_months + 1, stream.limit_months
    monthly_persistence = (1 - stream.lapse_rate) ** (1 / 12)
    nodes: list[_Node] = []
    places: dict[_Node, int] = {}

    def place(node: _Node) -> int:
        if node not in places:
            places[node] = len(nodes)
            nodes.append(node)
        return places[node]

    def on_claim(node: _Node) -> bool:
        return node.run == served and node.paid != limit and stream.amounts[node.stay.state] > 0

    first = [
        place(_Node(bands.stay(state, months), min(months + 1, served) * disabled[state], 0))
        for state, months in starts
    ]
    moves, values = [], []
    for origin, node in enumerate(nodes):
        for row, column, stay in bands.steps(node.stay):
            after = _Node(stay, min(node.run + 1, served) * disabled[stay.state], node.paid)
            claims = on_claim(after)
            counted = after._replace(paid=node.paid + (claims and limit is not None))
            pays = stream.kind == "annuity" or (stream.kind == "care" and claims)
            targets = place(after if stream.starts else counted), place(counted)
            moves.append((origin, row, column, *targets))
            persists = 1.0 if disabled[stay.state] else monthly_persistence
            values.append((persists, pays * stream.amounts[stay.state]))
    indices = np.array(moves, dtype=np.int64).T.copy()
    kept, amount = np.array(values, dtype=float).T.copy()

    due = np.zeros((2, len(nodes)))
    for number, node in enumerate(nodes if stream.kind == "premium" else []):
        exhausted = node.paid == limit and stream.stops_when_exhausted
        due[:, number] = 1, not (exhausted or (stream.waiver and on_claim(node)))
    amounts = np.stack([np.zeros_like(amount), amount])
    unset = np.empty(0)
    ledger = Ledger(
        indices[0], indices[1], indices[2], kept, indices[3:], amounts, due, unset, unset
    )
    return Chain(ledger, np.array(first))

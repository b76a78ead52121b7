"""A stream of payments as a ledger for the monthly kernels."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayes_ltc.markov.bands import Bands, Stay
from bayes_ltc.markov.rewards import Ledger
from bayes_ltc.pricing.streams import Stream, month_lapse_rates, month_scale, timeless
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.errors import InputError

_MOST_BALANCES = 5000

type _Months = int | Fraction


class Start(NamedTuple):
    """A live state and the whole months spent in it, with the policy's past.

    ``waited`` are the months of the wait served before this stay, and ``used`` the months of the
    stream's limit that have been paid.
    """

    state: int
    months: int = 0
    waited: int = 0
    used: float = 0.0


class Node(NamedTuple):
    """A stay, the month ends that count towards the wait, and the balances that care runs down.

    Those are the months ``left`` of the limit, and the months of care for which the death benefit
    is still ``owed``; None where the stream has no such term.
    """

    stay: Stay
    run: int
    left: _Months | None
    owed: _Months | None


class Chain(NamedTuple):
    """A ledger, the node of each of the starts for which it was made, and all its nodes."""

    ledger: Ledger
    starts: np.ndarray
    nodes: tuple[Node, ...]


def _exact(months: float) -> _Months:
    """A balance without rounding error, so that the order of payments makes no new nodes."""
    ratio = Fraction(months).limit_denominator(10**7)
    return ratio.numerator if ratio.denominator == 1 else ratio


class _Counters:
    """How a stream's wait and balances move from one month end to the next."""

    def __init__(self, bands: Bands, disabled: tuple[bool, ...], stream: Stream) -> None:
        self.bands, self.disabled, self.stream = bands, disabled, stream
        whole, self.odd = divmod(stream.waiting_months, 1)
        self.served = int(whole) + 1 + (self.odd > 0)
        self.sizes = [_exact(amount / (max(stream.amounts) or 1)) for amount in stream.amounts]

    def first(self, start: Start) -> Node:
        run = start.waited * self.stream.wait_once
        if self.disabled[start.state]:
            run = start.waited + start.months + 1
        left, owed = (
            None if months is None else _exact(max(months - start.used, 0))
            for months in (self.stream.limit_months, self.stream.offset_months)
        )
        return self._at(self.bands.stay(start.state, start.months), run, left, owed)

    def _at(self, stay: Stay, run: int, left: _Months | None, owed: _Months | None) -> Node:
        return Node(stay, min(run, self.served - (not self.disabled[stay.state])), left, owed)

    def arrivals(self, node: Node) -> list[tuple[float, Node]]:
        """A new stay with last month's counters, as shares of nodes before any payment."""
        disabled = self.disabled[node.stay.state]
        run = node.run + 1 if disabled else node.run * self.stream.wait_once
        after = self._at(node.stay, run, node.left, node.owed)
        if disabled and self.odd and run == self.served - 1:
            return [(self.odd, after), (1 - self.odd, after._replace(run=self.served))]
        return [(1.0, after)]

    def on_claim(self, node: Node) -> bool:
        payable = self.stream.amounts[node.stay.state] > 0
        return node.run == self.served and node.left != 0 and payable

    def pay(self, node: Node) -> tuple[float, Node]:
        """The part of a month's care that is paid on arriving at a node, and the node after it."""
        if not self.on_claim(node):
            return 0.0, node
        size, left, owed = self.sizes[node.stay.state], node.left, node.owed
        part: _Months = 1
        if left is not None:
            whole = size if self.stream.pooled else 1
            part, left = (1, left - whole) if left >= whole else (Fraction(left) / whole, 0)
        if owed is not None:
            owed = max(owed - part * size, 0)
        return float(part), Node(node.stay, node.run, left, owed)

    def due(self, node: Node) -> bool:
        """Whether a premium is due after the deferral."""
        exhausted = node.left == 0 and self.stream.stops_when_exhausted
        return not (exhausted or (self.stream.waiver and self.on_claim(node)))

    def on_death(self, node: Node) -> float:
        offset = self.stream.offset_months
        return self.stream.death_benefit * (float(node.owed or 0) / offset if offset else 1.0)


def structure_of(future: Future, stream: Stream, starts: Sequence[Start]) -> Chain:
    """A stream's chain, whose ledger has as yet nothing that goes by month."""
    disabled = tuple(state in future.graph.disabled for state in future.graph.live_states)
    return _chain(future.bands, disabled, timeless(stream), tuple(starts))


def chain_of(future: Future, stream: Stream, years: int, starts: Sequence[Start]) -> Chain:
    """A stream's chain over so many years from issue."""
    chain = structure_of(future, stream, starts)
    scale = month_scale(stream, years).astype(float)
    phase = (np.arange(len(scale)) >= 12 * stream.starts).astype(np.int64)
    persistence = (1 - month_lapse_rates(stream, len(scale))) ** (1 / 12)
    ledger = chain.ledger._replace(phase=phase, scale=scale, persistence=persistence)
    return chain._replace(ledger=ledger)


@lru_cache(maxsize=256)
def _chain(
    bands: Bands, disabled: tuple[bool, ...], stream: Stream, starts: tuple[Start, ...]
) -> Chain:
    """Only the nodes that the starts lead to. Phase 0 is the deferral, which counts no benefit."""
    counters = _Counters(bands, disabled, stream)
    nodes: list[Node] = []
    places: dict[Node, int] = {}
    balances = set()

    def place(node: Node) -> int:
        if node not in places:
            places[node] = len(nodes)
            nodes.append(node)
            balances.add((node.left, node.owed))
        return places[node]

    @cache
    def onward(stay: Stay, *counts: Any) -> list[tuple[tuple[int, ...], tuple[float, float]]]:
        """The rest of each move into a stay, which is the same from every stay."""
        found: list[tuple[tuple[int, ...], tuple[float, float]]] = []
        for share, after in counters.arrivals(Node(stay, *counts)):
            part, counted = counters.pay(after)
            pays = {"annuity": 1.0, "care": part}.get(stream.kind, 0.0) * stream.amounts[stay.state]
            targets = place(after if stream.starts else counted), place(counted)
            found.append(((not disabled[stay.state], *targets), (share, share * pays)))
        return found

    steps_from = cache(bands.steps)
    first = [place(counters.first(Start(*start))) for start in starts]
    moves: list[tuple[int, ...]] = []
    values = []
    for origin, node in enumerate(nodes):
        if len(balances) > _MOST_BALANCES + len(starts):
            raise InputError(
                f"the benefit_pool, limit_months or death_benefit_less_care can leave over "
                f"{_MOST_BALANCES:,} different balances, too many to value exactly: give the "
                "states benefits in a simple ratio, such as 3000 and 4500, or a smaller limit"
            )
        steps, counts = steps_from(node.stay), node[1:]
        if stream.kind == "death":
            moves.append((origin, steps[0].row, -1, False, origin, origin))
            values.append((0.0, counters.on_death(node)))
        for row, column, stay in steps if node.owed != 0 else []:
            for ending, value in onward(stay, *counts):
                moves.append((origin, row, column, *ending))
                values.append(value)
    indices = np.array(moves, dtype=np.int64).T.copy()
    shares, amount = np.array(values, dtype=float).T.copy()

    due = np.zeros((2, len(nodes)))
    if stream.kind == "premium":
        due[0], due[1] = 1, [counters.due(node) for node in nodes]
    unset = np.empty(0)
    ledger = Ledger(
        origin=indices[0],
        before=indices[1],
        after=indices[2],
        share=shares,
        lapsing=indices[3].astype(bool),
        target=indices[4:],
        amount=np.stack([np.zeros_like(amount), amount]),
        due=due,
        phase=unset,
        scale=unset,
        persistence=unset,
    )
    return Chain(ledger, np.array(first), tuple(nodes))

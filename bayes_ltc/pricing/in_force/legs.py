"""A block's streams on as few chains as possible, with where each policy starts in them.

Only what is left of a limit matters, so every limit is counted down from one long one. A value is
linear in that balance between whole months, so a policy starts in the two nodes on either side.
Premiums depend on the same nodes as the first benefit, so one pass along its chain gives both.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from bayes_ltc.markov.dated_rewards import monthly_payments
from bayes_ltc.pricing.in_force.block import Block
from bayes_ltc.pricing.in_force.clocks import Schedules
from bayes_ltc.pricing.ledgers import Start, structure_of
from bayes_ltc.pricing.streams import Stream, timeless
from bayes_ltc.projection.future import Future

_LONG = 2000
"""More months than any life has."""
_STARTS = (_LONG, _LONG, _LONG, _LONG + 2)
"""A `Start` of whole numbers is coded as a place in this shape; the next has a month more used."""
_ROUND_BALANCES = np.array([0, 3, 6, 12, 18, 24, 36, 48, 60, 84, 120, 180, 240, 360, _LONG])
_STAGES = 6
"""Model points count a balance down in so many strides, since time goes with its nodes."""


class Leg(NamedTuple):
    """One kind of payment of every policy: ``amount`` times the stream at ``stream``, or -1.

    The share ``odd`` starts with a month more used than ``start``. The policy's model points have
    the ``rough_start`` and its ``stride``; ``schedule`` is a row of `Schedules`.
    """

    premium: bool
    amount: np.ndarray
    schedule: np.ndarray
    stream: np.ndarray
    start: np.ndarray
    odd: np.ndarray
    rough_start: np.ndarray
    stride: np.ndarray


def _pieces(stream: Stream) -> Iterator[tuple[str, Stream, float, float]]:
    """A stream as multiples of standard ones, each with its balance at issue if it counts down."""
    top = max(stream.amounts) or 1.0
    unit = timeless(stream)._replace(amounts=tuple(a / top for a in stream.amounts), starts=1)
    limit, offset = min(stream.limit_months or _LONG, _LONG), stream.offset_months
    if stream.kind != "death":
        size = 1.0 if stream.kind == "premium" else top
        if stream.limit_months is None or stream.pooled:
            yield stream.kind, unit, size, math.nan
        else:
            yield stream.kind, unit._replace(limit_months=_LONG), size, limit
    elif offset is None or len(set(stream.amounts) - {0}) > 1:
        yield "death", unit._replace(death_benefit=1.0), stream.death_benefit, math.nan
    else:
        # Care runs one part of the benefit down, and can never reach what lies beyond its limit.
        month = stream.death_benefit / offset
        falling = unit._replace(limit_months=None, offset_months=_LONG, death_benefit=_LONG)
        yield "death less care", falling, month, min(offset, limit)
        if offset > limit:
            level = Stream("death", (0.0,) * len(unit.amounts), 0.0, None, 1, death_benefit=1.0)
            yield "death", level, month * (offset - limit), math.nan


def _timing(stream: Stream) -> Stream:
    """The opposite of `timeless`."""
    kept = ("lapse_rate", "ends", "starts", "inflation", "simple", "every")
    return Stream("annuity", (), **{name: getattr(stream, name) for name in kept})


type _Streams = tuple[Stream, ...]
"""A benefit, and the premium that shares its chain if there is one."""


class _Chain:
    """The chain of some streams from the starts with these codes."""

    def __init__(self, future: Future, streams: _Streams, codes: np.ndarray) -> None:
        starts = [Start(*each) for each in np.transpose(np.unravel_index(codes, _STARTS)).tolist()]
        chain, premium = (structure_of(future, streams[at], starts) for at in (0, -1))
        self.codes, self.nodes = codes, chain.starts
        self.ledger = chain.ledger._replace(due=premium.ledger.due)
        self.first_move = np.searchsorted(self.ledger.origin, np.arange(len(chain.nodes) + 1))
        # Only the stay in progress at the date is on the grid.
        firsts = future.bands.firsts
        crossing = [s.on_grid and s.months + 1 in firsts[s.state] for s, *_ in chain.nodes]
        self.crossing = np.array(crossing)[self.ledger.origin]
        self.rows = future.bands.first_row[-1]


class Legs:
    """The legs of a block. Policies that are ``exact`` are their own model points."""

    def __init__(self, future: Future, block: Block, exact: np.ndarray) -> None:
        self._future, self._block, self._exact = future, block, exact
        self._streams: dict[_Streams, int] = {}
        timings: dict[Stream, int] = {}
        blank = np.tile([[-1.0], [0.0], [0.0], [np.nan]], len(block.covers))
        by_contract = defaultdict[str, np.ndarray](blank.copy)
        for at, cover in enumerate(block.covers):
            pieces = [(stream, *piece) for stream in cover for piece in _pieces(stream)]
            shared = pieces[0][2], *(unit for _, name, unit, *_ in pieces if name == "premium")
            for stream, name, unit, size, balance in pieces:
                timing = timings.setdefault(_timing(stream), len(timings))
                key = shared if unit in shared else (unit,)
                place = self._streams.setdefault(key, len(self._streams))
                by_contract[name][:, at] = place, timing, size, balance
        self.schedules = Schedules(list(timings))
        self.legs = [self._leg(name, *t[:, block.contract]) for name, t in by_contract.items()]
        self.deaths = any(stream.kind == "death" for stream, *_ in self._streams)
        self._chains = {at: self._chain(stream, at) for stream, at in self._streams.items()}

    def _leg(self, name: str, *columns: np.ndarray) -> Leg:
        block, exact, streams = self._block, self._exact, [key[0] for key in self._streams]
        stream, schedule = (column.astype(int) for column in columns[:2])
        size, balance = columns[2:]
        served = np.array([math.ceil(each.waiting_months) for each in streams])[stream]
        once = np.array([each.wait_once for each in streams])[stream]
        counts = np.array([bool(s.limit_months or s.offset_months) for s in streams])

        months = block.claim.astype(int)
        # The nearest, not the last passed: a claim about to leave a band varies with the next one.
        nearest = np.zeros_like(months)
        for state, firsts in enumerate(self._future.bands.firsts):
            own, marks = block.state == state, np.union1d(firsts, np.arange(0, firsts[-1] + 1, 6))
            nearest[own] = marks[np.searchsorted((marks[:-1] + marks[1:]) / 2, block.claim[own])]
        last = np.array([firsts[-1] for firsts in self._future.bands.firsts])[block.state]
        months = np.minimum(months, np.maximum(last, served))
        rough_months = np.where(exact | (months < served), months, np.maximum(nearest, served))
        waited = (served + 1) * (once & (block.paid > 0))

        left = np.maximum(np.nan_to_num(balance) - block.used, 0).round(9)
        # Upwards, or a claim's last payments would vary as those of a life that has recovered.
        rounded = _ROUND_BALANCES[np.searchsorted(_ROUND_BALANCES, left)]
        own_used, plain = np.minimum(block.used, _LONG), np.isnan(balance)
        used, odd = np.divmod(np.where(plain, own_used, _LONG - left) * counts[stream], 1)
        # On average a claim has half a stride left when it begins.
        stride = np.where(plain | exact | (rounded <= _STAGES), 1.0, rounded / (_STAGES - 0.5))
        rough_used = np.where(plain, own_used // 6 * 6, _LONG - np.minimum(rounded, _STAGES))
        rough_used *= counts[stream]
        rough_used = np.where(exact, used, rough_used)

        def code(months: np.ndarray, used: np.ndarray) -> np.ndarray:
            parts = block.state, months, waited, used.astype(int)
            return np.ravel_multi_index(parts, _STARTS) * (stream >= 0)

        return Leg(
            premium=name == "premium",
            amount=size * block.amounts[name.split()[0]] * block.count,
            schedule=schedule,
            stream=stream,
            start=code(months, used),
            # A premium is due while any part of a month's benefit is left.
            odd=odd * ((name != "premium") & (stream >= 0)),
            rough_start=code(rough_months, rough_used),
            stride=stride,
        )

    def _chain(self, streams: _Streams, at: int) -> _Chain | None:
        codes = []
        for leg in self.legs:
            own = leg.stream == at
            codes += [leg.start[own], leg.start[own & (leg.odd > 0)] + 1]
            codes.append(leg.rough_start[own])
        found = np.unique(np.concatenate(codes))
        return _Chain(self._future, streams, found) if len(found) else None

    def of(self, row: int) -> list[Leg]:
        """The legs that a policy has."""
        return [leg for leg in self.legs if leg.stream[row] >= 0]

    def moves(self) -> np.ndarray:
        """The number of moves in each policy's chains."""
        sizes = [len(chain.ledger.origin) if chain else 0 for chain in self._chains.values()]
        streams = [leg.stream for leg in self.legs if not leg.premium]
        return np.take([*sizes, 0], streams).sum(axis=0)

    def payments(
        self,
        stream: int,
        steps: np.ndarray,
        birthday: np.ndarray,
        start: np.ndarray,
        odd: np.ndarray,
        counting: np.ndarray,
        persistence: np.ndarray,
        stride: float = 1.0,
    ) -> np.ndarray:
        """See `monthly_payments`. ``steps`` are from `DatedRates`, perhaps `with_crossings`.

        The other arrays may have one lane, which then holds for all.
        """
        chain = self._chains[stream]
        assert chain is not None
        ledger, (rows, columns, lanes) = chain.ledger, steps.shape[3:]
        row = ledger.before + chain.crossing * (rows - chain.rows)

        def wide(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
            return np.broadcast_to(values, (*values.shape[:-1], lanes)).astype(dtype, order="C")

        return monthly_payments(
            np.ascontiguousarray(steps).reshape(*steps.shape[:3], -1, lanes),
            wide(birthday, float),
            12.0 - self._block.new_year,
            wide(chain.nodes[np.searchsorted(chain.codes, [start, start + (odd > 0)])], np.int64),
            wide(odd, float),
            wide(counting, steps.dtype),
            wide(persistence, steps.dtype),
            stride,
            chain.first_move,
            row * columns + ledger.after % columns,
            ledger.share.astype(steps.dtype),
            ledger.lapsing,
            ledger.target,
            ledger.amount.astype(steps.dtype),
            ledger.due,
        )

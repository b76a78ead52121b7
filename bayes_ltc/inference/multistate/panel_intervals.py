"""A panel as segments of constant-rate pieces: split in full, or with like intervals grouped."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_ltc.data import visits
from bayes_ltc.data.labels import deaths
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.pieces import split
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.count_totals import period_of
from bayes_ltc.markov.graph import Edges
from bayes_ltc.markov.segments import PIECES, START, UNSEEN, WATCHED, log_probabilities
from bayes_ltc.posterior.design import centres, design_matrix, period_index
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, EITHER

_AGE_BIN = 4.0


class Segments(NamedTuple):
    """The data of `likelihoods.panel_segments`: see `markov.segments`. Integers are int32."""

    design: np.ndarray
    edges: np.ndarray
    masks: np.ndarray
    segments: np.ndarray
    pieces: np.ndarray
    years: np.ndarray
    weights: np.ndarray
    tilt: np.ndarray
    anchor: np.ndarray
    reference: np.ndarray

    def log_probabilities(self, slopes: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Each segment's weighted log-likelihood."""
        rates = likelihoods.panel_rates(slopes, shocks, self.design)
        logs, _ = log_probabilities(rates, *self[1:7], False)
        return logs * self.weights


def _codes(columns: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A code for each distinct row, in sorted order, and the first row with each code."""
    if columns.columns.empty:
        return np.zeros(len(columns), dtype=np.int64), np.zeros(1, dtype=np.int64)
    codes = columns.groupby(list(columns), sort=True).ngroup().to_numpy()
    return codes, np.unique(codes, return_index=True)[1]


def _means(
    rows: np.ndarray, group: np.ndarray, member: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """For each group, the weighted mean of its members' rows."""
    shares = weight / np.bincount(group, weight)[group]
    return sparse.csr_array((shares, (group, member)), (group.max() + 1, len(rows))) @ rows


class Intervals:
    """The spans between successive visits of a conformed panel."""

    def __init__(self, model: MultiState, panel: Panel, periods: int) -> None:
        self.model, self.periods = model, periods
        table = self._informative(panel.table)
        label, labels = pd.factorize(table["state"])
        named = [model.live_states if text == ALIVE else text.split(EITHER) for text in labels]
        allowed = np.array([np.isin(model.states, states) for states in named])
        state = np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)[label]

        ends = np.flatnonzero(table["id"].duplicated().to_numpy())
        self.starts, time = table.iloc[ends - 1], table["year" if "year" in table else "age"]
        self.duration = time.to_numpy()[ends] - time.to_numpy()[ends - 1]
        watched = visits.watched(table)[ends]
        dies = (deaths(table, model) & table["exact"].to_numpy(bool))[ends]
        moves = dies | (watched & (state[ends] != state[ends - 1]))
        self.mask = np.where(dies | watched, UNSEEN, label[ends] + 1)
        self.masks = np.vstack([np.ones(len(model.states)), allowed])
        # Unused masks are emptied, which spares following the dead when every death is dated.
        self.masks[np.setdiff1d(range(1, len(self.masks)), self.mask)] = 0.0
        # A segment begins at every known state; it has one interval unless a state is uncertain.
        self.first = np.flatnonzero(state[ends - 1] >= 0)
        self.last = np.append(self.first[1:], len(ends)) - 1
        self.start_state = state[ends - 1][self.first]
        bits = allowed @ 2 ** np.arange(len(model.states))
        self.targets = np.where(moves, bits[label[ends]], 0)[self.last]
        self.watched = watched[self.last]
        weight = self.starts["weight"].to_numpy(float) if "weight" in table else np.ones(len(ends))
        self.weight = visits.scaled(weight[self.first])
        self._split()

    def _informative(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without visits that say only "alive" when the next row says so too."""
        same = [name for name in ("id", *self.model.covariates) if name in table]
        unchanged = (table[same] == table[same].shift()).all(axis=1)
        undated = deaths(table, self.model) & ~table["exact"].astype(bool)
        followed = table["id"].duplicated(keep="last") & ~undated.shift(-1, fill_value=True)
        return table[~((table["state"] == ALIVE) & unchanged & followed)]

    def _split(self) -> None:
        model, starts = self.model, self.starts
        age = starts["age"].to_numpy() if "age" in model.variables else None
        year = starts["year"].to_numpy() if model.variant != "static" else None
        pieces = split(age, year, self.duration, model.origin, model.period)
        self.span, self.years = pieces["span"].to_numpy(), pieces["duration"].to_numpy()
        cells = pieces[["age"] * (age is not None) + ["year"] * (year is not None)].copy()
        for name in (*["sex"] * ("female" in model.variables), *model.covariates):
            cells[name] = starts[name].array[self.span]
        self.row, distinct = _codes(cells)
        cells = cells.iloc[distinct]
        self.design = design_matrix(model, cells, centred=True)
        self.period = np.zeros(len(cells), dtype=np.int64)
        if model.variant == "frailty":
            self.period = period_of(model, cells)
            self.design = np.hstack([self.design, np.eye(self.periods)[self.period]])
        self.last_piece = np.cumsum(np.bincount(self.span)) - 1

    def _assemble(
        self,
        design: np.ndarray,
        segments: list[np.ndarray],
        pieces: list[np.ndarray],
        years: np.ndarray,
        weights: np.ndarray,
    ) -> tuple[Segments, np.ndarray]:
        table = np.column_stack(segments).astype(np.int32)
        # Lanes work in step, so neighbours should have as many pieces as each other.
        order = np.lexsort((table[:, START], table[:, PIECES], table[:, WATCHED]))
        data = Segments(
            np.ascontiguousarray(design),
            np.stack(Edges.of(self.model)[:2]).astype(np.int32),
            self.masks,
            table[order],
            np.column_stack(pieces).astype(np.int32),
            np.array(years, dtype=float),
            weights[order],
            np.zeros((len(self.model.transitions), design.shape[1])),
            np.zeros((len(self.model.transitions), len(self.model.all_terms))),
            np.full(1, np.clip(centres(self.model).get("trend", 1), 1, self.periods) - 1, np.int32),
        )
        return data, order

    def in_full(self) -> tuple[Segments, np.ndarray]:
        """Split at every birthday and period boundary; also each segment's person."""
        mask = np.full(len(self.span), UNSEEN)
        mask[self.last_piece] = self.mask
        end = self.last_piece[self.last]
        begin = np.append(0, end[:-1] + 1)
        move_row = np.where(self.targets > 0, self.row[end], -1)
        segments = [self.start_state, begin, end - begin + 1, move_row, self.targets, self.watched]
        data, order = self._assemble(
            self.design, segments, [self.row, mask], self.years, self.weight
        )
        return data, pd.factorize(self.starts["id"])[0][self.first][order]

    def _bins(self, width: np.ndarray) -> pd.DataFrame:
        """What segments must share to be grouped, given the relative width of each one's bins."""
        model, starts = self.model, self.starts.iloc[self.first]
        half, count = self.duration[self.first] / 2, self.last - self.first + 1
        bins = {"count": count, "start": self.start_state, "targets": self.targets}
        bins |= {"width": width, "watched": self.watched}
        length = np.round(2 * np.log2(np.maximum(self.duration, 0.25)) / width.repeat(count))
        course = pd.DataFrame({"mask": self.mask, "length": length.astype(np.int64)})
        course["place"] = np.arange(len(length)) - self.first.repeat(count)
        hashes = pd.util.hash_pandas_object(course, index=False).to_numpy()
        if "age" in model.variables:
            bins["age"] = (starts["age"].to_numpy() + half) // (_AGE_BIN * width)
        bins["course"] = np.add.reduceat(hashes, self.first)
        if model.variant != "static":
            period = period_index(model, starts["year"].to_numpy() + half)
            bins["year"] = period if model.variant == "frailty" else period // width
        if "female" in model.variables:
            bins["female"] = (starts["sex"] == "female").to_numpy()
        for name, scale in model.covariate_scales.items():
            if name in model.covariates:
                bins[f" {name}"] = starts[name].to_numpy() // (scale.sd / 2)
        return pd.DataFrame(bins)

    def _groups(self, thin: float) -> tuple[np.ndarray, np.ndarray]:
        """A group costs the same whatever its size, but its error is in proportion to its size."""
        group, _ = _codes(self._bins(np.ones(len(self.first), dtype=np.int64)))
        sizes = np.bincount(group, self.weight)
        ranked = np.sort(sizes)
        least = ranked[np.searchsorted(ranked.cumsum(), thin * ranked.sum())]
        return _codes(self._bins(1 + (sizes[group] < least)))

    def grouped(self, parts: int, thin: float) -> Segments:
        """Like segments as one, with each interval in this many parts at the group's mean terms.

        The smallest groups, which hold a share ``thin`` of the weight, get bins twice as wide.
        With frailty an interval has a piece in each period, because those rates do not lie on a
        line, and the mean of their logs would misstate the time at risk.
        """
        group, example = self._groups(thin)
        count = self.last - self.first + 1
        ends = np.cumsum(count[example])
        within = np.arange(len(self.duration)) - self.first.repeat(count)
        slot = (ends - count[example])[group].repeat(count) + within
        weight = np.maximum(self.weight, 1e-300)
        # By the time from each piece's middle to the end of its interval.
        clock = self.years.cumsum()
        left = clock[self.last_piece][self.span] - clock + self.years / 2
        share = 1 - left / np.maximum(self.duration[self.span], 1e-300)
        part = np.clip(parts * share, 0, parts - 1).astype(int)
        place, places = self.period[self.row] * parts + part, self.periods * parts
        keys, piece = np.unique(slot[self.span] * places + place, return_inverse=True)
        slot_of, time = keys // places, weight.repeat(count)[self.span] * self.years
        years = np.bincount(piece, time) / np.bincount(slot, weight.repeat(count))[slot_of]
        after_slot = np.cumsum(np.bincount(slot_of))
        mask = np.full(len(keys), UNSEEN)
        mask[after_slot[slot] - 1] = self.mask

        moves = self.targets[example] > 0
        at_end = _means(self.design, group, self.row[self.last_piece[self.last]], weight)[moves]
        sizes = np.diff(after_slot[ends - 1], prepend=0)
        segments = [
            self.start_state[example],
            np.cumsum(sizes) - sizes,
            sizes,
            np.where(moves, len(keys) + np.cumsum(moves) - 1, -1),
            self.targets[example],
            self.watched[example],
        ]
        design = np.vstack([_means(self.design, piece, self.row, time), at_end])
        pieces = [np.arange(len(keys)), mask]
        return self._assemble(design, segments, pieces, years, np.bincount(group, self.weight))[0]

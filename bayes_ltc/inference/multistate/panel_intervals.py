"""A panel as segments of constant-rate pieces, split at every birthday and period boundary."""

import numpy as np
import pandas as pd

from bayes_ltc.data import visits
from bayes_ltc.data.labels import deaths
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.pieces import split
from bayes_ltc.inference.multistate.count_totals import period_of
from bayes_ltc.inference.multistate.hidden_states import HiddenStates
from bayes_ltc.inference.multistate.panel_segments import Segments
from bayes_ltc.markov.segments import UNSEEN
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.hidden_draws import rivals
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE, EITHER


def _codes(columns: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A code for each distinct row, in sorted order, and the first row with each code."""
    if columns.columns.empty:
        return np.zeros(len(columns), dtype=np.int64), np.zeros(1, dtype=np.int64)
    codes = columns.groupby(list(columns), sort=True).ngroup().to_numpy()
    return codes, np.unique(codes, return_index=True)[1]


class Intervals:
    """The spans between successive visits of a conformed panel."""

    def __init__(self, model: MultiState, panel: Panel, periods: int) -> None:
        self.model, self.periods = model, periods
        table, self.hidden = self._informative(panel.table), HiddenStates(model)
        # A record that is taken as true has a mask of its own.
        trusted = visits.firsts(table) & model.true_at_entry
        text, texts = pd.factorize(table["state"])
        named = [model.live_states if each == ALIVE else each.split(EITHER) for each in texts]
        recorded = np.array([np.isin(model.states, states) for states in named])
        self.masks, self.misread = self.hidden.masks(recorded)
        label = 1 + text + len(texts) * trusted
        allowed = (self.masks > 0) | (self.misread > 0).any(axis=0)
        state = np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)[label]

        ends = np.flatnonzero(table["id"].duplicated().to_numpy())
        self.starts, time = table.iloc[ends - 1], table["year" if "year" in table else "age"]
        self.duration = time.to_numpy()[ends] - time.to_numpy()[ends - 1]
        watched = visits.watched(table)[ends]
        dies = (deaths(table, model) & table["exact"].to_numpy(bool))[ends]
        moves = dies | (watched & (state[ends] != state[ends - 1]))
        self.mask = np.where(dies | watched, UNSEEN, label[ends])
        # A segment begins at every known state; it has one interval unless a state is uncertain.
        self.first = np.flatnonzero((state >= 0)[ends - 1] | visits.firsts(table)[ends - 1])
        self.last = np.append(self.first[1:], len(ends)) - 1
        self.start_state = np.where(state >= 0, state, -label)[ends - 1][self.first]
        # Unused masks are emptied, which spares following the dead when every death is dated.
        unused = np.setdiff1d(range(1, len(self.masks)), np.append(self.mask, -self.start_state))
        self.masks[unused], self.misread[:, unused] = 0.0, 0.0
        bits = allowed @ 2 ** np.arange(allowed.shape[1])
        self.targets = np.where(moves, bits[label[ends]], 0)[self.last]
        self.watched = watched[self.last]
        weight = self.starts["weight"].to_numpy(float) if "weight" in table else np.ones(len(ends))
        # Hidden states join intervals, each of which weighs what it would without them.
        apart = np.flatnonzero(recorded.sum(axis=1)[text[ends - 1]] == 1)
        weight = visits.scaled(weight[apart])[np.searchsorted(apart, range(len(ends)), "right") - 1]
        self.weight = np.maximum.reduceat(weight, self.first)
        most = self.weight.repeat(self.last - self.first + 1)
        self.share = np.divide(weight, most, out=np.ones(len(ends)), where=most > 0)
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
        if model.variant == "frailty":
            self.design = np.hstack([self.design, np.eye(self.periods)[period_of(model, cells)]])
        self.last_piece = np.cumsum(np.bincount(self.span)) - 1

    def in_full(self) -> tuple[Segments, np.ndarray]:
        """The segments, and each one's person."""
        mask = np.full(len(self.span), UNSEEN)
        mask[self.last_piece] = self.mask
        end = self.last_piece[self.last]
        begin = np.append(0, end[:-1] + 1)
        move_row = np.where(self.targets > 0, self.row[end], -1)
        course = self.start_state, begin, end - begin + 1
        data, order = Segments(
            np.ascontiguousarray(self.design),
            self.hidden.edges,
            self.masks,
            np.column_stack([*course, move_row, self.targets, self.watched, self.row[begin]]),
            np.column_stack([self.row, mask]),
            np.array(self.years, dtype=float),
            self.share[self.span],
            self.weight,
            self.hidden.spread,
            self.misread,
            rivals(self.model),
            np.zeros((0, 0)),
            np.zeros((0, 0)),
        ).arranged()
        return data, pd.factorize(self.starts["id"])[0][self.first][order]

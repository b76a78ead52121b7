"""Each person's likelihood in a panel, and the chances of their next record."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import lasts
from bayes_ltc.inference.multistate.panel_intervals import Intervals
from bayes_ltc.inference.multistate.resolve import period_count
from bayes_ltc.posterior.design import period_index
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ALIVE

type Chances = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From draws of slopes and shocks, each live record's chance as (state, interval, draw)."""


def periods_spanned(model: MultiState, panel: Panel) -> int:
    periods = period_count(model, panel)
    if model.variant == "static":
        return periods
    # A trend has no use for periods, but its pieces are numbered from the origin.
    if period_index(model, panel.table["year"].min()) < 1:
        raise InputError(f"the panel starts before the model's origin, {model.origin:g}")
    return max(periods, int(period_index(model, panel.table["year"].max() - 1e-9)))


class Histories:
    """A conformed panel as ``segments``, each of a ``person``, which is a place among ``ids``."""

    def __init__(self, model: MultiState, panel: Panel) -> None:
        self.periods = periods_spanned(model, panel)
        intervals = Intervals(model, panel, self.periods)
        self.segments, self.person = intervals.in_full()
        self.ids = intervals.starts["id"].unique()

    @property
    def counted(self) -> np.ndarray:
        """Someone of weight 0 has no part in the likelihood, and no importance ratios to smooth."""
        return np.bincount(self.person, self.segments.weights) > 0

    def under(
        self, slopes: np.ndarray, shocks: np.ndarray, allowed: np.ndarray | None = None
    ) -> np.ndarray:
        """Log-likelihoods as (person, draw), or as if every visit found an ``allowed`` state."""
        segments = self.segments
        if allowed is not None:
            masks = segments.masks.copy()
            masks[1:] = allowed
            segments = segments._replace(masks=masks)
        draws = zip(slopes, shocks, strict=True)
        return np.column_stack(
            [np.bincount(self.person, segments.log_probabilities(*draw)) for draw in draws]
        )


def as_people(starts: pd.DataFrame, ends: pd.DataFrame) -> Panel:
    """Each interval as a person of its own."""
    table = pd.concat(each.assign(id=np.arange(len(starts))) for each in (starts, ends))
    return Panel(table.sort_values("id", kind="stable").reset_index(drop=True))


def _given_the_present(model: MultiState, table: pd.DataFrame, rows: np.ndarray) -> Chances:
    spans = Histories(model, as_people(table.iloc[rows], table.iloc[rows + 1].assign(state=ALIVE)))
    one_state = np.eye(len(model.states))[: len(model.live_states)]
    return lambda slopes, shocks: np.exp([spans.under(slopes, shocks, each) for each in one_state])


def _given_the_past(model: MultiState, table: pd.DataFrame, rows: np.ndarray) -> Chances:
    """With hidden states: the chance of a history with each next record, over that without it."""
    sizes = table.groupby("id", sort=False).cumcount().to_numpy()[rows] + 2
    person, stops = np.arange(len(rows)).repeat(sizes), sizes.cumsum()
    places = np.arange(len(person)) + (rows + 2 - stops)[person]
    histories = table.iloc[places].assign(id=person).reset_index(drop=True)
    last, longer = lasts(histories), sizes > 2
    before = Histories(model, Panel(histories[~last & longer[person]])) if longer.any() else None
    after = [
        Histories(model, Panel(histories.assign(state=histories["state"].mask(last, state))))
        for state in model.live_states
    ]

    def chances(slopes: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        logs = np.array([each.under(slopes, shocks) for each in after])
        if before:
            logs[:, longer] -= before.under(slopes, shocks)
        return np.exp(logs)

    return chances


def next_records(model: MultiState, table: pd.DataFrame, rows: np.ndarray) -> Chances:
    """At the visit after each of these rows, which are in a known live state."""
    bare = table.drop(columns=["weight", "watched"], errors="ignore")
    return (_given_the_past if model.hidden else _given_the_present)(model, bare, rows)

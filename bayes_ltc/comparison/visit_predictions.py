"""What a fit expects of a panel: each person's log-likelihood, and changes between visits."""

import dataclasses
import math

import numpy as np
import pandas as pd

from bayes_ltc.comparison.cell_predictions import Cells, continued
from bayes_ltc.comparison.evidence import on_a_clock
from bayes_ltc.comparison.outcomes import Outcomes, joined, over_draws
from bayes_ltc.data.labels import deaths
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visit_timing import visits_follow_changes
from bayes_ltc.data.visits import clock_of, lasts, scaled, watched
from bayes_ltc.inference.multistate.histories import (
    Histories,
    as_people,
    next_records,
    periods_spanned,
)
from bayes_ltc.inference.multistate.parameters import panel_arguments
from bayes_ltc.posterior.design import period_index, period_start
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.states import EITHER

_IMPOSSIBLE = 1e-200
_VISITS_FOLLOW_CHANGES = (
    "The fit cannot be checked against this panel. Its gaps are shorter where the state changes "
    "than where it does not, as when only the visits around a change are kept, so the number of "
    "changes to expect is not known. That is not a failure of the model. To check it, give every "
    "visit, or mark dated moves with exact."
)


def _arguments(fit: Fit, periods: int) -> tuple[np.ndarray, np.ndarray]:
    return panel_arguments(fit.multi_state(), continued(fit, periods), fit.posterior, periods)


class People(Histories):
    """A conformed panel under a fit."""

    def __init__(self, fit: Fit, panel: Panel) -> None:
        super().__init__(fit.multi_state(), panel)
        self.slopes, self.shocks = _arguments(fit, self.periods)

    def log_densities(self) -> np.ndarray:
        """(person, draw)."""
        return over_draws(
            lambda chunk: self.under(self.slopes[chunk], self.shocks[chunk]),
            len(self.slopes),
            len(self.person),
        )


def _watched_moves(fit: Fit, table: pd.DataFrame, rows: np.ndarray) -> Outcomes:
    """The stays that begin at these rows were seen throughout, so they are counts and exposures."""
    model, starts = on_a_clock(fit.multi_state(), table), table.iloc[rows]
    cells = Cells(fit, midpoint_counts(as_people(starts, table.iloc[rows + 1]), model)).outcomes()
    weight = scaled(starts["weight"].to_numpy(float)) if "weight" in table else np.ones(1)

    def moments(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = cells.moments(chunk)
        return mean, variance * (weight @ weight / weight.sum())

    note = "Dated moves are set against the time at risk, by the age and period in which they fell."
    return cells._replace(moments=moments, notes=(note,))


def changes_between_visits(fit: Fit, panel: Panel) -> Outcomes:
    """The changes of state in a conformed panel, whether dated or found at visits."""
    table = panel.table
    counted = ~lasts(table) & (table["weight"].to_numpy() > 0 if "weight" in table else True)
    seen = np.roll(watched(table), -1)
    kinds = ((found_at_visits, counted & ~seen), (_watched_moves, counted & seen))
    return joined([judge(fit, table, np.flatnonzero(rows)) for judge, rows in kinds if rows.any()])


def found_at_visits(fit: Fit, table: pd.DataFrame, rows: np.ndarray) -> Outcomes:
    """Changes of state from each of these rows, if in a known state, to the person's next.

    A death cuts its interval short, so the chance of dying within that interval would be a biased
    yardstick. Deaths are set against the hazard lived through, -log P(alive | last state), and
    other changes against their chance given survival to the visit. Both are unbiased.
    """
    model = on_a_clock(fit.multi_state(), table)
    fit, live = dataclasses.replace(fit, model=model), model.live_states
    begun = rows[table["state"].iloc[rows].isin(live).to_numpy()]
    starts, ends = table.iloc[begun], table.iloc[begun + 1]
    chances = next_records(model, table, begun)
    slopes, shocks = _arguments(fit, periods_spanned(model, Panel(table)))
    source, found = (pd.Index(live).get_indexer(each["state"]) for each in (starts, ends))
    died = deaths(ends, model)
    undated = died & ~ends["exact"].to_numpy(bool)

    possible = chances(slopes[:1], shocks[:1])[:, :, 0] > _IMPOSSIBLE
    to, moving = np.nonzero(possible & (found >= 0) & (source != np.arange(len(live))[:, None]))
    dying = np.arange(len(begun) if model.dead_states else 0)
    interval = np.concatenate([moving, dying])
    weight = starts["weight"].to_numpy(float) if "weight" in starts else np.ones(len(begun))
    weight = scaled(weight)[interval, None]

    def moments(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        chance = chances(slopes[chunk], shocks[chunk])
        alive = chance.sum(axis=0)
        moves, hazard = chance[to, moving] / alive[moving], np.maximum(-np.log(alive), 1e-300)
        # The hazard lived through before an undated death is unknown, so it takes its mean.
        hazard[undated] = 1 - hazard[undated] / np.expm1(hazard[undated])
        mean = np.concatenate([moves, hazard[dying]])
        return weight * mean, weight**2 * np.concatenate([moves * (1 - moves), hazard[dying]])

    labels = starts[[name for name in ("age", "sex", "year", *model.covariates) if name in starts]]
    if "age" in labels:
        labels = labels.assign(age=labels["age"] // 1)
    if clock_of(labels) == "year":
        periods = period_index(model, labels["year"].to_numpy())
        labels = labels.assign(year=period_start(model, periods))
    names = np.array([*live, EITHER.join(model.dead_states)])
    labels = labels.iloc[interval].assign(
        **{"from": names[source[interval]], "to": names[np.append(to, 0 * dying + len(live))]}
    )
    actual = weight[:, 0] * np.concatenate([found[moving] == to, died[dying]])
    notes = ["These are changes of state between visits, by age and period at the earlier visit."]
    if model.hidden:
        notes.append("They are changes of record, expected given each person's earlier records.")
    if vague := len(rows) - int(((found >= 0) | died).sum()):
        notes.append(
            f"{vague:,} of {len(rows):,} intervals start or end in an uncertain state. Those that "
            "start in one are left out; those that end in one count towards deaths only."
        )
    unfit = _VISITS_FOLLOW_CHANGES * visits_follow_changes(table, model)
    return Outcomes(labels, actual, math.prod(fit.shape), moments, tuple(notes), unfit)

"""The Markov check: whether a panel's earlier records predict the next, given the present one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.comparison.evidence import check_data, check_fit, reopened
from bayes_ltc.comparison.markov_verdict import EARLIER, LAST, verdict_of
from bayes_ltc.comparison.outcomes import over_draws
from bayes_ltc.comparison.score_test import Events, score_test
from bayes_ltc.comparison.verdicts import finished
from bayes_ltc.comparison.visit_predictions import found_at_visits
from bayes_ltc.data.conform import conform
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import clock_of, firsts, lasts, scaled, watched
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState

_DRAWS, _PERIODS = 24, 8
_FALSE_ALARMS = 0.05
_FEWEST_VISITS, _LEAST_INFORMATION = 10, 1.5
"""A test needs this many visits on each side, and the variance of this many events."""
_COLUMNS = {
    **dict.fromkeys(["state", "earlier", "when", "to"], "str"),
    "visits": "int64",
    **dict.fromkeys(["actual", "expected", "share", "share_of_others", "p_value"], "float64"),
}
_TOO_FEW = (
    "The Markov check cannot be made: too few people were seen to change state and were then seen "
    "again, or died. It needs three visits a person, and {seen:,} of {people:,} people have as "
    "many. So it is not known whether states are misreported or short stays differ from long ones."
)
_DATED = (
    "Stays that were watched throughout are left out of the Markov check. To test those, give them "
    "as episodes and check by duration."
)


def obstacle(fit: Fit, data: Data | None) -> str:
    """Why the Markov check does not apply, if it does not."""
    model = fit.model
    if not (fit.record.kind == "panel" if data is None else isinstance(data, Panel)):
        return (
            "it needs a panel of people seen at visits. With episodes, actual against expected by "
            "duration asks the same question"
        )
    if not isinstance(model, MultiState):
        return "it needs a multi-state fit, not a Lee-Carter one"
    if fit.record.kind == "prior":
        return "it needs a fit or a published set, not draws from a prior"
    if model.standard or model.duration_months or model.qualifying_months:
        return "it cannot take a table of rates, duration_months or qualifying_months"
    return "it needs two or more live states" * (len(model.live_states) < 2)


def _pasts(table: pd.DataFrame, live: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's last certain record before it, or -1; and whether each state was ever recorded."""
    person = firsts(table).cumsum()
    state = pd.Series(pd.Index(live).get_indexer(table["state"]))
    last = state.where(state >= 0).groupby(person).shift().groupby(person).ffill()
    ever = pd.DataFrame(state.to_numpy()[:, None] == np.arange(len(live))).groupby(person).cumsum()
    return last.fillna(-1).to_numpy(int), ever.to_numpy() > 0


def _held_equal(model: MultiState, starts: pd.DataFrame, gap: np.ndarray | None) -> np.ndarray:
    """A constant, age and its square, sex, covariates, period and gap, each scaled to an SD of 1.

    The fit's own terms may be wrong in any of these, and the past is correlated with them all.
    """
    columns = [starts[name].to_numpy(float) for name in model.covariates]
    if "age" in starts:
        age = starts["age"].to_numpy() - starts["age"].mean()
        columns += [age, age**2]
    if "sex" in starts:
        columns.append((starts["sex"] == "female").to_numpy(float))
    if "year" in starts:
        year = starts["year"].to_numpy() // 1
        edges = np.unique(np.quantile(year, np.arange(_PERIODS) / _PERIODS, method="lower"))
        columns += [(year >= edge).astype(float) for edge in edges[1:]]
    if gap is not None:
        columns += [gap, np.log(gap + 0.01)]
    varied = [(each - each.mean()) / each.std() for each in columns if each.std() > 1e-6]
    return np.column_stack([np.ones(len(starts)), *varied])


def _tests(
    events: Events, state: int, last: np.ndarray, ever: np.ndarray, uncertain: bool
) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """For one change from one state, each other state at the last visit and before it."""
    stayed = last == state
    for other in set(range(ever.shape[1])) - {state}:
        for when, marked in ((LAST, last == other), (EARLIER, stayed & ever[:, other])):
            if min(marked.sum(), (stayed & ~marked).sum()) < _FEWEST_VISITS:
                continue
            own, marked = events.rows(stayed | marked), marked[stayed | marked]
            score = score_test(own, marked, uncertain=uncertain)
            if score.information >= _LEAST_INFORMATION:
                shares = {
                    name: np.average(own.happened[side], weights=own.weight[side])
                    for name, side in (("share", marked), ("share_of_others", ~marked))
                }
                yield other, when, {"visits": marked.sum(), **score._asdict(), **shares}


def _rows(fit: Fit, table: pd.DataFrame, uncertain: bool) -> tuple[list[dict[str, Any]], str]:
    """Every test that the data allow, and the reason if they allow none."""
    model = fit.multi_state()
    live = model.live_states
    last, ever = _pasts(table, live)
    weight = scaled(table["weight"].to_numpy(float)) if "weight" in table else np.ones(len(table))
    usable = ~lasts(table) & ~np.roll(watched(table), -1) & table["state"].isin(live).to_numpy()
    if not len(rows := np.flatnonzero(usable & (last >= 0) & (weight > 0))):
        return [], ""
    outcomes = found_at_visits(fit, table.drop(columns="weight", errors="ignore"), rows)
    if outcomes.unfit:
        return [], outcomes.unfit
    labels = outcomes.labels
    means = over_draws(lambda chunk: outcomes.moments(chunk)[0], outcomes.draws, len(labels))
    gaps, found = -table[clock_of(table)].diff(-1).to_numpy(), []
    for (state, to), places in labels.groupby(["from", "to"]).indices.items():
        at, binary = labels.index[places], to in live
        # A death cuts its gap short, so the gap is part of that outcome.
        others = _held_equal(model, table.iloc[at], gaps[at] if binary else None)
        events = Events(outcomes.actual[places], means[places], weight[at], others, binary)
        for other, when, row in _tests(events, live.index(state), last[at], ever[at], uncertain):
            order = live.index(state), when != LAST, other, live.index(to) if binary else len(live)
            found.append(
                (order, {"state": state, "earlier": live[other], "when": when, "to": to} | row)
            )
    return [row for _, row in sorted(found, key=lambda pair: pair[0])], ""


def markov_check(fit: Fit, data: Data | None = None) -> pd.DataFrame:
    """Whether a panel's earlier records still predict the next one, given the present.

    The plain model says that they do not. If they do, states may be misreported, short stays may
    differ from long ones, or people may differ in ways that the model lacks, and premiums and
    claim reserves can be far out. A model with ``misreport`` or ``phases`` is judged by what it
    expects given all earlier records. Age, sex, covariates, period and gap are held equal.

    Parameters
    ----------
    fit
        A multi-state fit or a published set.
    data
        A panel; by default the fit's own, as in `actual_vs_expected`.

    Returns
    -------
    pandas.DataFrame
        One row a test. It takes the ``visits`` that found people in ``state`` who had been in
        ``earlier``, either at the ``"last visit"`` or only ``"before that"`` (``when``), and gives
        the ``actual`` and ``expected`` numbers next found in ``to``. ``share`` is the proportion
        who were, and ``share_of_others`` that among the rest of those in ``state`` at both visits.
        A test ``fails`` if its ``p_value`` is below 0.05 over the number of tests. ``attrs`` has
        the ``verdict``, with the setting to try; ``warnings``; and ``checked``, which is False,
        with no rows, if the panel allows no test.
    """
    check_fit(fit)
    if data is not None:
        check_data(data)
    if reason := obstacle(fit, data):
        raise InputError(f"the Markov check does not apply: {reason}")
    model, given = fit.multi_state(), data or reopened(fit)
    assert isinstance(given, Panel)
    panel = conform(given, model, to_fit=False)
    visits = panel.table.reset_index(drop=True)
    rows, unfit = _rows(fit.thin(_DRAWS), visits, given.digest != fit.record.digest)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    threshold = _FALSE_ALARMS / max(len(table), 1)
    table["fails"] = table["p_value"] < threshold
    sizes = visits.groupby("id").size()
    unchecked = unfit or _TOO_FEW.format(seen=(sizes >= 3).sum(), people=len(sizes))
    verdict = verdict_of(table, model, threshold) if rows else unchecked
    warnings = [*fit.warnings, *panel.info.warnings, *[_DATED] * bool(watched(visits).any())]
    result = finished(table, verdict, warnings, [fit.flag, panel.info.flag])
    result.attrs["checked"] = bool(rows)
    return result

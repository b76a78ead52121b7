"""A multi-state model from data to labelled draws."""

import sys
from typing import Any, NamedTuple

import numpy as np

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.standard import standard_exposure
from bayes_ltc.inference.multistate import likelihoods
from bayes_ltc.inference.multistate.adjustment import adjustments
from bayes_ltc.inference.multistate.count_totals import (
    CellTotals,
    cell_totals,
    events_by_period,
    transition_of,
)
from bayes_ltc.inference.multistate.declaration import declare
from bayes_ltc.inference.multistate.doubts import Doubts
from bayes_ltc.inference.multistate.frailty_coordinates import Residuals
from bayes_ltc.inference.multistate.information import Information
from bayes_ltc.inference.multistate.panel_grouping import PanelLikelihood, panel_likelihood
from bayes_ltc.inference.multistate.panel_intervals import Segments
from bayes_ltc.inference.multistate.parameters import Parameters
from bayes_ltc.inference.multistate.resolve import observed_periods, period_count, resolve
from bayes_ltc.inference.sampler.nuts import Declaration, sample
from bayes_ltc.inference.sampler.sampled import Sampled
from bayes_ltc.posterior.design import period_start
from bayes_ltc.posterior.draws import label_draws
from bayes_ltc.posterior.midpoint_caution import MIDWAY
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LTC
from bayes_ltc.spec.rate_table import ADJUSTMENT
from bayes_ltc.spec.sampler import Sampler

_FEW_LEVELS = 10
_KINDS = {Counts: "counts", Panel: "panel", Episodes: "episodes"}
_WEIGHTED = "Survey weights make this a pseudo-posterior, whose intervals are too narrow."


class Prepared(NamedTuple):
    model: MultiState
    data: Counts | Panel
    cells: Counts
    periods: int
    panel: PanelLikelihood | None
    declaration: Declaration
    information: Information


def _first_guess(free: Parameters, cells: Counts) -> np.ndarray:
    """The prior means, with each intercept at its transition's crude rate."""
    size = len(free.model.transitions)
    transition = transition_of(free.model, cells.table)
    events = np.bincount(transition, cells.table["count"], size)
    exposure = np.bincount(transition, standard_exposure(free.model, cells.table), size)
    guess = free.mean.copy()
    guess[:size] = np.log((events + 1) / (exposure + np.exp(-guess[:size])))
    kept = np.flatnonzero(np.isin(free.model.transitions, free.model.unadjusted))
    guess[kept] = free.mean[kept]
    return guess


def _resolved(model: MultiState, given: Any) -> tuple[MultiState, Counts | Panel, Counts]:
    model, data = resolve(model, given)
    if isinstance(data, Panel) and model.overdispersion:
        raise InputError("overdispersion applies to counts: use it with likelihood 'midpoint'")
    cells = midpoint_counts(data, model, strict=False) if isinstance(data, Panel) else data
    return model, data, cells


def prepare(model: MultiState, given: Any, *, group: bool) -> Prepared:
    return _prepared(*_resolved(model, given), group=group)


def _prepared(model: MultiState, data: Counts | Panel, cells: Counts, *, group: bool) -> Prepared:
    free, periods = Parameters.of(model), period_count(model, data)
    events, guess = events_by_period(model, cells, periods), _first_guess(free, cells)
    likelihood: Counts | CellTotals | Segments
    if isinstance(data, Panel):
        panel = panel_likelihood(model, data, events, guess, group=group)
        likelihood, mode = panel.sampled, panel.mode
        information = Information(free, likelihoods.panel_segments, likelihood, periods, mode.point)
    else:
        panel, totals = None, cell_totals(model, data, periods)
        likelihood = data if model.overdispersion else totals
        mode = free.mode(likelihoods.cell_totals, totals, guess, periods)
        information = Information(free, likelihoods.cell_totals, totals, periods, mode.point)
    declaration = declare(model, likelihood, mode.point, Residuals(events, mode.excess))
    return Prepared(model, data, cells, periods, panel, declaration, information)


def _shareable(model: MultiState, cells: Counts) -> Counts:
    """People's cells without covariates so fine that a cell would be one person's record."""
    fine = [name for name in model.covariates if cells.table[name].nunique() > _FEW_LEVELS]
    if not fine:
        return cells
    keys = [name for name in cells.table if name not in (*fine, "count", "exposure")]
    return Counts(
        cells.table.groupby(keys, as_index=False, dropna=False)[["count", "exposure"]].sum(),
        cells.info,
    )


def _info(model: MultiState, used: Counts | Panel) -> DataInfo:
    if not model.qualifying_months:
        return used.info
    note = (
        f"Only claims that lasted {model.qualifying_months} months were recorded, so inception, "
        "years disabled and prevalence leave out shorter ones."
    )
    if model.qualifying_months > LTC().wait_in_months:
        note += f" A policy's wait is {model.qualifying_months} months unless you give one."
    return used.info.replace(notes=(*used.info.notes, note))


def sample_multi_state(given: MultiState, data: Any, sampler: Sampler, progress: bool) -> Sampled:
    """Doubts are raised as they are found, which for most is before sampling."""
    model, used, cells = _resolved(given, data)
    found = Doubts(model, used, cells)
    found.check_data(data)
    if isinstance(data, Panel) and isinstance(used, Counts):
        found.tell(notes=[MIDWAY])
    if isinstance(data, Panel) and "weight" in data.table:
        found.tell(notes=[_WEIGHTED])
    *_, periods, panel, declaration, information = _prepared(
        model, used, cells, group=sampler.group_intervals
    )
    found.check_mode(information)
    if progress and panel and panel.is_slow and sampler.group_intervals:
        print("These intervals cannot be grouped well, so sampling will be slow.", file=sys.stderr)
    values, statistics, seconds = sample(declaration, sampler, sampler.seed, progress)
    draws = Parameters.of(model).draws(values)
    posterior = label_draws(model, draws, sampler.chains)
    if model.overdispersion:
        posterior["dispersion"] = ("chain", "draw"), np.exp(values["dispersion"])
    if model.standard:
        multiples = adjustments(model, cells, draws).reshape(sampler.chains, sampler.draws, -1)
        posterior[ADJUSTMENT] = ("chain", "draw", "transition"), multiples
    table, span = used.table, observed_periods(model, used)
    found.check_answer(draws, periods)
    facts = {
        "kind": next(name for kind, name in _KINDS.items() if isinstance(data, kind)),
        "data": _info(model, used),
        "years": span and period_start(model, span).tolist(),
        "ages": (table["age"].min() // 1, table["age"].max() // 1) if "age" in table else None,
        "sexes": sorted(table["sex"].dropna().unique()) if "sex" in table else (),
        "sampling_seconds": seconds,
        "notes": found.notes,
        "doubts": found.doubts,
        "unidentified": found.unidentified,
    }
    stored = cells if isinstance(data, Counts) else _shareable(model, cells)
    error = panel.grouping_error(model, draws, periods) if panel else None
    return Sampled(model, posterior, statistics, stored, facts, error)

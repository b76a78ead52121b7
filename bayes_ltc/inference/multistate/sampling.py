"""A multi-state model from data to labelled draws."""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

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
from bayes_ltc.inference.multistate.doubts import Doubts
from bayes_ltc.inference.multistate.fast_declaration import declare
from bayes_ltc.inference.multistate.frailty_coordinates import Residuals
from bayes_ltc.inference.multistate.information import Information
from bayes_ltc.inference.multistate.misfit import misfit
from bayes_ltc.inference.multistate.panel_segments import Segments
from bayes_ltc.inference.multistate.panel_thinning import PanelLikelihood
from bayes_ltc.inference.multistate.parameters import Parameters, panel_arguments
from bayes_ltc.inference.multistate.resolve import observed_periods, period_count, resolve
from bayes_ltc.inference.sampler.nuts import Declaration, Samples, sample
from bayes_ltc.inference.sampler.sampled import Sampled
from bayes_ltc.posterior.design import period_start
from bayes_ltc.posterior.draws import Draws, label_draws, unlabel_draws
from bayes_ltc.posterior.fit import doubts_of_standard
from bayes_ltc.posterior.hidden_draws import label_hidden, unlabel_hidden
from bayes_ltc.posterior.midpoint_caution import MIDWAY
from bayes_ltc.posterior.record import stands_in
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.policies import LTC
from bayes_ltc.spec.rate_table import ADJUSTMENT
from bayes_ltc.spec.sampler import Sampler

_FEW_LEVELS = 10
_KINDS = {Counts: "counts", Panel: "panel", Episodes: "episodes"}
_AGAIN = "The draws do not suit the full likelihood yet. Sampling again on more of the panel."
_WEIGHTED = "Survey weights make this a pseudo-posterior, whose intervals are too narrow."


class Resolved(NamedTuple):
    """A model with nothing left open, the data as its likelihood takes them, and their counts."""

    model: MultiState
    data: Counts | Panel
    cells: Counts


class Prepared(NamedTuple):
    """A likelihood to sample, with what its mode without frailty shows."""

    model: MultiState
    periods: int
    panel: PanelLikelihood | None
    sampled: Counts | CellTotals | Segments
    residuals: Residuals
    mode: np.ndarray
    information: Information

    def declare(self) -> Declaration:
        return declare(self.model, self.sampled, self.mode, self.residuals)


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


def resolved(model: MultiState, given: Any) -> Resolved:
    if model.hidden and isinstance(given, Counts | Episodes):
        raise InputError(
            "misreport and phases need a panel, in which one person's records follow each other. "
            "With dated stays or counts, let rates depend on time in the state by duration_months"
        )
    model, data = resolve(model, given)
    if isinstance(data, Panel) and model.overdispersion:
        raise InputError("overdispersion applies to counts: use it with likelihood 'midpoint'")
    cells = midpoint_counts(data, model, strict=False) if isinstance(data, Panel) else data
    return Resolved(model, data, cells)


def attempts(
    model: MultiState, data: Counts | Panel, cells: Counts, *, group: bool
) -> Iterator[Prepared]:
    """The model's likelihood; for a large panel, cheaper ones first."""
    free, periods = Parameters.of(model), period_count(model, data)
    events, guess = events_by_period(model, cells, periods), _first_guess(free, cells)
    if isinstance(data, Counts):
        totals = cell_totals(model, data, periods)
        mode = free.mode(likelihoods.cell_totals, totals, guess, periods)
        information = Information(free, likelihoods.cell_totals, totals, periods, mode.point)
        likelihood = data if model.overdispersion else totals
        residuals = Residuals(events, mode.excess)
        yield Prepared(model, periods, None, likelihood, residuals, mode.point, information)
        return
    panel = PanelLikelihood(model, data, events)
    guess = np.append(guess, panel.free.mean[len(guess) :])
    for sampled, mode in panel.stand_ins(guess, thin=group):
        information = Information.of_panel(panel.free, sampled, periods, mode.point)
        residuals = Residuals(events, mode.excess)
        yield Prepared(model, periods, panel, sampled, residuals, mode.point, information)


def _drawn(prepared: Prepared, samples: Samples) -> tuple[Draws, xr.Dataset, float | None]:
    """The draws, the same with labels, and the error of the likelihood that gave them."""
    model, values = prepared.model, samples.values
    draws = Parameters.of(model).draws(values)
    posterior = label_draws(model, draws, len(values["coefficient"]))
    if model.hidden:
        posterior.update(label_hidden(model, values["hidden"]))
    if prepared.panel is None or not isinstance(prepared.sampled, Segments):
        return draws, posterior, None
    arguments = panel_arguments(model, draws, posterior, prepared.periods)
    return draws, posterior, prepared.panel.error(prepared.sampled, *arguments)


# The panel's own threads and the chains take the cores.
@threadpool_limits.wrap(limits=1, user_api="blas")
def _sampled(
    found: Doubts, sampler: Sampler, progress: bool | None
) -> tuple[Samples, Draws, xr.Dataset, float | None]:
    """Sample ever closer likelihoods, until the full one agrees with the draws."""
    closer = attempts(found.model, found.used, found.cells, group=sampler.group_intervals)
    prepared, seconds = next(closer), 0.0
    found.check_mode(prepared.information)
    while True:
        samples = sample(prepared.declare(), sampler, sampler.seed, progress)
        draws, posterior, error = _drawn(prepared, samples)
        seconds += samples.seconds
        if stands_in(error):
            return samples._replace(seconds=seconds), draws, posterior, error
        if progress is not False:
            print(_AGAIN, file=sys.stderr)
        prepared = next(closer)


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


def _checked(settled: Resolved, data: Any) -> Doubts:
    """Doubts are raised as they are found, which for most is before sampling."""
    found = Doubts(*settled)
    found.tell(doubts_of_standard(settled.model))
    found.check_data(data)
    if isinstance(data, Panel) and isinstance(found.used, Counts):
        found.tell(notes=[MIDWAY])
    if isinstance(data, Panel) and "weight" in data.table:
        found.tell(notes=[_WEIGHTED])
    return found


def _finished(
    found: Doubts, data: Any, draws: Draws, posterior: xr.Dataset, statistics: xr.Dataset
) -> Sampled:
    model, used, cells = found.model, found.used, found.cells
    if model.standard:
        shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
        multiples = adjustments(model, cells, draws).reshape(shape)
        posterior[ADJUSTMENT] = ("chain", "draw", "transition"), multiples
    table, span = used.table, observed_periods(model, used)
    found.check_answer(draws, unlabel_hidden(model, posterior), period_count(model, used))
    facts = {
        "kind": next(name for kind, name in _KINDS.items() if isinstance(data, kind)),
        "data": _info(model, used),
        "years": span and period_start(model, span).tolist(),
        "ages": (table["age"].min() // 1, table["age"].max() // 1) if "age" in table else None,
        "sexes": sorted(table["sex"].dropna().unique()) if "sex" in table else (),
        "notes": found.notes,
        "doubts": found.doubts,
        "unidentified": found.unidentified,
    }
    stored = cells if isinstance(data, Counts) else _shareable(model, cells)
    return Sampled(model, posterior, statistics, stored, facts)


def sample_multi_state(
    given: MultiState, data: Any, sampler: Sampler, progress: bool | None
) -> Sampled:
    found = _checked(resolved(given, data), data)
    samples, draws, posterior, error = _sampled(found, sampler, progress)
    if found.model.overdispersion:
        posterior["dispersion"] = ("chain", "draw"), np.exp(samples.values["dispersion"])
    sampled = _finished(found, data, draws, posterior, samples.statistics)
    sampled.facts["sampling_seconds"] = samples.seconds
    return sampled._replace(grouping_error=error)


def adopt_multi_state(
    settled: Resolved, data: Any, posterior: xr.Dataset, statistics: xr.Dataset, *, extended: bool
) -> Sampled:
    """The same checks and facts for draws that were sampled elsewhere."""
    found, model = _checked(settled, data), settled.model
    prepared = next(attempts(*settled, group=True))
    found.check_mode(prepared.information, own_priors=not extended)
    draws = Parameters.of(model).oriented(unlabel_draws(model, posterior))
    if extended:
        found.tell(misfit(prepared.information, settled.cells, draws))
    labelled = label_draws(model, draws, posterior.sizes["chain"])
    labelled.update(posterior.drop_vars(list(labelled)))
    return _finished(found, data, draws, labelled, statistics)

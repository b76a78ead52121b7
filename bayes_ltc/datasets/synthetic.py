"""Synthetic people whose lives follow a fit, seen at interviews or watched throughout."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.info import DataInfo, Tally
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.pieces import split
from bayes_ltc.datasets.hidden_states import Unfolded, as_recorded
from bayes_ltc.markov.bands import Bands
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.markov.life_simulator import Histories, walk
from bayes_ltc.posterior.design import design_matrix, period_index
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.factors import indicator
from bayes_ltc.spec.limits import MAX_ROWS, check_limit
from bayes_ltc.spec.multistate import INDICATOR, MultiState
from bayes_ltc.spec.survey import Survey
from bayes_ltc.tables.dates import days_of_year, year_of_days

_RUN_IN_YEARS = 10.0


class _Lives(NamedTuple):
    """``times`` and recorded ``states`` are (person, wave); ``cells`` describes each row of the
    totals in ``histories``, which are on the ``unfolded`` graph.
    """

    people: pd.DataFrame
    times: np.ndarray
    states: np.ndarray
    cells: pd.DataFrame
    histories: Histories
    unfolded: Unfolded


def _on_days(years: np.ndarray) -> np.ndarray:
    """Up to the next whole day, as survey files date things."""
    return year_of_days(np.ceil(days_of_year(years)))


def _recruit(
    model: MultiState, survey: Survey, start: float, rng: np.random.Generator
) -> pd.DataFrame:
    youngest, oldest = survey.ages
    people = pd.DataFrame(
        {
            "birth": _on_days(start - rng.triangular(youngest, youngest, oldest, survey.people)),
            "sex": np.where(rng.random(survey.people) < 0.56, "female", "male"),
        }
    )
    for name in model.covariates:
        scale = model.covariate_scales.get(name, INDICATOR)
        if scale == INDICATOR:
            people[name] = (rng.random(survey.people) < 0.5).astype(float)
        else:
            people[name] = scale.mean + scale.sd * rng.standard_normal(survey.people).round(1)
    for factor, levels in model.factors.items():
        names = [indicator(factor, level) for level in levels]
        chosen = rng.choice(names, survey.people)
        for name in set(names) & set(model.covariates):
            people[name] = (chosen == name).astype(float)
    return people


class _Truth:
    """One draw of a fit, with its frailty continued as far as needed."""

    def __init__(self, fit: Fit, survey: Survey) -> None:
        self.future = MultiStateFuture(fit, Basis(seed=survey.seed))
        self.model, self.draw = self.future.model, survey.draw
        if survey.draw >= self.future.size:
            raise InputError(f"draw {survey.draw} is beyond the fit's {self.future.size} draws")
        self.unfolded = Unfolded(fit, self.draw)

    def rates(self, cells: pd.DataFrame) -> np.ndarray:
        model, draws = self.model, self.future.fit.draws
        design = design_matrix(model, cells.assign(duration_months=0))
        values = design @ draws.coefficients[self.draw].T
        if model.variant == "frailty":
            periods = period_index(model, cells["year"])
            if periods.min() < 1:
                raise InputError(f"the survey cannot start before the frailty, in {model.origin:g}")
            frailty = self.future.frailty(periods.max())[periods - 1, self.draw]
            values += np.outer(frailty, draws.loading[self.draw])
        rates = np.exp(np.minimum(values, np.log(MAX_RATE)))
        if not model.phases:
            rates = rates.take(self.future.bands.transition, 1) * self.future.standard_rates(cells)
            rates *= self.future.band_factors[:, self.draw]
        return np.minimum(self.unfolded.rates(rates), MAX_RATE)

    def entry_states(
        self, people: pd.DataFrame, start: float, rng: np.random.Generator
    ) -> Histories:
        """States among survivors of a run-in from health, at the rates of a little younger age."""
        model, count = self.model, len(people)
        cells = people.assign(age=np.floor(start - people["birth"]) - _RUN_IN_YEARS / 2, year=start)
        if model.standard and model.standard.ages:
            cells["age"] = cells["age"].clip(lower=model.standard.ages[0])
        bands, rates = self.unfolded.bands, self.rates(cells)
        rates[:, bands.edges.target[bands.transition] >= bands.live] = 0.0
        # If health has phases, lives begin in the later, long one.
        phases = np.flatnonzero(self.unfolded.state == model.states.index(model.healthy_state))
        healthy = np.full(count, phases[-1])
        itinerary = np.column_stack([np.zeros(count, int), np.ones(count, int), np.arange(count)])
        run_in = np.zeros(1, int), np.full(1, _RUN_IN_YEARS / 2)
        return walk(rng, rates, bands, healthy, np.zeros(count), itinerary, *run_in)


def _live(fit: Fit, survey: Survey, fieldwork: float) -> _Lives:
    truth, rng = _Truth(fit, survey), np.random.default_rng(survey.seed)
    model, waves = truth.model, survey.waves
    check_limit("visits", survey.people * waves, MAX_ROWS)
    years = model.standard.years if model.standard else None
    start = survey.start or model.origin or float(years[0] if years else 2000)
    origin, period = model.origin or start, model.period or survey.spacing
    if years:
        origin, period = start // 1, 1.0
    people = _recruit(model, survey, start, rng)
    times = start + survey.spacing * np.arange(waves) + np.zeros((survey.people, 1))
    if fieldwork:
        # The last wave is brought forward, so that follow-up does not spill into a new period.
        times[:, -1] -= fieldwork
        times = _on_days(times + rng.uniform(0, fieldwork, times.shape) * (1 - 1 / 365.25))

    begins = times[:, :-1]
    ages = begins - people[["birth"]].to_numpy()
    pieces = split(ages.ravel(), begins.ravel(), np.diff(times).ravel(), origin, period)
    span = pieces["span"].to_numpy()
    person = span // (waves - 1)
    pieces = pieces.assign(**{n: people[n].array[person] for n in ("sex", *model.covariates)})
    keys = ["age", "sex", "year", *model.covariates]
    row = pieces.groupby(keys).ngroup().to_numpy()
    cells = pieces.iloc[np.unique(row, return_index=True)[1]][keys].reset_index(drop=True)

    count = np.bincount(person)
    itinerary = np.column_stack([np.cumsum(count) - count, count, 0 * count])
    run_in = truth.entry_states(people, start, rng)
    entry, bands = run_in.states.astype(np.int64), truth.unfolded.bands
    spans = np.array(pieces["duration"], dtype=float)
    rates = truth.rates(cells)
    histories = walk(rng, rates, bands, entry, run_in.spent, itinerary, row.copy(), spans)
    seen = histories.states[np.cumsum(np.bincount(span)) - 1].reshape(survey.people, -1)
    states = as_recorded(
        fit, survey.draw, truth.unfolded.state[np.column_stack([entry, seen])], rng
    )
    return _Lives(people, times, states, cells, histories, truth.unfolded)


def _info(fit: Fit, survey: Survey) -> DataInfo:
    return DataInfo(
        name=f"synthetic, from {fit.record.data.name}",
        synthetic=True,
        factors=fit.multi_state().factors,
        account=(Tally(unit="people", outcome="used", number=survey.people, reason="simulated"),),
    )


def simulate_panel(fit: Fit, **survey: Any) -> Panel:
    """A synthetic panel: lives in continuous time, seen only at interviews, with dated deaths.

    Parameters
    ----------
    fit
        A multi-state fit or published set. With ``misreport``, states are recorded wrongly at its
        chances. States and phases at the first visit follow from five years lived from health.
    survey
        ``people``, ``waves``, ``spacing``, ``seed`` and the other settings of `Survey`.
    """
    settings, model = Survey.from_dict(survey), fit.multi_state("simulating a panel")
    people, times, states, _, histories, _ = _live(fit, settings, settings.fieldwork)
    dead = states >= len(model.live_states)
    death = _on_days(times[:, 0] + histories.lived.sum(axis=1) + 1e-7)
    person, wave = np.nonzero(dead.cumsum(axis=1) <= 1)
    year = np.where(dead[person, wave], death[person], times[person, wave])
    table = pd.DataFrame(
        {
            "id": (person + 1).astype(str),
            "year": year,
            "age": year - people["birth"].to_numpy()[person],
            **{name: people[name].array[person] for name in ("sex", *model.covariates)},
            "state": np.array(model.states)[states[person, wave]],
            "wave": wave + 1,
        }
    )
    return Panel(table, _info(fit, settings))


def simulate_counts(fit: Fit, **survey: Any) -> Counts:
    """Synthetic counts by age, sex, period and any bands, from lives watched without a break.

    The arguments are those of `simulate_panel`; the waves only set the length of follow-up. The
    states are the true ones, with any phases pooled.
    """
    settings, model = Survey.from_dict(survey), fit.multi_state("simulating counts")
    _, _, _, cells, histories, unfolded = _live(fit, settings, 0.0)
    bands, parts = Bands.of(model), []
    for column, (transition, band) in enumerate(bands.columns):
        (source, target), month = model.pairs[transition], bands.first_month[column]
        if month >= model.unseen_months(source):
            labels = {"from": source, "to": target, **cells}
            if bands.any:
                labels["duration_months"] = month if len(model.bands_of(source)) > 1 else np.nan
            phases = np.flatnonzero(unfolded.state == model.states.index(source))
            totals = {
                "count": histories.events[:, np.flatnonzero(unfolded.column == column)].sum(axis=1),
                "exposure": histories.exposure[:, phases, band].sum(axis=1),
            }
            parts.append(pd.DataFrame(labels | totals))
    table = pd.concat(parts)
    info = _info(fit, settings).replace(qualifying_months=model.qualifying_months)
    return Counts(table[table["exposure"] > 0].reset_index(drop=True), info)

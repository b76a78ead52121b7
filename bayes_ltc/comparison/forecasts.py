"""Ranking models by how well they forecast periods that they have not seen."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, stdtrit

from bayes_ltc.comparison import ranking
from bayes_ltc.comparison.cell_predictions import Cells
from bayes_ltc.comparison.evidence import in_terms_of, refuse_extended, reopened
from bayes_ltc.comparison.likelihood import affordable
from bayes_ltc.comparison.visit_predictions import People
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.select import filled_cells, select
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.datasets.examples import Data
from bayes_ltc.inference.multistate.resolve import observed_periods, resolve
from bayes_ltc.posterior.design import period_index, period_start
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState


class _Split(NamedTuple):
    """``later`` is the whole of a panel, whose people are scored given their earlier visits.

    ``looks`` counts the periods left out that have data; between uneven waves some have none.
    """

    model: Model
    year: float
    earlier: Data
    later: Data
    looks: int


class _Scored(NamedTuple):
    """Each observation's log score, what was observed, and the block that shares its luck."""

    scores: np.ndarray
    observed: np.ndarray
    blocks: np.ndarray


def _check_enough(model: Model, available: int, periods: int, needed: int) -> None:
    if available - periods < needed:
        raise InputError(
            f"the data span {available} periods, and the {model.title} model needs {needed} to be "
            f"fitted, so {periods} cannot be left out"
        )


def _split_surfaces(model: LeeCarter, data: Data, periods: int, shocks: list[int]) -> _Split:
    """Deaths in the years of ``shocks``, which no model claims to forecast, are not scored."""
    if not isinstance(data, Surfaces):
        raise InputError(f"Lee-Carter needs data from read_surfaces(), not {type(data).__name__}")
    years = data.mortality["year"].to_numpy()
    _check_enough(model, len(years), periods, 3)

    def within(span: slice) -> Surfaces:
        health = None if data.health is None else data.health.sel(year=span)
        if health is not None and not filled_cells(health):
            health = None
        return Surfaces(data.mortality.sel(year=span), health, data.info)

    year = years[-periods]
    later = within(slice(year, None))
    calm = ~later.mortality["year"].isin(shocks)
    if not calm.any():
        raise InputError(f"the years from {year} are all shock_years: leave out more periods")
    later = Surfaces(later.mortality.where(calm, 0.0), later.health, later.info)
    model = model.replace(shock_years=[each for each in model.shock_years if each < year])
    return _Split(model, year, within(slice(None, year - 1)), later, int(calm.sum()))


def _split_multi_state(given: MultiState, data: Any, periods: int) -> _Split:
    whole, used = resolve(given, data)
    if (span := observed_periods(whole, used)) is None:
        raise InputError(f"{used.info.name} has no calendar years, so no periods can be left out")
    _check_enough(given, span[1] - span[0] + 1, periods, 1 if given.variant == "static" else 2)
    first = span[1] - periods + 1
    year = float(period_start(whole, first))
    model = given.replace(origin=whole.origin, period=whole.period)
    period = period_index(whole, used.table["year"])
    later = period >= first
    if isinstance(used, Counts):
        before, after = (Counts(used.table[at], used.info) for at in (~later, later))
        return _Split(model, year, before, after, len(np.unique(period[later])))
    if year % 1:
        raise InputError(f"a panel can be cut only at the start of a year, not at {year:g}")
    visits = later & (period <= span[1]) & ~used.table["state"].isin(whole.dead_states).to_numpy()
    looks = max(len(np.unique(period[visits])), 1)
    return _Split(model, year, select(used, years=(0, int(year) - 1)), used, looks)


def _mean_density(log_densities: np.ndarray) -> np.ndarray:
    return logsumexp(log_densities, axis=1) - np.log(log_densities.shape[1])


def _score_people(fit: Fit, split: _Split) -> _Scored:
    """p(later visits | earlier visits) is p(all visits) / p(earlier visits), draw by draw."""
    assert isinstance(split.later, Panel) and isinstance(split.earlier, Panel)
    table = split.later.table
    ids = table["id"][table["year"] >= split.year].unique()

    def log_densities(panel: Panel) -> pd.DataFrame:
        rows = panel.table[panel.table["id"].isin(ids)].drop(columns="weight", errors="ignore")
        if not rows["id"].duplicated().any():
            return pd.DataFrame(0.0, ids, range(fit.shape[0] * fit.shape[1]))
        people = People(fit, Panel(rows))
        return pd.DataFrame(people.log_densities(), people.ids).reindex(ids, fill_value=0.0)

    later = log_densities(split.later) - log_densities(split.earlier)
    return _Scored(_mean_density(later.to_numpy()), np.asarray(ids, str), np.arange(len(ids)))


def _score(fit: Fit, split: _Split) -> _Scored:
    later = in_terms_of(fit, split.later)
    fit = affordable(fit, later)
    if isinstance(later, Panel):
        return _score_people(fit, split)
    cells = Cells(fit, later)
    table = cells.table
    keys = ["from", "to", "year"] if isinstance(later, Counts) else ["surface", "sex", "year"]
    return _Scored(
        _mean_density(cells.log_densities()),
        table[["count", "exposure"]].to_numpy(),
        table.groupby(keys).ngroup().to_numpy(),
    )


def _block_error(differences: np.ndarray, blocks: np.ndarray) -> float:
    """The standard error of a sum whose terms are independent only between blocks."""
    sums = np.bincount(blocks, differences)
    return float(np.sqrt(len(sums) * sums.var(ddof=1))) if len(sums) > 1 else np.inf


def forecast_scores(
    models: Mapping[str, Model] | Sequence[Model], data: Data, periods: int = 2, **sampler: Any
) -> pd.DataFrame:
    """Fit each model without the last periods, and rank the models by their forecasts of those.

    The score is the log predictive density of each cell left out, or of each person's later visits
    given the earlier ones. Frailties and period indices walk on unseen, as they do in a price.

    Parameters
    ----------
    models
        Two or more, in a list or in a dict by name. A fit's is ``fit.model``.
    data
        Counts, episodes or a panel with calendar years, or surfaces.
    periods
        How many to leave out: periods of the models' clock, or years for Lee-Carter.
    sampler
        ``seed``, ``draws``, ``progress`` and the other settings of `fit`.

    Returns
    -------
    pandas.DataFrame
        As from `compare`, without ``p_loo`` and ``high_pareto_k``. The cells of one transition and
        period share their forecast error, so ``dse`` is the larger of the standard errors over
        cells and over such blocks; and ``clearly_worse`` takes Student's t in place of twice
        ``dse``, with a degree of freedom for each period left out that has data (4.3 for two).
    """
    by_name = ranking.named(models, MultiState | LeeCarter, "models")
    if isinstance(periods, bool) or not isinstance(periods, int | np.integer) or periods < 1:
        raise InputError(f"periods must be a whole number, at least 1, not {periods!r}")
    if isinstance(data, Panel):
        ranking.check_one_likelihood(list(by_name.values()))
    shocks = [year for model in by_name.values() for year in getattr(model, "shock_years", ())]
    splits = {
        name: _split_multi_state(model, data, periods)
        if isinstance(model, MultiState)
        else _split_surfaces(model, data, periods, shocks)
        for name, model in by_name.items()
    }
    year, *others = sorted({split.year for split in splits.values()})
    if others:
        raise InputError(
            "the models' clocks differ, so they would forecast from "
            f"{listing(f'{each:g}' for each in (year, *others))}: give them one origin and period"
        )

    from bayes_ltc.inference.fitting import fit

    fits, scored = {}, {}
    for name, split in splits.items():
        fits[name] = fit(split.model, split.earlier, **sampler)
        scored[name] = _score(fits[name], split)
        ranking.check_same_observations({key: each.observed for key, each in scored.items()})

    table = ranking.ranked({name: each.scores for name, each in scored.items()})
    best = scored[table["model"].iloc[0]]
    errors = [
        _block_error(scored[name].scores - best.scores, best.blocks) for name in table["model"]
    ]
    table["dse"] = np.where(table["rank"] > 1, np.maximum(table["dse"], errors), 0.0)
    # However many cells there are, each period brings only one new look at time.
    clear = float(stdtrit(min(split.looks for split in splits.values()), 0.975))
    table, verdict = ranking.judged(table, f"forecasting the data from {year:g} on", clear)
    notes = [
        "This is one forecast from one date, whose luck is shared by all ages and transitions, so "
        f"a lead counts only beyond {clear:.1f} standard errors."
    ]
    if unscored := sorted({each for each in shocks if each >= year}):
        notes.append(f"Deaths in the shock years, {listing(unscored)}, are not scored.")
    walks = [getattr(by_name[name], "variant", None) == "frailty" for name in table["model"]]
    if any(walks) and table["weight"][walks].sum() < 0.5:
        notes.append(
            "Most of the weight is on models without frailty, as often happens when a true frailty "
            "has a calm spell. Premiums stacked with these weights leave out most systematic risk."
        )
    if isinstance(data, Panel) and "weight" in data.table and best.observed.ndim == 1:
        notes.append("Survey weights are used in fitting, but each person's score counts equally.")
    return ranking.with_fits(table, verdict, fits, notes)


def refit_and_score(
    fits: Mapping[str, Fit], data: Data | None, periods: int, **sampler: Any
) -> pd.DataFrame:
    """`forecast_scores` for the models of some fits, by default on their data and settings."""
    ranking.check_comparable(fits)
    for each in fits.values():
        refuse_extended(each, "leaving out periods", "sample it on the earlier ones yourself")
    first = next(iter(fits.values()))
    if data is None:
        # Stored cells have only the covariates of their own model.
        covariates = any(getattr(fit.model, "covariates", ()) for fit in fits.values())
        stored = None if covariates or first.record.kind == "panel" else first.cells
        data = stored or reopened(first)
    settings = first.record.sampler.to_dict() if first.record.sampler else {}
    models = {name: fit.model for name, fit in fits.items()}
    return forecast_scores(models, data, periods, **(settings | sampler))

"""Life expectancies, and the chance and age of first disability or illness."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future, occupancy
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.results import for_lives, future_of, labelled
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.lives import Life, Lives
from bayes_ltc.spec.states import StateGraph

HEADLINE = ("life_expectancy", "healthy_life_expectancy", "disability_free_life_expectancy")


def among(graph: StateGraph, states: tuple[str, ...]) -> np.ndarray:
    """Which live states are among these."""
    return np.isin(graph.live_states, states)


def absorbed(future: Future, rates: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The rates of a chain that stops on first reaching one of these live states."""
    return rates * ~states[future.edges.source[future.bands.transition]][:, None]


def years_by_quantity(graph: StateGraph, lived: np.ndarray) -> dict[str, np.ndarray]:
    """Name the totals of ``lived``, which is (live state, draw)."""
    # In a model of claims alone, lives start in a state that is not healthy.
    healthy = among(graph, (graph.healthy_state,)) & ~among(graph, graph.disabled)
    totals = (
        lived.sum(axis=0),
        lived[healthy].sum(axis=0),
        lived[~among(graph, graph.disabled)].sum(axis=0),
    )
    by_state = {f"years_in_{s}": years for s, years in zip(graph.live_states, lived, strict=True)}
    return dict(zip(HEADLINE, totals, strict=True)) | by_state


def expected_years(future: Future, life: Life) -> dict[str, np.ndarray]:
    """Each expectancy of a completed life, by draw."""
    if isinstance(future, LeeCarterFuture):
        table = future.life_table(life)
        found = {"life_expectancy": table.expectancy()[0]}
        if future.has_health:
            bad = future.along("health", life, len(table.ages))
            found["healthy_life_expectancy"] = table.expectancy(1 - bad)[0]
        return found
    lived = future.map(life, lambda rates: occupancy(future, life, rates)[1].sum(axis=0))
    return years_by_quantity(future.graph, lived)


def expectancy(fit: Fit, lives: Lives, **basis: Any) -> xr.Dataset:
    """Expected years of life, in all and by health, for every draw.

    Parameters
    ----------
    fit
        A fit or a published set.
    lives
        A `Life`, or a list of them.
    basis
        ``stress``, ``trend_years``, ``fade_years``, ``forecast`` and ``seed``: see `Basis`.

    Returns
    -------
    xarray.Dataset
        In years, with dims (chain, draw) and ``life`` for a list: ``life_expectancy``,
        ``healthy_life_expectancy`` and their ratio ``healthy_share``; for multi-state fits also
        ``disability_free_life_expectancy`` and ``years_in_<state>``.
    """
    future = future_of(fit, basis)

    def work(life: Life) -> xr.Dataset:
        found = expected_years(future, life)
        if "healthy_life_expectancy" in found:
            found["healthy_share"] = found["healthy_life_expectancy"] / found["life_expectancy"]
        return labelled(future, found)

    return for_lives(future, lives, work)


def onset(fit: Fit, lives: Lives, **basis: Any) -> xr.Dataset:
    """The lifetime chance of disability and of illness, and the mean age at which each begins.

    Returns
    -------
    xarray.Dataset
        ``chance_of_disability`` and ``age_at_first_disability`` (among those to whom it happens
        before the last age), and the same for illness if the model has ill states. A life that
        starts disabled counts as disabled at its starting age. Dims are those of `expectancy`.
    """
    future, model = future_of(fit, basis), fit.multi_state("the onset of disability")
    conditions = {"disability": model.disabled, "illness": model.ill}
    if not any(conditions.values()):
        raise InputError("the model names no disabled or ill states")

    def first_passage(life: Life, states: np.ndarray) -> np.ndarray:
        def work(rates: np.ndarray) -> np.ndarray:
            chance, lived = occupancy(future, life, absorbed(future, rates, states))
            return np.stack([chance[-1, states].sum(axis=0), lived[:, states].sum(axis=(0, 1))])

        return future.map(life, work)

    def work(life: Life) -> xr.Dataset:
        found = {}
        for name, states in conditions.items():
            if states:
                chance, years_since = first_passage(life, among(model, states))
                found[f"chance_of_{name}"] = chance
                since = years_since / np.where(chance > 0, chance, np.nan)
                found[f"age_at_first_{name}"] = life.age + future.years_of(life) - since
        return labelled(future, found)

    return for_lives(future, lives, work)

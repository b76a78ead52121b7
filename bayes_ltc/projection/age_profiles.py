"""Results by age or year: rates, survival, prevalence, life tables and forecast surfaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.expectancy import absorbed, among, years_by_quantity
from bayes_ltc.projection.future import Future, occupancy
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.results import for_lives, future_of, labelled, with_warnings
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import Surface
from bayes_ltc.spec.limits import check_product
from bayes_ltc.spec.lives import Life, Lives

_AGE, _AGE_STATE = ("attained_age",), ("attained_age", "in_state")


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A share among survivors; 0 in a draw so extreme that there are none."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _by_age(future: Future, life: Life) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each state at each age before the last, and the years in it until the next."""

    def work(rates: np.ndarray) -> np.ndarray:
        chance, lived = occupancy(future, life, rates)
        return np.stack([chance[:-1], lived])

    chance, lived = future.map(life, work)
    return chance, lived


def _rate_names(future: Future) -> list[str]:
    """Each transition, with the first month of its band if it has several."""
    bands, names = future.bands, future.graph.transitions
    several = np.bincount(bands.transition) > 1
    columns = zip(bands.transition, bands.first_month, strict=True)
    return [names[at] + f" from month {month}" * bool(several[at]) for at, month in columns]


def _multi_state_curves(future: Future, life: Life) -> xr.Dataset:
    graph = future.graph
    disabled = among(graph, graph.disabled)
    curves = len(graph.transitions) + 3 * len(graph.live_states)
    check_product(ages=future.years_of(life), curves=curves, draws=future.size)
    chance, _ = _by_age(future, life)
    stopped = future.map(
        life, lambda rates: occupancy(future, life, absorbed(future, rates, disabled))[0]
    )
    alive = chance.sum(axis=1)
    variables = {
        "rate": ((*_AGE, "transition"), future.map(life, lambda rates: rates)),
        "occupancy": (_AGE_STATE, chance),
        "survival": (_AGE, alive),
        "disability_free_survival": (_AGE, chance[:, ~disabled].sum(axis=1)),
        "never_disabled_survival": (_AGE, stopped[:-1, ~disabled].sum(axis=1)),
        "prevalence": (_AGE, _ratio(chance[:, disabled].sum(axis=1), alive)),
    }
    return labelled(
        future,
        variables,
        attained_age=life.age + np.arange(len(alive)),
        transition=_rate_names(future),
        in_state=list(graph.live_states),
    )


def _lee_carter_curves(future: LeeCarterFuture, life: Life) -> xr.Dataset:
    table = future.life_table(life)
    curves = {"rate": future.along("mortality", life, len(table.ages)), "survival": table.survivors}
    if future.has_health:
        curves["prevalence"] = future.along("health", life, len(table.ages))
        curves["healthy_survival"] = table.survivors * (1 - curves["prevalence"])
    return labelled(future, {k: (_AGE, v) for k, v in curves.items()}, attained_age=table.ages)


def project(fit: Fit, lives: Lives, **basis: Any) -> xr.Dataset:
    """A life's rates, survival and prevalence at each future birthday, for every draw.

    Returns
    -------
    xarray.Dataset
        Over (chain, draw, attained_age): annual ``rate``, ``survival``, and ``prevalence`` of
        disability or bad health among the living. Multi-state fits have rates by ``transition``,
        ``occupancy`` by ``in_state``, ``disability_free_survival`` (alive and not disabled) and
        ``never_disabled_survival``; Lee-Carter fits with health have ``healthy_survival``. A
        transition with bands has a rate in each, such as ``D->H from month 3``.
    """
    future = future_of(fit, basis)
    if isinstance(future, LeeCarterFuture):
        return for_lives(future, lives, lambda life: _lee_carter_curves(future, life))
    return for_lives(future, lives, lambda life: _multi_state_curves(future, life))


def _table_columns(future: Future, life: Life) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Survivors, and the years lived at each age towards each expectancy."""
    if isinstance(future, LeeCarterFuture):
        table = future.life_table(life)
        years = {"life_expectancy": table.years_lived}
        if future.has_health:
            bad = future.along("health", life, len(table.ages))
            years["healthy_life_expectancy"] = table.years_lived * (1 - bad)
        return table.survivors[:, None], years
    chance, lived = _by_age(future, life)
    return chance, years_by_quantity(future.graph, lived.swapaxes(0, 1))


def life_table(fit: Fit, lives: Lives, *, abridged: bool = False, **basis: Any) -> xr.Dataset:
    """The life table of a cohort that starts like this life, for every draw.

    Parameters
    ----------
    abridged
        Use the ages 0, 1, 5, 10 and so on in place of every age.

    Returns
    -------
    xarray.Dataset
        Over (chain, draw, attained_age), for a radix of 1: ``survivors`` (and ``survivors_in`` by
        ``in_state`` for multi-state fits), ``years_lived`` until the next age listed, and each of
        the quantities of `expectancy` for those alive at that age.
    """
    future = future_of(fit, basis)

    def work(life: Life) -> xr.Dataset:
        chance, years = _table_columns(future, life)
        ages = life.age + np.arange(len(chance))
        rows = np.flatnonzero((not abridged) | (ages % 5 == 0) | (ages == 1) | (ages == life.age))
        alive = chance[rows].sum(axis=1)
        columns = {
            "survivors": alive,
            "years_lived": np.add.reduceat(years["life_expectancy"], rows, axis=0),
            **{
                name: _ratio(v[::-1].cumsum(axis=0)[::-1][rows], alive) for name, v in years.items()
            },
        }
        if "healthy_life_expectancy" in columns:
            columns["healthy_share"] = _ratio(
                columns["healthy_life_expectancy"], columns["life_expectancy"]
            )
        variables: dict[str, Any] = {name: (_AGE, values) for name, values in columns.items()}
        if isinstance(future, LeeCarterFuture):
            return labelled(future, variables, attained_age=ages[rows])
        variables["survivors_in"] = (_AGE_STATE, chance[rows])
        states = list(future.graph.live_states)
        return labelled(future, variables, attained_age=ages[rows], in_state=states)

    return for_lives(future, lives, work)


def forecast_rates(
    fit: Fit,
    years: Sequence[int],
    ages: Sequence[int] | None = None,
    *,
    surface: Surface = "mortality",
    **basis: Any,
) -> xr.Dataset:
    """Fitted and forecast rates of a Lee-Carter fit, for every draw.

    Parameters
    ----------
    years, ages
        The cells wanted; by default at every fitted age.
    surface
        ``"mortality"`` for central death rates, or ``"health"`` for shares in bad health.

    Returns
    -------
    xarray.Dataset
        ``rate`` over (chain, draw, sex, age, year), and ``index`` over (chain, draw, sex, year).
        These are underlying rates: observed ones scatter around them.
    """
    future = LeeCarterFuture(fit, Basis.from_dict(basis))
    if f"{surface}_index" not in fit.posterior:
        raise InputError(f"the fit has no {surface} surface")
    if future.basis.stress:
        raise InputError("a stress runs by policy year, so it applies to a life: use project()")
    at = fit.posterior[f"{surface}_age"].to_numpy() if ages is None else np.asarray(ages, int)
    when, sexes = np.asarray(years, int), [str(sex) for sex in fit.posterior["sex"].to_numpy()]
    if not len(at) or not len(when):
        raise InputError("give at least one age and one year")
    future.check_reach(Life(age=int(at.min()), year=int(when.max())), int(at.max()))
    check_product(years=len(when), ages=len(at), sexes=len(sexes), draws=future.size)
    pairs = np.repeat(at, len(when)), np.tile(when, len(at))
    rates = np.stack([future.surface(surface, sex, *pairs) for sex in sexes])
    variables = {
        "rate": (("sex", "age", "year"), rates.reshape(len(sexes), len(at), len(when), -1)),
        "index": (("sex", "year"), np.stack([future.drawn(surface, s).index(when) for s in sexes])),
    }
    return with_warnings(future, labelled(future, variables, sex=sexes, age=at, year=when))

"""What a user should know of the trend: that an answer leans on it, or that a control is idle."""

import dataclasses

import numpy as np

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future, occupancy
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.limits import MAX_HORIZON_YEARS
from bayes_ltc.spec.lives import DEFAULT_MAX_AGE, Life

LEANING = "The answer leans on decades of extrapolated trend"

FAR_YEARS = 25
"""Beyond this many years after the data, a trend is an assumption rather than an estimate."""

_LIFE, _DISABLED = "life expectancy", "time disabled"
_MATERIAL = {_LIFE: (0.03, 0.25), _DISABLED: (0.10, 0.1)}
"""The share, and the years, by both of which the far trend must move each measure."""


def trend_in_words(basis: Basis) -> str:
    """What the basis makes of a trend, as in "The trend ..."."""
    if not basis.controls_trend:
        return "runs on unchanged for ever"
    full, fade = basis.trend_years, basis.fade_years
    fading = f"fades linearly to nothing over {_years(fade)}" if fade else "stops"
    if full:
        return f"runs for {_years(full)} after the data's last period, then {fading}"
    return f"{fading} {'from' if fade else 'at'} the data's last period"


def _years(number: int) -> str:
    return f"{number} year{'s' * (number != 1)}"


def _at_means(fit: Fit) -> Fit:
    tree = fit.idata.copy()
    tree["posterior"] = fit.posterior.map(
        lambda draws: draws.isel(chain=[0], draw=[0]).copy(
            data=draws.to_numpy().mean(axis=(0, 1), keepdims=True)
        )
    )
    return dataclasses.replace(fit, idata=tree)


def _measures(future: Future, life: Life) -> dict[str, float]:
    if isinstance(future, LeeCarterFuture):
        return {_LIFE: future.life_table(life).expectancy()[0].item()}
    lived = occupancy(future, life, future.rates_of(life)(slice(1)))[1].sum(axis=(0, 2))
    disabled = np.isin(future.graph.live_states, future.graph.disabled)
    return {_LIFE: lived.sum(), _DISABLED: lived[disabled].sum()}


def _leaning(future: Future, last: int) -> list[str]:
    """Follow the furthest-reaching lives twice, at the parameters' means and without shocks."""
    lives = []
    for life in future.latest_lives.values():
        if future.horizon and future.horizon < future.years_of(life):
            life = life.replace(max_age=life.age + future.horizon)
        if (life.year or last) + future.years_of(life) > last + FAR_YEARS:
            lives.append(life)
    if not lives:
        return []
    central, basis = _at_means(future.fit), future.basis.replace(stress=None)
    running, stopped = (
        type(future)(central, basis.replace(trend_years=n)) for n in (None, FAR_YEARS)
    )
    running.shocks = stopped.shocks = False
    found = []
    for life in lives:
        without = _measures(stopped, life)
        for name, years in _measures(running, life).items():
            (share, least), change = _MATERIAL[name], abs(years - without[name])
            size = change / max(share * without[name], least)
            found.append((size, name, years, without[name], life))
    size, name, years, otherwise, life = max(found, key=lambda each: each[0])
    if size <= 1:
        return []
    who = {"male": "a man", "female": "a woman", None: "a life"}[life.sex]
    until = f" to age {life.max_age}" * ((life.max_age or DEFAULT_MAX_AGE) < DEFAULT_MAX_AGE)
    return [
        f"{LEANING}: for {who} of {life.age} in {life.year}, {name}{until} is about {years:.1f} "
        f"years, but {otherwise:.1f} if the trend stops in {last + FAR_YEARS}, {FAR_YEARS} years "
        "after the data's last period. Choose how long it runs with trend_years and fade_years "
        f"(--trend-years, --fade-years); trend_years {MAX_HORIZON_YEARS} keeps it running."
    ]


def trend_cautions(future: Future) -> list[str]:
    """At most one warning, however many lives the future has served."""
    if not future.basis.controls_trend:
        last = future.last_period
        return _leaning(future, last) if future.has_trend and last is not None else []
    table = getattr(future.fit.model, "standard", None)
    if table and table.years:
        return [
            "The table's rates by calendar year are used as they stand: trend_years and "
            "fade_years act only on a fitted trend."
        ]
    idle = "The model has no trend, so trend_years and fade_years change nothing."
    return [] if future.has_trend else [idle]

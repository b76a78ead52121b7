"""Drawings of a Lee-Carter fit: its curves, its rates against the data, and its forecasts."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.surfaces import COUNTS
from bayes_ltc.reporting import style
from bayes_ltc.reporting.drawings.multistate import check_years_ahead, mark_forecast
from bayes_ltc.reporting.drawings.results import pooled
from bayes_ltc.reporting.style import Drawing
from bayes_ltc.spec.basis import Basis, Forecast
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import Surface

_SHOCKS = 6
"""The latest shock years that are drawn."""
_PEOPLE = {"male": "Men", "female": "Women", "both": "Both sexes"}
_NAMES: dict[Surface, str] = {"mortality": "Mortality", "health": "Bad health"}


def _surfaces(fit: Fit) -> list[Surface]:
    return [surface for surface in _NAMES if f"{surface}_index" in fit.posterior]


def _sexes(fit: Fit) -> list[str]:
    """Men first, so that each sex has the colour that it has in the other figures."""
    return sorted((str(sex) for sex in fit.posterior["sex"].to_numpy()), reverse=True)


def _crude(future: LeeCarterFuture, surface: Surface, sex: str) -> np.ndarray:
    """Observed rates as (age, year), blank where a log scale cannot show them."""
    cells, (top, bottom) = future.drawn(surface, sex).cells(), COUNTS[surface]
    rate = cells[top] / cells[bottom].where(cells[bottom] > 0)
    return (rate.where(rate > 0) if surface == "mortality" else rate).to_numpy()


def _rate_axis(axes: Axes, surface: Surface) -> None:
    if surface == "mortality":
        axes.set_ylabel("Rate a year (log scale)")
        style.log_scale(axes)
    else:
        axes.set(ylabel="Share in bad health", ylim=(0, None))
        style.percentages(axes.yaxis)


def curves(fit: Fit, years: int, basis: Basis) -> Drawing:
    future = LeeCarterFuture(fit, basis)
    check_years_ahead(years)
    scales = {"mortality": "Log death rate", "health": f"Share ({future.model.health_form})"}

    def by_age(surface: Surface, name: str, axes: Axes) -> None:
        for number, sex in enumerate(_sexes(fit)):
            draws = pooled(fit.posterior[f"{surface}_{name}"].sel(sex=sex))
            style.band(axes, fit.posterior[f"{surface}_age"], draws, number)
        unit = scales[surface] if name == "level" else "Weight (sums to 1)"
        axes.set(title=f"{_NAMES[surface]}: {name}", xlabel="Age (years)", ylabel=unit)

    def by_year(surface: Surface, axes: Axes) -> None:
        seen = fit.posterior[f"{surface}_year"].to_numpy()
        when = np.arange(seen[0], seen[-1] + years + 1)
        for number, sex in enumerate(_sexes(fit)):
            style.band(axes, when, future.drawn(surface, sex).index(when).T, number)
        axes.set(title=f"{_NAMES[surface]}: index", xlabel="Year", ylabel="Index (0 on average)")
        if years:
            mark_forecast(axes, seen[-1])

    def by_birth(axes: Axes) -> None:
        seen = fit.posterior["mortality_birth_year"].to_numpy()
        born = np.arange(seen[0], seen[-1] + years + 1)
        for number, sex in enumerate(_sexes(fit)):
            style.band(axes, born, future.drawn("mortality", sex).cohort(born).T, number)
        axes.set(title="Mortality: cohort", xlabel="Year of birth", ylabel="Added to the log rate")
        if years:
            mark_forecast(axes, seen[-1])

    def shock(place: int, axes: Axes) -> None:
        for number, sex in enumerate(_sexes(fit)):
            drawn = future.drawn("mortality", sex)
            style.band(axes, drawn.ages, drawn.draws("shock")[:, place].T, number)
        title = f"Shock of {future.model.shock_years[place]}"
        axes.set(title=title, xlabel="Age (years)", ylabel="Added to the log rate")

    panels: list[Callable[[Axes], None]] = []
    for surface in _surfaces(fit):
        panels += [partial(by_age, surface, name) for name in ("level", "response")]
        panels.append(partial(by_year, surface))
    panels += [by_birth] * future.model.cohort
    panels += [partial(shock, place) for place in range(len(future.model.shock_years))][-_SHOCKS:]
    key = [style.line_key(_PEOPLE[sex], number) for number, sex in enumerate(_sexes(fit))]
    return Drawing(panels, [*key, style.band_key()], fit.flag)


def rates(fit: Fit) -> Drawing:
    """Crude and fitted rates by age, in the first and the last year without a shock."""
    future = LeeCarterFuture(fit, Basis(forecast=Forecast(jump_off="fitted")))

    def panel(surface: Surface, sex: str, axes: Axes) -> None:
        drawn = future.drawn(surface, sex)
        ages, years = drawn.ages, drawn.calm_years[[0, -1]]
        for number, year in enumerate(years):
            fitted = future.surface(surface, sex, ages, np.full(len(ages), year))
            style.band(axes, ages, fitted.T, number)
            crude = _crude(future, surface, sex)[:, year - drawn.years[0]]
            axes.plot(ages, crude, "os"[number], color=style.COLOURS[number], markersize=1.8)
        axes.set(title=f"{_NAMES[surface]}: {_PEOPLE[sex].lower()}", xlabel="Age (years)")
        _rate_axis(axes, surface)
        axes.legend(handles=[style.line_key(str(year), k) for k, year in enumerate(years)])

    panels = [partial(panel, surface, sex) for surface in _surfaces(fit) for sex in _sexes(fit)]
    key = [style.band_key("Fitted, 95% interval"), style.point_key("Crude")]
    return Drawing(panels, key, fit.flag)


def forecast(fit: Fit, ages: Sequence[int] | None, years: int, basis: Basis) -> Drawing:
    future, surfaces = LeeCarterFuture(fit, basis), _surfaces(fit)
    check_years_ahead(years)
    if basis.stress:
        raise InputError("a stress runs by policy year, so it applies to a life, not to a surface")
    youngest = max(int(fit.posterior[f"{surface}_age"][0]) for surface in surfaces)
    if ages is None:
        ages = np.unique(np.clip([65, 75, 85], youngest, max(future.open_age, youngest))).tolist()
    if not len(ages) or min(ages) < youngest:
        raise InputError(f"give one or more ages, from the fit's first age of {youngest}")

    def panel(surface: Surface, sex: str, axes: Axes) -> None:
        groups, seen = (fit.posterior[f"{surface}_{dim}"].to_numpy() for dim in ("age", "year"))
        when = np.arange(seen[0], seen[-1] + years + 1)
        for number, age in enumerate(ages):
            draws = future.surface(surface, sex, np.full(len(when), age), when)
            style.band(axes, when, draws.T, number)
            crude = _crude(future, surface, sex)[np.searchsorted(groups, age, side="right") - 1]
            axes.plot(seen, crude, "o", color=style.series(number)["color"], markersize=1.8)
        axes.set(title=f"{_NAMES[surface]}: {_PEOPLE[sex].lower()}", xlabel="Year")
        _rate_axis(axes, surface)
        if years:
            mark_forecast(axes, seen[-1])

    key = [style.line_key(f"Age {age}", number) for number, age in enumerate(ages)]
    panels = [partial(panel, surface, sex) for surface in surfaces for sex in _sexes(fit)]
    return Drawing(panels, [*key, style.band_key(), style.point_key("Crude")], fit.flag)

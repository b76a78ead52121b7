"""A Lee-Carter fit's value in any cell of age and year, past or future."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.basis import Forecast
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter, Surface

type Predictor = Callable[[slice], np.ndarray]
"""A linear predictor under some of the draws, as (cell, draw)."""

COUNTS = {"mortality": ("deaths", "exposure"), "health": ("unhealthy", "respondents")}
_STREAMS = {"mortality": 1, "health": 2, "cohort": 3, "misfit": 4}
_ALL = slice(None)


class DrawnSurface:
    """One sex's log death rates, or its shares in bad health on the model's scale.

    Draws are the last axis of every array. Those of the future come from the `Future`'s paths.
    """

    def __init__(self, future: Future, model: LeeCarter, surface: Surface, sex: str) -> None:
        self.future, self.model, self.surface, self.sex = future, model, surface, sex
        self.forecast = future.basis.forecast or Forecast()
        self.posterior = future.fit.posterior.sel(sex=sex)
        self.ages, self.years = (
            self.posterior[f"{surface}_{dim}"].to_numpy() for dim in ("age", "year")
        )
        self.level, self.response = self.draws("level"), self.draws("response")
        self.shock_years = np.array(model.shock_years if self.has("shock") else (), int)
        self.calm_years = np.setdiff1d(self.years, self.shock_years)
        self._jump_off: np.ndarray | None = None

    def has(self, parameter: str) -> bool:
        return f"{self.surface}_{parameter}" in self.posterior

    def draws(self, parameter: str) -> np.ndarray:
        """A parameter with draws last; at its mean when only process risk is wanted."""
        values = self.posterior[f"{self.surface}_{parameter}"].to_numpy()
        values = values.reshape(self.future.size, *values.shape[2:])
        if self.forecast.risk == "process":
            values = np.broadcast_to(values.mean(axis=0), values.shape)
        return np.moveaxis(values, 0, -1)

    def index(self, years: np.ndarray) -> np.ndarray:
        """The period index, as (year, draw): each draw's own, then its walk onward."""
        ahead = np.maximum(years - self.years[-1], 0)
        steps, stream, male = int(ahead.max()), _STREAMS[self.surface], self.sex == "male"
        walk = self.future.walk(steps, stream, int(male))
        if male and self.has("correlation"):
            shared = self.draws("correlation")
            walk = shared * self.future.walk(steps, stream, 0) + np.sqrt(1 - shared**2) * walk
        return (
            self.draws("index")[years - ahead - self.years[0]]
            + self.future.trend_run(ahead)[:, None] * self.draws("drift")
            + walk[ahead] * self.draws("volatility")
        )

    def cohort(self, births: np.ndarray) -> np.ndarray:
        """The effect of each year of birth, as (birth, draw). Later ones fade from the last."""
        seen, effects = self.posterior["mortality_birth_year"].to_numpy(), [self.draws("cohort")]
        walk = self.future.walk(
            births.max() - seen[-1], _STREAMS["cohort"], int(self.sex == "male")
        )
        persistence = self.draws("cohort_persistence")
        for step in np.diff(walk, axis=0) * self.draws("cohort_volatility"):
            effects.append(persistence * effects[-1][-1:] + step)
        return np.concatenate(effects)[births - seen[0]]

    def groups(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ages, ages, side="right") - 1

    def cells(self) -> xr.Dataset:
        """The data that were fitted, over (age, year)."""
        cells = self.future.fit.cells
        assert isinstance(cells, Surfaces)
        return getattr(cells, self.surface).sel(sex=self.sex).transpose("age", "year")

    def fitted(self, ages: np.ndarray, years: np.ndarray) -> Predictor:
        """level(x) + response(x) index(t) + cohort(t - x) + break(t), at pairs of age and year."""
        if ages.min() < self.ages[0] or years.min() < self.years[0]:
            raise InputError(
                f"the {self.surface} data start at age {self.ages[0]} and in {self.years[0]}, so "
                f"they do not reach age {ages.min()} in {years.min()}"
            )
        group, (distinct, year) = self.groups(ages), np.unique(years, return_inverse=True)
        index, terms = self.index(distinct), [(self.level, group)]
        if self.has("cohort"):
            births, birth = np.unique(years - self.ages[group], return_inverse=True)
            terms.append((self.cohort(births), birth))
        if self.has("break"):
            terms.append((np.outer(distinct < self.model.health_break, self.draws("break")), year))

        def predictor(chunk: slice) -> np.ndarray:
            moved = self.response[group, chunk] * index[year, chunk]
            return sum((values[at, chunk] for values, at in terms), moved)

        return predictor

    def departures(
        self, ages: np.ndarray, years: np.ndarray, calm: np.ndarray | bool = False
    ) -> np.ndarray:
        """What the basis adds to `fitted` values, as (pair, draw).

        A shock year has its shock, unless the pair is ``calm``. Any other pair has the misfit of
        the latest year of data, up to its own, that is not a shock year.
        """
        group, found = self.groups(ages), np.zeros((len(ages), self.future.size))
        shocked = np.isin(years, self.shock_years) & ~np.asarray(calm)
        if shocked.any():
            which = np.searchsorted(self.shock_years, years[shocked])
            found[shocked] = self.draws("shock")[group[shocked], which]
        start = self.forecast.jump_off
        if start == "fitted" or (start == "blended" and not self.has("dispersion")):
            return found
        last = self.calm_years[-1]
        latest = self.calm_years[np.maximum(self.calm_years.searchsorted(years, "right") - 1, 0)]
        if (earlier := ~shocked & (latest < last)).any():
            found[earlier] = self._misfit(group[earlier], latest[earlier])
        if (onward := ~shocked & (latest == last)).any():
            if self._jump_off is None:
                self._jump_off = self._misfit(
                    np.arange(len(self.ages)), np.full(len(self.ages), last)
                )
            found[onward] = self._jump_off[group[onward]]
        return found

    def _misfit(self, group: np.ndarray, years: np.ndarray) -> np.ndarray:
        """How far the observed or blended values of cells with data are from the fitted ones."""
        fitted, cells = self.fitted(self.ages[group], years)(_ALL), self.cells()
        count, size = (
            cells[name].to_numpy()[group, years - self.years[0], None]
            for name in COUNTS[self.surface]
        )
        if self.forecast.jump_off == "blended":
            # A negative binomial cell has a gamma multiplier, whose posterior is gamma again.
            prior_deaths = self.draws("dispersion") ** -2
            deaths = self._gamma(prior_deaths + count, group, years)
            return np.log(deaths / (prior_deaths + size * np.exp(fitted)))
        with np.errstate(divide="ignore", invalid="ignore"):
            crude = count / size
            if self.surface == "mortality":
                crude = np.log(crude)
            elif self.model.health_form == "logit":
                crude = np.log(crude / (1 - crude))
        # A cell with no data, or with a count of 0 on a log scale, keeps its fitted value.
        return np.where(np.isfinite(crude), crude - fitted, 0.0)

    def _gamma(self, shapes: np.ndarray, group: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Unit gamma draws. They are part of the posterior, so no future path changes them."""
        if self.forecast.risk == "process" or not self.future.shocks:
            return shapes
        # A stream for each cell, which then has the same draws whatever else is asked for.
        stream = [self.future.fit.seed, _STREAMS["misfit"], int(self.sex == "male")]
        drawn = [
            np.random.default_rng([*stream, at, abs(year)]).gamma(shape)
            for shape, at, year in zip(shapes, group, years, strict=True)
        ]
        return np.maximum(drawn, np.finfo(float).tiny)

    def values(
        self, ages: np.ndarray, years: np.ndarray, calm: np.ndarray | bool = False
    ) -> np.ndarray:
        """`fitted` values with their `departures`."""
        return self.fitted(ages, years)(_ALL) + self.departures(ages, years, calm)

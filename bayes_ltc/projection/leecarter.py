"""Future death rates and shares in bad health of a Lee-Carter fit."""

import numpy as np
import xarray as xr

from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future, Rates
from bayes_ltc.projection.lifetables import LifeTable, death_chances, single_year_table
from bayes_ltc.spec.basis import Basis, Forecast
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter, Surface
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.states import StateGraph

_STREAMS = {"mortality": 1, "health": 2, "female": 0, "male": 1, "both": 0}


class LeeCarterFuture(Future):
    """To price with, the fit is a model with the single transition Alive->Dead."""

    has_trend = True

    def __init__(self, fit: Fit, basis: Basis, replicate: int = 0) -> None:
        if not isinstance(fit.model, LeeCarter):
            raise InputError("this needs a Lee-Carter fit, not a multi-state one")
        self.graph, self.model = StateGraph(transitions=("Alive->Dead",)), fit.model
        super().__init__(fit, basis, replicate)
        self.forecast = basis.forecast or Forecast()
        self.has_health = "health_index" in fit.posterior
        self.open_age = int(fit.posterior["mortality_age"][-1])
        self.last_period = int(fit.posterior["mortality_year"][-1])

    def complete(self, life: Life) -> Life:
        posterior = self.fit.posterior
        sexes, years = list(posterior["sex"].to_numpy()), posterior["mortality_year"].to_numpy()
        if life.state is not None or life.covariates or life.months_in_state:
            raise InputError("a Lee-Carter fit has no states or covariates; leave them out")
        if life.sex is None and len(sexes) > 1:
            raise InputError("the fit has both sexes, so the life needs one: male or female")
        if life.age < (youngest := int(posterior["mortality_age"][0])):
            raise InputError(f"age {life.age} is below the fit's first age, {youngest}")
        if life.year is not None and life.year < years[0]:
            raise InputError(f"the year {life.year} is before the fit's first year, {years[0]}")
        if life.sex and sexes == ["both"]:
            raise InputError("the fit is to both sexes together, so leave out the life's sex")
        only = None if sexes == ["both"] else str(sexes[0])
        life = life.replace(sex=life.sex or only, year=life.year or int(years[-1]))
        self.check_reach(life, life.age)
        self.note_life(life)
        return life

    def years_of(self, life: Life) -> int:
        return (life.max_age or MAX_AGE) - life.age

    def _draws(self, name: str, sex: str) -> np.ndarray:
        """A parameter with draws last; at its mean when only process risk is wanted."""
        values = self.fit.posterior[name].sel(sex=sex).to_numpy()
        values = values.reshape(self.size, *values.shape[2:])
        if self.forecast.risk == "process":
            values = np.broadcast_to(values.mean(axis=0), values.shape)
        return values.T

    def index(self, surface: Surface, sex: str, years: np.ndarray) -> np.ndarray:
        """The period index, as (year, draw): each draw's own, then its walk onward."""
        observed = self._draws(f"{surface}_index", sex)
        place = years - int(self.fit.posterior[f"{surface}_year"][0])
        ahead = np.maximum(place - len(observed) + 1, 0)
        walk = self.walk(int(ahead.max()), _STREAMS[surface], _STREAMS[sex])[ahead]
        drift, volatility = (self._draws(f"{surface}_{p}", sex) for p in ("drift", "volatility"))
        return observed[place - ahead] + self.trend_run(ahead)[:, None] * drift + walk * volatility

    def surface(
        self, surface: Surface, sex: str, ages: np.ndarray, years: np.ndarray
    ) -> np.ndarray:
        """Death rates or shares in bad health at pairs of age and year, as (pair, draw)."""
        groups, seen = (self.fit.posterior[f"{surface}_{d}"].to_numpy() for d in ("age", "year"))
        if ages.min() < groups[0] or years.min() < seen[0]:
            raise InputError(
                f"the {surface} data start at age {groups[0]} and in {seen[0]}, so they do not "
                f"reach age {ages.min()} in {years.min()}"
            )
        group = np.searchsorted(groups, ages, side="right") - 1
        level, response = (self._draws(f"{surface}_{p}", sex)[group] for p in ("level", "response"))
        values = level + response * self.index(surface, sex, years)
        if self.forecast.jump_off != "fitted":
            values += np.where((years >= seen[-1])[:, None], self._jump(surface, sex)[group], 0.0)
        if surface == "mortality":
            return np.exp(np.minimum(values, np.log(MAX_RATE)))
        if self.model.health_break is not None:
            values = values + np.outer(
                years < self.model.health_break, self._draws("health_break", sex)
            )
        if self.model.health_form == "logit":
            return 0.5 * (1 + np.tanh(values / 2))
        return np.clip(values, 0.0, 1.0)

    def _jump(self, surface: Surface, sex: str) -> np.ndarray:
        """How far forecasts start from the last year's fitted values, as (age, draw)."""
        level, response, index = (
            self._draws(f"{surface}_{name}", sex) for name in ("level", "response", "index")
        )
        fitted, cells = level + response * index[-1], self.fit.cells
        blended = self.forecast.jump_off == "blended"
        if blended and f"{surface}_dispersion" not in self.fit.posterior:
            return np.zeros_like(fitted)
        assert isinstance(cells, Surfaces)
        last: xr.Dataset = getattr(cells, surface).sel(sex=sex).isel(year=[-1])
        names = ("deaths", "exposure") if surface == "mortality" else ("unhealthy", "respondents")
        count, size = (last[name].to_numpy() for name in names)
        if blended:
            # The posterior mean of a negative binomial cell's own gamma multiplier.
            prior_deaths = self._draws("mortality_dispersion", sex) ** -2
            return np.log((prior_deaths + count) / (prior_deaths + size * np.exp(fitted)))
        with np.errstate(divide="ignore", invalid="ignore"):
            crude = count / size
            if surface == "mortality":
                crude = np.log(crude)
            elif self.model.health_form == "logit":
                crude = np.log(crude / (1 - crude))
        # A cell with no data, or with a count of 0 on a log scale, keeps its fitted value.
        return np.where(np.isfinite(crude), crude - fitted, 0.0)

    def _met(
        self,
        surface: Surface,
        life: Life,
        age: np.ndarray,
        calendar: np.ndarray,
        policy_year: np.ndarray,
    ) -> np.ndarray:
        """A surface as a life meets it, on the basis's table and under its stress."""
        assert life.year is not None
        # The open group keeps the rates of the year in which it is reached: its members age.
        since_open = np.clip(age - self.open_age, 0, policy_year)
        cohort = self.forecast.table == "cohort"
        years = calendar - since_open if cohort else np.full(len(age), life.year)
        values = self.surface(surface, life.sex or "both", age, years)
        if surface == "mortality":
            factors = self.stress_factors(policy_year.max() + 1)[policy_year]
            values = np.minimum(values * factors, MAX_RATE)
        return values

    def along(self, surface: Surface, life: Life, length: int) -> np.ndarray:
        """A surface along a life's next ``length`` ages, as (age, draw)."""
        elapsed = np.arange(length)
        return self._met(surface, life, life.age + elapsed, (life.year or 0) + elapsed, elapsed)

    def life_table(self, life: Life) -> LifeTable:
        """Single ages from the life's to its ``max_age``, or else to the open age."""
        last = life.max_age - 1 if life.max_age else max(self.open_age, life.age)
        ages = np.arange(life.age, last + 1)
        return single_year_table(
            ages,
            self.along("mortality", life, len(ages)),
            open_age=self.open_age,
            closed=life.max_age is not None,
            curtate=self.forecast.convention == "curtate",
        )

    def rates_at(
        self, life: Life, age: np.ndarray, calendar: np.ndarray, policy_year: np.ndarray
    ) -> Rates:
        """The constant forces that give the life table's survivors at whole ages."""
        if self.forecast.convention == "curtate":
            raise InputError("the curtate convention applies to expectancies and life tables only")
        central = self._met("mortality", life, age, calendar, policy_year)
        chances = death_chances(age, central, self.open_age)
        force = -np.log1p(-np.minimum(chances, 1 - 1e-15))
        return lambda chunk: np.ascontiguousarray(force[:, None, chunk])

"""Future death rates and shares in bad health of a Lee-Carter fit."""

import numpy as np

from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future, Rates
from bayes_ltc.projection.lifetables import LifeTable, death_chances, single_year_table
from bayes_ltc.projection.surfaces import DrawnSurface
from bayes_ltc.spec.basis import Basis, Forecast
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter, Surface
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.states import StateGraph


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
        self._drawn: dict[tuple[Surface, str], DrawnSurface] = {}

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
        # A life starts in a shock year only if it is asked to.
        usual = int(years[-1]) + (int(years[-1]) in self.model.shock_years)
        life = life.replace(sex=life.sex or only, year=life.year or usual)
        if life.year in self.model.shock_years and self.forecast.table == "period":
            note = f"{life.year} is a shock year, and a period table keeps its rates for life."
            self.notes[note] = None
        self.check_reach(life, life.age)
        self.note_life(life)
        return life

    def years_of(self, life: Life) -> int:
        return (life.max_age or MAX_AGE) - life.age

    def drawn(self, surface: Surface, sex: str) -> DrawnSurface:
        if (surface, sex) not in self._drawn:
            self._drawn[surface, sex] = DrawnSurface(self, self.model, surface, sex)
        return self._drawn[surface, sex]

    def surface(
        self,
        surface: Surface,
        sex: str,
        ages: np.ndarray,
        years: np.ndarray,
        calm: np.ndarray | bool = False,
    ) -> np.ndarray:
        """Death rates or shares in bad health at pairs of age and year, as (pair, draw).

        Pairs that are ``calm`` go without their year's shock.
        """
        values = self.drawn(surface, sex).values(ages, years, calm)
        if surface == "mortality":
            return np.exp(np.minimum(values, np.log(MAX_RATE)))
        if self.model.health_form == "logit":
            return 0.5 * (1 + np.tanh(values / 2))
        return np.clip(values, 0.0, 1.0)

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
        # Those rates last for life, so they must not hold a shock that passed.
        calm = cohort & (age >= self.open_age)
        values = self.surface(surface, life.sex or "both", age, years, calm)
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

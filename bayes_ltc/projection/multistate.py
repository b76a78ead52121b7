"""Future rates of a multi-state fit."""

import itertools
import math
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.design import design_matrix, period_index
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future, Rates
from bayes_ltc.projection.phases import Phases
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.factors import covariate_values
from bayes_ltc.spec.lives import DEFAULT_MAX_AGE, Life
from bayes_ltc.spec.multistate import INDICATOR
from bayes_ltc.spec.rate_table import Cells

_ROUND_MONTHS = (0, 3, 6, 12, 24, 60)


class MultiStateFuture(Future):
    def __init__(self, fit: Fit, basis: Basis, replicate: int = 0) -> None:
        self.graph = self.model = fit.multi_state()
        super().__init__(fit, basis, replicate)
        if basis.forecast is not None:
            raise InputError("forecast settings apply to Lee-Carter fits, not multi-state ones")
        if not self.model.dead_states:
            self.notes["The model has no death: every life is counted to its last age."] = None
        self.has_trend = self.model.variant != "static"
        self._frailty = fit.draws.frailty.T
        self._phases = Phases(fit) if self.model.phases else None
        if self._phases:
            self.bands = self._phases.bands

    def complete(self, life: Life) -> Life:
        model = self.model
        if life.sex is None and model.uses("sex"):
            raise InputError("the model depends on sex, so the life needs one: male or female")
        if life.sex and not model.uses("sex") and len(self.fit.record.sexes) != 1:
            self.notes["The model has no sex term: men and women have the same rates."] = None
        if not model.uses("age"):
            self.notes["The model has no age term: rates are the same at every age."] = None
        self._check_covariates(life)
        year = self.fit.record.last_year if life.year is None else life.year
        if year is None and model.standard and model.standard.years:
            year = model.standard.years[0]
            self.notes[f"A life with no year starts in the table's first, {year}."] = None
        if year is None and model.variant != "static":
            raise InputError("the model depends on time, so the life needs a year")
        if model.variant == "frailty" and period_index(model, year or 0) < 1:
            raise InputError(f"the year {year} is before the frailty starts, in {model.origin:g}")
        state = life.state or model.healthy_state
        life = life.replace(
            state=model.live_state(state) if isinstance(state, str) else state,
            year=year,
            max_age=life.max_age or DEFAULT_MAX_AGE,
        )
        if model.standard and life.age > model.standard.closing_age:
            raise InputError(f"nobody reaches the age {life.age} in {model.standard.name}")
        self.check_reach(life, life.age + self.years_of(life))
        self.note_life(life)
        return life

    def start_of(self, life: Life) -> np.ndarray:
        start = super().start_of(life)
        for state, share in zip(self.model.live_states, start, strict=True):
            active = state in self.model.phases and state not in self.model.disabled
            if active and share and not life.months_in_state:
                doubt = (
                    f"A life in {state} is taken to have just entered it, and so to be in its "
                    "short-stay phase: for one that has been there long, give months_in_state."
                )
                self.doubts[doubt] = None
        return start

    def telling_months(self, state: int) -> tuple[int, ...]:
        phased = self.model.states[state] in self.model.phases
        return _ROUND_MONTHS if phased else super().telling_months(state)

    def check_reach(self, life: Life, last_age: int) -> None:
        # A table has its own rule for what lies beyond it, which `standard_rates` applies.
        if self.fit.record.kind != "table":
            super().check_reach(life, last_age)

    def standard_rates(self, cells: Cells) -> np.ndarray:
        """The table's rate at each ``age``, ``sex`` and ``year``, as (cell, column); else 1."""
        table, bands = self.model.standard, self.bands
        rates = np.ones((len(cells["age"]), len(bands.transition)))
        if table:
            keys = {
                k: np.asarray(cells[k])[..., None] for k in ("age", "sex", "year") if k in cells
            }
            for at, transition in enumerate(self.model.transitions):
                own = bands.transition == at
                self.notes |= dict.fromkeys(table.outside(transition, keys))
                months = {"duration_months": bands.first_month[own]}
                rates[:, own] = table.lookup(transition, keys | months)
        return rates

    def _check_covariates(self, life: Life) -> None:
        values = covariate_values(self.model, life.covariates)
        for name, value in values.items():
            scale = self.model.covariate_scales.get(name, INDICATOR)
            if scale == INDICATOR and not 0 <= value <= 1:
                raise InputError(f"the covariate {name} is 0 or 1 in this fit, not {value:g}")
            if abs(value - scale.mean) > 4 * scale.sd:
                self.notes[f"The covariate {name} = {value:g} is far outside the data."] = None
        # Data may spell a factor out themselves, as 0/1 columns that share the start of a name.
        table = self.fit.cells.table if isinstance(self.fit.cells, Counts) else pd.DataFrame()
        marked = [name for name in values if values[name] == 1 and name in table and "_" in name]
        for one, other in itertools.combinations(marked, 2):
            alike = one.partition("_")[0] == other.partition("_")[0]
            if alike and not ((table[one] == 1) & (table[other] == 1)).any():
                note = (
                    f"Nobody in the data has both {one} and {other}: if they are levels of one "
                    "factor, a life can have only one of them."
                )
                self.notes[note] = None

    def years_of(self, life: Life) -> int:
        return (life.max_age or DEFAULT_MAX_AGE) - life.age

    def frailty(self, periods: int) -> np.ndarray:
        """psi(1) to psi(periods), as (period, draw): each draw's own, then its walk onward."""
        if periods > len(self._frailty):
            observed = self.fit.draws.frailty.T
            onward = observed[-1] + self.walk(periods - len(observed), 0)[1:]
            self._frailty = np.concatenate([observed, onward])
        return self._frailty[:periods]

    @cached_property
    def band_factors(self) -> np.ndarray:
        """Each column's rate over its transition's at duration 0, as (column, draw)."""
        model, bands = self.model, self.bands
        logs = np.zeros((len(bands.transition), self.size))
        for name, month in model.steps.items():
            steps = self.fit.draws.coefficients[:, bands.transition, model.all_terms.index(name)]
            logs += steps.T * (bands.first_month >= month)[:, None]
        unseen = np.array([model.unseen_months(source) for source, _ in model.pairs])
        return np.exp(logs) * (bands.first_month >= unseen[bands.transition])[:, None]

    def trend_periods(self, calendar: np.ndarray) -> np.ndarray | None:
        """The t at which the trend stands in each year, if the basis holds it back."""
        if not (self.has_trend and self.basis.controls_trend):
            return None
        if self.last_period is None or self.model.period is None:
            raise InputError(
                "trend_years and fade_years count from the last period: this fit has none"
            )
        last, length = period_index(self.model, self.last_period), self.model.period
        return last + self.trend_run((period_index(self.model, calendar) - last) * length) / length

    def rates_at(
        self, life: Life, age: np.ndarray, calendar: np.ndarray, policy_year: np.ndarray
    ) -> Rates:
        if (phases := self._phases) is None:
            return self._declared_rates(life, age, calendar, policy_year)
        cells = np.stack([age, calendar, policy_year])[:, None]
        earlier = (cells - np.arange(phases.years_back)[:, None]).reshape(3, -1)
        earlier = np.maximum(earlier, [[0], [earlier[1].min()], [-1]])
        rows, past = np.unique(earlier, axis=1, return_inverse=True)
        long = self._declared_rates(life, rows[0], rows[1], rows[2].astype(int))
        return lambda chunk: phases.rates(long(chunk), past.reshape(-1, len(age)), chunk)

    def _declared_rates(
        self, life: Life, age: np.ndarray, calendar: np.ndarray, policy_year: np.ndarray
    ) -> Rates:
        """The coefficients' rates: with phases, the long-stay ones. Policy year -1 is the past."""
        model, draws, banded = self.model, self.fit.draws, self.bands.any and not self._phases
        own = {"duration_months": 0, **covariate_values(model, life.covariates)}
        cells = {"age": age, "sex": life.sex, "year": calendar, **own}
        design = design_matrix(model, cells, periods=self.trend_periods(calendar))
        given = self.standard_rates(cells)[:, :, None]
        factors = self.stress_factors(policy_year.max() + 1)[policy_year]
        factors[policy_year < 0] = 1.0
        frailty, by_band = None, self.band_factors
        if model.variant == "frailty":
            periods = np.maximum(period_index(model, calendar), 1)
            frailty = self.frailty(periods.max())[periods - 1]

        def rates(chunk: slice) -> np.ndarray:
            coefficients = np.ascontiguousarray(draws.coefficients[chunk].T)
            values = np.einsum("yk,ksd->ysd", design, coefficients)
            if frailty is not None:
                values += frailty[:, None, chunk] * np.ascontiguousarray(draws.loading[chunk].T)
            np.exp(np.minimum(values, math.log(MAX_RATE), out=values), out=values)
            if self.basis.stress:
                np.minimum(values * factors[:, :, None], MAX_RATE, out=values)
            if banded:
                by_column = values.take(self.bands.transition, axis=1)
                values = np.minimum(by_column * by_band[:, chunk], MAX_RATE, out=by_column)
            if model.standard:
                np.minimum(values * given, MAX_RATE, out=values)
            return values

        return rates

"""Future rates of a multi-state fit."""

import math

import numpy as np

from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.design import design_matrix, period_index
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import Future, Rates
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.lives import DEFAULT_MAX_AGE, Life
from bayes_ltc.spec.multistate import INDICATOR


class MultiStateFuture(Future):
    def __init__(self, fit: Fit, basis: Basis, replicate: int = 0) -> None:
        self.graph = self.model = fit.multi_state()
        super().__init__(fit, basis, replicate)
        if basis.forecast is not None:
            raise InputError("forecast settings apply to Lee-Carter fits, not multi-state ones")
        if not self.model.dead_states:
            self.notes["The model has no death: every life is counted to its last age."] = None
        self._frailty = fit.draws.frailty.T

    def complete(self, life: Life) -> Life:
        model = self.model
        if life.sex is None and "female" in model.variables:
            raise InputError("the model depends on sex, so the life needs one: male or female")
        if life.sex and "female" not in model.variables and len(self.fit.record.sexes) != 1:
            self.notes["The model has no sex term: men and women have the same rates."] = None
        if "age" not in model.variables:
            self.notes["The model has no age term: rates are the same at every age."] = None
        self._check_covariates(life)
        year = self.fit.record.last_year if life.year is None else life.year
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
        self.check_reach(life, life.age + self.years_of(life))
        return life

    def _check_covariates(self, life: Life) -> None:
        covariates = self.model.covariates
        for name, value in life.covariates.items():
            if name not in covariates:
                raise InputError(unknown("covariate", name, covariates))
            scale = self.model.covariate_scales.get(name, INDICATOR)
            if scale == INDICATOR and not 0 <= value <= 1:
                raise InputError(f"the covariate {name} is 0 or 1 in this fit, not {value:g}")
            if abs(value - scale.mean) > 4 * scale.sd:
                self.notes[f"The covariate {name} = {value:g} is far outside the data."] = None
        if missing := [name for name in covariates if name not in life.covariates]:
            raise InputError(
                f"the life has no value for the covariate {listing(missing)}: give "
                f"covariates={{{missing[0]!r}: ...}} or --covariate {missing[0]}=VALUE"
            )

    def years_of(self, life: Life) -> int:
        return (life.max_age or DEFAULT_MAX_AGE) - life.age

    def frailty(self, periods: int) -> np.ndarray:
        """psi(1) to psi(periods), as (period, draw): each draw's own, then its walk onward."""
        if periods > len(self._frailty):
            observed = self.fit.draws.frailty.T
            onward = observed[-1] + self.walk(periods - len(observed), 0)[1:]
            self._frailty = np.concatenate([observed, onward])
        return self._frailty[:periods]

    def rates_of(self, life: Life) -> Rates:
        model, draws = self.model, self.fit.draws
        elapsed = np.arange(self.years_of(life))
        calendar = (life.year or 0) + elapsed
        cells = {"age": life.age + elapsed, "sex": life.sex, "year": calendar, **life.covariates}
        design, factors = design_matrix(model, cells), self.stress_factors(len(elapsed))
        frailty = None
        if model.variant == "frailty":
            periods = period_index(model, calendar)
            frailty = self.frailty(periods[-1])[periods - 1]

        def rates(chunk: slice) -> np.ndarray:
            coefficients = np.ascontiguousarray(draws.coefficients[chunk].T)
            values = np.einsum("yk,ksd->ysd", design, coefficients)
            if frailty is not None:
                values += frailty[:, None, chunk] * np.ascontiguousarray(draws.loading[chunk].T)
            np.exp(np.minimum(values, math.log(MAX_RATE), out=values), out=values)
            if self.basis.stress:
                np.minimum(values * factors[:, :, None], MAX_RATE, out=values)
            return values

        return rates

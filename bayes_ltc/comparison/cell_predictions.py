"""What a fit expects in each cell of counts or surfaces, and the cell's log probability."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.special import expit, gammaln

from bayes_ltc.comparison.outcomes import Outcomes, over_draws
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.standard import on_periods_of, standard_exposure
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.multistate.count_totals import at_risk, period_of, transition_of
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.projection.surfaces import COUNTS, DrawnSurface, Predictor
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.leecarter import Surface

_SAME_POPULATION = 0.05
"""Exposures within this share of a fit's are its own, perhaps from another release."""


class _Events(NamedTuple):
    """Poisson counts, or negative binomial ones with variance mean + (dispersion mean)^2."""

    actual: np.ndarray
    exposure: np.ndarray
    log_rate: Predictor
    dispersion: np.ndarray | None

    def _log_mean(self, chunk: slice) -> np.ndarray:
        return np.minimum(self.log_rate(chunk), math.log(MAX_RATE)) + np.log(self.exposure)

    def moments(self, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp(self._log_mean(chunk))
        if self.dispersion is None:
            return mean, mean
        return mean, mean + (self.dispersion[chunk] * mean) ** 2

    def log_density(self, chunk: slice) -> np.ndarray:
        count, log_mean = self.actual, self._log_mean(chunk)
        shared = count * log_mean - gammaln(count + 1)
        if self.dispersion is None:
            return shared - np.exp(log_mean)
        size = self.dispersion[chunk] ** -2
        ways = gammaln(count + size) - gammaln(size) - count * np.log(size)
        return shared + ways - (count + size) * np.log1p(np.exp(log_mean) / size)


class _Shares(NamedTuple):
    """Binomial counts on a logit; or, given each answer's ``spread``, normal ones on a share."""

    actual: np.ndarray
    respondents: np.ndarray
    predictor: Predictor
    spread: np.ndarray | None

    def moments(self, chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        values = self.predictor(chunk)
        share = expit(values) if self.spread is None else np.clip(values, 0, 1)
        spread = share * (1 - share) if self.spread is None else self.spread * np.ones_like(share)
        return self.respondents * share, self.respondents * spread

    def log_density(self, chunk: slice) -> np.ndarray:
        count, size, values = self.actual, self.respondents, self.predictor(chunk)
        if self.spread is not None:
            # A density of the count, not of the share, so that the two forms can be compared.
            variance = size * self.spread
            return -((count - size * values) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
        return ways + count * values - size * np.logaddexp(0, values)


def continued(fit: Fit, periods: int) -> Draws:
    """A multi-state fit's draws, with each frailty walked on to this many periods."""
    if fit.multi_state().variant != "frailty":
        return fit.draws
    return fit.draws._replace(frailty=MultiStateFuture(fit, Basis()).frailty(periods).T)


def _column(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].to_numpy(float)[:, None]


def _counts(fit: Fit, counts: Counts) -> tuple[pd.DataFrame, _Events]:
    model, table = fit.multi_state(), at_risk(counts)
    design, values = design_matrix(model, table), fit.draws.coefficients
    if model.variant == "frailty":
        period = period_of(model, table)
        draws = continued(fit, period.max() + 1)
        design = np.hstack([design, np.eye(period.max() + 1)[period]])
        values = np.dstack([values, draws.loading[:, :, None] * draws.frailty[:, None, :]])
    row, term = np.nonzero(design)
    column = transition_of(model, table)[row] * design.shape[1] + term
    spread = sparse.csr_array((design[row, term], (row, column)), (len(table), values[0].size))
    values = values.reshape(len(values), -1)
    return table, _Events(
        _column(table, "count"),
        standard_exposure(on_periods_of(model, counts, fit.cells), table)[:, None],
        lambda chunk: spread @ values[chunk].T,
        fit.posterior["dispersion"].to_numpy().ravel() if model.overdispersion else None,
    )


def curves_of(fit: Fit, surface: Surface, sex: str) -> Curves:
    """The bases and scales with which one surface of a Lee-Carter fit was sampled."""
    model = LeeCarterFuture(fit, Basis()).model
    return Curves.of(model, surface, getattr(fit.cells, surface).sel(sex=sex))


def _answer_variance(fit: Fit, sex: str) -> np.ndarray:
    """By age, the variance of one answer that the level form took as known."""
    curves = curves_of(fit, "health", sex)
    size, weight = curves.size.sum(axis=1), curves.weight.sum(axis=1)
    unseen = np.full(len(size), curves.unit)
    return np.divide(size * curves.unit**2, weight, out=unseen, where=size > 0)


def _were_fitted(drawn: DrawnSurface, table: pd.DataFrame) -> np.ndarray:
    """Which cells the fit has seen: those of its own years, if the population is its own."""
    within = (table["year"] <= drawn.years[-1]).to_numpy()
    if drawn.future.fit.cells is None or not within.any():
        return within
    ages, years, given = (table[name].to_numpy()[within] for name in ("age", "year", "exposure"))
    own = drawn.cells()[COUNTS[drawn.surface][1]].to_numpy()
    gap = np.abs(own[drawn.groups(ages), years - drawn.years[0]] / given - 1)
    return within & (np.median(gap) < _SAME_POPULATION)


def _surface(
    fit: Fit, surface: Surface, sex: str, part: xr.Dataset
) -> tuple[pd.DataFrame, _Events | _Shares]:
    """Cells meet the rates that forecasts and prices use, unless they were fitted.

    Those rates are blended with the fitted cells' own deaths, which could then never look wrong.
    So those cells meet the model's values, and are left out in shock years, where it has none.
    """
    drawn = LeeCarterFuture(fit, Basis()).drawn(surface, sex)
    table = part.sel(sex=sex).to_dataframe(["age", "year"]).reset_index()
    table = table.rename(columns=dict(zip(COUNTS[surface], ("count", "exposure"), strict=True)))
    table = table[table["exposure"] > 0].assign(surface=surface)
    seen = _were_fitted(drawn, table)
    kept = ~(seen & np.isin(table["year"], drawn.shock_years))
    table, unseen = table[kept], ~seen[kept]
    if table.empty:
        why = "outside the fit's shock years" if len(kept) else "with any exposure"
        raise InputError(f"the {sex} {surface} data have no cell {why}")
    ages, years = table["age"].to_numpy(), table["year"].to_numpy()
    fitted, departures = drawn.fitted(ages, years), drawn.departures(ages[unseen], years[unseen])

    def predictor(chunk: slice) -> np.ndarray:
        values = fitted(chunk)
        values[unseen] += departures[:, chunk]
        return values

    observed = _column(table, "count"), _column(table, "exposure"), predictor
    table = table[["surface", "age", "sex", "year", "count", "exposure"]]
    if surface == "mortality":
        dispersion = drawn.draws("dispersion") if drawn.model.overdispersion else None
        return table, _Events(*observed, dispersion)
    if drawn.model.health_form == "logit":
        return table, _Shares(*observed, None)
    return table, _Shares(*observed, _answer_variance(fit, sex)[drawn.groups(ages), None])


class Cells:
    """Every cell with data, under a fit. Periods after the fit's continue each draw's walk.

    ``table`` has each cell's labels, ``count`` and ``exposure`` (respondents, for health).
    """

    def __init__(self, fit: Fit, data: Counts | Surfaces) -> None:
        parts: list[tuple[pd.DataFrame, _Events | _Shares]]
        if isinstance(data, Counts):
            parts = [_counts(fit, data)]
        else:
            surfaces: dict[Surface, xr.Dataset | None] = {
                "mortality": data.mortality,
                "health": data.health,
            }
            parts = [
                _surface(fit, surface, str(sex), part)
                for surface, part in surfaces.items()
                if part is not None and part.sizes["year"]
                for sex in part["sex"].to_numpy()
                if surface == "mortality" or part["respondents"].sel(sex=sex).any()
            ]
        self.table = pd.concat([table for table, _ in parts], ignore_index=True)
        self.draws = math.prod(fit.shape)
        self._parts = [part for _, part in parts]
        self._notes: tuple[str, ...] = ()
        if isinstance(data, Surfaces):
            checked = self.table["year"][self.table["surface"] == "mortality"]
            shocks = np.intersect1d(getattr(fit.model, "shock_years", ()), data.mortality["year"])
            if len(left := np.setdiff1d(shocks, checked)):
                self._notes = (f"Deaths in the shock years, {listing(left)}, are left out.",)

    def outcomes(self) -> Outcomes:
        def moments(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
            means, variances = zip(*(part.moments(chunk) for part in self._parts), strict=True)
            return np.concatenate(means), np.concatenate(variances)

        labels = self.table.drop(columns=["count", "exposure"])
        actual = self.table["count"].to_numpy(float)
        return Outcomes(labels, actual, self.draws, moments, self._notes)

    def log_densities(self, adding: sparse.csr_array | None = None) -> np.ndarray:
        """(cell, draw), with every constant; or their sums by the matrix ``adding``."""

        def work(chunk: slice) -> np.ndarray:
            values = np.concatenate([part.log_density(chunk) for part in self._parts])
            return values if adding is None else adding @ values

        return over_draws(work, self.draws, len(self.table))

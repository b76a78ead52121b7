"""What a fit expects in each cell of counts or surfaces, and the cell's log probability."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.special import expit, gammaln

from bayes_ltc.comparison.outcomes import Outcomes, over_draws
from bayes_ltc.data.counts import STANDARD, Counts
from bayes_ltc.data.standard import on_periods_of, standard_exposure
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.inference.leecarter.splines import Curves
from bayes_ltc.inference.multistate.count_totals import period_of, transition_of
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.leecarter import Surface

type Predictor = Callable[[slice], np.ndarray]
"""A linear predictor under some of the draws, as (cell, draw)."""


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
    model, table = fit.multi_state(), counts.table
    # An order that does not depend on the model's covariates, so that fits can be paired.
    table = table[table["exposure"] > 0].sort_values([name for name in STANDARD if name in table])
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


def _surface(
    fit: Fit, surface: Surface, sex: str, part: xr.Dataset
) -> tuple[pd.DataFrame, _Events | _Shares]:
    future = LeeCarterFuture(fit, Basis())
    names = ("deaths", "exposure") if surface == "mortality" else ("unhealthy", "respondents")
    table = part.sel(sex=sex).to_dataframe(["age", "year"]).reset_index()
    table = table.rename(columns=dict(zip(names, ("count", "exposure"), strict=True)))
    table = table[table["exposure"] > 0].assign(surface=surface)

    def drawn(name: str) -> np.ndarray:
        values = fit.posterior[f"{surface}_{name}"].sel(sex=sex).to_numpy()
        return values.reshape(future.size, *values.shape[2:]).T

    years = part["year"].to_numpy()
    age = np.searchsorted(fit.posterior[f"{surface}_age"], table["age"])
    year = np.searchsorted(years, table["year"])
    level, response, index = drawn("level"), drawn("response"), future.index(surface, sex, years)
    step = np.zeros_like(index)
    if surface == "health" and future.model.health_break is not None:
        step = np.outer(years < future.model.health_break, drawn("break"))

    def predictor(chunk: slice) -> np.ndarray:
        return level[age, chunk] + response[age, chunk] * index[year, chunk] + step[year, chunk]

    observed = _column(table, "count"), _column(table, "exposure"), predictor
    table = table[["surface", "age", "sex", "year", "count", "exposure"]]
    if surface == "mortality":
        dispersion = drawn("dispersion") if future.model.overdispersion else None
        return table, _Events(*observed, dispersion)
    on_level = future.model.health_form == "level"
    return table, _Shares(*observed, _answer_variance(fit, sex)[age, None] if on_level else None)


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
            ]
        self.table = pd.concat([table for table, _ in parts], ignore_index=True)
        self.draws = math.prod(fit.shape)
        self._parts = [part for _, part in parts]

    def outcomes(self) -> Outcomes:
        def moments(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
            means, variances = zip(*(part.moments(chunk) for part in self._parts), strict=True)
            return np.concatenate(means), np.concatenate(variances)

        labels = self.table.drop(columns=["count", "exposure"])
        return Outcomes(labels, self.table["count"].to_numpy(float), self.draws, moments)

    def log_densities(self, adding: sparse.csr_array | None = None) -> np.ndarray:
        """(cell, draw), with every constant; or their sums by the matrix ``adding``."""

        def work(chunk: slice) -> np.ndarray:
            values = np.concatenate([part.log_density(chunk) for part in self._parts])
            return values if adding is None else adding @ values

        return over_draws(work, self.draws, len(self.table))

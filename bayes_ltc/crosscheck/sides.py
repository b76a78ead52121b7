"""A posterior's quantities beside their classical estimates, one row each."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.crosscheck import estimators
from bayes_ltc.crosscheck.classical import classical_lee_carter
from bayes_ltc.crosscheck.leecarter import Curves, through_noise
from bayes_ltc.crosscheck.search import Search
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.posterior.design import centres, period_start
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.summary import batch_error
from bayes_ltc.spec.leecarter import LeeCarter

_PATHS, _SEEDS, _AGE_BANDS = 1000, 3, 10


class Sides(NamedTuple):
    """``table`` has labels, ``posterior``, ``sd``, ``skew``, ``mc_error``, ``mle``, ``judged``."""

    table: pd.DataFrame
    method: str
    judged_on: str
    notes: list[str]


def _rows(labels: pd.DataFrame, draws: np.ndarray, judged: bool) -> pd.DataFrame:
    """``draws`` is (draw, row)."""
    return labels.assign(
        posterior=draws.mean(axis=0),
        sd=draws.std(axis=0, ddof=1),
        mc_error=batch_error(draws.T),
        skew=((draws - draws.mean(axis=0)) ** 3).mean(axis=0) / draws.var(axis=0) ** 1.5,
        judged=judged,
    )


class MultiStateSides:
    """The reported parameters; with frailty also the fitted rates by period, and the frailty."""

    def __init__(self, fit: Fit, data: Counts | Panel) -> None:
        self.fit, self.search = fit, Search(fit.multi_state(), data)
        self.terms, self.model = self.search.terms, self.search.model
        self.labels, self.to_raw = estimators.raw_rows(self.terms)
        self.free = self.terms.from_raw(fit.draws)

    def _references(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Each transition and period, and the map from a point to a reference man's log rate."""
        model, periods = self.model, self.terms.periods
        transition = np.arange(len(model.transitions)).repeat(periods)
        years = np.tile(period_start(model, np.arange(1, periods + 1)), len(model.transitions))
        cells = pd.DataFrame({"year": years, "sex": "male", **centres(model)})
        labels = pd.DataFrame(np.array(model.pairs)[transition], columns=["from", "to"])
        labels = labels.assign(parameter="log_rate", year=years)
        return labels, self.terms.design(cells, transition).toarray()

    def _values(self, search: Search) -> np.ndarray:
        """A search's maximum in the order of the rows, up to and including the fitted rates."""
        best = search.maximum
        values = self.to_raw @ best.parameters
        if self.model.overdispersion:
            values = np.append(values, search.cells.dispersion)
        if self.terms.periods:
            point = self.terms.point(best.parameters, best.frailty)
            values = np.append(values, self._references()[1] @ point)
        return values

    def with_priors(self) -> pd.Series:
        """The mode of the same classical likelihood times the model's priors."""
        return pd.Series(self._values(Search(self.model, self.search.data, priors=True)))

    def _frailty_rows(self, estimate: estimators.Estimate, open_: np.ndarray) -> list[pd.DataFrame]:
        labels, matrix = self._references()
        draws = self.fit.draws
        shocks = draws.loading[:, :, None] * draws.frailty[:, None, :]
        size = self.terms.size
        points = np.hstack([self.free[:, :size], shocks.reshape(len(shocks), -1)])
        values = self._values(self.search)[-len(labels) :]
        values[matrix[:, :size][:, open_[:size]].any(axis=1)] = np.nan
        rates = _rows(labels, points @ matrix.T, True).assign(mle=values)
        path = estimate.frailty
        frailty = _rows(path[["year"]].assign(parameter="frailty"), draws.frailty, False)
        return [rates, frailty.assign(mle=path["mean"], se=np.sqrt(path["variance"]))]

    def sides(self) -> Sides:
        search, terms, model = self.search, self.terms, self.model
        covariance = search.covariance(search.maximum)
        loadings = self.free[:, terms.size :]
        towards = loadings.mean(axis=0) / loadings.var(axis=0)
        estimate = estimators.accurate(search, covariance, towards)
        parts, notes = [_rows(self.labels, self.free @ self.to_raw.T, True)], list(estimate.notes)
        if model.overdispersion:
            draws = self.fit.posterior["dispersion"].to_numpy().reshape(-1, 1)
            parts.append(_rows(pd.DataFrame({"parameter": ["dispersion"]}), draws, False))
            notes.append("The dispersion is not judged: near 0, its prior matters at any size.")
        table = pd.concat(parts, ignore_index=True)
        table = table.assign(mle=estimate.table["estimate"], se=estimate.table["se"])
        if not terms.periods:
            return Sides(table, estimate.method, "coefficients", notes)

        table["judged"] &= ~table["parameter"].isin(["intercept", "trend", "loading"])
        notes.append(
            "Intercepts, trends, loadings and the frailty trade off against each other, so they "
            "are shown but not judged. log_rate is the fitted log rate of a man aged "
            f"{model.reference_age:g} in each period. The classical frailty holds the coefficients "
            "at their estimates, so its SD is smaller than the posterior's."
        )
        rates, frailty = self._frailty_rows(estimate, estimators.undetermined(terms, covariance))
        if search.poisson:
            first = self.fit.seed
            paper = estimators.simulated(search, estimate, _PATHS, range(first, first + _SEEDS))
            table["monte_carlo"] = paper.table["estimate"]
            table["monte_carlo_seed_sd"] = paper.table["seed_sd"]
            frailty = frailty.rename(columns={"mle": "kalman", "se": "kalman_sd"})
            notes.append(paper.notes[-1])
        else:
            notes.append(
                "The papers' Monte Carlo estimator and Kalman smoother need Poisson counts, so "
                "only Laplace's method is shown."
            )
        table = pd.concat([table, rates, frailty], ignore_index=True)
        return Sides(table, estimate.method, "fitted rates by period and slopes", notes)


def _pooled_rates(
    level: np.ndarray, response: np.ndarray, index: np.ndarray, exposure: np.ndarray, bands: list
) -> np.ndarray:
    """Log fitted deaths over exposure, by year and then by band of ages: (draw, row)."""
    by_year, by_age = np.empty_like(index), np.zeros_like(level)
    for year in range(index.shape[1]):
        deaths = exposure[:, year] * np.exp(level + response * index[:, [year]])
        by_year[:, year] = deaths.sum(axis=1) / exposure[:, year].sum()
        by_age += deaths
    by_band = [by_age[:, band].sum(axis=1) / exposure[band].sum() for band in bands]
    return np.log(np.column_stack([by_year, *by_band]))


def _smoothed_index(found: xr.Dataset, exposure: np.ndarray) -> dict[str, np.ndarray]:
    """The index with its sampling noise filtered out, as the posterior's walk filters it."""
    curves = Curves(*(found[name].to_numpy() for name in ("level", "response", "index")))
    mean = exposure * np.exp(curves.fitted)
    information = curves.response**2 @ (mean / (1 + found["dispersion"].item() ** 2 * mean))
    values = through_noise(curves.period, 1 / information, found["year"].to_numpy())
    names = ("index", "drift", "volatility")
    return {name: np.array(value).reshape(1, -1) for name, value in zip(names, values, strict=True)}


def lee_carter_sides(fit: Fit, model: LeeCarter, data: Surfaces) -> Sides:
    """Mortality beside maximum likelihood with the same distribution of deaths."""
    estimates = classical_lee_carter(
        data, "negative-binomial" if model.overdispersion else "poisson"
    ).estimates
    ages, years = (estimates[name].to_numpy() for name in ("age", "year"))
    bands = np.array_split(np.arange(len(ages)), min(_AGE_BANDS, len(ages)))
    places = pd.concat(
        [pd.DataFrame({"year": years}), pd.DataFrame({"age": [ages[b[0]] for b in bands]})],
        ignore_index=True,
    )
    scalars = ["drift", "volatility", *["dispersion"] * model.overdispersion]
    parts = []
    for sex in estimates["sex"].to_numpy():
        posterior = fit.posterior.sel(sex=sex, mortality_year=years)
        found, size = estimates.sel(sex=sex), fit.shape[0] * fit.shape[1]
        names = ["level", "response", "index", *scalars]
        draws = {n: posterior[f"mortality_{n}"].to_numpy().reshape(size, -1) for n in names}
        point = {n: found[n].to_numpy().reshape(1, -1) for n in names}
        exposure = data.mortality["exposure"].sel(sex=sex, year=years).to_numpy()
        raw = point["index"][0]
        point |= _smoothed_index(found, exposure)
        for each in (draws, point):
            curves = each["level"], each["response"], each["index"]
            each["log_rate"] = _pooled_rates(*curves, exposure, bands)
        labels = {"log_rate": places, "index": pd.DataFrame({"year": years})}
        for name in [*scalars, "log_rate", "index"]:
            own = labels.get(name, pd.DataFrame(index=[0])).assign(parameter=name, sex=sex)
            rows = _rows(own, draws[name], name in ("drift", "log_rate"))
            both = {"mle": raw, "kalman": point[name][0]}
            parts.append(rows.assign(**both if name == "index" else {"mle": point[name][0]}))
    notes = [
        "log_rate is the log of fitted deaths over exposure, in one year or in the band of ages "
        "from one age to the next listed. The classical rates, drift and volatility use the "
        "Kalman-smoothed index. Only the posterior smooths the age curves, which changes the "
        "index's scale, so the index, volatility and dispersion are shown but not judged."
    ]
    if data.health is not None:
        notes.append("Only mortality is compared; the health surface is not checked.")
    deaths = "negative binomial" if model.overdispersion else "Poisson"
    table = pd.concat(parts, ignore_index=True)
    return Sides(table, f"{deaths} maximum likelihood", "drifts and fitted death rates", notes)

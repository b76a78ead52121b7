"""A multi-state posterior's quantities beside their classical estimates."""

import numpy as np
import pandas as pd

from bayes_ltc.crosscheck.multistate import estimators
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Search
from bayes_ltc.crosscheck.side_by_side import Sides, posterior_rows
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.posterior.design import centres, period_start
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.durations import REFERENCE_MONTH

_PATHS, _SEEDS = 1000, 3


class MultiStateSides:
    """The reported parameters; with frailty also the fitted rates by period, and the frailty."""

    def __init__(self, fit: Fit, data: Counts | Panel | Episodes) -> None:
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
        cells["duration_months"] = centres(model).get("duration_months", REFERENCE_MONTH)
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
        rates = posterior_rows(labels, points @ matrix.T, True).assign(mle=values)
        path = estimate.frailty
        frailty = posterior_rows(path[["year"]].assign(parameter="frailty"), draws.frailty, False)
        return [rates, frailty.assign(mle=path["mean"], se=np.sqrt(path["variance"]))]

    def sides(self) -> Sides:
        search, terms, model = self.search, self.terms, self.model
        covariance = search.covariance(search.maximum)
        loadings = self.free[:, terms.size :]
        towards = loadings.mean(axis=0) / loadings.var(axis=0)
        estimate = estimators.accurate(search, covariance, towards)
        parts, notes = (
            [posterior_rows(self.labels, self.free @ self.to_raw.T, True)],
            list(estimate.notes),
        )
        if model.overdispersion:
            draws = self.fit.posterior["dispersion"].to_numpy().reshape(-1, 1)
            parts.append(posterior_rows(pd.DataFrame({"parameter": ["dispersion"]}), draws, False))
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

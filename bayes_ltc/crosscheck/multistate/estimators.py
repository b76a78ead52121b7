"""The papers' estimators of a multi-state model."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_ltc.crosscheck.multistate.marginal_likelihood import Paths, PoissonMarginal
from bayes_ltc.crosscheck.multistate.maximum_likelihood import Maximum, Search
from bayes_ltc.crosscheck.multistate.parameter_vector import Terms
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.posterior.design import period_start
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState

_UNDETERMINED = 20.0
"""A standard error of this many units means that the likelihood has no maximum in a parameter."""

_IMPORTANCE_PATHS, _MAX_PATHS, _FEW_PATHS = 2000, 100_000, 30


@dataclass(frozen=True, eq=False)
class Estimate:
    """A classical estimate of a multi-state model.

    Attributes
    ----------
    model
        The specification, with everything that the data decided filled in.
    method
        The estimator, in words.
    table
        ``parameter``, ``from``, ``to``, ``estimate`` and ``se``, for raw age and annual rates. An
        estimate that does not exist is blank. Monte Carlo estimates also have their SD over
        seeds, ``seed_sd``, and beside them ``laplace`` and ``laplace_se``.
    log_likelihood
        As the papers define it, for annual rates.
    parameters
        The number of free parameters.
    frailty
        ``year``, ``mean`` and ``variance`` of psi at the estimate; empty without frailty.
    effective_paths
        The number of simulated paths that the likelihood rests on in effect, if it is simulated.
    notes
        Reasons for care.
    """

    model: MultiState = field(repr=False)
    method: str
    table: pd.DataFrame = field(repr=False)
    log_likelihood: float
    parameters: int
    frailty: pd.DataFrame = field(repr=False)
    effective_paths: float | None = None
    notes: tuple[str, ...] = ()


def raw_rows(terms: Terms) -> tuple[pd.DataFrame, np.ndarray]:
    """The labels of the reported parameters, and the matrix that makes them from the free ones."""
    model, matrix = terms.model, terms.to_raw()
    places = [
        (name, *pair, matrix[row, column])
        for column, name in enumerate(model.parameters)
        for row, pair in enumerate(model.pairs)
        if matrix[row, column].any()
    ]
    labels = pd.DataFrame([place[:3] for place in places], columns=["parameter", "from", "to"])
    return labels, np.array([place[3] for place in places])


def undetermined(terms: Terms, covariance: np.ndarray) -> np.ndarray:
    """Which free parameters the data leave open."""
    return np.sqrt(np.diag(covariance)) > _UNDETERMINED * terms.units


def oriented(terms: Terms, maximum: Maximum, towards: np.ndarray) -> Maximum:
    """Of (loading, psi) and its mirror image, the one whose loadings lean this way."""
    parameters = maximum.parameters.copy()
    if parameters[terms.size :] @ towards >= 0:
        return maximum
    parameters[terms.size :] *= -1
    return maximum._replace(parameters=parameters, frailty=-maximum.frailty)


def _frailty_table(model: MultiState, mean: np.ndarray, variance: np.ndarray) -> pd.DataFrame:
    years = period_start(model, np.arange(1, len(mean) + 1)) if len(mean) else np.zeros(0)
    return pd.DataFrame({"year": years, "mean": mean, "variance": variance})


def estimate_at(search: Search, maximum: Maximum, covariance: np.ndarray, method: str) -> Estimate:
    terms, model, notes = search.terms, search.model, []
    table, matrix = raw_rows(terms)
    table["estimate"] = matrix @ maximum.parameters
    table["se"] = np.sqrt(np.einsum("ri,ij,rj->r", matrix, covariance, matrix))
    if (open_ := undetermined(terms, covariance)).any():
        table.loc[matrix[:, open_].any(axis=1), ["estimate", "se"]] = np.nan
        labels = [model.coefficients[place].label for place in np.flatnonzero(open_)]
        notes.append(
            f"The data alone do not determine {listing(labels)}: too few such transitions are "
            "seen, or terms move together."
        )
    if model.overdispersion:
        row = {"parameter": ["dispersion"], "estimate": search.cells.dispersion}
        table = pd.concat([table, pd.DataFrame(row)], ignore_index=True)
    if search.exact and "weight" in search.data.table:
        notes.append("With survey weights these standard errors are too small.")
    return Estimate(
        model,
        method,
        table,
        float(maximum.objective(maximum.parameters)[0]),
        len(maximum.parameters) + model.overdispersion,
        _frailty_table(model, maximum.frailty, np.diag(maximum.frailty_covariance)),
        notes=tuple(notes),
    )


def accurate(search: Search, covariance: np.ndarray, towards: np.ndarray | None = None) -> Estimate:
    """The search's own maximum, with the clearest loading positive unless told ``towards``."""
    terms, maximum = search.terms, search.maximum
    if not terms.periods:
        return estimate_at(search, maximum, covariance, "maximum likelihood")
    estimate = estimate_at(search, maximum, covariance, "Laplace maximum likelihood")
    if isinstance(marginal := maximum.objective, PoissonMarginal):
        paths = Paths.around(maximum.frailty, maximum.frailty_covariance, _IMPORTANCE_PATHS, 0)
        value, _, effective = marginal.simulated(maximum.parameters, paths)
        estimate = dataclasses.replace(estimate, log_likelihood=value, effective_paths=effective)
    towards = _clearest(search, covariance) if towards is None else towards
    return estimate if oriented(terms, maximum, towards) is maximum else _mirrored(estimate)


def _clearest(search: Search, covariance: np.ndarray) -> np.ndarray:
    clarity = (search.maximum.parameters**2 / np.diag(covariance))[search.terms.size :]
    return (np.arange(len(clarity)) == clarity.argmax()).astype(float)


def _mirrored(estimate: Estimate) -> Estimate:
    table, frailty = estimate.table.copy(), estimate.frailty
    table.loc[table["parameter"] == "loading", "estimate"] *= -1
    return dataclasses.replace(estimate, table=table, frailty=frailty.assign(mean=-frailty["mean"]))


def mle(model: MultiState, data: Counts | Panel | Episodes) -> Estimate:
    """Maximum likelihood, with standard errors from the full Hessian. Priors play no part.

    With frailty, the path is integrated out by Laplace's method, and for Poisson counts the
    log-likelihood at the estimate is then importance-sampled. The clearest loading is positive.

    Parameters
    ----------
    model
        Any multi-state model.
    data
        Counts, or a panel, which gets the likelihood that the model names.
    """
    search = Search(model, data)
    return accurate(search, search.covariance(search.maximum))


def _poisson_marginal(search: Search, purpose: str) -> PoissonMarginal:
    if not search.terms.periods:
        raise InputError(f"{purpose} is for the frailty variant, not {search.model.variant}")
    if not search.poisson:
        raise InputError(
            f"{purpose} needs Poisson counts, or a panel with likelihood 'midpoint': for an exact "
            "panel likelihood or overdispersion use mle(), which also recovers the frailty"
        )
    return PoissonMarginal(search.cells)


def _simulated_maximum(search: Search, marginal: PoissonMarginal, paths: Paths) -> Maximum:
    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        return marginal.simulated(parameters, paths)[:2]

    best, size = search.maximum, search.terms.size
    # A finite set of paths is not symmetric, so the mirror image is a different start.
    mirror = np.append(best.parameters[:size], -best.parameters[size:])
    found = [search.climb(objective, start, best.axes) for start in (best.parameters, mirror)]
    parameters = max(found, key=lambda each: objective(each)[0])
    return Maximum(parameters, objective, best.axes, *marginal.frailty(parameters))


def simulated(search: Search, laplace: Estimate, paths: int, seeds: range) -> Estimate:
    """The first seed's Monte Carlo estimate, oriented like the Laplace one."""
    marginal, terms = _poisson_marginal(search, "Monte Carlo maximum likelihood"), search.terms
    loadings = (laplace.table["parameter"] == "loading").to_numpy()
    towards = (laplace.table["estimate"] / laplace.table["se"] ** 2)[loadings].fillna(0).to_numpy()
    towards = terms.on_loadings @ towards
    drawn = [Paths.from_prior(paths, terms.periods, seed) for seed in seeds]
    maxima = [_simulated_maximum(search, marginal, each) for each in drawn]
    values = [each.objective(each.parameters)[0] for each in maxima]
    first, matrix = maxima[0], raw_rows(terms)[1]
    estimate = estimate_at(
        search, first, search.covariance(first), "Monte Carlo maximum likelihood"
    )
    if oriented(terms, first, towards) is not first:
        estimate = _mirrored(estimate)
    by_seed = np.array([matrix @ oriented(terms, each, towards).parameters for each in maxima])
    table = estimate.table.assign(
        seed_sd=pd.DataFrame(by_seed).std().where(estimate.table["estimate"].notna()),
        laplace=laplace.table["estimate"],
        laplace_se=laplace.table["se"],
    )
    effective = marginal.simulated(first.parameters, drawn[0])[2]
    note = (
        f"The Monte Carlo likelihood rests on {effective:.1f} of its {paths:,} paths in effect"
        + (", so its standard errors are unreliable" if effective < _FEW_PATHS else "")
        + f". Over {len(seeds)} seed{'s' * (len(seeds) > 1)} its maximum runs from "
        f"{min(values):,.2f} to {max(values):,.2f}; the accurate one is "
        f"{laplace.log_likelihood:,.2f}."
    )
    return dataclasses.replace(
        estimate, table=table, effective_paths=effective, notes=(*estimate.notes, note)
    )


def monte_carlo_mle(
    model: MultiState,
    data: Counts | Panel | Episodes,
    *,
    paths: int = 1000,
    seed: int = 0,
    repeats: int = 5,
) -> Estimate:
    """The frailty estimator of Li, Shao and Sherris (2017) and Sherris and Wei (2021).

    It maximises the likelihood averaged over random walks drawn from the prior. Few of them pass
    near the data, so the result depends on the seed; `mle` is accurate, and is shown beside it.

    Parameters
    ----------
    model, data
        A frailty model, with counts or with a panel and the midpoint likelihood.
    paths
        The number of walks.
    seed, repeats
        The estimate is that of ``seed``. Its spread is over ``repeats`` seeds from there on.
    """
    if not 1 <= paths <= _MAX_PATHS or repeats < 1 or seed < 0:
        raise InputError(
            f"paths must be from 1 to {_MAX_PATHS:,}, repeats at least 1 and seed at least 0, "
            f"not {paths}, {repeats} and {seed}"
        )
    search = Search(model, data)
    _poisson_marginal(search, "Monte Carlo maximum likelihood")
    laplace = accurate(search, search.covariance(search.maximum))
    return simulated(search, laplace, paths, range(seed, seed + repeats))


def kalman(fit: Fit, data: Counts | Panel | Episodes) -> pd.DataFrame:
    """The frailty by the Kalman filter and smoother, with a fit's coefficients held fixed.

    `mle` and `monte_carlo_mle` give the same at their own estimates, as ``frailty``.

    Parameters
    ----------
    fit
        A frailty fit or published set. Its coefficients and loadings are held at their means.
    data
        Counts, or a panel if the fit has the midpoint likelihood.

    Returns
    -------
    pandas.DataFrame
        ``year``, ``mean`` and ``variance`` of psi for each period, from the model's origin.
    """
    search = Search(fit.multi_state("the Kalman smoother"), data)
    marginal = _poisson_marginal(search, "the Kalman smoother")
    mean, variance = marginal.smoothed(search.terms.from_raw(fit.draws).mean(axis=0))
    if not np.isfinite(mean).all():
        raise InputError("the smoother did not converge: the fit's rates are far from these data")
    return _frailty_table(search.model, mean, variance)

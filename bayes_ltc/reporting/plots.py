"""Figures of fits and results.

Each function returns a matplotlib figure, which shows itself in a notebook and is written with
``savefig``. Lines are means and bands are 95% intervals. A figure from a fit that has not
converged, or whose data are synthetic, is stamped with those words.
"""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.pricing import premiums, variance
from bayes_ltc.projection.age_profiles import project
from bayes_ltc.projection.continuance import continuance as claim_lengths
from bayes_ltc.projection.results import future_of
from bayes_ltc.reporting.drawings import claims, leecarter, multistate, results
from bayes_ltc.reporting.labels import quantity_name
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.lives import Life, Lives
from bayes_ltc.spec.policies import Policies, Policy

__all__ = [
    "continuance",
    "distributions",
    "frailty",
    "lee_carter_curves",
    "lee_carter_forecast",
    "prevalence",
    "rates",
    "reserves",
    "survival",
    "variance_split",
]


def rates(fit: Fit, by: str = "age") -> Figure:
    """Crude against fitted annual rates: a panel for each transition, or each sex and surface.

    A fitted rate is the expected events over the exposure of the cells in the crude rate beside
    it. The crude rates of a panel date transitions midway between visits, so an exact-likelihood
    fit should lie above them for short spells. A published set has no crude rates: it is drawn in
    its last period, or by year at the reference age.

    Parameters
    ----------
    by
        ``"age"``, or for a multi-state fit ``"year"``.
    """
    if not isinstance(future_of(fit, {}).fit.model, LeeCarter):
        return multistate.rates(fit, by).figure()
    if by != "age":
        raise InputError("a Lee-Carter fit is drawn by age; lee_carter_forecast() draws it by year")
    return leecarter.rates(fit).figure()


def frailty(fit: Fit, years: int = 30, *, seed: int | None = None) -> Figure:
    """The frailty path, and its fan over the next ``years``: the paths that prices use."""
    return multistate.frailty(future_of(fit, {}).fit, years, seed).figure()


def survival(fit: Fit, lives: Lives, **basis: Any) -> Figure:
    """The chance of being alive, and of being alive and well, by age. See `project`."""
    return results.survival(project(fit, lives, **basis)).figure()


def prevalence(fit: Fit, lives: Lives, **basis: Any) -> Figure:
    """The share of survivors who are disabled or in bad health, by age. See `project`."""
    return results.prevalence(project(fit, lives, **basis)).figure()


def continuance(
    fit: Fit,
    lives: Lives | None = None,
    *,
    data: Data | None = None,
    months: int = 60,
    **basis: Any,
) -> Figure:
    """The chance that a stay still runs by month: against Kaplan-Meier, and for any ``lives``.

    The fitted curve beside Kaplan-Meier is for the same mix of lives as the data, unstressed.

    Parameters
    ----------
    data
        Episodes, or counts by band of duration. By default the fit's own: its episodes if they are
        still where they were read from, and otherwise its counts by band.
    """
    if months < 1:
        raise InputError(f"months must be at least 1, not {months}")
    result = None if lives is None else claim_lengths(fit, lives, months=months, **basis)
    return claims.continuance(future_of(fit, basis).fit, result, data, months).figure()


def distributions(
    result: xr.Dataset | xr.DataArray, quantities: str | Sequence[str] | None = None
) -> Figure:
    """The distribution of each quantity over draws, with a row for each life.

    Parameters
    ----------
    result
        What `expectancy`, `price`, `contrast` and the like return, with dims (chain, draw) and
        perhaps ``life``.
    quantities
        The variables to draw; by default all.
    """
    return results.distributions(result, quantities).figure()


def reserves(fit: Fit, lives: Lives, policy: Policy, **basis: Any) -> Figure:
    """Reserves at each anniversary by state, with disabled lives on claim. See `bl.reserves`."""
    held = premiums.reserves(fit, lives, policy, **basis)
    return results.reserves(fit, held, quantity_name(policy.quantity)).figure()


def variance_split(
    fit: Fit,
    life: Life,
    policies: Policies | None = None,
    *,
    sizes: Sequence[int] = (1, 10_000),
    **basis: Any,
) -> Figure:
    """The shares of variance due to parameters, the future path and individual lives.

    Parameters
    ----------
    sizes
        Numbers of lives, a panel for each. The rest is as for `bl.variance_split`.
    """
    table = variance.variance_split(fit, life, policies, **basis)
    return results.variance_split(results.for_sizes(table, sizes), fit.flag).figure()


def lee_carter_curves(fit: Fit, years: int = 30, **basis: Any) -> Figure:
    """Each surface's level and response by age, and its index forecast for ``years``."""
    return leecarter.curves(fit, years, future_of(fit, basis).basis).figure()


def lee_carter_forecast(
    fit: Fit, ages: Sequence[int] | None = None, years: int = 30, **basis: Any
) -> Figure:
    """Crude, fitted and forecast rates by year.

    Parameters
    ----------
    ages
        By default 65, 75 and 85, as far as the fit has them.
    years
        The length of the forecast.
    """
    return leecarter.forecast(fit, ages, years, future_of(fit, basis).basis).figure()

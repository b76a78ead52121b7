"""Whether the fitted rates give an answer that is possible for people."""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.plausibility import deaths_of, possible_group_expectancy
from bayes_ltc.inference.multistate.count_totals import period_of, transition_of
from bayes_ltc.inference.multistate.parameters import centred
from bayes_ltc.inference.multistate.unseen import has_own_prior
from bayes_ltc.markov.graph import MAX_RATE
from bayes_ltc.posterior.design import design_matrix
from bayes_ltc.posterior.draws import Draws
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.multistate import MultiState

_START, _END, _ADULT = 65, 110, 40
_CELLS = 25
_FALL, _FALL_IF_DISABLED = -0.02, -0.05
"""Slopes of log mortality in age. Young claimants, many with cancer, do die faster than old."""


def _typical_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """A few cells that stand for all, each for an equal share of the time at risk."""
    reached = cells["exposure"].cumsum().to_numpy()
    return cells.iloc[np.searchsorted(reached, (np.arange(_CELLS) + 0.5) / _CELLS * reached[-1])]


def _design(model: MultiState, cells: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
    """(age, term): the mean terms of these cells, were they of each age."""
    rows = _typical_cells(cells)
    rows = rows.iloc[np.tile(np.arange(_CELLS), len(ages))].assign(age=ages.repeat(_CELLS))
    return design_matrix(model, rows, centred=True).reshape(len(ages), _CELLS, -1).mean(axis=1)


def fitted_expectancy(
    model: MultiState, cells: Counts, slopes: np.ndarray, shocks: np.ndarray, age: int
) -> float:
    """The years that a healthy person like those in the data lives from this age, up to 110.

    Exits that are not deaths only end observation, so they are left out.
    """
    table, ages, live = cells.table, np.arange(age, _END), model.live_states
    place, size = transition_of(model, table), len(live)
    period = np.minimum(period_of(model, table), shocks.shape[1] - 1)
    # The last column gathers the time spent alive.
    generators = np.zeros((len(ages), size + 1, size + 1))
    generators[:, :size, size] = 1
    for s, (source, to) in enumerate(model.pairs):
        if to not in (*live, *deaths_of(model)):
            continue
        own = place == s if (place == s).any() else np.ones(len(table), bool)
        shock = np.average(shocks[s, period[own]], weights=table["exposure"][own])
        log_rates = _design(model, table[own], ages) @ slopes[s] + shock
        rates = np.exp(np.minimum(log_rates, np.log(MAX_RATE)))
        generators[:, live.index(source), live.index(source)] -= rates
        if to in live:
            generators[:, live.index(source), live.index(to)] += rates
    shares = np.eye(size + 1)[live.index(model.healthy_state)]
    for step in expm(generators):
        shares = shares @ step
    return float(shares[size])


def _falling(model: MultiState, cells: Counts, slopes: np.ndarray) -> list[str]:
    """The deaths whose rate clearly and steeply falls over the adult ages observed."""
    table, found = cells.table, []
    place = transition_of(model, table)
    for s, (name, (source, to)) in enumerate(zip(model.transitions, model.pairs, strict=True)):
        own = table[(place == s) & (table["age"] >= _ADULT)].sort_values("age")
        if to not in deaths_of(model) or own.empty or has_own_prior(model, "age", name):
            continue
        ages = _typical_cells(own)["age"].to_numpy()[[1, -2]]
        young, old = _design(model, own, ages)
        limit = (_FALL_IF_DISABLED if source in model.disabled else _FALL) * (ages[1] - ages[0])
        if np.quantile(slopes[:, s] @ (old - young), 0.975) < limit:
            found.append(name)
    return found


def _has_deaths_by_age(model: MultiState, cells: Counts) -> bool:
    deaths = cells.table["count"][cells.table["to"].isin(deaths_of(model))]
    return "age" in model.variables and bool(deaths.any())


def falling_mortality(model: MultiState, cells: Counts, draws: Draws, periods: int) -> list[str]:
    if not _has_deaths_by_age(model, cells):
        return []
    if not (falling := _falling(model, cells, centred(model, draws, periods)[0])):
        return []
    return [
        f"The fitted rate of {listing(falling)} falls steeply with age, as mortality does not. "
        "Check that the column age holds ages, and not years of birth or codes (--column "
        "age=THEIRS), and that no deaths are missing at high ages. If the fall is real, give "
        f'"age[{falling[0]}]" a prior under [model.priors] (priors= in Python).'
    ]


def impossible_expectancy(
    model: MultiState, cells: Counts, draws: Draws, periods: int
) -> list[str]:
    """At 65, or the nearest age in the data, and at the posterior's mean."""
    table = cells.table
    if not _has_deaths_by_age(model, cells) or model.healthy_state not in set(table["from"]):
        return []
    age = int(min(np.clip(_START, table["age"].min(), table["age"].max()), _END - 1))
    slopes, shocks = (each.mean(axis=0) for each in centred(model, draws, periods))
    years = fitted_expectancy(model, cells, slopes, shocks, age)
    fewest, most = possible_group_expectancy(age, _END)
    # A model's only live state may be a hospice.
    if years <= most and (years >= fewest or len(model.live_states) == 1):
        return []
    return [
        f"The fitted rates give a life expectancy of {years:.3g} years at age {age}, outside the "
        f"{fewest:.2g} to {most:.2g} that groups of people have. Check the units of ages, times "
        "and exposures, and that all deaths are recorded. If the data do not reach old age, use "
        "fewer terms in age or take the rates from a standard (--standard, or credibility in "
        "Python)."
    ]

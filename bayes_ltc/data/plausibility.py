"""The last net: whether rates, and the answers made from them, are possible for people.

The bounds are wide. They pass selected insured lives and transplant patients, and stop a wrong unit
or a lost part of the data.
"""

import re

import numpy as np
from numpy.typing import ArrayLike

from bayes_ltc.spec.states import StateGraph

LEAST_MORTALITY, MOST_MORTALITY = 0.2, 50.0
"""Multiples of `typical_death_rate` that no group of people falls outside."""
FEMALE_MORTALITY = 0.75
"""Women's multiple of the same."""

_DEATH = re.compile(
    r"dead|death|died|\bdies?\b|d[eé]c[eéè]|mort|muert|fallec|[oó]bito|\bto[td]\b|storben|overled"
    r"|dood|d[øö]d|死|사망|^(state)?[\W_]*\d+$|^[dxz]$",
    re.IGNORECASE,
)


def deaths_of(graph: StateGraph) -> tuple[str, ...]:
    """The dead states that stand for death, and not for a lapse, a discharge or a diagnosis.

    Only their names can tell. A bare number, as in msm's examples, or D, X or Z counts as death.
    """
    return tuple(state for state in graph.dead_states if _DEATH.search(state))


def typical_death_rate(age: ArrayLike) -> np.ndarray:
    """Deaths a year in a rich country in about 2010, both sexes together, to within a half."""
    return np.minimum(0.0003 + 0.011 * np.exp(0.1 * (np.asarray(age, float) - 65)), 0.7)


def _years_lived(rates: np.ndarray) -> float:
    """Under these death rates, one for each tenth of a year."""
    return float(np.exp(-(rates.cumsum() - rates / 2) / 10).sum() / 10)


def possible_expectancy(age: float) -> tuple[float, float]:
    """The fewest and the most years that a whole population can expect at this age."""
    ages = age + (np.arange(1500) + 0.5) / 10
    sparing = np.interp(ages, [65, 100], [0.15, 0.45])
    rates = typical_death_rate(ages)
    harsh = np.minimum(0.04 + 6 * rates, 1.5)
    return _years_lived(harsh), _years_lived(sparing * rates)


def possible_death_rates(age: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most deaths a year in any group, from insured lives to patients.

    Grave illness kills at much the same rate at any age, so the upper bound has limits of its own.
    """
    typical = typical_death_rate(age)
    return LEAST_MORTALITY * typical, np.clip(MOST_MORTALITY * typical, 0.25, 4.0)


def possible_group_expectancy(age: int, last: int) -> tuple[float, float]:
    """The fewest and the most years that any group can expect between two ages."""
    least, most = possible_death_rates(np.arange(10 * age, 10 * last) / 10 + 0.05)
    return _years_lived(most), _years_lived(FEMALE_MORTALITY * least)

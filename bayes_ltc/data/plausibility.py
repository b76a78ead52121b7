"""The last net: whether rates, and the answers made from them, are possible for people.

The bounds are wide. They pass selected insured lives and transplant patients, and stop a wrong unit
or a lost part of the data.
"""

import numpy as np
from numpy.typing import ArrayLike

LEAST_MORTALITY, MOST_MORTALITY = 0.2, 50.0
"""Multiples of `typical_death_rate` that no group of people falls outside."""


def typical_death_rate(age: ArrayLike) -> np.ndarray:
    """Deaths a year in a rich country in about 2010, both sexes together, to within a half."""
    return np.minimum(0.0003 + 0.011 * np.exp(0.1 * (np.asarray(age, float) - 65)), 0.7)


def possible_expectancy(age: float) -> tuple[float, float]:
    """The fewest and the most years that a whole population can expect at this age."""
    ages = age + (np.arange(1500) + 0.5) / 10
    sparing = np.interp(ages, [65, 100], [0.15, 0.45])
    rates = typical_death_rate(ages)
    harsh = np.minimum(0.04 + 6 * rates, 1.5)
    fewest, most = (np.exp(-(m.cumsum() - m / 2) / 10).sum() / 10 for m in (harsh, sparing * rates))
    return float(fewest), float(most)

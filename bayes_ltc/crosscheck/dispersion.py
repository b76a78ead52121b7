"""The negative binomial likelihood of counts, and its best dispersion."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln

_LOG_DISPERSIONS = np.log(1e-4), np.log(10.0)


def count_terms(count: np.ndarray, mean: np.ndarray, dispersion: float) -> float:
    """The log-likelihood of counts, whole or not, less count ln(mean) - ln(count!)."""
    if dispersion == 0:
        return -float(mean.sum())
    size, seen = dispersion**-2, count[count > 0]
    # The beta function keeps its digits where a difference of two log-gammas would lose them.
    rising = gammaln(seen) - betaln(seen, size) - seen * np.log(size)
    return float(rising.sum() - ((count + size) * np.log1p(mean / size)).sum())


def best_dispersion(count: np.ndarray, mean: np.ndarray) -> float:
    """The maximum likelihood dispersion; 0 if the counts vary no more than Poisson ones."""
    found = minimize_scalar(
        lambda log: -count_terms(count, mean, np.exp(log)),
        bounds=_LOG_DISPERSIONS,
        options={"xatol": 1e-8},
    )
    return float(np.exp(found.x)) if -found.fun > count_terms(count, mean, 0.0) else 0.0

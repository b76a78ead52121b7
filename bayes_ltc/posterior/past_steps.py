"""Whether the past steps of a walk that a user declared are like those that projections take."""

import numpy as np
import xarray as xr

from bayes_ltc.spec.errors import listing

_UNLIKE = 2.5
"""The limit of each check here: a ratio of sizes or spreads, or a number of standard errors."""


def _doubt_of_size(name: str, steps: np.ndarray) -> str | None:
    """``steps`` are (chain, draw, ...), in units of a projected step's SD."""
    if 1 / _UNLIKE < (size := np.sqrt(np.mean(steps**2))) < _UNLIKE:
        return None
    return (
        f"The past steps of {name} are {size:.2g} times the size of those that projections take, "
        "so intervals misstate its future. Scale the steps that you declared to match."
    )


def _doubt_of_law(name: str, steps: np.ndarray) -> str | None:
    """Whether an index's drift or volatility varies between draws far more than its steps allow.

    Learnt from n steps, their mean has an SD of 1 / sqrt(n), and their log size 1 / sqrt(2 n).
    """
    count, size = steps.shape[-1], np.sqrt(np.mean(steps**2, axis=-1))
    pivots = np.sqrt(count) * steps.mean(axis=-1) / size, np.sqrt(2 * count) * np.log(size)
    if not np.max(np.std(pivots, axis=(1, 2))) > _UNLIKE:
        return None
    return (
        f"The drift or volatility of {name} varies far more than its past steps allow, as if "
        "drawn from its prior, and projections use both. If you replaced the index, make its "
        "steps from the model's own drift and volatility, or replace those too."
    )


def _doubt_of_drift(name: str, steps: np.ndarray) -> str | None:
    """Whether an index's past steps lie to one side of its drift, by their own standard error."""
    error = steps.std(axis=-1, ddof=1) / np.sqrt(steps.shape[-1])
    if not (gap := np.abs(np.mean(steps.mean(axis=-1) / error, axis=(0, 1))).max()) > _UNLIKE:
        return None
    return (
        f"The drift of {name} is {gap:.1f} standard errors from the mean of its past steps, so "
        "projections break with the past. A prior of your own is on the reported drift, which is "
        "that of the average age times the number of ages."
    )


def about_steps(posterior: xr.Dataset) -> tuple[list[str], list[str]]:
    """Doubts and notes on the frailty or the indices of an extended model."""
    found: dict[str, str | None] = {}
    if "frailty" in posterior:
        name = "the frailty"
        found[name] = _doubt_of_size(name, np.diff(posterior["frailty"], prepend=0))
    for surface in ("mortality", "health"):
        if (index := posterior.get(f"{surface}_index")) is not None:
            name = f"the {surface} index"
            change = index.diff(f"{surface}_year") - posterior[f"{surface}_drift"]
            steps = (change / posterior[f"{surface}_volatility"]).to_numpy()
            checks = _doubt_of_law, _doubt_of_size, _doubt_of_drift
            found[name] = next(filter(None, (check(name, steps) for check in checks)), None)
    note = (
        f"Projections continue {listing(found)} with independent normal steps, whatever the "
        "extended PyMC model says of past ones."
    )
    return list(filter(None, found.values())), [note] * bool(found)

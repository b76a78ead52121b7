"""One result from several models: a mixture of their draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.comparison.verdicts import joined_flags
from bayes_ltc.spec.errors import InputError, listing

_SAMPLE = ("chain", "draw")
_FEWEST_DRAWS = 4000


def _shares(weights: Mapping[str, float] | pd.DataFrame, names: list[str]) -> np.ndarray:
    if isinstance(weights, pd.DataFrame) and {"model", "weight"} <= set(weights):
        weights = dict(zip(weights["model"], weights["weight"], strict=True))
    if not isinstance(weights, Mapping):
        raise InputError("weights are a table from compare() or forecast_scores(), or a dict")
    if set(weights) != set(names):
        raise InputError(
            f"the weights are for {listing(weights)}, the results for {listing(names)}"
        )
    shares = np.array([weights[name] for name in names], dtype=float)
    if not (shares >= 0).all() or abs(shares.sum() - 1) > 0.02:
        raise InputError(f"weights must be 0 or more and add up to 1, not {listing(shares)}")
    return shares / shares.sum()


def _check_alike(results: Mapping[str, xr.Dataset]) -> None:
    for name, result in results.items():
        if not isinstance(result, xr.Dataset) or not set(_SAMPLE) <= set(result.dims):
            raise InputError(f"the result of {name} must be from price(), expectancy() or the like")
    (first, ours), *others = results.items()
    for name, theirs in others:
        if set(ours.data_vars) != set(theirs.data_vars):
            raise InputError(
                f"{first} has {listing(ours.data_vars)} but {name} has {listing(theirs.data_vars)}"
            )
        for label in {*ours.coords, *theirs.coords} - set(_SAMPLE):
            mine, other = (each.coords.variables.get(label) for each in (ours, theirs))
            if mine is None or other is None or not mine.equals(other):
                raise InputError(
                    f"the results of {first} and {name} differ in {label}: use the same lives, "
                    "and state their year"
                )


def average(
    results: Mapping[str, xr.Dataset], weights: Mapping[str, float] | pd.DataFrame
) -> xr.Dataset:
    """Stack one result across models.

    Each model gives its share of the draws, so the mean is the weighted mean to within Monte Carlo
    error, and the spread includes the models' disagreement.

    Parameters
    ----------
    results
        By model name, what `price`, `expectancy` or the like returned for the same lives,
        policies and basis. The lives and the policies' names are checked; their terms cannot be.
    weights
        The table from `compare` or `forecast_scores`, or weights by name that add up to 1.

    Returns
    -------
    xarray.Dataset
        The same variables, in one chain of at least 4,000 draws, for `summarise`.
    """
    if not isinstance(results, Mapping) or not results:
        raise InputError("give the results in a dict, by the name of their model")
    _check_alike(results)
    shares = _shares(weights, list(results))
    sizes = [each.sizes["chain"] * each.sizes["draw"] for each in results.values()]
    total = max(*sizes, _FEWEST_DRAWS)
    counts = np.diff(np.round(shares.cumsum() * total).astype(int), prepend=0)
    parts, places = [], []
    for result, size, count in zip(results.values(), sizes, counts, strict=True):
        places.append((np.arange(count) + 0.5) / max(count, 1))
        picked = np.divmod((places[-1] * size).astype(int), result.sizes["draw"])
        at = {dim: xr.Variable("sample", each) for dim, each in zip(_SAMPLE, picked, strict=True)}
        parts.append(result.drop_vars(_SAMPLE, errors="ignore").isel(at))
    # Interleaved, so that any run of draws has the same mix and batch errors stay meaningful.
    order = np.argsort(np.concatenate(places), kind="stable")
    mixed = xr.concat(parts, "sample", coords="minimal", compat="override").isel(sample=order)
    mixed = mixed.rename(sample="draw").expand_dims(chain=[0]).assign_coords(draw=np.arange(total))

    used = [each.attrs for each, count in zip(results.values(), counts, strict=True) if count]
    warnings = [text for each in used for text in each.get("warnings", [])]
    flags = [each.get("flag", "") for each in used]
    if isinstance(weights, pd.DataFrame):
        # Weights from a doubtful fit make the mixture doubtful, even if that fit gets none.
        warnings += weights.attrs.get("warnings", [])
        flags += list(weights.get("warning", []))
    attrs = {
        "warnings": list(dict.fromkeys(warnings)),
        "flag": joined_flags(flags),
        "fingerprint": 0,
    }
    for variable in mixed.data_vars.values():
        variable.attrs = variable.attrs | attrs
    return mixed.transpose(*_SAMPLE, ...).assign_attrs(attrs)

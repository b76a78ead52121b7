"""The labelled layer: a `Future` from a fit, and arrays of draws to xarray with its warnings."""

import math
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.info import DOUBTFUL
from bayes_ltc.posterior.fit import Fit, raise_warnings
from bayes_ltc.projection.future import Future
from bayes_ltc.projection.leecarter import LeeCarterFuture
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.projection.trend import trend_cautions
from bayes_ltc.spec.basis import Basis, holds_parameters
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.limits import check_product
from bayes_ltc.spec.lives import Life, Lives, as_list, columns_of


def future_of(fit: Fit, basis: Mapping[str, Any] | Basis, replicate: int = 0) -> Future:
    if not isinstance(fit, Fit):
        raise InputError(f"give a fit, from fit(), load() or published(), not {type(fit).__name__}")
    kind = LeeCarterFuture if isinstance(fit.model, LeeCarter) else MultiStateFuture
    return kind(fit, basis if isinstance(basis, Basis) else Basis.from_dict(basis), replicate)


def labelled(future: Future, variables: Mapping[str, Any], **coords: Any) -> xr.Dataset:
    """A dataset over chain and draw. A variable is an array, or (dims, array), with draws last."""
    data, chains = {}, future.fit.shape[0]
    for name, variable in variables.items():
        dims, values = variable if isinstance(variable, tuple) else ((), variable)
        values = np.moveaxis(values, -1, 0)
        draws = len(values) // chains
        data[name] = ("chain", "draw", *dims), values.reshape(chains, draws, *values.shape[1:])
    return xr.Dataset(data, coords={"chain": np.arange(chains), "draw": np.arange(draws), **coords})


def cautions(future: Future) -> list[str]:
    """Every reason for care with a result. Those that call for action are also raised."""
    fit, of_trend = future.fit, trend_cautions(future)
    raise_warnings(fit, *future.doubts, *of_trend, *future.notes)
    return [*future.doubts, *of_trend, *fit.warnings, *future.notes]


def flag_of(future: Future) -> str:
    """The fit's flag, which doubts about a policy file or a curve also raise."""
    own = [DOUBTFUL] * bool(future.doubts and not future.fit.record.all_doubts)
    return "; ".join(filter(None, [*own, future.fit.flag]))


def fingerprint(fit: Fit) -> int:
    """Tells one fit's draws from another's."""
    return zlib.crc32(fit.posterior[min(map(str, fit.posterior))].to_numpy().tobytes())


def with_warnings(future: Future, result: xr.Dataset) -> xr.Dataset:
    source = 0 if holds_parameters(future.basis) else fingerprint(future.fit)
    attrs = {"warnings": cautions(future), "flag": flag_of(future), "fingerprint": source}
    attrs |= {"doubts": list(future.doubts)} if future.doubts else {}
    for variable in result.data_vars.values():
        variable.attrs.update(attrs)
    return result.assign_attrs(attrs)


def _aligned(lives: list[Life], work: Callable[[Life], xr.Dataset]) -> list[xr.Dataset]:
    """Each life's result, on the labels of them all. Too large a whole is refused early."""
    parts, labels = dict[int, xr.Dataset](), dict[Any, pd.Index]()
    # The youngest and the oldest go first, because between them they span the most ages.
    by_age = sorted(range(len(lives)), key=lambda place: lives[place].age)
    for place in dict.fromkeys([by_age[0], by_age[-1], *by_age]):
        parts[place] = part = work(lives[place])
        for dim, index in part.indexes.items():
            labels[dim] = labels.get(dim, index).union(index)
        draws = part.sizes["chain"] * part.sizes["draw"]
        size = sum(math.prod(len(labels[dim]) for dim in each.dims) for each in part.values())
        check_product(lives=len(lives), draws=draws, values_for_each=size // draws)
    # One at a time, so that the padded and the unpadded are never both held whole.
    return [parts.pop(place).reindex(labels, copy=False) for place in range(len(lives))]


def for_lives(future: Future, lives: Lives, work: Callable[[Life], xr.Dataset]) -> xr.Dataset:
    """One life's result with its columns as coordinates, or a list's along the dim ``life``."""
    completed = [future.complete(life) for life in as_list(lives)]
    parts = _aligned(completed, work)
    columns = columns_of(completed)
    if isinstance(lives, Life):
        return with_warnings(future, parts[0].assign_coords(columns[0]))
    names = dict.fromkeys(name for each in columns for name in each)
    result = xr.concat(parts, dim="life", join="exact").transpose("chain", "draw", "life", ...)
    inner = {name: result.coords[name] for name in result.coords if name not in ("chain", "draw")}
    result = result.drop_vars(inner).assign_coords(
        {name: ("life", [each.get(name) for each in columns]) for name in names}
    )
    return with_warnings(future, result.assign_coords(inner))


def contrast(result: xr.Dataset, first: int = 0, second: int = 1) -> xr.Dataset:
    """One life's result minus another's, draw by draw: women minus men, urban minus rural.

    Parameters
    ----------
    result
        Any result for a list of lives.
    first, second
        The positions of the two lives in that list.
    """
    if max(first, second) >= result.sizes.get("life", 0) or min(first, second) < 0:
        raise InputError(f"a contrast needs a result for a list with lives {first} and {second}")
    labels = {}
    for name, column in result.coords.items():
        if column.dims == ("life",):
            one, other = column.to_numpy()[[first, second]]
            labels[name] = one if one == other else f"{one} minus {other}"
    bare = result.drop_vars(labels)
    difference = bare.isel(life=first) - bare.isel(life=second)
    return difference.assign_coords(labels).assign_attrs(result.attrs)

"""Out to a PyMC model that users can change and sample, and from its draws back to a fit."""

import hashlib
import json
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph import graph_replace

from bayes_ltc.inference.fitting import Data, check_model, finished_fit
from bayes_ltc.inference.leecarter import declaration as lee_carter
from bayes_ltc.inference.leecarter.sampling import adopt_lee_carter, by_surface
from bayes_ltc.inference.multistate import declaration as multi_state
from bayes_ltc.inference.multistate.named_variables import variable_of
from bayes_ltc.inference.multistate.sampling import Resolved, adopt_multi_state, resolved
from bayes_ltc.inference.sampler.environment import in_double_precision
from bayes_ltc.inference.sampler.sampled import STATISTICS
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.past_steps import about_steps
from bayes_ltc.spec.errors import InputError, listing, warn
from bayes_ltc.spec.hidden import MISREPORT, SETTLING
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.limits import MAX_DRAWS, check_limit
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import MultiState

_DIGEST = "built_for"
_SAMPLE = ("chain", "draw")
_OF_OTHER_MODELS = (
    *("trend", "frailty", "dispersion", MISREPORT, SETTLING),
    *("mortality_cohort", "mortality_correlation", "health_break"),
)
_FREE_TERMS = {"coefficient": "term", "tied_loading": "loading_term", "hidden": "hidden_term"}
_NO_RECORD = (
    "The draws come without a sampler's record, so R-hat may mean nothing: those of an "
    "approximation such as pymc.fit pass it however wrong their spread. Give the whole of what "
    "pymc.sample returned."
)
_FEWEST_DRAWS, _PROBES = 8, 12
_SAME_DENSITY = 1e-4


@in_double_precision
def build(model: Model, data: Data) -> pm.Model:
    """The model in PyMC, to extend, sample and then give to `from_pymc`.

    It has the density that `fit` samples, which `fit` does far faster. Its named variables are
    those of a fit's posterior, such as ``intercept``, ``age``, ``loading`` and ``frailty``, or
    ``mortality_level``, ``mortality_response`` and ``mortality_index``; `pymc.do` replaces any of
    them. It observes ``count`` by cell, a panel's ``records`` by person, or ``deaths`` and
    ``unhealthy`` by cell.
    """
    return _built(model, data)[0]


def _built(model: Model, data: Data) -> tuple[pm.Model, Resolved | LeeCarter]:
    """The model in PyMC, and what it was declared from."""
    check_model(model)
    settled: Resolved | LeeCarter
    if isinstance(model, MultiState):
        settled = resolved(model, data)
        # Once resolved, it is the same as it was declared and as a fit holds it.
        model, built = settled.model, multi_state.declare(settled.model, settled.data)
    else:
        settled, built = model, lee_carter.declare(model, by_surface(model, data))
    # PyMC stores data with the draws, so `from_pymc` can tell what they are draws of.
    digest = hashlib.sha256(json.dumps([model.to_dict(), data.digest]).encode()).digest()
    pm.Data(_DIGEST, np.array(int.from_bytes(digest[:6]), float), model=built)
    return built, settled


def _group(idata: xr.DataTree, name: str) -> xr.Dataset:
    return idata[name].to_dataset() if name in idata.children else xr.Dataset()


def _check_origin(built: pm.Model, idata: Any) -> None:
    if not isinstance(idata, xr.DataTree):
        raise InputError(f"give what pymc.sample returned, not {type(idata).__name__}")
    if "posterior" not in idata.children:
        raise InputError("idata has no posterior: use pymc.sample, or prior_fit for the priors")
    observed, own = _group(idata, "observed_data"), built[_DIGEST].get_value()
    drawn = _group(idata, "posterior")
    # nutpie and pruning both leave the digest out, but the free variables still show their terms.
    if (
        _group(idata, "constant_data").get(_DIGEST, own) != own
        or any(
            drawn[dim].values.tolist() != list(built.coords.get(dim, ()))
            for name, dim in _FREE_TERMS.items()
            if name in drawn and dim in drawn[name].dims
        )
        or any(
            not np.array_equal(observed[each.name], built.rvs_to_values[each].data)
            for each in built.observed_RVs
            if each.name in observed
        )
    ):
        raise InputError(
            "these are draws for another model or other data: give those that were built"
        )
    if strays := [
        name for name in _OF_OTHER_MODELS if name in drawn and name not in built.named_vars
    ]:
        raise InputError(
            f"the draws have {listing(strays)}, which the model does not, so results would leave "
            "that out: build a model that has it, or rename a variable of your own"
        )


def _parameters(built: pm.Model, idata: xr.DataTree, names: list[str]) -> xr.Dataset:
    """Draws of these variables with the built model's dims and labels, including any held fixed."""
    drawn, fixed = _group(idata, "posterior"), _group(idata, "constant_data")
    if lacking := [name for name in names if name not in drawn and name not in fixed]:
        raise InputError(f"the draws lack {listing(lacking)}: keep every variable when you sample")
    if not set(_SAMPLE) <= set(drawn.dims) or drawn.sizes["draw"] < _FEWEST_DRAWS:
        raise InputError(f"the posterior needs the dims chain and draw, and {_FEWEST_DRAWS} draws")
    chains, draws = (drawn.sizes[dim] for dim in _SAMPLE)
    check_limit("draws", chains * draws, MAX_DRAWS)
    found = xr.Dataset(coords={"chain": np.arange(chains), "draw": np.arange(draws)})
    for name in names:
        dims, given = (
            built.named_vars_to_dims.get(name, ()),
            (drawn if name in drawn else fixed)[name],
        )
        labels = {dim: list(built.coords[dim]) for dim in dims}
        own = {dim: given[dim].values.tolist() for dim in given.dims if dim not in _SAMPLE}
        if own != labels:
            raise InputError(f"{name} must keep the dims and labels that build gave it: {labels}")
        values = given.broadcast_like(drawn[list(_SAMPLE)]).transpose(*_SAMPLE, *dims).to_numpy()
        if not np.isfinite(values).all():
            raise InputError(f"some draws of {name} are missing or infinite")
        found[name] = xr.DataArray(values.astype(float), labels, (*_SAMPLE, *dims))
    return found


def _statistics(idata: xr.DataTree) -> xr.Dataset:
    """The sampler's record of the posterior's draws, which may have been thinned without it."""
    drawn, given = _group(idata, "posterior"), _group(idata, "sample_stats")
    if not given or all(drawn[dim].equals(given[dim]) for dim in _SAMPLE):
        return given
    try:
        return given.sel({dim: drawn[dim].values for dim in _SAMPLE})
    except (KeyError, IndexError):
        raise InputError(
            "sample_stats lacks some of the posterior's draws: select from the whole of idata"
        ) from None


def _is_as_built(built: pm.Model, drawn: xr.Dataset, statistics: xr.Dataset) -> bool:
    """Whether the draws show the built model's own variables, and its density up to a constant."""
    free, named = built.free_RVs, built.deterministics
    recorded = statistics.get("lp", statistics.get("logp"))
    kept = set(drawn.data_vars) - {each.name for each in built.value_vars}
    if recorded is None or not kept <= {each.name for each in (*free, *named)} <= set(drawn):
        return False
    inputs, values = {each: each.type() for each in free}, {}
    for variable, value in inputs.items():
        transform = built.rvs_to_transforms[variable]
        own = transform.forward(value, *variable.owner.inputs) if transform else value
        values[built.rvs_to_values[variable]] = own
    outputs = [graph_replace(built.logp(), values), *graph_replace(named, inputs, strict=False)]
    evaluate = pytensor.function(list(inputs.values()), outputs, mode=pytensor.Mode("py", None))
    gaps = []
    for place in np.linspace(0, 1, _PROBES):
        probe = {dim: round(place * (drawn.sizes[dim] - 1)) for dim in _SAMPLE}
        density, *derived = evaluate(*(drawn[each.name][probe].values for each in free))
        if not all(map(np.allclose, derived, (drawn[each.name][probe] for each in named))):
            return False
        gaps.append(density - recorded[probe].item())
    return bool(np.ptp(gaps) < _SAME_DENSITY)


def _has_another_likelihood(built: pm.Model, idata: xr.DataTree) -> bool:
    """Whether the draws show that something which the built model observes was not observed."""
    observed, fixed = _group(idata, "observed_data"), _group(idata, "constant_data")
    names = [each.name for each in built.observed_RVs]
    return any(name not in observed and (bool(observed) or name in fixed) for name in names)


@in_double_precision
def from_pymc(model: Model, data: Data, idata: xr.DataTree) -> Fit:
    """Draws of ``build(model, data)``, extended or not, as a fit to price, check, report and save.

    The fit keeps the model's named parameters and is diagnosed on them. Variables that you added
    act on results only through those. Projections are the usual ones, so a frailty or an index
    walks on with normal steps even if you declared others.

    Parameters
    ----------
    model, data
        Those that `build` was given.
    idata
        What `pymc.sample` returned.
    """
    # Inside a user's ``with`` block, any model declared here would become part of theirs.
    with pm.Model(model=None):
        built, settled = _built(model, data)
    _check_origin(built, idata)
    named = [each.name for each in built.deterministics]
    named += [name for name in ("loading", "frailty", "dispersion") if name in built.named_vars]
    posterior = _parameters(built, idata, list(dict.fromkeys(named)))
    given = _statistics(idata)
    statistics = xr.Dataset(
        {name: given[name].transpose(*_SAMPLE).variable for name in STATISTICS if name in given},
        {dim: posterior[dim] for dim in _SAMPLE},
    ).drop_attrs()
    extended = not _is_as_built(built, _group(idata, "posterior"), given)
    change = "with another likelihood" if _has_another_likelihood(built, idata) else "extended"
    if isinstance(settled, Resolved):
        posterior = posterior.rename({variable_of(t): t for t in settled.model.all_terms})
        sampled = adopt_multi_state(settled, data, posterior, statistics, extended=extended)
    else:
        sampled = adopt_lee_carter(settled, data, posterior, statistics)
    doubts, notes = about_steps(posterior) if extended else ([], [])
    doubts += [_NO_RECORD] * (not given)
    for text in (*doubts, *notes):
        warn(text)
    return finished_fit(
        sampled,
        data,
        doubts=[*sampled.facts["doubts"], *doubts],
        notes=[*sampled.facts.get("notes", ()), *notes],
        pymc_model=change if extended else "as built",
    )

"""NUTS on a declared model, in coordinates where its posterior is nearly round.

A declaration states the model as the papers do. Here it is moved to its own sampling coordinates,
whitened at the mode, and compiled once for each shape: data and priors are inputs of the compiled
code, so refits reuse it.
"""

import logging
import sys
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import graph_replace
from threadpoolctl import threadpool_limits

from bayes_ltc.inference.mode import find_mode
from bayes_ltc.markov.graph import cores
from bayes_ltc.spec.sampler import Sampler

type Tensors = dict[str, Any]

_STATISTICS = ("diverging", "energy", "step_size", "n_steps")
_KEPT_MODELS = 16


@dataclass
class Declaration:
    """A PyMC model and how best to sample it.

    ``start`` has a first guess and a rough scale for each free variable, in sampling coordinates
    and in the model's order. ``reparameterise`` turns those coordinates into the variables'
    unconstrained values, with the log Jacobian. Variables that are ``held`` stay at their guess
    while the mode is found, because the joint mode would mislead. Declarations with equal
    ``structure`` differ only in their `pm.Data`.
    """

    model: pm.Model
    structure: Hashable
    start: dict[str, tuple[np.ndarray, np.ndarray | float]]
    reparameterise: Callable[[Tensors], tuple[Tensors, Any]] = lambda free: (free, 0.0)
    held: tuple[str, ...] = ()
    target_accept: float = 0.8
    ends: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.ends = np.cumsum([0, *(np.size(guess) for guess, _ in self.start.values())])

    def unpack(self, vector: Any) -> Tensors:
        """The variables in a vector, or in the last axis of an array."""
        return {
            name: vector[..., begin:end] if np.ndim(guess) else vector[..., begin]
            for (name, (guess, _)), begin, end in zip(
                self.start.items(), self.ends[:-1].tolist(), self.ends[1:].tolist(), strict=True
            )
        }


class Samples(NamedTuple):
    """Unconstrained draws of each free variable, as (chain, draw, ...), and how they were made."""

    values: dict[str, np.ndarray]
    statistics: xr.Dataset
    seconds: float


class _Compiled(NamedTuple):
    model: pm.Model
    inputs: Tensors
    density: Any
    nutpie: Any


def _compile(declaration: Declaration) -> _Compiled:
    declared, size = declaration.model, int(declaration.ends[-1])
    with pm.Model(check_bounds=False) as model:
        centre = pm.Data("centre", np.zeros(size), shape=(size,))
        axes = pm.Data("axes", np.eye(size), shape=(size, size))
        whitened = pm.Flat("whitened", shape=size)
        values, log_jacobian = declaration.reparameterise(
            declaration.unpack(centre + axes @ whitened)
        )
        variables = {declared.rvs_to_values[declared[name]]: v for name, v in values.items()}
        replace = {old: old.type.filter_variable(new) for old, new in variables.items()}
        pm.Potential("density", graph_replace(declared.logp(), replace) + log_jacobian)
        pm.Deterministic("values", pt.concatenate([values[n].ravel() for n in declaration.start]))
    compiled = nutpie.compile_pymc_model(model)
    inputs = {shared.name: shared for shared in compiled.shared_var_keys}
    return _Compiled(model, inputs, compiled.logp_func, compiled)


_compiled: dict[Hashable, _Compiled] = {}
_in_use = threading.Lock()


def _prepare(declaration: Declaration) -> _Compiled:
    """The compiled model with this declaration's data, whitened at its mode."""
    key = declaration.structure, tuple(declaration.ends)
    compiled = _compiled.pop(key, None) or _compile(declaration)
    _compiled[key] = compiled
    if len(_compiled) > _KEPT_MODELS:
        del _compiled[next(iter(_compiled))]

    starts = declaration.start.values()
    guess = np.concatenate([np.ravel(each) for each, _ in starts])
    scale = np.concatenate([np.broadcast_to(s, np.shape(each)).ravel() for each, s in starts])
    values = {"centre": np.zeros(len(guess)), "axes": np.eye(len(guess))}
    values |= {shared.name: shared.get_value() for shared in declaration.model.data_vars}
    for name, shared in compiled.inputs.items():
        shared.set_value(values[name])
    free = np.repeat(
        [name not in declaration.held for name in declaration.start], np.diff(declaration.ends)
    )
    axes = np.diag(scale)
    centre, axes[:, free] = find_mode(compiled.density, guess, axes[:, free])
    compiled.inputs["centre"].set_value(centre)
    compiled.inputs["axes"].set_value(axes)
    return compiled


def sample(declaration: Declaration, sampler: Sampler, seed: int, progress: bool) -> Samples:
    # Chains take the cores; a threaded BLAS under them would only contend, and vary the rounding.
    with _in_use, threadpool_limits(1, user_api="blas"):
        compiled = _prepare(declaration)
        settings = {"draws": sampler.draws, "tune": sampler.tune, "chains": sampler.chains}
        settings |= {"target_accept": sampler.target_accept or declaration.target_accept}
        began = time.perf_counter()
        if sampler.sampler == "nutpie":
            trace = nutpie.sample(
                compiled.nutpie.with_data(**{n: v.get_value() for n, v in compiled.inputs.items()}),
                seed=seed,
                cores=min(cores(), sampler.chains),
                save_warmup=False,
                progress_bar=progress,
                **settings,
            )
        else:
            trace = _sample_with_pymc(compiled.model, seed, progress, settings)
        seconds = time.perf_counter() - began
    # Both samplers answer an interrupt by returning what they have.
    draws = trace["posterior"]["values"].to_numpy()
    if draws.shape[:2] != (sampler.chains, sampler.draws) or np.isnan(draws).any():
        raise KeyboardInterrupt
    statistics = trace["sample_stats"].to_dataset()[list(_STATISTICS)].drop_attrs()
    return Samples(declaration.unpack(draws), statistics, seconds)


def _sample_with_pymc(model: pm.Model, seed: int, progress: bool, settings: dict[str, Any]) -> Any:
    logging.getLogger("pymc").setLevel(logging.WARNING)
    with redirect_stdout(sys.stderr):
        return pm.sample(
            model=model,
            nuts_sampler="pymc",
            random_seed=seed,
            cores=1,
            progressbar=progress,
            compute_convergence_checks=False,
            **settings,
        )

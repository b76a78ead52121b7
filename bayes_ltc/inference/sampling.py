"""NUTS on a declared model, in coordinates where its posterior is nearly round.

A declaration states the model as the papers do. Here it is moved to its own sampling coordinates
and whitened at the mode, which changes how fast the chains mix but not what they converge to.
"""

import logging
import sys
import time
from collections.abc import Callable, Hashable
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import clone_replace, graph_replace, rewrite_graph, vectorize_graph
from threadpoolctl import threadpool_limits

from bayes_ltc.inference.compiled import CompiledDensity
from bayes_ltc.inference.mode import find_mode
from bayes_ltc.markov.graph import cores
from bayes_ltc.spec.sampler import Sampler

type Tensors = dict[str, Any]
type Reparameterisation = Callable[[Tensors], tuple[Tensors, Any]]

_STATISTICS = ["diverging", "energy", "step_size", "n_steps"]


@dataclass(frozen=True)
class Declaration:
    """A PyMC model and how best to sample it.

    ``start`` has a first guess and a rough scale for each free variable, in sampling coordinates.
    ``reparameterise`` turns those coordinates into the variables' unconstrained values, with the
    log Jacobian. Variables that are ``held`` stay at their guess while the mode is found, because
    the joint mode would mislead. Declarations with equal ``structure`` share compiled code, so
    they must differ only in their `pm.Data` and the lengths of their dims.
    """

    model: pm.Model
    structure: Hashable
    start: dict[str, tuple[np.ndarray, np.ndarray | float]]
    reparameterise: Reparameterisation | None
    held: tuple[str, ...]
    target_accept: float


class Samples(NamedTuple):
    """Unconstrained draws of each free variable, as (chain, draw, ...), and how they were made."""

    values: dict[str, np.ndarray]
    statistics: xr.Dataset
    seconds: float


class Whitened:
    """A declaration's log density as a function of z, at the point centre + axes @ z."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, model = declaration, declaration.model
        self.sizes = [np.size(guess) for guess, _ in declaration.start.values()]
        self.size = sum(self.sizes)
        own = np.zeros(self.size), np.eye(self.size), np.array(self.sizes)
        self.centre, self.axes, self.splits = map(pytensor.shared, own)
        self.shared = [self.centre, self.axes, self.splits, *model.data_vars]
        self.shared += model.dim_lengths.values()
        arrays = [np.array(each.get_value(), order="C") for each in self.shared]
        structure = declaration.structure, tuple(declaration.start)
        self.density = CompiledDensity(structure, arrays, self._graph)

    def _values(self, point: Any) -> tuple[Tensors, Any]:
        start, reparameterise = self.declaration.start, self.declaration.reparameterise
        parts = pt.split(point, self.splits, n_splits=len(start)) if len(start) > 1 else [point]
        sampled = {
            name: part if np.ndim(guess) else part[0]
            for (name, (guess, _)), part in zip(start.items(), parts, strict=True)
        }
        return reparameterise(sampled) if reparameterise else (sampled, 0.0)

    def log_density(self, z: Any) -> Any:
        model = self.declaration.model
        values, log_jacobian = self._values(self.centre + pt.dot(self.axes, z))
        replace = {model.rvs_to_values[model[name]]: value for name, value in values.items()}
        return graph_replace(model.logp(), replace) + log_jacobian

    def _graph(self) -> tuple[list[Any], list[Any]]:
        z, inputs = pt.dvector("z"), [each.type() for each in self.shared]
        rules = ["canonicalize", "local_remove_check_parameter", "local_remove_all_assert"]
        value = rewrite_graph(self.log_density(z), include=rules)
        outputs = clone_replace(
            [value, pt.grad(value, z)], dict(zip(self.shared, inputs, strict=True))
        )
        return [z, *inputs], outputs

    def move_to_mode(self) -> None:
        start, held = self.declaration.start, self.declaration.held
        guess = np.concatenate([np.ravel(each) for each, _ in start.values()])
        scales = [np.broadcast_to(scale, np.shape(each)).ravel() for each, scale in start.values()]
        axes, free = (
            np.diag(np.concatenate(scales)),
            np.repeat([n not in held for n in start], self.sizes),
        )
        centre, axes[:, free] = find_mode(self.density, guess, axes[:, free])
        self.density.arrays[0][:], self.density.arrays[1][:] = centre, axes
        self.centre.set_value(centre)
        self.axes.set_value(axes)

    def values_at(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The model's unconstrained variables at draws of z, which are (chain, draw, z)."""
        point, points = pt.dvector(), pt.dtensor3()
        values, _ = self._values(point)
        batched = vectorize_graph(list(values.values()), {point: points})
        evaluate = pytensor.function([points], batched, mode=pytensor.Mode("py", None))
        found = evaluate(self.centre.get_value() + draws @ self.axes.get_value().T)
        return dict(zip(values, found, strict=True))


def _with_pymc(whitened: Whitened, seed: int, progress: bool, settings: dict[str, Any]) -> Any:
    logging.getLogger("pymc").setLevel(logging.WARNING)
    with pm.Model(), redirect_stdout(sys.stderr):
        pm.Potential("density", whitened.log_density(pm.Flat("z", shape=whitened.size)))
        return pm.sample(
            nuts_sampler="pymc",
            random_seed=seed,
            cores=1,
            progressbar=progress,
            compute_convergence_checks=False,
            **settings,
        )


def sample(declaration: Declaration, sampler: Sampler, seed: int, progress: bool) -> Samples:
    whitened = Whitened(declaration)
    settings: dict[str, Any] = {
        "draws": sampler.draws,
        "tune": sampler.tune,
        "chains": sampler.chains,
    }
    settings["target_accept"] = sampler.target_accept or declaration.target_accept
    # Chains take the cores; a threaded BLAS under them would only contend, and vary the rounding.
    with threadpool_limits(1, user_api="blas"):
        began = time.perf_counter()
        whitened.move_to_mode()
        if sampler.sampler == "pymc":
            trace = _with_pymc(whitened, seed, progress, settings)
        else:
            trace = nutpie.sample(
                whitened.density.for_nutpie("z", whitened.size),
                seed=seed,
                cores=min(cores(), sampler.chains),
                save_warmup=False,
                progress_bar=progress,
                **settings,
            )
        seconds = time.perf_counter() - began
        draws = trace["posterior"]["z"].to_numpy()
        # Both samplers answer an interrupt by returning what they have.
        if draws.shape[:2] != (sampler.chains, sampler.draws) or np.isnan(draws).any():
            raise KeyboardInterrupt
        statistics = trace["sample_stats"].to_dataset()[_STATISTICS].drop_attrs()
        return Samples(whitened.values_at(draws), statistics, seconds)

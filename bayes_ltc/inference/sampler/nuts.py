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
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import clone_replace, graph_replace, rewrite_graph, vectorize_graph
from threadpoolctl import threadpool_limits

from bayes_ltc.inference.sampler.compiled_density import CompiledDensity
from bayes_ltc.inference.sampler.mode import find_mode
from bayes_ltc.inference.sampler.progress import ProgressLines
from bayes_ltc.inference.sampler.sampled import STATISTICS
from bayes_ltc.markov.graph import cores
from bayes_ltc.spec.sampler import Sampler

type Tensors = dict[str, Any]
type Start = dict[str, tuple[np.ndarray, np.ndarray | float]]
type Reparameterisation = Callable[[Tensors], tuple[Tensors, Any]]

_DEPTH, _SAFE_ACCEPT, _CAREFUL_ACCEPT, _LAST_ACCEPT = 10, 0.9, 0.95, 0.99


@dataclass(frozen=True)
class Declaration:
    """A PyMC model and how best to sample it.

    ``start`` has a first guess and a rough scale for each free variable, in sampling coordinates.
    ``reparameterise`` turns those coordinates into the variables' unconstrained values, with the
    log Jacobian. Variables that are ``held`` stay at their guess while the mode is found, because
    the joint mode would mislead. Declarations with equal ``structure`` share compiled code, so
    they must differ only in their `pm.Data` and the lengths of their dims. ``depth`` limits NUTS's
    doublings at this ``target_accept``. Skewness calls for smaller steps, unless it is in variables
    where it is known to be ``harmless``.
    """

    model: pm.Model
    structure: Hashable
    start: Start
    reparameterise: Reparameterisation | None
    held: tuple[str, ...]
    target_accept: float
    depth: int = _DEPTH
    harmless: tuple[str, ...] = ()


class Samples(NamedTuple):
    """Unconstrained draws of each free variable, as (chain, draw, ...), and how they were made."""

    values: dict[str, np.ndarray]
    statistics: xr.Dataset
    seconds: float


class Whitened:
    """A declaration's log density in sampling coordinates, compiled."""

    def __init__(self, declaration: Declaration, progress: bool | None = False) -> None:
        self.declaration, self.progress, model = declaration, progress, declaration.model
        self.sizes = [np.size(guess) for guess, _ in declaration.start.values()]
        self.shared = [*model.data_vars, *model.dim_lengths.values()]
        data = [np.array(each.get_value(), order="C") for each in self.shared]
        structure = declaration.structure, tuple(declaration.start)
        self.density = CompiledDensity(structure, self.sizes, data, self._graph)

    def split(self, z: Any) -> list[Any]:
        """Each variable's sampling coordinates at z, which may have leading axes."""
        point = self.density.centre + z @ self.density.axes.T
        return [point[..., begin:end] for begin, end in pairwise(self.density.ends.tolist())]

    def _values(self, parts: list[Any]) -> tuple[Tensors, Any]:
        start, reparameterise = self.declaration.start, self.declaration.reparameterise
        sampled = {
            name: part if np.ndim(guess) else part[0]
            for (name, (guess, _)), part in zip(start.items(), parts, strict=True)
        }
        return reparameterise(sampled) if reparameterise else (sampled, 0.0)

    def log_density(self, parts: list[Any]) -> Any:
        model = self.declaration.model
        values, log_jacobian = self._values(parts)
        replace = {model.rvs_to_values[model[name]]: value for name, value in values.items()}
        return graph_replace(model.logp(), replace) + log_jacobian

    def _graph(self) -> tuple[list[Any], list[Any]]:
        if self.progress:
            print("Compiling this kind of model, which is needed only once.", file=sys.stderr)
        parts, inputs = [pt.dvector() for _ in self.sizes], [each.type() for each in self.shared]
        rules = ["canonicalize", "local_remove_check_parameter", "local_remove_all_assert"]
        value = rewrite_graph(self.log_density(parts), include=rules)
        as_arguments = dict(zip(self.shared, inputs, strict=True))
        return [*parts, *inputs], clone_replace([value, *pt.grad(value, parts)], as_arguments)

    def _all_but(self, names: tuple[str, ...]) -> np.ndarray:
        return np.repeat([name not in names for name in self.declaration.start], self.sizes)

    def move_to_mode(self) -> None:
        start = self.declaration.start
        guess = np.concatenate([np.ravel(each) for each, _ in start.values()])
        scales = [np.broadcast_to(scale, np.shape(each)).ravel() for each, scale in start.values()]
        axes = np.diag(np.concatenate(scales))
        free = self._all_but(self.declaration.held)
        centre, axes[:, free] = find_mode(self.density, guess, axes[:, free])
        self.density.centre[:], self.density.axes[:] = centre, axes

    def is_skewed(self) -> bool:
        """Whether the density falls much faster on one side of the mode, as for a rare rate."""
        tested = self._all_but(self.declaration.held + self.declaration.harmless)
        steps = 2 * np.eye(len(tested))[tested]
        return any(abs(self.density(step)[0] - self.density(-step)[0]) > 1 for step in steps)

    def values_at(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The model's unconstrained variables at draws of z, which are (chain, draw, z)."""
        parts = {pt.dvector(): pt.dtensor3() for _ in self.sizes}
        values, _ = self._values(list(parts))
        batched = vectorize_graph(list(values.values()), parts)
        evaluate = pytensor.function(list(parts.values()), batched, mode=pytensor.Mode("py", None))
        return dict(zip(values, evaluate(*self.split(draws)), strict=True))


def _with_pymc(whitened: Whitened, seed: int, settings: dict[str, Any]) -> Any:
    logging.getLogger("pymc").setLevel(logging.WARNING)
    # PyTensor's own cache of each op would stop the fit at a damaged file.
    with pm.Model(), redirect_stdout(sys.stderr), pytensor.config.change_flags(numba__cache=False):
        z = pm.Flat("z", shape=sum(whitened.sizes))
        pm.Potential("density", whitened.log_density(whitened.split(z)))
        return pm.sample(
            nuts_sampler="pymc",
            random_seed=seed,
            cores=1,
            progressbar=bool(whitened.progress),
            compute_convergence_checks=False,
            **settings,
        )


def _run(
    whitened: Whitened, sampler: Sampler, seed: int, accept: float, depth: int
) -> tuple[np.ndarray, xr.Dataset]:
    """Draws of z, and the sampler's statistics."""
    settings: dict[str, Any] = sampler.model_dump(include={"draws", "tune", "chains"})
    settings["target_accept"] = accept
    if sampler.sampler == "pymc":
        trace = _with_pymc(whitened, seed, settings)
    else:
        trace = nutpie.sample(
            whitened.density.for_nutpie("z"),
            maxdepth=depth,
            seed=seed,
            cores=min(cores(), sampler.chains),
            save_warmup=False,
            progress_bar=bool(whitened.progress),
            progress_callback=ProgressLines() if whitened.progress is None else None,
            **settings,
        )
    draws = trace["posterior"]["z"].to_numpy()
    # Both samplers answer an interrupt by returning what they have.
    if draws.shape[:2] != (sampler.chains, sampler.draws) or np.isnan(draws).any():
        raise KeyboardInterrupt
    return draws, trace["sample_stats"].to_dataset()[STATISTICS].drop_attrs()


def sample(declaration: Declaration, sampler: Sampler, seed: int, progress: bool | None) -> Samples:
    """Unless the user has set the steps, start again with smaller ones if any draw diverges.

    ``progress`` is True for bars, and None for lines of text if sampling is long.
    """
    whitened = Whitened(declaration, progress)
    # Chains take the cores; a threaded BLAS under them would only contend, and vary the rounding.
    with threadpool_limits(1, user_api="blas"):
        began = time.perf_counter()
        whitened.move_to_mode()
        accept, depth = declaration.target_accept, declaration.depth
        if sampler.target_accept or (accept < _SAFE_ACCEPT and whitened.is_skewed()):
            accept, depth = sampler.target_accept or _CAREFUL_ACCEPT, _DEPTH
        draws, statistics = _run(whitened, sampler, seed, accept, depth)
        if statistics["diverging"].any() and not sampler.target_accept:
            if progress:
                print("Some draws diverged. Sampling again with smaller steps.", file=sys.stderr)
            draws, statistics = _run(whitened, sampler, seed, _LAST_ACCEPT, _DEPTH)
        seconds = time.perf_counter() - began
        return Samples(whitened.values_at(draws), statistics, seconds)

"""A PyTensor log density as a C function that is kept on disk, and nutpie's handle on it.

`nutpie.compile_pymc_model` compiles afresh in every process, in a time that grows steeply with
the number of data variables. Here the data are arguments of any size, so one compilation of each
kind of model serves every later fit. It relies on nutpie's internals, hence the narrow pin.
"""

import ctypes
import hashlib
import threading
from collections.abc import Callable, Hashable
from functools import cache
from itertools import accumulate, batched, pairwise
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
from numba import types
from numba.core.errors import TypingError
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer
from pytensor.graph import node_rewriter, rewrite_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.tensor.basic import Split

from bayes_ltc.inference.sampler.kernels import product, transposed_product
from bayes_ltc.markov.disk_cache import cached_callback, source_version
from bayes_ltc.markov.graph import kernel

type Graph = Callable[[], tuple[list[Any], list[Any]]]
"""Builds the inputs (each variable, then each array) and outputs (the value, then gradients)."""

_DOUBLES = types.CPointer(types.double)
_ENTRY = """
def {name}(size, z, gradient, log_density, addresses):
    table = carray(addresses, ({count}, {width}), int64)
    centre, axes, ends = {own}
    point = product(axes, carray(z, (len(centre),)))
    for k in range(len(point)):
        point[k] += centre[k]
    arguments = {arguments}
    try:
        value, {slopes} = graph(*arguments)
    except Exception:
        return 1
    {gather}
    slope = transposed_product(axes, point)
    log_density[0] = total = value.item()
    for k in range(len(slope)):
        gradient[k] = slope[k]
        total += slope[k]
    return 0 if isfinite(total) else 4
"""
_WIDTH = 4
_entries: dict[str, Any] = {}
_compiling = threading.Lock()


@kernel
def _put(whole: np.ndarray, at: int, part: np.ndarray) -> None:
    for k in range(len(part)):
        whole[at + k] = part[k]


@node_rewriter([Split])
def _split_by_slicing(_: Any, node: Any) -> list[Any] | None:
    """The gradient of joined vectors splits one, and Numba takes seconds to compile `np.split`."""
    whole, sizes = node.inputs
    if whole.ndim != 1:
        return None
    ends = [0, *accumulate(sizes[k] for k in range(len(node.outputs)))]
    return [whole[begin:end] for begin, end in pairwise(ends)]


def _compile(key: str, arrays: list[np.ndarray], graph: Graph) -> Any:
    views = []
    for row, array in enumerate(arrays):
        shape = "".join(f"table[{row}, {axis + 1}], " for axis in range(array.ndim))
        views.append(f"carray(pointer(table[{row}, 0]), ({shape}), {array.dtype.name})")
    name, variables = f"density_{key[:16]}", range(len(arrays[2]) - 1)
    arguments = [*(f"point[ends[{k}] : ends[{k + 1}]]" for k in variables), *views[3:]]
    source = _ENTRY.format(
        name=name,
        count=len(arrays),
        width=_WIDTH,
        own=", ".join(views[:3]),
        # Numba cannot make a call or a tuple of over 30 items here, but it can join tuples.
        arguments=" + ".join(f"({', '.join(some)},)" for some in batched(arguments, 30)),
        slopes=", ".join(f"slope_{k}" for k in variables),
        gather="; ".join(f"put(point, ends[{k}], slope_{k})" for k in variables),
    )
    scope = {"carray": numba.carray, "pointer": address_as_void_pointer, "isfinite": np.isfinite}
    scope |= {"int64": np.int64, "int32": np.int32, "float64": np.float64, "__name__": __name__}
    scope |= {"product": product, "transposed_product": transposed_product, "put": _put}
    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)

    def entry() -> Any:
        function = compile_numba_function_src(source, name, scope, cache_key=key)
        with pytensor.config.change_flags(numba__fastmath=False, numba__cache=True):
            return cached_callback(function, signature)

    try:
        return entry()
    except TypingError:
        # It is not on disk, so the graph is needed after all. Caching each of its ops as well, or
        # wrapping it for Python, would have LLVM optimise everything twice more. Reordered
        # arithmetic would make the draws depend on what the caches held.
        with pytensor.config.change_flags(numba__fastmath=False, numba__cache=False):
            inputs, outputs = graph()
            outputs = rewrite_graph(outputs, include=[], custom_rewrite=in2out(_split_by_slicing))
            function = pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
            scope["graph"] = numba_njit(function.vm.jit_fn.py_func)
        return entry()


def _copy_point(size: int, _: int, point: Any, out: Any, addresses: Any) -> int:
    for k in range(size):
        out[k] = point[k]
    return 0


@cache
def _store_draw() -> Any:
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    return cached_callback(_copy_point, signature)


class CompiledDensity:
    """A log density with its data, as a function of z. Calling it gives the value and gradient.

    The graph's variables, of these ``sizes``, lie end to end in centre + axes @ z; ``centre`` and
    ``axes`` may be changed in place. Graphs with equal ``structure`` must be the same.
    """

    def __init__(
        self, structure: Hashable, sizes: list[int], data: list[np.ndarray], graph: Graph
    ) -> None:
        self.ends = np.cumsum([0, *sizes])
        self.centre, self.axes = np.zeros(self.ends[-1]), np.eye(self.ends[-1])
        self.arrays = arrays = [self.centre, self.axes, self.ends, *data]
        self.table = np.zeros((len(arrays), _WIDTH), dtype=np.int64)
        for row, array in zip(self.table, arrays, strict=True):
            assert array.flags.c_contiguous
            row[: array.ndim + 1] = array.ctypes.data, *array.shape
        kinds = [(array.dtype.name, array.ndim) for array in arrays]
        versions = source_version("inference"), pm.__version__, pytensor.__version__
        identity = structure, kinds, *versions
        key = hashlib.sha256(repr(identity).encode()).hexdigest()
        with _compiling:
            if key not in _entries:
                _entries[key] = _compile(key, arrays, graph)
        self.entry = _entries[key]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        arguments = np.array(point, dtype=float), np.zeros(len(point)), np.zeros(1)
        pointers = (each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in arguments)
        failed = self.entry.ctypes(len(point), *pointers, self.table.ctypes.data)
        return -np.inf if failed else float(arguments[2][0]), arguments[1]

    def for_nutpie(self, name: str) -> CompiledPyMCModel:
        """A model of one vector, whose chains start within 1 of the origin."""
        size = len(self.centre)
        return CompiledPyMCModel(
            compiled_logp_func=self.entry,
            compiled_expand_func=_store_draw(),
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
            user_data=self.table,
            shared_data=dict(enumerate(self.arrays)),
            shared_var_keys={},
            n_expanded=size,
            shape_info=([name], [slice(0, size)], [(size,)]),
            logp_func=None,
            expand_func=None,
            dims={},
            _n_dim=size,
            _shapes={name: (size,)},
            _coords={},
        )

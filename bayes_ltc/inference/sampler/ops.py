"""The compiled kernels as PyTensor ops, which nutpie runs without calling into Python.

Kernels are given copies of their parameters, so that each is compiled for one memory layout.
"""

from collections.abc import Callable, Sequence
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayes_ltc.inference.sampler import kernels
from bayes_ltc.markov.disk_cache import source_version


class Likelihood(Op):
    """A kernel, by full name: two parameter arrays and any data, to a value and two gradients."""

    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(each) for each in inputs]
        return Apply(self, tensors, [pt.dscalar(), tensors[0].type(), tensors[1].type()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        for output, value in zip(outputs, resolve_name(self.kernel)(*inputs), strict=True):
            output[0] = np.asarray(value)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        shapes = arguments[-1]
        return [(), shapes[0], shapes[1]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[place < 2] * 3 for place in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], seeds: Sequence[Any]) -> Any:
        if not all(isinstance(seed.type, DisconnectedType) for seed in seeds[1:]):
            raise NotImplementedError("the compiled likelihoods have first derivatives only")
        data = [DisconnectedType()() for _ in inputs[2:]]
        return [seeds[0] * outputs[1], seeds[0] * outputs[2], *data]


def log_likelihood(kernel: Callable[..., Any], *inputs: Any) -> Any:
    return Likelihood(f"{kernel.__module__}:{kernel.__name__}")(*inputs)[0]


class Product(Op):
    """A matrix of data, or its transpose, times a vector."""

    __props__ = ("transposed",)

    def __init__(self, transposed: bool) -> None:
        self.transposed = transposed

    def make_node(self, matrix: Any, vector: Any) -> Apply:
        return Apply(self, [pt.as_tensor(matrix), pt.as_tensor(vector)], [pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        matrix, vector = inputs
        outputs[0][0] = vector @ (matrix if self.transposed else matrix.T)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [(arguments[-1][0][int(self.transposed)],)]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [True]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], seeds: Sequence[Any]) -> Any:
        return [DisconnectedType()(), Product(not self.transposed)(inputs[0], seeds[0])]


times = Product(transposed=False)


@_vectorize_node.register(Product)
def _for_many_vectors(op: Product, node: Apply, matrix: Any, vectors: Any) -> Any:
    return pt.matmul(vectors, matrix if op.transposed else matrix.T).owner


@register_funcify_default_op_cache_key(Likelihood)
def _compile_likelihood(op: Likelihood, node: Apply, **_: Any) -> tuple[Any, int]:
    kernel = resolve_name(op.kernel)

    @numba_njit(fastmath=False)
    def call(first: Any, second: Any, *data: Any) -> Any:
        value, one, two = kernel(first.copy(), second.copy(), *data)
        return np.asarray(value), one, two

    return call, int(source_version("inference"), 16)


@register_funcify_default_op_cache_key(Product)
def _compile_product(op: Product, node: Apply, **_: Any) -> tuple[Any, int]:
    kernel = kernels.transposed_product if op.transposed else kernels.product
    return _product_by(kernel), int(source_version("inference"), 16)


@cache
def _product_by(kernel: Any) -> Any:
    """One function for all of a graph's products, so that it is compiled once."""

    @numba_njit(fastmath=False)
    def call(matrix: Any, vector: Any) -> Any:
        return kernel(matrix, vector.copy())

    return call

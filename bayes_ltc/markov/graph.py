"""What the kernels share: a state graph as arrays, their compiler settings, and threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayes_ltc.markov.disk_cache import cached_kernel
from bayes_ltc.spec.states import StateGraph

MAX_RATE = 1e4
"""Projected annual rates are capped here, a mean stay of under an hour, so results stay finite."""

OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
kernel = cached_kernel(**OPTIONS)


class Edges(NamedTuple):
    """Each transition's two states by position. The first ``live`` states are alive."""

    source: np.ndarray
    target: np.ndarray
    live: int

    @classmethod
    def of(cls, graph: StateGraph) -> "Edges":
        source, target = np.array([[graph.states.index(s) for s in p] for p in graph.pairs]).T
        return cls(source.copy(), target.copy(), len(graph.live_states))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads[T, R](work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map over items on every core; the kernels release the interpreter lock."""
    if len(items) < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(min(cores(), len(items)))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)

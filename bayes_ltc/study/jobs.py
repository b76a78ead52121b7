"""A queue of jobs, worked through by any pool: this process, local ones or a cluster."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from bayes_ltc import __version__
from bayes_ltc.spec.errors import InputError, ResultWarning

_one_at_a_time = threading.Lock()


class Job(NamedTuple):
    """``work(*arguments())``. The arguments are made only when a worker is free to take them."""

    key: str
    work: Callable[..., Any]
    arguments: Callable[[], tuple[Any, ...]]


class Failure(NamedTuple):
    """What a job gives in place of its result."""

    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        named = not isinstance(error, InputError)
        return cls(f"{type(error).__name__}: {error}" if named else str(error))


class Pool(Protocol):
    def capacity(self) -> int:
        """How many jobs may be in hand at once."""

    def submit(self, key: str, call: tuple[Any, ...]) -> None:
        """Start ``attempt(*call)``."""

    def collect(self) -> tuple[str, Any]:
        """Wait for any job, and give its key and its result or `Failure`."""

    def close(self) -> None:
        """Abandon whatever is unfinished."""


def attempt(version: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """Do a job, on whichever worker."""
    if version != __version__:
        return Failure(f"a worker has bayes_ltc {__version__}, not {version}: install the same")
    # Neither PyTensor nor the warning filters are safe in a worker's threads. Results carry
    # their own warnings.
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        try:
            return work(*arguments)
        except Exception as error:
            return Failure.of(error)


def work_through(pool: Pool, queue: deque[Job]) -> Iterator[tuple[str, Any]]:
    """Each job's key and result as it finishes. The caller may add to the queue meanwhile."""
    in_hand = 0
    while queue or in_hand:
        if not queue or in_hand >= pool.capacity():
            in_hand -= 1
            yield pool.collect()
            continue
        job = queue.popleft()
        try:
            arguments = job.arguments()
        except Exception as error:
            yield job.key, Failure.of(error)
        else:
            pool.submit(job.key, (__version__, job.work, *arguments))
            in_hand += 1

"""Jobs on a Dask cluster. Inputs and results travel over its connections, never by a disk."""

import pickle
import queue
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from bayes_ltc.spec.errors import InputError
from bayes_ltc.study.jobs import Failure, attempt

_WORKER_SECONDS = 600


def _attempt_packed(call: bytes) -> bytes:
    """As bytes, because Dask would look inside tuples and tables for tasks of its own."""
    return pickle.dumps(attempt(*pickle.loads(call)))


class Cluster:
    """The scheduler itself gives the jobs of a lost worker to another."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ModuleNotFoundError:
            raise InputError(
                'a scheduler needs Dask: in the clone of bayes_ltc, run pip install ".[cluster]"'
            ) from None
        self.address = address
        self.keys: dict[Any, str] = {}
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            self.client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def _lost(self) -> InputError:
        return InputError(
            f"lost the Dask scheduler at {self.address}; run the study again to resume it"
        )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """A client that has lost its scheduler fails in many ways, none of them a job's fault."""
        if self.client.status != "running":
            raise self._lost()
        try:
            yield
        except Exception as error:
            if self.client.status != "running" or isinstance(error, OSError | CancelledError):
                raise self._lost() from error
            raise

    def capacity(self) -> int:
        deadline = time.monotonic() + _WORKER_SECONDS
        while time.monotonic() < deadline:
            with self._connected():
                workers = len(self.client.nthreads())
            if workers:
                # One job in reserve for each worker, and no more, to bound the memory in use.
                return 2 * workers
            time.sleep(0.5)
        raise InputError(
            f"the Dask scheduler has no workers: start some with `dask worker {self.address}`"
        )

    def submit(self, key: str, call: tuple[Any, ...]) -> None:
        name = f"bayes_ltc-{uuid.uuid4().hex}"
        with self._connected():
            future = self.client.submit(_attempt_packed, pickle.dumps(call), key=name)
            future.add_done_callback(self.finished.put)
        self.keys[future] = key

    def collect(self) -> tuple[str, Any]:
        while True:
            try:
                future = self.finished.get(timeout=1)
                break
            except queue.Empty:
                self.capacity()
        key = self.keys.pop(future)
        with self._connected():
            # A job errs, rather than failing, if it killed every worker that it was given to.
            erred = future.status == "error"
            result = Failure.of(future.exception()) if erred else pickle.loads(future.result())
            future.release()
        return key, result

    def close(self) -> None:
        self.client.close()

"""Jobs on a Dask cluster. Inputs and results travel over its connections, never by a disk."""

import pickle
import queue
import uuid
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
            raise InputError("a scheduler needs Dask: pip install 'bayes_ltc[cluster]'") from None
        self.address = address
        self.keys: dict[Any, str] = {}
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            self.client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise InputError(
                f"lost the Dask scheduler at {self.address}; run the study again to resume it"
            )

    def capacity(self) -> int:
        self._check_connection()
        try:
            self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            # One job in reserve for each worker, and no more, to bound the memory in use.
            return 2 * max(len(self.client.nthreads()), 1)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler has no workers: start some with `dask worker {self.address}`"
            ) from None
        except OSError:
            return 1  # The next step finds that the scheduler is lost.

    def submit(self, key: str, call: tuple[Any, ...]) -> None:
        self._check_connection()
        name = f"bayes_ltc-{uuid.uuid4().hex}"
        future = self.client.submit(_attempt_packed, pickle.dumps(call), key=name)
        self.keys[future] = key
        future.add_done_callback(self.finished.put)

    def collect(self) -> tuple[str, Any]:
        while True:
            try:
                future = self.finished.get(timeout=1)
                break
            except queue.Empty:
                self.capacity()
        key = self.keys.pop(future)
        try:
            return key, pickle.loads(future.result())
        except Exception as error:
            self._check_connection()
            return key, Failure.of(error)
        finally:
            future.release()

    def close(self) -> None:
        self.client.close()

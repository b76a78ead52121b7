"""Where jobs run: in this process, in local ones, or on a cluster."""

import multiprocessing
import os
import signal
import threading
from contextlib import closing, suppress
from multiprocessing.connection import wait
from typing import Any

from bayes_ltc.markov.graph import cores
from bayes_ltc.spec.errors import InputError
from bayes_ltc.study.jobs import Failure, Pool, attempt

# Each job already spreads its chains or draws over several cores, and holds its own PyMC.
_MOST_WORKERS = 8


class ThisProcess:
    def capacity(self) -> int:
        return 1

    def submit(self, key: str, call: tuple[Any, ...]) -> None:
        self.finished = key, attempt(*call)

    def collect(self) -> tuple[str, Any]:
        return self.finished

    def close(self) -> None:
        pass


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Any) -> None:
    # The parent answers Ctrl-C for everyone, and no worker outlives a parent that was killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        pipe.send("ready")
        while True:
            pipe.send(attempt(*pipe.recv()))


class _Worker:
    def __init__(self) -> None:
        # Forking a process that has threads can deadlock, so every system spawns.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.ready = False

    def give(self, call: tuple[Any, ...]) -> None:
        try:
            self.ready = self.ready or bool(self.pipe.recv())
        except (EOFError, OSError):
            raise InputError(
                "a worker process could not start. In a script, call run_study under "
                "`if __name__ == '__main__':`, or pass workers=1"
            ) from None
        with suppress(OSError):  # A dead worker is found when its result is read.
            self.pipe.send(call)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Processes:
    """Local workers. Unlike in the standard pool, one that dies costs only its own job a retry."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.workers: list[_Worker] = []
        self.busy: dict[_Worker, tuple[str, tuple[Any, ...]]] = {}
        self.retried: set[str] = set()

    def capacity(self) -> int:
        return self.size

    def submit(self, key: str, call: tuple[Any, ...]) -> None:
        while len(self.workers) < self.size:
            self.workers.append(_Worker())
        worker = next(each for each in self.workers if each not in self.busy)
        worker.give(call)
        self.busy[worker] = key, call

    def collect(self) -> tuple[str, Any]:
        while True:
            ready = wait([each.pipe for each in self.busy])
            worker = next(each for each in self.busy if each.pipe in ready)
            key, call = self.busy.pop(worker)
            with suppress(EOFError, OSError):
                return key, worker.pipe.recv()
            worker.stop()
            self.workers.remove(worker)
            if key in self.retried:
                return key, Failure("its worker died twice, perhaps for lack of memory")
            self.retried.add(key)
            self.submit(key, call)

    def close(self) -> None:
        for worker in self.workers:
            worker.stop()


def open_pool(jobs: int, workers: int | None, scheduler: str | None) -> closing[Pool]:
    """A pool for this many jobs, to use in a ``with`` block."""
    if workers is not None and scheduler is not None:
        raise InputError("workers counts local processes, so it cannot go with a scheduler")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if scheduler is not None and jobs:
        from bayes_ltc.study.cluster import Cluster

        return closing(Cluster(scheduler))
    size = min(workers or min(cores(), _MOST_WORKERS), jobs)
    return closing(Processes(size) if size > 1 else ThisProcess())

"""What the benchmarks share: timing a call or a whole process, and result rows."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

COMMAND = Path(sys.executable).with_name("bayes-ltc")


def row(work, measure, value, unit, target=None):
    return {"work": work, "measure": measure, "value": value, "unit": unit, "target": target}


def seconds(call, repeats=1):
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2]


class Finished(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def process(*words, **environment):
    """Run a whole command under GNU time, for its wall time and its own peak memory."""
    start = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "--format=%M", *map(str, words)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    elapsed = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{done.stderr}")
    return Finished(elapsed, int(done.stderr.split()[-1]) * 1024 / 1e9, done.stdout)


def empty_caches(folder):
    """The environment of a first run."""
    return {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pt"}


def warm(*words, repeats=3):
    """The median of a few runs, after one that fills the caches."""
    return sorted([process(*words) for _ in range(repeats + 1)][1:])[repeats // 2]

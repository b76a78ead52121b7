"""What the benchmarks share: timing a call or a whole process, and result rows."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

COMMAND = Path(sys.executable).with_name("bayes-ltc")
ROOT = Path(__file__).parents[2]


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
    processor_seconds: float


def process(*words, **environment):
    """Run a whole command under GNU time, for its times and its own peak memory."""
    start = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "--format=%U %S %M", *map(str, words)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    elapsed = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{done.stderr}")
    user, system, kilobytes = map(float, done.stderr.split()[-3:])
    return Finished(elapsed, kilobytes * 1024 / 1e9, done.stdout, user + system)


def empty_caches(folder):
    """The environment of a first run."""
    return {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pt"}


def warm(*words, repeats=3):
    """The median of a few runs, after one that fills the caches."""
    return sorted([process(*words) for _ in range(repeats + 1)][1:])[repeats // 2]


class Checkout:
    """The package from a folder or a git commit, with bytecode as pip leaves it and its own caches.

    It runs on the libraries installed here.
    """

    def __init__(self, source, folder):
        self.source, self.folder = source, Path(folder)
        package = self.folder / "bayes_ltc"
        self.folder.mkdir()
        if Path(source, package.name).is_dir():
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(Path(source, package.name), package, ignore=ignore)
        else:
            archive = self.folder / "package.zip"
            words = "git", "archive", f"--output={archive}", "--end-of-options", source
            if subprocess.run([*words, package.name], cwd=ROOT).returncode:
                sys.exit(f"{source} is neither a checkout of bayes_ltc nor a commit")
            shutil.unpack_archive(archive, self.folder)
        compileall.compile_dir(package, quiet=1)
        found = self.run(sys.executable, "-Pc", "import bayes_ltc; print(bayes_ltc.__file__)")
        assert Path(found.output.strip()).parent == package, found.output

    def run(self, *words):
        return process(*words, PYTHONPATH=str(self.folder), **empty_caches(self.folder / "caches"))

    def run_cold(self, *words):
        shutil.rmtree(self.folder / "caches", ignore_errors=True)
        return self.run(*words)


def checkouts(folder, beside):
    """This checkout, and any other to be measured in turns with it."""
    sources = [ROOT, beside] if beside else [ROOT]
    return [Checkout(source, Path(folder, f"side-{k}")) for k, source in enumerate(sources)]


def time_rows(work, measure, runs, target=None):
    """Median times from each checkout's finished processes; ours come first."""
    (_, ours), *others = runs.items()
    for kind, field, aim in (("", "seconds", target), (", processor", "processor_seconds", None)):
        own = median(getattr(done, field) for done in ours)
        yield row(work, measure + kind, own, "s", aim)
        for side, theirs in others:
            other = median(getattr(done, field) for done in theirs)
            yield row(work, f"{measure}{kind}, at {side.source}", other, "s")

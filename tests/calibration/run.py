"""Simulation-based calibration: ``python -m tests.calibration.run --help``."""

import argparse
import sys
from collections import deque
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.progress import track

from bayes_ltc.markov.disk_cache import source_version
from bayes_ltc.study.jobs import Failure, Job, work_through
from bayes_ltc.study.pools import open_pool
from bayes_ltc.study.store import Store, digest, file_digest
from bayes_ltc.tables.writing import write_table
from tests.calibration import durations, experiments, leecarter, multistate, verdicts

SIGNIFICANCE = 0.01


def replications(name, options):
    """The replications that finished, and the reasons of those that failed."""
    store = Store(options.out / "cache")
    modules = experiments, durations, leecarter, multistate
    code = [file_digest(module.__file__) for module in modules]
    code.append(source_version("inference"))
    keys = [digest(code, name, number) for number in range(options.replications)]
    queue = deque(
        Job(key, experiments.replicate, lambda number=number: (name, number))
        for number, key in enumerate(keys)
        if store.read(key) is None
    )
    failures = []
    with open_pool(len(queue), options.workers, options.scheduler) as pool:
        finished = work_through(pool, queue)
        for key, result in track(finished, name, len(queue), console=Console(stderr=True)):
            if isinstance(result, Failure):
                failures.append(f"{name} {keys.index(key)}: {result.reason}")
            else:
                store.write(key, result)
    return [found for key in keys if (found := store.read(key))], failures


def main():
    parser = argparse.ArgumentParser(description="Check that posteriors are calibrated.")
    parser.add_argument("experiment", nargs="*", choices=list(experiments.EXPERIMENTS))
    parser.add_argument("--out", type=Path, required=True, help="for tables, plots and the cache")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    rows, problems = {}, []
    for name in options.experiment or experiments.EXPERIMENTS:
        found, failures = replications(name, options)
        problems += failures
        if not found:
            continue
        write_table(verdicts.by_quantity(found).reset_index(), options.out / f"{name}.csv")
        verdicts.plot(name, found, options.out / f"calibration-{name}.png")
        rows[name] = verdicts.overall(found)
        uniform = rows[name]["adjusted_p"] >= SIGNIFICANCE
        if uniform == (name == experiments.CONTROL):
            problems.append(f"{name}: {'bias was missed' if uniform else 'ranks are not uniform'}")
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3g}".format))
    sys.exit("\n".join(problems) or 0)


if __name__ == "__main__":
    main()

"""The five-state frailty fit to counts of 37,000 people, beside the plain PyMC model."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, checkouts, process, row, time_rows

TURNS = 3
IMPORTS = "import gc, os; gc.disable(); import arviz_base, pymc, nutpie, numba; os._exit(0)"
"""The least that any fit by PyMC and nutpie takes."""


def run(beside=None):
    with tempfile.TemporaryDirectory() as folder:
        counts, path = Path(folder, "counts.csv"), Path(folder, "fit.nc")
        bl.example("synthetic-five-state").table.assign(synthetic=True).to_csv(counts, index=False)
        model = "--model", "five-state", "--variant", "frailty"
        command = COMMAND, "fit", counts, "-o", path, *model
        baseline = sys.executable, Path(__file__).with_name("plain_model.py"), counts
        sides = checkouts(folder, beside)
        colds, warms, records = ({side: [] for side in sides} for _ in range(3))
        process(*baseline, "--compile-only")
        # In turns, so that a change in the machine's speed falls on all.
        theirs, imports = [], []
        for _ in range(TURNS):
            for side in sides:
                colds[side].append(side.run_cold(*command))
            for _ in range(3):
                for side in sides:
                    warms[side].append(side.run(*command))
                    records[side].append(bl.load(path).record)
                imports.append(process(sys.executable, "-c", IMPORTS).seconds)
            done = process(*baseline)
            size, sampling = map(float, done.output.split())
            theirs.append([done.seconds, size / sampling])
    work, ours = "Five-state frailty, counts", sides[0]
    size = records[ours][0].diagnostics.ess_bulk
    speed = size / np.median([record.sampling_seconds for record in records[ours]])
    warm = np.median([done.seconds for done in warms[ours]])
    plain, plain_speed = np.median(theirs, axis=0)
    return [
        row(work, "smallest bulk effective size", size, "draws", "at least 1000"),
        row(work, "effective size a second", speed, "1/s"),
        row(work, "plain model's effective size a second", plain_speed, "1/s"),
        row(work, "sampling speed-up", speed / plain_speed, "times", "at least 500"),
        *time_rows(work, "whole command, warm", warms, "aim at 3"),
        row(work, "importing PyMC, nutpie and Numba alone", np.median(imports), "s"),
        row(work, "plain model's whole run, warm", plain, "s"),
        row(work, "whole-run speed-up", plain / warm, "times", "at least 6"),
        *time_rows(work, "whole command, cold", colds, "aim at 15"),
    ]

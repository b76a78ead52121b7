"""The five-state frailty fit to counts of 37,000 people, beside the plain PyMC model."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, empty_caches, process, row

TURNS = 3


def run():
    with tempfile.TemporaryDirectory() as folder:
        counts, path = Path(folder, "counts.csv"), Path(folder, "fit.nc")
        bl.example("synthetic-five-state").table.assign(synthetic=True).to_csv(counts, index=False)
        model = "--model", "five-state", "--variant", "frailty"
        command = COMMAND, "fit", counts, "-o", path, *model
        baseline = sys.executable, Path(__file__).with_name("plain_model.py"), counts
        process(*command)
        process(*baseline, "--compile-only")
        # In turns, so that a change in the machine's speed falls on both.
        ours, theirs, colds = [], [], []
        for turn in range(TURNS):
            colds.append(process(*command, **empty_caches(f"{folder}/{turn}")).seconds)
            for _ in range(3):
                seconds, record = process(*command).seconds, bl.load(path).record
                ours.append([seconds, record.diagnostics.ess_bulk / record.sampling_seconds])
            done = process(*baseline)
            size, sampling = map(float, done.output.split())
            theirs.append([done.seconds, size / sampling])
    (warm, speed), (plain, plain_speed) = np.median(ours, axis=0), np.median(theirs, axis=0)
    work, size = "Five-state frailty, counts", record.diagnostics.ess_bulk
    return [
        row(work, "smallest bulk effective size", size, "draws", "at least 1000"),
        row(work, "effective size a second", speed, "1/s"),
        row(work, "plain model's effective size a second", plain_speed, "1/s"),
        row(work, "sampling speed-up", speed / plain_speed, "times", "at least 500"),
        row(work, "whole command, warm", warm, "s", "aim under 8"),
        row(work, "plain model's whole run, warm", plain, "s"),
        row(work, "whole-run speed-up", plain / warm, "times", "at least 6"),
        row(work, "whole command, cold", np.median(colds), "s", "under 40"),
    ]

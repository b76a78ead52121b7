"""The five-state frailty fit to counts of 37,000 people, beside the plain PyMC model."""

import sys
import tempfile
from pathlib import Path

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, empty_caches, process, row, warm


def run():
    with tempfile.TemporaryDirectory() as folder:
        counts, path = Path(folder, "counts.csv"), Path(folder, "fit.nc")
        bl.example("synthetic-five-state").table.assign(synthetic=True).to_csv(counts, index=False)
        model = "--model", "five-state", "--variant", "frailty"
        command = COMMAND, "fit", counts, "-o", path, *model
        ours = warm(*command)
        record = bl.load(path).record
        cold = process(*command, **empty_caches(folder))
        baseline = sys.executable, Path(__file__).with_name("plain_model.py"), counts
        process(*baseline, "--compile-only")
        plain = process(*baseline)
    size, sampling = map(float, plain.output.split())
    speed, work = (
        record.diagnostics.ess_bulk / record.sampling_seconds,
        "Five-state frailty, counts",
    )
    return [
        row(
            work,
            "smallest bulk effective size",
            record.diagnostics.ess_bulk,
            "draws",
            "at least 1000",
        ),
        row(work, "effective size a second", speed, "1/s"),
        row(work, "plain model's effective size a second", size / sampling, "1/s"),
        row(work, "sampling speed-up", speed / (size / sampling), "times", "at least 500"),
        row(work, "whole command, warm", ours.seconds, "s", "aim under 8"),
        row(work, "plain model's whole run, warm", plain.seconds, "s"),
        row(work, "whole-run speed-up", plain.seconds / ours.seconds, "times", "at least 6"),
        row(work, "whole command, cold", cold.seconds, "s", "under 40"),
    ]

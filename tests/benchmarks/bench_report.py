"""The time and size of a report made from a saved fit, by the command, imports included."""

import tempfile
from pathlib import Path

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, row, warm

CASES = {
    "five-state frailty counts": (bl.five_state("frailty"), "synthetic-five-state"),
    "three-state exact panel": (bl.three_state("trend"), "synthetic-panel"),
    "Lee-Carter": (bl.lee_carter(), "synthetic-lee-carter"),
}


def run():
    with tempfile.TemporaryDirectory() as folder:
        saved, page = Path(folder) / "fit.nc", Path(folder) / "report.html"
        for name, (model, example) in CASES.items():
            bl.fit(model, bl.example(example)).save(saved)
            done = warm(COMMAND, "report", saved, "-o", page, repeats=1)
            yield row(f"Report, {name}", "whole command", done.seconds, "s", "under 20")
            yield row(f"Report, {name}", "size", page.stat().st_size / 1e6, "MB", "under 5")

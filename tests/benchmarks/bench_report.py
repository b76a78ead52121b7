"""The time and size of a report made from a saved fit, by the command, imports included."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bayes_ltc as bl

CASES = {
    "five-state frailty counts": (bl.five_state("frailty"), "synthetic-five-state"),
    "three-state exact panel": (bl.three_state("trend"), "synthetic-panel"),
    "Lee-Carter": (bl.lee_carter(), "synthetic-lee-carter"),
}
COMMAND = [sys.executable, "-c", "from bayes_ltc.cli.app import main; main()", "report"]


def run() -> list[dict]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        saved, page = Path(folder) / "fit.nc", Path(folder) / "report.html"
        for name, (model, example) in CASES.items():
            fit = bl.fit(model, bl.example(example))
            fit.save(saved)
            # The first report on a machine also compiles the kernels.
            bl.report(fit.thin(100), page)
            start = time.perf_counter()
            subprocess.run([*COMMAND, saved, "-o", page], check=True, capture_output=True)
            seconds, megabytes = time.perf_counter() - start, page.stat().st_size / 1e6
            work = f"Report, {name}"
            rows += [
                {"work": work, "measure": "time", "value": seconds, "unit": "s", "target": 20},
                {"work": work, "measure": "size", "value": megabytes, "unit": "MB", "target": 5},
            ]
    return rows

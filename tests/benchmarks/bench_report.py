"""The time and size of a report made from a saved fit, by the command, imports included."""

import tempfile

from tests.benchmarks.measure import COMMAND, checkouts, row, time_rows

TURNS = 3
CASES = {
    "five-state frailty counts": "synthetic-five-state --model five-state --variant frailty",
    "three-state exact panel": "synthetic-panel --model three-state --variant trend",
    "Lee-Carter": "synthetic-lee-carter --model lee-carter",
}


def report(side):
    return side.run(COMMAND, "report", side.folder / "fit.nc", "-o", side.folder / "report.html")


def run(beside=None):
    with tempfile.TemporaryDirectory() as folder:
        sides = checkouts(folder, beside)
        for name, words in CASES.items():
            for side in sides:
                side.run(COMMAND, "fit", *f"example:{words}".split(), "-o", side.folder / "fit.nc")
                report(side)
            runs = {side: [] for side in sides}
            for side in sides * TURNS:
                runs[side].append(report(side))
            yield from time_rows(f"Report, {name}", "whole command", runs, "aim at 8")
            size = (sides[0].folder / "report.html").stat().st_size / 1e6
            yield row(f"Report, {name}", "size", size, "MB", "under 5")

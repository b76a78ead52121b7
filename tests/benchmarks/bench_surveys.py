"""Prepare a generated RAND-layout Stata file as large as the real one."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bayes_ltc.data.conform import conform
from bayes_ltc.data.read_panel import read_panel, write_panel
from bayes_ltc.spec.models import five_state

PEOPLE, WAVES, COLUMNS = 45_000, 13, 5_000
OWN_COLUMNS = 9 + 16 * WAVES

# The peak is read from /proc where there is one: Linux's ru_maxrss starts at the parent's size.
PREPARE = """
import pathlib, re, resource, sys
from bayes_ltc.data.read_panel import write_panel
from bayes_ltc.data.surveys.hrs import read_hrs

write_panel(read_hrs(sys.argv[1], model="five-state"), sys.argv[2])
status = pathlib.Path("/proc/self/status")
if status.exists():
    print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def generate(wide: Path, long: Path) -> None:
    from bayes_ltc.data.surveys.write_rand import write_rand
    from bayes_ltc.datasets.synthetic import simulate_panel
    from bayes_ltc.posterior.published import published

    panel = simulate_panel(published("sherris-wei-2021", "frailty"), people=PEOPLE, waves=WAVES)
    write_rand(panel, wide, filler_columns=COLUMNS - OWN_COLUMNS)
    write_panel(panel, long)


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        wide, long, prepared = (Path(folder, name) for name in ("rand.dta", "long.csv", "out.csv"))
        generate(wide, long)
        start = time.perf_counter()
        command = [sys.executable, "-c", PREPARE, wide, prepared]
        peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        seconds = time.perf_counter() - start
        digests = {conform(read_panel(path), five_state()).digest for path in (long, prepared)}
    work = f"Prepare a RAND Stata file of {PEOPLE:,} people and {COLUMNS:,} columns"
    measures = [
        ("time", round(seconds, 1), "s", 30),
        ("peak memory", round(peak / 1e9, 2), "GB", 2),
        ("differences from the long form", len(digests) - 1, "panels", 0),
    ]
    keys = ("measure", "value", "unit", "target")
    return [{"work": work, **dict(zip(keys, each, strict=True))} for each in measures]

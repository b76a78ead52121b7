"""Prepare a generated RAND-layout Stata file as large as the real one."""

import tempfile
from pathlib import Path

from bayes_ltc.data.conform import conform
from bayes_ltc.readers.panels import read_panel, write_panel
from bayes_ltc.spec.models import five_state
from tests.benchmarks.measure import COMMAND, process, row

PEOPLE, WAVES, COLUMNS = 45_000, 13, 5_000
OWN_COLUMNS = 9 + 16 * WAVES


def generate(wide: Path, long: Path) -> None:
    from bayes_ltc.datasets.synthetic import simulate_panel
    from bayes_ltc.posterior.published import published
    from bayes_ltc.readers.surveys.write_rand import write_rand

    panel = simulate_panel(published("sherris-wei-2021", "frailty"), people=PEOPLE, waves=WAVES)
    write_rand(panel, wide, filler_columns=COLUMNS - OWN_COLUMNS)
    write_panel(panel, long)


def run():
    with tempfile.TemporaryDirectory() as folder:
        wide, long, prepared = (Path(folder, name) for name in ("rand.dta", "long.csv", "out.csv"))
        generate(wide, long)
        options = "--survey", "hrs", "--model", "five-state"
        done = process(COMMAND, "prepare", wide, "-o", prepared, *options)
        digests = {conform(read_panel(path), five_state()).digest for path in (long, prepared)}
    work = f"Prepare a RAND Stata file of {PEOPLE:,} people and {COLUMNS:,} columns"
    return [
        row(work, "whole command", done.seconds, "s", "under 30"),
        row(work, "peak memory", done.gigabytes, "GB", "under 2"),
        row(work, "differences from the long form", len(digests) - 1, "panels", "0"),
    ]

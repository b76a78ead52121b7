"""Time and peak memory of whole commands at the usual size and at ten times it."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_ltc as bl
from bayes_ltc.data.read_panel import write_panel
from tests.benchmarks.measure import COMMAND, process, row, warm

SET = "sherris-wei-2021"


def policies(count):
    """36 ages, both sexes, two states, and two each of waiting period, limit and inflation."""
    rng = np.random.default_rng(0)
    choices = {
        "age": np.arange(50, 86),
        "sex": ["male", "female"],
        "state": ["H", "M"],
        "monthly_benefit": np.arange(1000, 6001, 50),
        "waiting_months": [0, 3],
        "limit_months": ["", "36"],
        "inflation": [0, 0.03],
    }
    return pd.DataFrame({name: rng.choice(values, count) for name, values in choices.items()})


def commands(folder, times):
    counts, panel, book, fit, out = (
        Path(folder, n) for n in ("c.csv", "p.csv", "b.csv", "f.nc", "o.nc")
    )
    people = 37_000 * times
    bl.simulate_counts(bl.published(SET, "frailty"), people=people).table.to_csv(
        counts, index=False
    )
    yield (
        f"Counts of {people:,} people",
        ("fit", counts, "-o", out, "--model", "five-state", "--variant", "frailty"),
    )
    write_panel(
        bl.simulate_panel(bl.published(f"{SET}-three-state", "trend"), people=people), panel
    )
    yield f"Panel of {people:,} people", ("fit", panel, "-o", out, "--variant", "trend")
    bl.published(SET, "frailty", draws=4000 * times).save(fit)
    yield f"Price, {4000 * times:,} draws", ("price", fit, "--sex", "male")
    policies(100_000 * times).to_csv(book, index=False)
    yield f"{100_000 * times:,} policies, 1,000 draws", ("portfolio", fit, book, "--draws", 1000)


def run():
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, 10):
            for work, words in commands(folder, times):
                done = warm(COMMAND, *words, repeats=1) if times == 1 else process(COMMAND, *words)
                yield row(work, "whole command", done.seconds, "s")
                yield row(work, "peak memory", done.gigabytes, "GB")
                if words[0] == "fit":
                    fit = bl.load(words[3])
                    assert fit.converged, fit.verdict
                    yield row(work, "sampling", fit.record.sampling_seconds, "s")

"""Time and peak memory of whole commands at the usual size and at ten times it."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import bayes_ltc as bl
from bayes_ltc.readers.panels import write_panel
from tests.benchmarks.measure import COMMAND, process, row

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


def counts(path, times):
    table = bl.simulate_counts(bl.published(SET, "frailty"), people=37_000 * times).table
    table.to_csv(f"{path}.csv", index=False)
    return "fit", f"{path}.csv", "-o", path, "--model", "five-state", "--variant", "frailty"


def panel(path, times):
    truth = bl.published(f"{SET}-three-state", "trend")
    write_panel(bl.simulate_panel(truth, people=37_000 * times), f"{path}.csv")
    return "fit", f"{path}.csv", "-o", path, "--variant", "trend"


def price(path, times):
    bl.published(SET, "frailty", draws=4000 * times).save(path)
    return "price", path, "--sex", "male"


def portfolio(path, times):
    policies(100_000 * times).to_csv(f"{path}.csv", index=False)
    return "portfolio", f"published:{SET}/frailty", f"{path}.csv", "--draws", 1000


CASES = {
    "Counts of 37,000 people": (counts, 7),
    "Panel of 37,000 people": (panel, 1),
    "Price, 4,000 draws": (price, 3),
    "100,000 policies, 1,000 draws": (portfolio, 1),
}


def measured(words):
    done = process(COMMAND, *words)
    found = {("whole command", "s"): done.seconds, ("peak memory", "GB"): done.gigabytes}
    if words[0] == "fit":
        fit = bl.load(words[3])
        assert fit.converged, fit.verdict
        found["sampling", "s"] = fit.record.sampling_seconds
    return found


def run():
    with tempfile.TemporaryDirectory() as folder:
        for work, (prepare, repeats) in CASES.items():
            sizes = [prepare(Path(folder, f"{times}.nc"), times) for times in (1, 10)]
            process(COMMAND, *sizes[0])
            # The sizes take turns, so that a change in the machine's speed falls on both.
            turns = [[measured(words) for words in sizes] for _ in range(repeats)]
            for key in turns[0][0]:
                usual, large = (median(turn[size][key] for turn in turns) for size in (0, 1))
                yield row(work, key[0], usual, key[1])
                yield row(work, f"{key[0]}, ten times the size", large, key[1])

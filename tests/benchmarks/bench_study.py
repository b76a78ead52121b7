"""Studies from the command line, each in a new process with its default workers."""

import tempfile
from pathlib import Path

import pandas as pd

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, empty_caches, process, row

ANALYSIS = bl.Analysis(
    data={"path": "example:hrs-1998-2010"},
    model="three-state",
    lives=[{"age": 65, "sex": ["male", "female"]}],
)


def _seconds(command, spec, folder, **environment):
    """Without the report, which is the same work however the results were reached."""
    file = folder / f"{len(list(folder.iterdir()))}.toml"
    file.write_text(spec.to_toml())
    out = file.with_suffix("")
    done = process(COMMAND, command, file, "--out", out, "--no-report", **environment)
    return done.seconds, pd.read_csv(out / "results.csv")


def _pricing(folder):
    fit = bl.fit(bl.five_state("frailty"), bl.example("synthetic-five-state"), progress=False)
    fit.save(folder / "fit.nc")
    base = bl.Analysis(fit=str(folder / "fit.nc"), lives=ANALYSIS.lives)
    bl.run_analysis(base)  # Compiles the pricing kernels.
    vary = {
        "basis.interest": [0.01 + 0.005 * step for step in range(10)],
        "policies.inflation": [0.001 + 0.005 * step for step in range(10)],
    }
    seconds, table = _seconds("study", bl.Study(analysis=base, vary=vary, design="grid"), folder)
    assert table["scenario"].nunique() == 101
    return seconds


def _refits(folder):
    """One fit with empty compilation caches, then 20 with those that it left."""
    caches = empty_caches(folder)
    cold, _ = _seconds("run", ANALYSIS, folder, **caches)
    priors = [{"sd": step / 20} for step in range(1, 20)]
    study = bl.Study(analysis=ANALYSIS, vary={"model.priors.female": priors})
    seconds, table = _seconds("study", study, folder, **caches)
    assert table.groupby("quantity")["mean"].nunique().min() == 20 * len(ANALYSIS.lives)
    return cold, seconds


def run():
    with tempfile.TemporaryDirectory() as folder:
        pricing, (cold, refits) = _pricing(Path(folder)), _refits(Path(folder))
    return [
        row("100 pricing scenarios, five-state frailty", "whole command", pricing, "s", "under 60"),
        row("One cold fit of the HRS counts, priced", "whole command", cold, "s"),
        row("20 refits of the HRS counts, priced", "whole command", refits, "s"),
        row("20 refits against one cold fit", "ratio", refits / cold, "times", "under 3"),
    ]

"""Studies from the command line, each in a new process with its default workers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import bayes_ltc as bl

ANALYSIS = bl.Analysis(
    data={"path": "example:hrs-1998-2010"},
    model="three-state",
    lives=[{"age": 65, "sex": ["male", "female"]}],
)


def _seconds(command, spec, folder, environment=None):
    """Without the report, which is the same work however the results were reached."""
    file = folder / f"{len(list(folder.iterdir()))}.toml"
    file.write_text(spec.to_toml())
    words = [command, file, "--out", file.with_suffix(""), "--no-report"]
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", "from bayes_ltc.cli.app import main; main()", *words],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - began, pd.read_csv(file.with_suffix("") / "results.csv")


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
    caches = {"NUMBA_CACHE_DIR": str(folder / "numba")}
    caches["PYTENSOR_FLAGS"] = f"base_compiledir={folder / 'pytensor'}"
    cold, _ = _seconds("run", ANALYSIS, folder, os.environ | caches)
    priors = [{"sd": step / 20} for step in range(1, 20)]
    study = bl.Study(analysis=ANALYSIS, vary={"model.priors.female": priors})
    seconds, table = _seconds("study", study, folder, os.environ | caches)
    assert table.groupby("quantity")["mean"].nunique().min() == 20 * len(ANALYSIS.lives)
    return cold, seconds


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        pricing, (cold, refits) = _pricing(Path(folder)), _refits(Path(folder))
    rows = [
        ("100 pricing scenarios, five-state frailty fit", "wall time", pricing, "s", 60),
        ("One cold fit of the HRS counts, priced", "wall time", cold, "s", None),
        ("20 refits of the HRS counts, priced", "wall time", refits, "s", None),
        ("20 refits against one cold fit", "ratio", refits / cold, "times", 3),
    ]
    keys = "work", "measure", "value", "unit", "target"
    return [dict(zip(keys, row, strict=True)) for row in rows]

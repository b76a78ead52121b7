"""The Lee-Carter posterior for US women, 111 ages by 35 years, beside a bootstrap with gnm."""

import tempfile
from pathlib import Path

import bayes_ltc as bl
from tests.benchmarks.measure import COMMAND, process, row, seconds, warm
from tests.conftest import SHARED

GNM = """
library(gnm); set.seed(1)
d <- read.csv(commandArgs(TRUE)[1]); d$age <- factor(d$age); d$year <- factor(d$year)
refit <- function(y) gnm(y ~ -1 + age + Mult(age, year), offset = log(d$exposure),
  family = poisson, data = cbind(d, y = y), verbose = FALSE)
cat(system.time(for (i in 1:20) stopifnot(refit(rpois(nrow(d), d$deaths))$converged))[["elapsed"]])
"""


def run():
    deaths, exposures = (
        SHARED / "data" / "hmd-usa" / f"{n}_1x1.txt" for n in ("Deaths", "Exposures")
    )
    data = bl.read_surfaces(deaths, exposures, years="1972-2006", ages="0-110", sex="female")
    with tempfile.TemporaryDirectory() as folder:
        cells, script, path = (Path(folder, name) for name in ("cells.csv", "gnm.R", "fit.nc"))
        options = "--years", "1972-2006", "--ages", "0-110", "--sex", "female", "-o", path
        whole = warm(
            COMMAND,
            "fit",
            deaths,
            "--model",
            "lee-carter",
            "--exposures",
            exposures,
            *options,
            repeats=1,
        )
        assert bl.load(path).converged
        data.mortality.to_dataframe().to_csv(cells)
        script.write_text(GNM)
        theirs = 50 * float(process("Rscript", script, cells).output)
    ours, work = seconds(lambda: bl.fit(bl.lee_carter(), data), repeats=3), "Lee-Carter, US women"
    return [
        row(work, "posterior, with diagnostics", ours, "s"),
        row(work, "whole command", whole.seconds, "s"),
        row(work, "1,000 gnm refits, from 20", theirs, "s"),
        row(work, "speed-up of the posterior", theirs / ours, "times", "at least 200"),
        row(work, "speed-up of the whole command", theirs / whole.seconds, "times"),
    ]

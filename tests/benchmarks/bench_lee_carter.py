"""The Lee-Carter posterior for US women, 111 ages by 35 years, beside a bootstrap with gnm;
and the cohort model for UK men beside one fit of it with gnm."""

import tempfile
import time
from pathlib import Path

import numpy as np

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

# Started from the fit without cohorts, as is usual. The pinned effect has no mean and no slope.
GNM_COHORT = """
library(gnm); set.seed(1)
d <- read.csv(commandArgs(TRUE)[1]); born <- d$year - d$age
d$age <- factor(d$age); d$year <- factor(d$year); each <- model.matrix(~ -1 + factor(born))
pins <- crossprod(each, cbind(1, born))
d$cohort <- if (commandArgs(TRUE)[2] == "pinned") each %*% MASS::Null(pins) else each[, -1]
took <- system.time({
  plain <- gnm(deaths ~ Mult(age, year), eliminate = age, offset = log(exposure),
    family = poisson, data = d, verbose = FALSE)
  fit <- gnm(deaths ~ Mult(age, year) + cohort, eliminate = age, offset = log(exposure),
    family = poisson, data = d, verbose = FALSE, start = c(coef(plain), rep(0, ncol(d$cohort))))
})
cat(took[["user.self"]] + took[["sys.self"]], fit$iter, as.integer(fit$converged), fitted(fit))
"""


def cohort_rows():
    files = (SHARED / "data" / "hmd-uk" / f"{n}_1x1.txt" for n in ("Deaths", "Exposures"))
    data = bl.read_surfaces(*files, years="1972-2019", ages="50-100", sex="male")
    model, work = bl.lee_carter(cohort=True, overdispersion=False), "Poisson cohort model, UK men"
    bl.fit(model, data)  # Compiles it.
    start = time.process_time()
    fit = bl.fit(model, data)
    rows = [row(work, "posterior, with diagnostics", time.process_time() - start, "CPU s")]
    assert fit.converged
    draws = fit.posterior.isel(sex=0)
    born = draws["mortality_year"] - draws["mortality_age"]
    log_rate = draws["mortality_level"] + draws["mortality_response"] * draws["mortality_index"]
    log_rate += draws["mortality_cohort"].sel(mortality_birth_year=born)
    ours = log_rate.mean(["chain", "draw"]).to_numpy().ravel()
    cells = data.mortality.to_dataframe(["sex", "age", "year"])
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "cells.csv"), Path(folder, "gnm.R")
        cells.to_csv(table)
        script.write_text(GNM_COHORT)
        for kind in ("pinned", "free"):
            output = process("Rscript", script, table, kind, OPENBLAS_NUM_THREADS="1").output
            took, iterations, converged, *fitted = map(float, output.split())
            gap = np.abs(np.log(fitted / cells["exposure"]) - ours)
            name = f"gnm, {kind} slope"
            rows += [
                row(work, f"{name}: one fit", took, "CPU s"),
                row(
                    work, f"{name}: {'converged' if converged else 'gave up'}", iterations, "steps"
                ),
                row(work, f"{name}: median gap in rates", 100 * np.median(gap), "%"),
            ]
    return rows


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
        *cohort_rows(),
    ]

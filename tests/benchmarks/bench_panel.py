"""The exact likelihood on panels of 37,000 people, beside msm and the midpoint method."""

import tempfile
from pathlib import Path

import bayes_ltc as bl
from bayes_ltc.readers.panels import write_panel
from tests.benchmarks.measure import COMMAND, process, row, warm

MSM = """
library(msm)
d <- read.csv(commandArgs(TRUE)[1])
d$s <- match(d$state, c("H", "D", "Dead"))
d$a <- (floor(d$age) - 75) / 10; d$f <- as.numeric(d$sex == "female")
d$t <- floor((d$year - 1998) / 2) - 3
q <- crudeinits.msm(s ~ year, id, data = d, qmatrix = rbind(c(0, 1, 1), c(1, 0, 1), 0))
time <- system.time(m <- msm(s ~ year, id, data = d, qmatrix = q, covariates = ~ a + f + t,
  deathexact = 3, hessian = FALSE, control = list(fnscale = nrow(d), maxit = 1000)))
stopifnot(m$opt$convergence == 0)
cat(time[["user.self"]])
"""


def beside_msm(folder):
    truth, work = bl.published("sherris-wei-2021-three-state", "trend"), "Three-state trend, panel"
    panel, path, script = (Path(folder, name) for name in ("panel.csv", "fit.nc", "msm.R"))
    write_panel(bl.simulate_panel(truth), panel)
    ours = warm(COMMAND, "fit", panel, "-o", path, "--variant", "trend", repeats=1)
    exact = bl.load(path)
    assert exact.converged, exact.verdict
    yield row(work, "whole command", ours.seconds, "s")
    yield row(work, "grouping error", exact.record.diagnostics.grouping_error, "log-likelihood SD")
    midpoint = bl.fit(bl.three_state("trend", likelihood="midpoint"), bl.read_panel(panel))
    life, true = bl.Life(age=65, sex="male"), truth.summary()["mean"]
    for name, fit in {"truth": truth, "exact": exact, "midpoint": midpoint}.items():
        table = fit.summary()
        inception = bl.project(fit, life)["rate"].sel(transition="H->D", attained_age=75).mean()
        yield row(
            work,
            f"{name}: coefficients covered",
            true.between(table["lower"], table["upper"]).sum(),
            "of 16",
        )
        yield row(work, f"{name}: inception at 75", float(inception), "a year")
        covers = [bl.LTC(name="lifetime"), bl.LTC(name="three years", limit_months=36)]
        for cover in bl.summarise(bl.price(fit, life, covers)).itertuples():
            premium = f"{cover.mean:.0f} ({cover.lower:.0f}, {cover.upper:.0f})"
            yield row(work, f"{name}: LTC premium, {cover.quantity}", premium, "")
    script.write_text(MSM)
    theirs = float(process("Rscript", script, panel).output)
    yield row(work, "msm's point estimate, processor time", theirs, "s")
    yield row(work, "speed-up", theirs / ours.seconds, "times", "at least 10")


def five_state(folder):
    panel, path = Path(folder, "five.csv"), Path(folder, "five.nc")
    write_panel(bl.simulate_panel(bl.published("sherris-wei-2021", "frailty")), panel)
    ours = process(
        COMMAND, "fit", panel, "-o", path, "--model", "five-state", "--variant", "frailty"
    )
    fit, work = bl.load(path), "Five-state frailty, panel"
    yield row(work, "whole command", ours.seconds, "s", "under 600")
    yield row(work, "verdict", fit.verdict, "")
    yield row(work, "grouping error", fit.record.diagnostics.grouping_error, "log-likelihood SD")


def run():
    with tempfile.TemporaryDirectory() as folder:
        yield from five_state(folder)
        yield from beside_msm(folder)

"""The exact likelihood on panels of 37,000 people, beside msm and the midpoint method."""

import tempfile
from pathlib import Path

import numpy as np

import bayes_ltc as bl
from bayes_ltc.readers.panels import write_panel
from tests import made_up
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
MSM_HIDDEN = """
library(msm)
d <- read.csv(commandArgs(TRUE)[1])
d <- d[d$id <= as.numeric(commandArgs(TRUE)[2]), ]
d$s <- match(d$state, c("H", "D", "Dead"))
d$a <- (floor(d$age) - 75) / 10; d$f <- as.numeric(d$sex == "female")
q <- crudeinits.msm(s ~ year, id, data = d, qmatrix = rbind(c(0, 1, 1), c(1, 0, 1), 0))
time <- system.time(m <- msm(s ~ year, id, data = d, qmatrix = q, covariates = ~ a + f,
  ematrix = rbind(c(0, 0.05, 0), c(0.05, 0, 0), 0), initprobs = c(0.9, 0.1, 0),
  deathexact = 3, hessian = FALSE,
  control = list(fnscale = nrow(d), maxit = 1000)))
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
    model = "--model", "five-state", "--variant", "frailty"
    ours = warm(COMMAND, "fit", panel, "-o", path, *model, repeats=1)
    fit, work = bl.load(path), "Five-state frailty, panel"
    yield row(work, "whole command", ours.seconds, "s", "under 60")
    yield row(work, "verdict", fit.verdict, "")
    yield row(work, "grouping error", fit.record.diagnostics.grouping_error, "log-likelihood SD")


def covariates(folder, people=20_000):
    """Education, smoking and a continuous BMI, which are drawn apart from the histories."""
    table = bl.simulate_panel(bl.published("sherris-wei-2021", "trend"), people=people).table
    rng, person = np.random.default_rng(0), table["id"].astype(int).to_numpy() - 1
    added = {
        "education": 1 * (rng.random(people) < 0.4)[person],
        "smoker": 1 * (rng.random(people) < 0.2)[person],
        "bmi": rng.normal(27, 4, people)[person],
    }
    panel, path, work = Path(folder, "bmi.csv"), Path(folder, "bmi.nc"), "Five-state trend, panel"
    write_panel(bl.read_panel(table.assign(**added)), panel)
    command = COMMAND, "fit", panel, "-o", path, "--model", "five-state", "--variant", "trend"
    plain = warm(*command, repeats=1)
    ours = process(*command, *(f"--term={term}" for term in ("age", "female", *added)))
    fit = bl.load(path)
    assert fit.converged, fit.verdict
    yield row(work, "whole command", plain.seconds, "s")
    yield row(work, "with three covariates", ours.seconds, "s")
    yield row(work, "ratio", ours.seconds / plain.seconds, "times", "at most 3")
    yield row(work, "grouping error", fit.record.diagnostics.grouping_error, "log-likelihood SD")


def misreports(folder, people=15_000, part=1000):
    """msm's time is in proportion to the people, so it gets some and is scaled up.

    Its shares of first states are given: if it estimates them, it has not converged in 1,000 steps.
    """
    truth, work = made_up.misreported(), "Three-state with misreports, panel"
    panel, path, script = (Path(folder, name) for name in ("wrong.csv", "wrong.nc", "hidden.R"))
    write_panel(bl.simulate_panel(truth, people=people, waves=9), panel)
    ours = warm(COMMAND, "fit", panel, "-o", path, "--misreport", "H->D,D->H", repeats=1)
    fits = {"hidden": bl.load(path), "plain": bl.fit(bl.three_state(), bl.read_panel(panel))}
    assert fits["hidden"].converged, fits["hidden"].verdict
    yield row(work, "whole command", ours.seconds, "s")
    lives = {"premium": bl.Life(age=65, sex="female")}
    lives["claim"] = bl.Life(age=80, sex="female", state="D")
    for name, fit in {"truth": truth, **fits}.items():
        for what, life in lives.items():
            found = bl.summarise(bl.price(fit, life, bl.LTC())).iloc[0]
            figures = f"{found['mean']:.0f} ({found['lower']:.0f}, {found['upper']:.0f})"
            yield row(work, f"{name}: {what}", figures, "")
    script.write_text(MSM_HIDDEN)
    theirs = float(process("Rscript", script, panel, part).output) * people / part
    yield row(work, f"msm's point estimate, scaled up from {part} people", theirs, "s")
    yield row(work, "speed-up", theirs / ours.seconds, "times", "at least 10")


def run():
    with tempfile.TemporaryDirectory() as folder:
        yield from misreports(folder)
        yield from covariates(folder)
        yield from five_state(folder)
        yield from beside_msm(folder)

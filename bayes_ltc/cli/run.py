"""Commands that run analysis files and studies."""

from pathlib import Path
from typing import Annotated

import typer

import bayes_ltc as bl
from bayes_ltc.cli.fit import tell_account, tell_of_sharing
from bayes_ltc.cli.output import TableOptions, note

Out = Annotated[
    Path | None, typer.Option(help="The folder to write to; default FILE-results, in this one.")
]
Report = Annotated[bool, typer.Option(help="Write the HTML report.")]


def run(
    file: Annotated[Path, typer.Argument(help="An analysis file, in TOML.")],
    table: TableOptions,
    out: Out = None,
    report: Report = True,
) -> None:
    """Fit, project, price and report, as an analysis file says."""
    out = out or Path(f"{file.stem}-results")
    fit, results = bl.run_analysis(file, out, report=report)
    tell_account(fit.record.data)
    table.show(results)
    note(str(out), "Saved")
    tell_of_sharing(fit, out / "fit.nc")


def study(
    file: Annotated[Path, typer.Argument(help="A study file, in TOML.")],
    table: TableOptions,
    out: Out = None,
    report: Report = True,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; default one a core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
) -> None:
    """Vary an analysis's settings. Resumes if run again; exits 1 if any scenario failed."""
    from bayes_ltc.study.outcome_table import doubted

    out = out or Path(f"{file.stem}-results")
    results = bl.run_study(file, out, workers=workers, scheduler=scheduler, report=report)
    shown = results
    if table.format == "table":
        # The scenario's name has its settings, and the warnings were printed above.
        left_out = ["life", "sd", "median", "mc_error", "verdict", "warning"]
        shown = results[["scenario", *results.loc[:, "quantity":]]].drop(columns=left_out)
        if (marked := doubted(results)).any():
            shown = shown.assign(warning=marked.map({True: "doubtful", False: ""}))
    table.show(shown)
    note(str(out), "Saved")
    if (results["status"] == "failed").any():
        raise typer.Exit(1)

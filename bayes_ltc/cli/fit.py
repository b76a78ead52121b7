"""Commands that make and describe fits."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_ltc.cli.options import (
    DataArgument,
    DataOptions,
    FitArgument,
    ModelOptions,
    SamplerOptions,
    given,
)
from bayes_ltc.cli.output import ResultOptions, forget_warnings, note
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.shell import quoted
from bayes_ltc.tables.atomic import write_or_rescue

if TYPE_CHECKING:
    import pandas as pd

    from bayes_ltc.data.info import DataInfo
    from bayes_ltc.posterior.fit import Fit

Output = Annotated[Path, typer.Option("--output", "-o", help="The fit file to write.")]
_MOST_ROWS = 60
"""Enough for every coefficient of the five-state frailty model."""


def tell_account(info: "DataInfo") -> None:
    for tally in info.account:
        reason = f": {tally.reason}" if tally.reason else ""
        note(f"{tally.number:,} {tally.unit} {tally.outcome}{reason}", "Data")


def tell_of_sharing(fit: "Fit", path: Path) -> None:
    if fit.record.kind in ("panel", "episodes") and not fit.record.shareable:
        note(
            f"{path} holds the data's path, and cells as small as one person. For a shareable "
            f"copy with neither, run: bayes-ltc share {quoted(str(path))} -o shareable.nc"
        )


def _shortened(rows: "pd.DataFrame") -> "pd.DataFrame":
    """A long summary without the series by age or year, and then without its last parameters."""
    if len(rows) <= _MOST_ROWS:
        return rows
    kept = rows[rows.filter(["age", "year"]).isna().all(axis=1)]
    kept = kept[~kept["parameter"].isin(kept["parameter"].iloc[_MOST_ROWS:])]
    return kept.dropna(axis=1, how="all")


@contextmanager
def _verdict_last(fit: "Fit", table: ResultOptions) -> Iterator["pd.DataFrame"]:
    """The summary to print. What is wrong follows it, even if its reader closes the pipe."""
    rows = fit.summary(table.interval)
    rows.attrs = {"interval": table.interval}
    try:
        yield rows
    finally:
        warned = forget_warnings() if table.format == "table" else []
        for message in fit.warnings:
            if message not in (*warned, fit.verdict):
                note(message)
        for message in warned:
            if message != fit.verdict:
                note(message, "Warning")
        note(fit.verdict, "Note" if fit.converged else "Warning")


def fit(
    data: DataArgument,
    output: Output,
    source: DataOptions,
    model: ModelOptions,
    sampler: SamplerOptions,
    table: ResultOptions,
    standard: Annotated[
        str | None,
        typer.Option(metavar="FIT", help="Credibility: a fit to centre on, or table:FILE."),
    ] = None,
    width: Annotated[float, typer.Option(help="Credibility: the prior SD of a log rate.")] = 0.2,
    shareable: Annotated[
        bool, typer.Option("--shareable", help="Save without the data's path, cells or ids.")
    ] = False,
) -> None:
    """Fit a model to data, save the posterior, and print its summary."""
    import bayes_ltc as bl
    from bayes_ltc.datasets.examples import open_data
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.posterior.summary import check_interval

    origin = source.source(data)
    check_interval(table.interval)
    settings = bl.Sampler(**given(sampler))
    if standard is None:
        declared = model.build()
    else:
        centre = open_fit(standard)
        if model.model and centre.record.kind != "table":
            raise bl.InputError("--standard brings its own model, so leave out --model")
        changes = model.build().to_dict() if model.model else model.changes()
        declared = bl.credibility(centre, width, **changes)
    observed = open_data(origin, declared)
    result = bl.fit(declared, observed, **settings.to_dict())
    write_or_rescue(output, partial(result.save, shareable=shareable))
    tell_account(result.record.data)
    with _verdict_last(result, table) as rows:
        shown = _shortened(rows) if table.format == "table" else rows
        table.show(shown)
        if len(left := rows.drop(shown.index)):
            note(
                f"{len(left):,} rows are not shown ({listing(left['parameter'].unique())}). "
                f"For all of them, run: bayes-ltc summary {quoted(str(output))}"
            )
        if result.adjustment:
            note(result.adjustment, "Adjustment")
        note(str(output), "Saved")
        if not shareable:
            tell_of_sharing(result, output)


def share(fit: FitArgument, output: Output) -> None:
    """Save a copy of a fit that is safe to pass on: without the data's path, cells or ids."""
    from bayes_ltc.posterior.published import open_fit

    open_fit(fit).save(output, shareable=True)
    note(str(output), "Saved")


def summary(
    fit: FitArgument,
    table: ResultOptions,
    priors: Annotated[bool, typer.Option("--priors", help="List the priors instead.")] = False,
) -> None:
    """Print each parameter on the papers' scale, and whether the fit has converged."""
    import pandas as pd

    from bayes_ltc.posterior.published import open_fit

    opened = open_fit(fit)
    if opened.record.kind == "table":
        raise InputError(
            "a table of rates has no parameters or priors: export prints its rates as read"
        )
    if priors:
        listed = pd.DataFrame(opened.model.prior_table().items(), columns=["parameter", "prior"])
        table.show(listed.assign(warning=opened.flag) if opened.record.all_doubts else listed)
    else:
        with _verdict_last(opened, table) as rows:
            table.show(rows)
            if opened.adjustment:
                note(opened.adjustment, "Adjustment")

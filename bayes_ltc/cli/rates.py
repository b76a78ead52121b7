"""Commands that write tables for use elsewhere: rates, and a book of premiums."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import FitArgument, ProjectionOptions, mapping
from bayes_ltc.cli.output import TableOptions, note

if TYPE_CHECKING:
    import pandas as pd

Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="A .csv or .xlsx file; else it is printed.")
]
Sexes = Annotated[
    list[str] | None, typer.Option(help="male or female; default each that the fit has.")
]
Covariates = Annotated[
    list[str] | None, typer.Option(help="NAME=VALUE, one for each of the fit's covariates.")
]


def _report(table: "pd.DataFrame", output: Path | None, how: TableOptions) -> None:
    if output is None:
        how.show(table)
        return
    for message in table.attrs["warnings"]:
        note(message)
    typer.echo(f"Wrote {len(table):,} rows to {output}.")


def export(
    fit: FitArgument,
    basis: ProjectionOptions,
    output: Output = None,
    values: Annotated[
        Literal["rate", "monthly", "yearly"],
        typer.Option(help="Annual intensities, or monthly or yearly transition probabilities."),
    ] = "rate",
    decrements: Annotated[
        bool, typer.Option("--decrements", help="Probabilities of the first move, not a matrix.")
    ] = False,
    quantile: Annotated[
        list[float] | None, typer.Option(help="Such as 0.95, in place of the mean; repeat.")
    ] = None,
    scenarios: Annotated[
        int | None, typer.Option(help="This many numbered scenarios, one a draw.")
    ] = None,
    ages: Annotated[str | None, typer.Option(help="Default 40-109.")] = None,
    years: Annotated[
        str | None, typer.Option(help="As in 2025-2070; default all that ordinary lives reach.")
    ] = None,
    sex: Sexes = None,
    covariate: Covariates = None,
) -> None:
    """Write a fit's rates as a table for other systems, which table:FILE reads back."""
    from bayes_ltc.posterior.published import open_fit

    table = bl.export(
        open_fit(fit),
        output,
        values=values,
        decrements=decrements,
        quantiles=quantile,
        scenarios=scenarios,
        ages=ages,
        years=years,
        sexes=sex,
        covariates=mapping(covariate, "--covariate"),
        **basis.settings(),
    )
    _report(table, output, TableOptions("csv"))

"""Commands that prepare, describe and simulate data."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import DataArgument, DataOptions, FitArgument, ModelOptions
from bayes_ltc.cli.output import TableOptions, note

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


def prepare(
    data: DataArgument,
    output: Output,
    source: DataOptions,
    model: ModelOptions,
    table: TableOptions,
    counts: Annotated[
        bool, typer.Option("--counts", help="Write midpoint counts instead.")
    ] = False,
) -> None:
    """Turn a survey's own file into a long panel, and print what became of each record."""
    from bayes_ltc.datasets.examples import open_data
    from bayes_ltc.inference.multistate.resolve import as_counts
    from bayes_ltc.readers.panels import write_panel
    from bayes_ltc.tables.atomic import check_writable
    from bayes_ltc.tables.writing import write_table

    check_writable(output, inputs=[data])
    declared = model.build()
    found = open_data(source.source(data), declared)
    if counts:
        found = as_counts(declared, found)
        write_table(
            found.table.assign(synthetic=True) if found.info.synthetic else found.table, output
        )
    elif isinstance(found, bl.Panel):
        write_panel(found, output)
    else:
        raise bl.InputError(
            f"{data} is not a panel or a survey file, so there is nothing to prepare"
        )
    account = found.info.account_table()
    account.attrs["warnings"] = found.info.warnings
    table.show(account)
    note(str(output), "Saved")


def rates(
    data: DataArgument,
    source: DataOptions,
    model: ModelOptions,
    table: TableOptions,
    by: Annotated[
        list[str] | None, typer.Option(help="Group by this; default age and sex.")
    ] = None,
) -> None:
    """Crude transition rates; from a panel, by the midpoint method."""
    from bayes_ltc.datasets.examples import open_data
    from bayes_ltc.inference.multistate.resolve import as_counts

    declared = model.build()
    counts = as_counts(declared, open_data(source.source(data), declared))
    crude = bl.crude_rates(counts, by) if by else bl.crude_rates(counts)
    crude.attrs["warnings"] = counts.info.warnings
    table.show(crude.assign(warning=counts.info.flag) if counts.info.flag else crude)


def simulate(
    fit: FitArgument,
    output: Output,
    layout: Annotated[Literal["long", "rand"], typer.Option(help="The file's layout.")] = "long",
    people: Annotated[int, typer.Option(help="How many are recruited.")] = 37_000,
    ages: Annotated[str, typer.Option(help="Their ages at the first wave.")] = "50-95",
    start: Annotated[float | None, typer.Option(help="The first wave's year.")] = None,
    waves: Annotated[int, typer.Option(help="The number of interviews.")] = 9,
    spacing: Annotated[float, typer.Option(help="The years between waves.")] = 2.0,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    draw: Annotated[int, typer.Option(help="Which of the fit's draws is the truth.")] = 0,
) -> None:
    """Write a synthetic panel whose lives follow a fit."""
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.readers.panels import write_panel
    from bayes_ltc.readers.surveys.write_rand import write_rand
    from bayes_ltc.tables.atomic import check_writable

    check_writable(output, inputs=[fit])
    truth = open_fit(fit)
    panel = bl.simulate_panel(
        truth,
        people=people,
        ages=ages,
        start=start,
        waves=waves,
        spacing=spacing,
        seed=seed,
        draw=draw,
    )
    (write_rand if layout == "rand" else write_panel)(panel, output)
    if not truth.converged:
        note(truth.verdict, "Warning")
    note(f"{output}, a synthetic panel of {people:,} people", "Saved")

"""The command that writes the actuary's report."""

from pathlib import Path
from typing import Annotated

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import BasisOptions, FitArgument, LifeOptions, PolicyOptions, given
from bayes_ltc.cli.output import note
from bayes_ltc.tables.atomic import check_writable

Disability = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="For the report: what counts as disabled in the data."),
]


def report(
    fit: FitArgument,
    output: Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")],
    lives: LifeOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    disability: Disability = None,
    compare_with: Annotated[
        list[str] | None, typer.Option(metavar="FIT", help="Another fit to the same data; repeat.")
    ] = None,
    data: Annotated[
        str | None,
        typer.Option(help="The fit's panel, if it has moved; or data to test a published set on."),
    ] = None,
    workbook: Annotated[bool, typer.Option(help="Write the tables to an .xlsx beside it.")] = True,
) -> None:
    """Write a self-contained HTML report, and an Excel workbook of its tables."""
    from bayes_ltc.datasets.examples import open_data
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.reporting.report import workbook_path
    from bayes_ltc.spec.sources import DataSource

    opened, sheets = open_fit(fit), workbook_path(output, workbook)
    source = opened.record.data.source
    written = [output, *filter(None, [sheets])]
    check_writable(*written, inputs=opened.record.files)
    observed = None
    if data is not None:
        # A moved file still has the layout that it had when it was fitted.
        moved = source.replace(path=data) if source else DataSource(path=data)
        observed = open_data(moved, opened.model)
    bl.report(
        opened,
        output,
        # In the order of a report's usual lives, whose first is its headline.
        lives=lives.lives(opened, men_first=True) if given(lives) else None,
        policies=policy.policies(opened),
        title=title,
        disability=disability,
        compare_with=[open_fit(name) for name in compare_with or []],
        data=observed,
        workbook=workbook,
        **basis.settings(),
    )
    for target in written:
        note(str(target), "Saved")

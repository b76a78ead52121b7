"""The command that values the policies in force at a date."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import BasisOptions, FitArgument, LayoutOptions, PolicyOptions
from bayes_ltc.cli.output import ResultOptions, note
from bayes_ltc.cli.report import Disability

if TYPE_CHECKING:
    from bayes_ltc.pricing.in_force.result import Valuation


def _terms(policy: PolicyOptions) -> dict[str, Any]:
    terms = policy.terms()
    if len(products := terms.pop("product", [])) > 1:
        raise bl.InputError("this command takes one --product; for several, add a column product")
    return terms | {"product": products[0]} if products else terms


def _show(result: "Valuation", what: str, levels: list[float] | None, table: ResultOptions) -> None:
    if what == "risk":
        table.show(bl.risk_measures(result.risk, *filter(None, [levels])))
    elif what == "cash-flows":
        table.summarise(result.cash_flows)
    elif what == "stresses":
        from bayes_ltc.reporting.valuation.runs import stress_table

        table.show(stress_table(result))
    else:
        if result.groups is not None:
            table.summarise(result.groups)
        # A program that adds up the groups must not meet their total among them.
        if result.groups is None or table.format == "table":
            typer.echo("\nThe whole block:\n" * bool(result.by), nl=False)
            table.summarise(result.totals)


def value(
    fit: FitArgument,
    policies: Annotated[
        str, typer.Argument(help="An extract with one row a policy, or example:synthetic-in-force.")
    ],
    date: Annotated[str, typer.Option(help="The valuation date, as in 2026-01-01.")],
    layout: LayoutOptions,
    policy: PolicyOptions,
    basis: BasisOptions,
    table: ResultOptions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A table of each policy's values.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="An HTML report to write, with a workbook beside it.")
    ] = None,
    workbook: Annotated[bool, typer.Option(help="Write the report's tables to an .xlsx.")] = True,
    title: Annotated[str | None, typer.Option(help="The report's heading.")] = None,
    disability: Disability = None,
    by: Annotated[
        list[str] | None, typer.Option(help="Total by this column, status or issue_year; repeat.")
    ] = None,
    show: Annotated[
        Literal["totals", "cash-flows", "risk", "stresses"], typer.Option(help="What to print.")
    ] = "totals",
    level: Annotated[
        list[float] | None, typer.Option(help="For --show risk; default 0.95 and 0.995.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(help="A loss ratio, as in 0.6, to find the rate increase for.")
    ] = None,
    max_age: Annotated[int | None, typer.Option(help="The last age; default 110.")] = None,
    draws: Annotated[int | None, typer.Option(help="Use only this many of the draws.")] = None,
    exact: Annotated[
        bool | None,
        typer.Option(help="Project every policy in every draw; by default, only in a small block."),
    ] = None,
) -> None:
    """Reserves for the policies in force at a date. Policy options apply to the whole block."""
    from bayes_ltc.datasets.examples import PREFIX, example_table
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.tables.atomic import check_writable, write_or_rescue
    from bayes_ltc.tables.writing import check_suffix, write_table

    for idle, message in [
        (level and show != "risk", "--level needs --show risk"),
        (title and not report, "--title needs --report FILE.html"),
        (disability and not report, "--disability needs --report FILE.html"),
        (
            by and show in ("cash-flows", "risk") and not (output or report),
            f"--show {show} is for the whole block: leave out --by",
        ),
    ]:
        if idle:
            raise bl.InputError(message)
    pages: list[Path | None] = []
    if report:
        from bayes_ltc.reporting.report import workbook_path

        pages = [report, workbook_path(report, workbook)]
    if output:
        check_suffix(output)
    opened = open_fit(fit) if draws is None else open_fit(fit).thin(draws)
    check_writable(output, *pages, inputs=[*opened.record.files, policy.lapse_rate])
    own = example_table(policies)
    if own is None and policies.startswith(PREFIX):
        raise bl.InputError(f"{policies} is not an extract: try {PREFIX}synthetic-in-force")
    result = bl.value(
        opened,
        policies if own is None else own,
        date,
        by=by or (),
        terms=_terms(policy),
        layout=layout.settings(),
        interval=table.interval,
        max_age=max_age,
        target=target,
        exact=exact,
        **basis.settings(),
    )
    for message in result.in_force.info.notes:
        note(message)
    if result.approximation and not result.approximation.warnings():
        note(f"Model points scale the policies to the draws: {result.approximation}.")
    if by and show in ("cash-flows", "risk"):
        note(f"--show {show} is for the whole block; --by applies only to the files written.")
    if output:
        write_or_rescue(output, lambda path: write_table(result.policies, path))
        note(str(output), "Saved")
    _show(result, show, level, table)
    if report:
        bl.report(result, report, title=title, disability=disability, workbook=workbook)
        for page in filter(None, pages):
            note(str(page), "Saved")

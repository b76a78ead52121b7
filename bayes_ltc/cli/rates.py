"""Commands that write tables for use elsewhere: rates, and a book of premiums."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import (
    BasisOptions,
    FitArgument,
    PolicyOptions,
    ProjectionOptions,
    mapping,
)
from bayes_ltc.cli.output import TableOptions, note
from bayes_ltc.spec.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_EXAMPLES = {
    "--ages": "50-80, 50-80/5 or 55,65",
    "--limit-months": "24,60,lifetime",
    "--waiting-months": "3,6",
    "--waiting-days": "30,90",
}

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


def _across(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Across the book (a list, or repeat)")


@dataclass
class BookOptions(PolicyOptions):
    """The policy's options, of which the benefit period and the wait take several values."""

    limit_months: Annotated[list[str] | None, _across("Default 24,36,60,lifetime.")] = None  # type: ignore[assignment]
    waiting_months: Annotated[list[str] | None, _across("As in 3,6; default 3.")] = None  # type: ignore[assignment]
    waiting_days: Annotated[list[str] | None, _across("Instead, as in 30,90,180.")] = None  # type: ignore[assignment]


def _numbers(texts: list[str] | None, option: str) -> list[Any] | None:
    """Whole numbers between commas. Ages may be ranges, and a benefit period may be lifetime."""
    found: list[int | None] = []
    for text in (part.strip() for each in texts or [] for part in each.split(",")):
        span = re.fullmatch(r"(\d{1,3})-(\d{1,3})(?:/([1-9]\d*))?", text)
        if option == "--ages" and span and int(span[1]) <= int(span[2]):
            found += range(int(span[1]), int(span[2]) + 1, int(span[3] or 1))
        elif option == "--limit-months" and text.casefold() in ("lifetime", "unlimited", "none"):
            found.append(None)
        elif text.isdecimal():
            found.append(int(text))
        else:
            raise InputError(f"{option} takes a list such as {_EXAMPLES[option]}, not {text!r}")
    return found or None


def rate_book(
    fit: FitArgument,
    policy: BookOptions,
    basis: BasisOptions,
    table: TableOptions,
    output: Output = None,
    ages: Annotated[
        list[str] | None,
        typer.Option("--ages", "--age", help="Issue ages: 50-80 (default), 50-80/5 or 55,65."),
    ] = None,
    sex: Sexes = None,
    year: Annotated[int | None, typer.Option(help="Of issue; default the last observed.")] = None,
    max_age: Annotated[int | None, typer.Option(help="The last age; default 110.")] = None,
    covariate: Covariates = None,
    draws: Annotated[int | None, typer.Option(help="Use only this many of the draws.")] = None,
) -> None:
    """Premiums by issue age, across sexes, benefit periods and waits."""
    from bayes_ltc.posterior.published import open_fit

    opened = open_fit(fit) if draws is None else open_fit(fit).thin(draws)
    across: dict[str, Any] = {
        name: _numbers(getattr(policy, name), f"--{name.replace('_', '-')}")
        for name in ("limit_months", "waiting_months", "waiting_days")
    }
    book = bl.rate_book(
        opened,
        replace(policy, limit_months=None, waiting_months=None, waiting_days=None).policy(opened),
        output,
        ages=_numbers(ages, "--ages"),
        sexes=sex or None,
        year=year,
        max_age=max_age,
        covariates=mapping(covariate, "--covariate"),
        **across,
        **basis.settings(),
    )
    if output is None and table.format == "table":
        for line in "\n".join(book.pop("about")).splitlines():
            if not line.startswith(("note", "doubt")) and line:
                typer.echo(line.removeprefix("title: "))
        for name, premiums in book.select_dtypes(float).items():
            book[name] = [f"{each:>{max(len(str(name)), 12)},.2f}" for each in premiums]
    _report(book, output, table)

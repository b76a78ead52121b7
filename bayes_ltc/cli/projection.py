"""Commands that project lives."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import FitArgument, LayoutOptions, LifeOptions, ProjectionOptions
from bayes_ltc.cli.output import ResultOptions, TableOptions

Contrast = Annotated[
    bool, typer.Option("--contrast", help="With two lives, show the first minus the second.")
]


def show_for_lives(
    outcome: Callable[..., Any],
    fit: str,
    lives: LifeOptions,
    basis: ProjectionOptions,
    table: ResultOptions,
    contrast: bool = False,
) -> None:
    from bayes_ltc.posterior.published import open_fit

    opened = open_fit(fit)
    chosen = lives.lives(opened)
    if contrast and len(chosen) != 2:
        raise bl.InputError(
            f"--contrast needs exactly two lives, and these options give {len(chosen)}"
        )
    result = outcome(opened, chosen, **basis.settings())
    table.summarise(bl.contrast(result) if contrast else result)


def expectancy(
    fit: FitArgument,
    lives: LifeOptions,
    basis: ProjectionOptions,
    table: ResultOptions,
    contrast: Contrast = False,
) -> None:
    """Total, healthy and disability-free life expectancy, and years in each state."""
    show_for_lives(bl.expectancy, fit, lives, basis, table, contrast)


def onset(
    fit: FitArgument,
    lives: LifeOptions,
    basis: ProjectionOptions,
    table: ResultOptions,
    contrast: Contrast = False,
) -> None:
    """The lifetime chance of disability and illness, and the age at which each begins."""
    show_for_lives(bl.onset, fit, lives, basis, table, contrast)


def project(
    fit: FitArgument,
    lives: LifeOptions,
    basis: ProjectionOptions,
    table: ResultOptions,
    contrast: Contrast = False,
) -> None:
    """Rates, survival and prevalence at each future age."""
    show_for_lives(bl.project, fit, lives, basis, table, contrast)


def life_table(
    fit: FitArgument,
    lives: LifeOptions,
    basis: ProjectionOptions,
    table: ResultOptions,
    abridged: Annotated[bool, typer.Option("--abridged", help="Five-year ages.")] = False,
) -> None:
    """A life table, with expectancies at each age."""
    show_for_lives(
        lambda *a, **k: bl.life_table(*a, abridged=abridged, **k), fit, lives, basis, table
    )


def forecast(
    fit: FitArgument,
    year: Annotated[list[int], typer.Option(help="A year to show; repeat for more.")],
    basis: ProjectionOptions,
    output: ResultOptions,
    age: Annotated[list[int] | None, typer.Option(help="An age to show; default all.")] = None,
    surface: Annotated[
        Literal["mortality", "health"], typer.Option(help="What to forecast.")
    ] = "mortality",
) -> None:
    """Fitted and forecast death rates, or shares in bad health, of a Lee-Carter fit."""
    from bayes_ltc.posterior.published import open_fit

    output.summarise(
        bl.forecast_rates(open_fit(fit), year, age, surface=surface, **basis.settings())
    )


def sullivan(
    file: Annotated[str, typer.Argument(help="A life table with a prevalence column.")],
    layout: LayoutOptions,
    table: TableOptions,
) -> None:
    """Sullivan's healthy life expectancy from your own life table, without fitting."""
    table.show(bl.sullivan(file, **layout.settings()))

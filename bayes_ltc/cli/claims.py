"""The command that shows how long claims last."""

from pathlib import Path
from typing import Annotated

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import FitArgument, LifeOptions, ProjectionOptions
from bayes_ltc.cli.output import ResultOptions

_PICTURES = (".png", ".svg", ".pdf")


def continuance(
    fit: FitArgument,
    lives: LifeOptions,
    basis: ProjectionOptions,
    table: ResultOptions,
    months: Annotated[int, typer.Option(help="The last month to show.")] = 60,
    plot: Annotated[
        Path | None, typer.Option(help="Draw it, against any dated data: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """The mean length of a claim, how it ends, and the chance that it still runs by month."""
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.tables.atomic import atomic_path

    if plot and plot.suffix.casefold() not in _PICTURES:
        raise bl.InputError(f"a plot's name ends in {', '.join(_PICTURES)}, not {plot}")
    opened = open_fit(fit)
    result = bl.continuance(opened, lives.lives(opened), months=months, **basis.settings())
    table.summarise(result)
    if plot:
        from bayes_ltc.reporting.drawings import claims

        figure = claims.continuance(opened, result, None, months).figure()
        with atomic_path(plot) as temporary:
            figure.savefig(temporary, format=plot.suffix[1:].casefold(), dpi=150)

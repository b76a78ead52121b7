"""The ``bayes-ltc`` command. Commands import what they need when they run, so help is quick."""

import atexit
import functools
import gc
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import bayes_ltc
from bayes_ltc.cli import (
    claims,
    compare,
    crosscheck,
    data,
    demo,
    fit,
    loss_ratio,
    pricing,
    projection,
    rates,
    report,
    run,
    value,
)
from bayes_ltc.cli.options import with_option_groups
from bayes_ltc.cli.output import forget_notes, note
from bayes_ltc.spec.errors import InputError, ResultWarning
from bayes_ltc.tables.atomic import check_writable, protecting

_INPUTS = {
    *("data", "exposures", "health", "claims", "policies", "yield_curve", "hmd"),
    *("file", "model", "fit", "fits", "standard", "compare_with", "lapse_rate"),
}
"""The arguments and options, of any command, that can name a file or folder to read."""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bayes-ltc {bayes_ltc.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Life expectancy, years in care and premiums, with their uncertainty."""


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Warn of a repeated option that takes one value, of which the parser keeps the last."""
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(order).items():
            if times > 1 and not option.multiple:
                flags = "/".join([option.opts[0], *option.secondary_opts])
                last = f", {value}," if isinstance(value := values[option.name or ""], str) else ""
                typer.echo(
                    f"Warning: {flags} was given {times} times, but it takes one value and makes "
                    f"no grid. Only the last{last} is used: run the command once for each.",
                    err=True,
                )
        return super().parse_args(ctx, args)


def _inputs(arguments: dict[str, Any]) -> list[Any]:
    values = [arguments[name] for name in _INPUTS & arguments.keys()]
    return [each for value in values for each in (value if isinstance(value, list) else [value])]


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(_guarded(with_option_groups(command)))


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Warnings become lines on standard error, and bad input a message with exit status 2.

    No command can write over one of its inputs.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        forget_notes()
        with warnings.catch_warnings(), protecting(_inputs(arguments)):
            warnings.simplefilter("always", ResultWarning)
            warnings.showwarning = lambda message, *_, **__: note(str(message), "Warning")
            try:
                check_writable(arguments.get("output"), arguments.get("plot"))
                command(**arguments)
            except BrokenPipeError:
                raise
            except (InputError, OSError) as error:
                typer.echo(f"Error: {error}", err=True)
                raise typer.Exit(2) from None

    return run


_register("Start here", demo.demo)
_register("Data", data.prepare, data.rates, data.simulate)
_register("Fit", fit.fit, fit.summary, fit.share)
_register("Judge", compare.check, compare.compare, crosscheck.crosscheck)
_register("Project", projection.expectancy, projection.onset, claims.continuance)
_register("Project", projection.project, projection.life_table)
_register("Project", projection.forecast, projection.sullivan)
_register("Price", pricing.price, pricing.cash_flows, pricing.reserves)
_register("Price", pricing.histories, pricing.variance, pricing.portfolio)
_register("Price", loss_ratio.loss_ratio, value.value)
_register("Tables", rates.export, rates.rate_book)
_register("Report", report.report)
_register("Analysis files", run.run, run.study)


def main() -> None:
    # Imports make a million lasting objects; sweeping them for cycles costs a second or two.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    encoding = "utf-8" if sys.platform == "win32" and not os.getenv("PYTHONIOENCODING") else None
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show a user's state name should not lose the result over it.
        # Windows would write redirected output in a code page, unlike the files that we write.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    app()

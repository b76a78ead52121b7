"""The ``bayes-ltc`` command. Commands import what they need when they run, so help is quick."""

import atexit
import functools
import gc
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

import bayes_ltc
from bayes_ltc.cli import compare, crosscheck, data, demo, fit, pricing, projection, report, run
from bayes_ltc.cli.options import with_option_groups
from bayes_ltc.cli.output import forget_notes, note
from bayes_ltc.spec.errors import InputError, ResultWarning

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


def _register(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(rich_help_panel=panel)(_guarded(with_option_groups(command)))


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Warnings become lines on standard error, and bad input a message with exit status 2."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        forget_notes()
        with warnings.catch_warnings():
            warnings.simplefilter("always", ResultWarning)
            warnings.showwarning = lambda message, *_, **__: note(str(message), "Warning")
            try:
                command(**arguments)
            except BrokenPipeError:
                raise
            except (InputError, OSError) as error:
                typer.echo(f"Error: {error}", err=True)
                raise typer.Exit(2) from None

    return run


_register("Start here", demo.demo)
_register("Data", data.prepare, data.rates, data.simulate)
_register("Fit", fit.fit, fit.summary)
_register("Judge", compare.check, compare.compare, crosscheck.crosscheck)
_register("Project", projection.expectancy, projection.onset, projection.project)
_register("Project", projection.life_table, projection.forecast, projection.sullivan)
_register("Price", pricing.price, pricing.cash_flows, pricing.reserves)
_register("Price", pricing.histories, pricing.variance, pricing.portfolio)
_register("Report", report.report)
_register("Analysis files", run.run, run.study)


def main() -> None:
    # Imports make a million lasting objects; sweeping them for cycles costs a second or two.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show a user's state name should not lose the result over it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app()

"""Commands that judge fits: against each other, against data, and against their priors."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bayes_ltc.cli.options import DataOptions, FitArgument, SamplerOptions, given
from bayes_ltc.cli.output import TableOptions, note
from bayes_ltc.spec.errors import InputError

if TYPE_CHECKING:
    from bayes_ltc.datasets.examples import Data
    from bayes_ltc.posterior.fit import Fit


def _data(path: str | None, source: DataOptions, fit: "Fit") -> "Data | None":
    from bayes_ltc.datasets.examples import open_data

    if path is not None:
        return open_data(source.source(path), fit.model)
    if idle := given(source):
        raise InputError(f"--{next(iter(idle)).replace('_', '-')} needs the data to apply to")
    return None


def _note_markov(fit: "Fit", data: "Data | None") -> None:
    """A panel's Markov verdict goes with the notes, so that the output stays one table."""
    from bayes_ltc.comparison.evidence import MissingData
    from bayes_ltc.comparison.markov import markov_check, obstacle

    if obstacle(fit, data):
        return
    try:
        table = markov_check(fit, data)
    except MissingData as error:
        note(f"The Markov check was not run: {error}.")
        return
    if table["fails"].any():
        note(f"{table.attrs['verdict']} --show markov gives every test.", "Warning")
    else:
        note(table.attrs["verdict"])


def compare(
    fits: Annotated[
        list[str], typer.Argument(metavar="FIT FIT ...", help="Fit files, all to the same data.")
    ],
    source: DataOptions,
    sampler: SamplerOptions,
    table: TableOptions,
    data: Annotated[
        str | None,
        typer.Option("--data", metavar="DATA", help="The data, if they have moved since the fits."),
    ] = None,
    holdout: Annotated[
        int | None,
        typer.Option(metavar="N", help="Refit without the last N periods, and score forecasts."),
    ] = None,
) -> None:
    """Rank fits by how well they predict data left out, with weights for stacking."""
    import bayes_ltc as bl
    from bayes_ltc.comparison.forecasts import refit_and_score
    from bayes_ltc.posterior.published import open_fit

    if len(set(fits)) < max(len(fits), 2):
        raise InputError("give two or more different fits")
    if holdout is None and (idle := given(sampler)):
        raise InputError(f"--{next(iter(idle)).replace('_', '-')} applies only with --holdout")
    opened = {name: open_fit(name) for name in fits}
    observed = _data(data, source, opened[fits[0]])
    if holdout is None:
        table.show(bl.compare(opened, observed))
    else:
        table.show(refit_and_score(opened, observed, holdout, **given(sampler)))


def check(
    fit: FitArgument,
    source: DataOptions,
    table: TableOptions,
    data: Annotated[
        str | None,
        typer.Argument(metavar="[DATA]", help="Any experience; by default the data of the fit."),
    ] = None,
    show: Annotated[
        Literal["actual-vs-expected", "predictive", "markov", "prior-sensitivity"],
        typer.Option(help="Which check to make."),
    ] = "actual-vs-expected",
    by: Annotated[
        list[str] | None,
        typer.Option(
            help="age (default), sex, period, duration, policy_year, cohort (Lee-Carter), "
            "a column, or none."
        ),
    ] = None,
    interval: Annotated[
        float | None, typer.Option(help="The probability between lower and upper; default 0.95.")
    ] = None,
) -> None:
    """Show actual against expected, predictive checks, or how much the priors matter.

    For a panel, the Markov check says whether earlier records predict the next.
    """
    import bayes_ltc as bl
    from bayes_ltc.posterior.published import open_fit

    if show != "actual-vs-expected" and (by or interval is not None):
        raise InputError("--by and --interval apply only to actual-vs-expected")
    opened = open_fit(fit)
    observed = _data(data, source, opened)
    if show == "predictive":
        table.show(bl.predictive_check(opened, observed))
    elif show == "markov":
        table.show(bl.markov_check(opened, observed))
    elif show == "prior-sensitivity":
        table.show(bl.prior_sensitivity(opened, observed))
    else:
        groups = [] if by == ["none"] else by or ["age"]
        level = 0.95 if interval is None else interval
        table.show(bl.actual_vs_expected(opened, observed, groups, interval=level))
        _note_markov(opened, observed)

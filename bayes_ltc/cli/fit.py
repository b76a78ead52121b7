"""Commands that make and describe fits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_ltc.cli.options import (
    DataArgument,
    DataOptions,
    FitArgument,
    ModelOptions,
    SamplerOptions,
    given,
)
from bayes_ltc.cli.output import ResultOptions, note

if TYPE_CHECKING:
    from bayes_ltc.data.info import DataInfo


def tell_account(info: "DataInfo") -> None:
    for tally in info.account:
        reason = f": {tally.reason}" if tally.reason else ""
        note(f"{tally.number:,} {tally.unit} {tally.outcome}{reason}", "Data")


def fit(
    data: DataArgument,
    output: Annotated[Path, typer.Option("--output", "-o", help="The fit file to write.")],
    source: DataOptions,
    model: ModelOptions,
    sampler: SamplerOptions,
    table: ResultOptions,
    standard: Annotated[
        str | None,
        typer.Option(metavar="FIT", help="Credibility: take the model and centre its priors here."),
    ] = None,
    width: Annotated[float, typer.Option(help="Credibility: the prior SD of a log rate.")] = 0.2,
) -> None:
    """Fit a model to data, save the posterior, and print its summary."""
    import bayes_ltc as bl
    from bayes_ltc.datasets.examples import open_data
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.posterior.summary import check_interval
    from bayes_ltc.tables.atomic import check_writable

    origin = source.source(data)
    check_writable(output, inputs=[origin.path, origin.exposures, origin.health])
    check_interval(table.interval)
    settings = bl.Sampler(**given(sampler))
    if standard is None:
        declared = model.build()
    elif model.model is None:
        declared = bl.credibility(open_fit(standard), width, **model.changes())
    else:
        raise bl.InputError("--standard brings its own model, so leave out --model")
    observed = open_data(origin, declared)
    result = bl.fit(declared, observed, **settings.to_dict())
    result.save(output)
    tell_account(result.record.data)
    table.show(result.summary(table.interval))
    note(str(output), "Saved")


def summary(
    fit: FitArgument,
    table: ResultOptions,
    priors: Annotated[bool, typer.Option("--priors", help="List the priors instead.")] = False,
) -> None:
    """Print each parameter on the papers' scale, and whether the fit has converged."""
    import pandas as pd

    from bayes_ltc.posterior.published import open_fit

    opened = open_fit(fit)
    if priors:
        table.show(pd.DataFrame(opened.model.prior_table().items(), columns=["parameter", "prior"]))
    else:
        table.show(opened.summary(table.interval))

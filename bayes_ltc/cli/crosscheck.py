"""The command that sets the papers' methods and results beside ours."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_ltc.cli.options import DataOptions, ModelOptions, SamplerOptions, given
from bayes_ltc.cli.output import TableOptions, note
from bayes_ltc.spec.errors import InputError, listing

if TYPE_CHECKING:
    from bayes_ltc.crosscheck.agreement import Agreement


def _refuse(options: dict[str, object], reason: str) -> None:
    if names := [f"--{k.replace('_', '-')}" for k, value in options.items() if value is not None]:
        raise InputError(f"{listing(names)} {reason}")


def _published(hmd: Path | None, only: str | None, table: TableOptions) -> bool:
    from bayes_ltc.crosscheck.papers.published_results import check_published

    found = check_published(hmd, only)
    # Reasons are long, so a table for the eye has them last.
    table.show(
        found[[*found.columns.drop("reason"), "reason"]] if table.format == "table" else found
    )
    tally = [(found["verdict"] == each).sum() for each in ("pass", "miss", "not checkable")]
    note("{} figures pass, {} miss, and {} items are not checkable.".format(*tally), "Verdict")
    return not tally[1]


def _agreement(
    data: str | None,
    fit: str | None,
    source: DataOptions,
    model: ModelOptions,
    sampler: SamplerOptions,
) -> "Agreement":
    import bayes_ltc as bl
    from bayes_ltc.crosscheck.agreement import cross_check
    from bayes_ltc.datasets.examples import open_data
    from bayes_ltc.posterior.published import open_fit

    saved = None if fit is None else open_fit(fit)
    declared, settings = saved.model if saved else model.build(), bl.Sampler(**given(sampler))
    observed = None if data is None else open_data(source.source(data), declared)
    if saved is None:
        assert observed is not None
        saved = bl.fit(declared, observed, **settings.to_dict())
    for message in saved.warnings:
        note(message)
    return cross_check(saved, observed)


def crosscheck(
    source: DataOptions,
    model: ModelOptions,
    sampler: SamplerOptions,
    table: TableOptions,
    data: Annotated[
        str | None, typer.Argument(metavar="[DATA]", help="A file, or example:NAME.")
    ] = None,
    fit: Annotated[
        str | None, typer.Option(metavar="FILE", help="Check this saved fit instead of sampling.")
    ] = None,
    hmd: Annotated[
        Path | None, typer.Option(help="Without data: a folder of the HMD's US 1x1 files.")
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar="SET", help="Without data: one published set.")
    ] = None,
) -> None:
    """Compare a posterior with maximum likelihood; or, without data, recompute the papers' results.

    Exits with status 1 on a disagreement or a miss.
    """
    if data is None:
        _refuse(given(source), "cannot apply without DATA")
    if data is None and fit is None:
        _refuse(given(model) | given(sampler), "cannot apply without DATA")
        passed = _published(hmd, only, table)
    else:
        _refuse({"hmd": hmd, "only": only}, "cannot apply with DATA or --fit")
        if fit is not None:
            _refuse(given(model) | given(sampler), "cannot apply to a saved fit")
        found = _agreement(data, fit, source, model, sampler)
        table.show(found.table)
        for message in found.notes:
            note(message)
        note(found.verdict, "Verdict")
        passed = found.agrees
    if not passed:
        raise typer.Exit(1)

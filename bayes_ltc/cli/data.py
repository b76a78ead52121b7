"""Commands that prepare, describe and simulate data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import bayes_ltc as bl
from bayes_ltc.cli.options import DataArgument, DataOptions, FitArgument, ModelOptions
from bayes_ltc.cli.output import TableOptions, note

if TYPE_CHECKING:
    from bayes_ltc.spec.models import Model

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


def _insurer(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="An insurer's files", show_default=False)


def _counts(model: "Model", data: object, by: list[str]) -> "bl.Counts":
    from bayes_ltc.data.episode_counts import episode_counts
    from bayes_ltc.data.variables import for_counting
    from bayes_ltc.inference.multistate.resolve import as_counts

    if isinstance(model, bl.MultiState) and isinstance(data, bl.Panel | bl.Counts):
        model = for_counting(model, data.table)
    if not isinstance(data, bl.Episodes) or not isinstance(model, bl.MultiState):
        return as_counts(model, data)
    # Crude rates need no age or sex, and show the model's own bands if it has any.
    model = model.replace(terms=model.terms or ())
    return episode_counts(data, model, by=by, edges=model.duration_months or None)


def _experience(census: str, claims: str, source: DataOptions, **study: Any) -> "bl.Episodes":
    from bayes_ltc.data.select import select
    from bayes_ltc.datasets.examples import example_table
    from bayes_ltc.spec.errors import listing
    from bayes_ltc.spec.sources import Layout

    if study["start"] is None or study["end"] is None:
        raise bl.InputError("give --start DATE and --end DATE, between which both files are whole")
    settings = source.settings()
    part = {name: settings.pop(name, None) for name in ("years", "ages", "sex")}
    if idle := settings.keys() - Layout.model_fields.keys():
        raise bl.InputError(f"{listing(sorted(idle))} cannot be used with --claims")
    files = [path if (own := example_table(path)) is None else own for path in (census, claims)]
    return select(bl.read_experience(files[0], files[1], **study, **settings), **part)


def _write_counts(counts: "bl.Counts", output: Path) -> None:
    from bayes_ltc.tables.writing import write_table

    marks = {name: getattr(counts.info, name) for name in ("qualifying_months", "synthetic")}
    write_table(counts.table.assign(**{name: mark for name, mark in marks.items() if mark}), output)


def prepare(
    data: DataArgument,
    output: Output,
    source: DataOptions,
    model: ModelOptions,
    table: TableOptions,
    counts: Annotated[
        bool, typer.Option("--counts", help="Write counts instead; a panel's by midpoints.")
    ] = False,
    claims: Annotated[str | None, _insurer("The claims listing; DATA is then the census.")] = None,
    start: Annotated[str | None, _insurer("The first date of the study.")] = None,
    end: Annotated[str | None, _insurer("The last date of the study.")] = None,
    waiting_months: Annotated[
        int | None, _insurer("Only claims that outlasted this wait are listed.")
    ] = None,
) -> None:
    """Make a panel or episodes of a survey's or an insurer's files, and account for each record."""
    from bayes_ltc.datasets.examples import example_table, open_data
    from bayes_ltc.readers.panels import write_panel
    from bayes_ltc.readers.stays.write_episodes import write_episodes
    from bayes_ltc.tables.atomic import check_writable
    from bayes_ltc.tables.writing import write_table

    check_writable(output, inputs=[each for each in (data, claims, model.model) if each])
    declared = model.build()
    study = {"start": start, "end": end, "waiting_months": waiting_months}
    if claims is None and any(value is not None for value in study.values()):
        raise bl.InputError("--start, --end and --waiting-months need --claims CLAIMS")
    if claims is None and (own := example_table(data)) is not None:
        write_table(own, output)
        return note(f"{output}, which is synthetic", "Saved")
    found = (
        _experience(data, claims, source, **study)
        if claims
        else open_data(source.source(data), declared)
    )
    if counts:
        found = _counts(declared, found, [])
        _write_counts(found, output)
    elif isinstance(found, bl.Panel):
        write_panel(found, output)
    elif isinstance(found, bl.Episodes):
        write_episodes(found, output)
    else:
        raise bl.InputError(
            f"{data} is not a panel or a survey file, nor episodes, so there is nothing to prepare"
        )
    account = found.info.account_table()
    account.attrs["warnings"] = found.info.warnings
    table.show(account)
    return note(str(output), "Saved")


def rates(
    data: DataArgument,
    source: DataOptions,
    model: ModelOptions,
    table: TableOptions,
    by: Annotated[
        list[str] | None,
        typer.Option(help="Group by this, such as duration_months; default age and sex."),
    ] = None,
) -> None:
    """Crude transition rates; from a panel, by the midpoint method."""
    from bayes_ltc.datasets.examples import open_data

    declared, by = model.build(), by or ["age", "sex"]
    counts = _counts(declared, open_data(source.source(data), declared), by)
    crude = bl.crude_rates(counts, by)
    crude.attrs["warnings"] = counts.info.warnings
    table.show(crude.assign(warning=counts.info.flag) if counts.info.flag else crude)


def simulate(
    fit: FitArgument,
    output: Output,
    layout: Annotated[Literal["long", "rand"], typer.Option(help="The file's layout.")] = "long",
    people: Annotated[int, typer.Option(help="How many are recruited.")] = 37_000,
    ages: Annotated[str, typer.Option(help="Their ages at the first wave.")] = "50-95",
    start: Annotated[float | None, typer.Option(help="The first wave's year.")] = None,
    waves: Annotated[int, typer.Option(help="The number of interviews.")] = 9,
    spacing: Annotated[float, typer.Option(help="The years between waves.")] = 2.0,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    draw: Annotated[int, typer.Option(help="Which of the fit's draws is the truth.")] = 0,
) -> None:
    """Write a synthetic panel whose lives follow a fit."""
    from bayes_ltc.posterior.published import open_fit
    from bayes_ltc.readers.panels import write_panel
    from bayes_ltc.readers.surveys.write_rand import write_rand
    from bayes_ltc.tables.atomic import check_writable

    check_writable(output, inputs=[fit])
    truth = open_fit(fit)
    panel = bl.simulate_panel(
        truth,
        people=people,
        ages=ages,
        start=start,
        waves=waves,
        spacing=spacing,
        seed=seed,
        draw=draw,
    )
    (write_rand if layout == "rand" else write_panel)(panel, output)
    if not truth.converged:
        note(truth.verdict, "Warning")
    note(f"{output}, a synthetic panel of {people:,} people", "Saved")

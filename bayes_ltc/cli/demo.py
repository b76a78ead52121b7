"""The first thing to run."""

from pathlib import Path
from typing import Annotated

import typer

import bayes_ltc as bl
from bayes_ltc.cli.output import as_text, note
from bayes_ltc.tables.atomic import check_writable, write_or_rescue


def demo(
    out: Annotated[Path, typer.Option(help="The folder for the fits and reports.")] = Path(
        "bayes-ltc-demo"
    ),
) -> None:
    """Fit real and synthetic examples, print expectancies and premiums, and write reports."""
    import xarray as xr

    from bayes_ltc.projection.expectancy import HEADLINE
    from bayes_ltc.reporting.labels import without_repeats

    out.mkdir(parents=True, exist_ok=True)
    cases = {
        "hrs-1998-2010": ("Real HRS counts", bl.three_state(terms=["age", "age^2", "female"])),
        "synthetic-five-state": ("SYNTHETIC counts of 37,000 people", bl.five_state("frailty")),
    }
    check_writable(*(out / f"{name}.{kind}" for name in cases for kind in ("nc", "html", "xlsx")))
    note("The first run compiles the models, which takes a minute or two.")
    lives = [bl.Life(age=65, sex="male"), bl.Life(age=65, sex="female")]
    for name, (title, model) in cases.items():
        fit = bl.fit(model, bl.example(name), seed=1)
        write_or_rescue(out / f"{name}.nc", fit.save)
        results = [bl.expectancy(fit, lives)[list(HEADLINE)], bl.price(fit, lives)]
        table = without_repeats(bl.summarise(xr.merge(results, compat="no_conflicts")))
        typer.echo(f"\n{title}: {model.title} model\n{fit.verdict}")
        typer.echo("Healthy at 65. Years, and single premiums at 3%, with 95% intervals.\n")
        typer.echo(as_text(table[["quantity", "sex", "mean", "lower", "upper"]]))
        for message in fit.warnings:
            note(message)
        bl.report(fit, out / f"{name}.html", lives=lives, title=title)
        note(str(out / f"{name}.html"), "Report")

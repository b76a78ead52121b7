"""Results on standard output; notes and warnings on standard error."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_said: dict[str, str] = {}
_PIECE = 100_000
"""Rows printed at a time, since as text they take many times the memory."""


def note(message: str, kind: str = "Note") -> None:
    """Say something on standard error, once a command."""
    if message not in _said:
        _said[message] = kind
        typer.echo(f"{kind}: {message}", err=True)


def forget_warnings() -> list[str]:
    """The warnings given so far, which can then be given again."""
    given = [message for message, kind in _said.items() if kind == "Warning"]
    for message in given:
        del _said[message]
    return given


def forget_notes() -> None:
    _said.clear()


def _cell(value: Any, column: str) -> str:
    if not isinstance(value, float):
        return "" if value is None or str(value) == "<NA>" else str(value)
    if value != value:
        return ""
    if column in ("age", "year", "attained_age", "max_age"):
        return f"{value:g}"
    if abs(value) >= 1000 or (column == "policies" and value.is_integer()):
        return f"{value:,.0f}"
    if column == "r_hat":
        return f"{value:.3f}"
    return "0" if abs(value) < 1e-9 else f"{value:#.4g}".rstrip(".")


def as_text(table: "pd.DataFrame") -> str:
    """Aligned columns that are never wrapped or cut, whatever the terminal's width."""
    columns = []
    for name, values in table.items():
        cells = [str(name), *(_cell(value, str(name)) for value in values.tolist())]
        pad = str.rjust if values.dtype.kind in "fiu" else str.ljust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def said_once(table: "pd.DataFrame") -> "pd.DataFrame":
    """Without an expectancy that repeats another. Files and programs still get them all."""
    from bayes_ltc.reporting.labels import in_words, without_repeats

    shown = without_repeats(table)
    if len(shown) < len(table):
        left = in_words(
            list(table["quantity"][~table["quantity"].isin(shown["quantity"])].unique())
        )
        note(f"Not shown, since the figures repeat those of another expectancy: {left}.")
    return shown


@dataclass
class TableOptions:
    format: Annotated[Literal["table", "csv", "json"], typer.Option(help="How to print.")] = "table"

    def show(self, table: "pd.DataFrame") -> None:
        """Print a table, and its warnings and verdict as notes."""
        from bayes_ltc.tables.writing import csv_text

        for message in [
            *table.attrs.get("warnings", []),
            *filter(None, [table.attrs.get("verdict")]),
        ]:
            note(message)
        if self.format == "table":
            table = said_once(table)
        pieces = [table.iloc[at : at + _PIECE] for at in range(0, max(len(table), 1), _PIECE)]
        if self.format == "csv":
            for place, piece in enumerate(pieces):
                typer.echo(csv_text(piece, header=not place), nl=False)
        elif self.format == "json":
            for place, piece in enumerate(pieces):
                records = piece.to_json(orient="records", indent=1, double_precision=15)
                typer.echo(("," if place else "[") + records[1:-1].rstrip(), nl=False)
            typer.echo("\n]")
        else:
            for piece in pieces:
                typer.echo(as_text(piece))
            if interval := table.attrs.get("interval"):
                typer.echo(f"lower and upper bound the central {100 * interval:g}% interval.")


@dataclass
class ResultOptions(TableOptions):
    interval: Annotated[float, typer.Option(help="The probability between lower and upper.")] = 0.95

    def summarise(self, result: "xr.Dataset") -> None:
        """Print the statistics of a result over its draws."""
        from bayes_ltc.posterior.summary import summarise

        self.show(summarise(result, self.interval))

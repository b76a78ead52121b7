"""Sections to one self-contained HTML file, and their tables to a workbook."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bayes_ltc import __version__
from bayes_ltc.reporting.blocks import Bullets, Code, Drawn, Heading, Picture, Section, Table
from bayes_ltc.reporting.numbers import cell_text
from bayes_ltc.reporting.style import STYLE, Drawing
from bayes_ltc.reporting.workbook import workbook_bytes
from bayes_ltc.tables.atomic import atomic_path

__all__ = ["Bullets", "Code", "Heading", "Picture", "Section", "Table", "write_page"]

MISSING_GLYPH = "Glyph .* missing from"
# Text stays text, so that the browser's fonts cover any script; the salt makes files repeatable.
_SVG: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes_ltc",
    "savefig.bbox": "standard",
}


def _image(figure: Figure) -> dict[str, Any]:
    """The figure as the source of an ``img``, in which no script can run."""
    stream = io.BytesIO()
    with mpl.rc_context(STYLE | _SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    width, height = (round(96 * inches) for inches in figure.get_size_inches())
    return {
        "source": "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode(),
        "title": "; ".join(filter(None, (axes.get_title("left") for axes in figure.axes))),
        "width": width,
        "height": height,
    }


def _drawn(picture: Picture) -> Drawn:
    drawing, place = picture.figure, (picture.caption, picture.half)
    if not isinstance(drawing, Drawing):
        return Drawn([_image(drawing)], 1, None, *place)
    key = _image(drawing.key_tile()) if drawing.key else None
    return Drawn([_image(tile) for tile in drawing.tiles()], drawing.columns, key, *place)


def with_images(section: Section) -> Section:
    """The section with its pictures drawn, which is the slow part of making a page."""
    blocks = [_drawn(each) if isinstance(each, Picture) else each for each in section.blocks]
    return Section(section.title, blocks)


def _cells(table: Table) -> dict[str, Any]:
    shown, labels = table.shown, table.labels
    if labels is None:
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in shown.dtypes]
        labels = [*numeric, True].index(True)
    names = [str(name) for name in shown.columns]
    rows = [
        [cell_text(value, name) for name, value in zip(names, row, strict=True)]
        for row in shown.itertuples(index=False)
    ]
    return {"names": names, "rows": rows, "labels": labels}


def _render(title: str, sections: Sequence[Section], subtitle: str, flags: Sequence[str]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    folder = files(__package__)
    return environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        title=title,
        subtitle=subtitle,
        flags=flags,
        # Only letters, because HTML escaping does not make text safe inside a style sheet.
        running_head="; ".join(re.sub("[^A-Za-z ]", "", flag.split(".")[0]) for flag in flags),
        sections=[with_images(section) for section in sections],
        version=__version__,
        css=folder.joinpath("page.css").read_text("utf-8"),
        kind=lambda block: type(block).__name__,
        cells=_cells,
    )


def write_page(
    title: str,
    sections: Sequence[Section],
    path: str | Path,
    *,
    subtitle: str = "",
    flags: Sequence[str] = (),
    workbook: str | Path | None = None,
) -> None:
    """Write a page, and its workbook if asked. Neither is touched unless both can be made.

    Parameters
    ----------
    sections
        The first is the answer, and comes before the contents.
    flags
        Warnings for a banner at the top of the page and of every sheet. Their first sentences
        head each printed page.
    workbook
        An Excel file for the page's tables.
    """
    contents = {Path(path): _render(title, sections, subtitle, flags).encode()}
    if workbook is not None:
        contents[Path(workbook)] = workbook_bytes(title, sections, subtitle, flags)
    with ExitStack() as stack:
        for target, content in contents.items():
            stack.enter_context(atomic_path(target)).write_bytes(content)

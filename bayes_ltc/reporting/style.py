"""The look of every figure. It is applied while drawing, and never to the user's rcParams."""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which stays distinct under colour blindness."""

DASHES = ("-", "--", "-.", ":")
"""Series differ in line as well as in colour, for printing in grey."""

INK, GREY, ALERT = "#1c2530", "#5b6672", "#a3280f"

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": False,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.labelsize": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e4e8ec",
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


class Chart(Figure):
    """A figure that pyplot does not track, and that still shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=100)
        return stream.getvalue()


@contextmanager
def chart(
    width: float, height: float, flag: str = "", layout: Any = "constrained"
) -> Iterator[Figure]:
    """A figure of this size in inches, to draw on within the block, stamped with ``flag``."""
    with mpl.rc_context(STYLE):
        figure = Chart(figsize=(width, height), layout=layout)
        yield figure
        if flag:
            size = min(7.5, 95 * width / len(flag))
            figure.suptitle(flag.upper(), x=0.99, ha="right", color=ALERT, size=size, weight="bold")
        for text in figure.findobj(Text):
            text.set_text(_CONTROL.sub(" ", text.get_text()))


def _set_margins(figure: Figure, axes: Axes, *, stamped: bool) -> None:
    """Margins from the labels' lengths: a layout engine would double the time of a report."""
    width, height = figure.get_size_inches()
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    left = 0.25 + 0.15 * bool(axes.get_ylabel()) + 0.07 * max(map(len, ticks), default=0)
    bottom = 0.3 + 0.2 * bool(axes.get_xlabel())
    top = 0.3 + 0.16 * axes.get_title("left").count("\n") + 0.14 * stamped
    figure.subplots_adjust(left / width, bottom / height, 1 - 0.25 / width, 1 - top / height)


@dataclass(frozen=True)
class Drawing:
    """Panels with one key: a single figure for a notebook, or tiles that reflow on a page."""

    panels: Sequence[Callable[[Axes], None]]
    key: Sequence[Artist] = ()
    flag: str = ""
    height: float = 2.6

    @property
    def columns(self) -> int:
        return 3 if len(self.panels) > 4 or len(self.panels) == 3 else min(len(self.panels), 2)

    @property
    def _width(self) -> float:
        return 3.2 if self.columns == 3 else 4.0

    def figure(self) -> Figure:
        columns, rows = self.columns, math.ceil(len(self.panels) / self.columns)
        width = max(self._width * columns, 6.0)
        height = (self.height + 0.6 * (columns == 1)) * rows + 0.5
        with chart(width, height, self.flag) as figure:
            for place, draw in enumerate(self.panels, 1):
                draw(figure.add_subplot(rows, columns, place))
            if self.key:
                figure.legend(handles=self.key, loc="outside lower center", ncols=columns + 2)
        return figure

    def tiles(self) -> list[Figure]:
        found = []
        for draw in self.panels:
            with chart(self._width, self.height, self.flag, "none") as figure:
                draw(axes := figure.add_subplot())
                _set_margins(figure, axes, stamped=bool(self.flag))
            found.append(figure)
        return found

    def key_tile(self) -> Figure:
        longest = sorted(len(str(each.get_label())) for each in self.key)[-3:]
        columns = 3 if sum(longest) <= 38 else 2 if sum(longest[-2:]) <= 50 else 1
        with chart(4.0, 0.2 * math.ceil(len(self.key) / columns) + 0.1, layout="none") as figure:
            figure.legend(handles=self.key, loc="center", ncols=columns, fontsize=8)
        return figure


def series(number: int) -> dict[str, Any]:
    """The colour and dash of the series with this number."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def line_key(label: str, number: int) -> Artist:
    return Line2D([], [], label=label, linewidth=1.6, **series(number))


def band_key(label: str = "95% interval", alpha: float = 0.2, colour: str = GREY) -> Artist:
    return Patch(label=label, color=colour, alpha=alpha, linewidth=0)


def point_key(label: str, marker: str = "o", line: str = "") -> Artist:
    # A key states its width, because another thread's `chart` may be changing the default.
    look: dict[str, Any] = {"marker": marker, "markersize": 4, "linestyle": line, "linewidth": 1.6}
    return Line2D([], [], label=label, color=GREY, **look)


def band(
    axes: Axes,
    x: Any,
    draws: np.ndarray,
    number: int = 0,
    *,
    fan: bool = False,
    interval: float = 0.95,
) -> None:
    """The mean of ``draws``, which is (draw, x), in its band, and its 50% band too for a fan."""
    look = series(number)
    for tail in [(1 - interval) / 2, *[0.25] * fan]:
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        axes.fill_between(x, lower, upper, color=look["color"], alpha=0.18, linewidth=0)
    axes.plot(x, draws.mean(axis=0), marker="_" if len(x) == 1 else "", markersize=16, **look)


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 10) + 0:,.10g}"))


def percentages(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))


def whole_numbers(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def log_scale(axes: Axes) -> None:
    """A log y axis labelled with plain decimals. Call it after drawing."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    decades = math.log10(high / low)
    powers = LogLocator(subs=(1,) if decades > 2.2 else (1, 2, 5), numticks=9)
    axes.yaxis.set_major_locator(powers if decades > 1 else MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.minorticks_off()

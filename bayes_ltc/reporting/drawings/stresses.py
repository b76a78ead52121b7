"""The drawing of a headline figure: its interval, and how far each stress takes it."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_ltc.reporting import style
from bayes_ltc.reporting.numbers import amount, percent
from bayes_ltc.reporting.style import Drawing


def against_stresses(
    title: str, base: Mapping[Any, Any], stressed: Mapping[str, float], flag: str
) -> Drawing:
    """``base`` is a row of a summary. Each stress is a line from its mean, the highest on top."""
    mean, names = base["mean"], sorted(stressed, key=stressed.__getitem__)
    ends = [stressed[name] for name in names]

    def panel(axes: Axes) -> None:
        axes.axvspan(base["lower"], base["upper"], color=style.COLOURS[0], alpha=0.18, linewidth=0)
        axes.axvline(mean, color=style.COLOURS[0], linewidth=1.2)
        axes.hlines(range(len(ends)), mean, ends, color=style.COLOURS[1])
        axes.plot(ends, range(len(ends)), "o", color=style.COLOURS[1], markersize=5)
        for row, end in enumerate(ends):
            rises, share = end >= mean, end / mean - 1 if mean > 0 else None
            axes.annotate(
                amount(end, figures=3) if share is None else percent(share, 1, signed=True),
                (end, row),
                (6 if rises else -6, 0),
                textcoords="offset points",
                ha="left" if rises else "right",
                va="center",
                size=8,
            )
        low, high = min(base["lower"], *ends), max(base["upper"], *ends)
        room = 0.42 * (high - low) or 1
        axes.set_xlim(
            min(base["lower"] - room / 5, ends[0] - room),
            max(base["upper"] + room / 5, ends[-1] + room),
        )
        axes.set(title=title, ylim=(-0.6, len(ends) - 0.4))
        axes.set_yticks(range(len(names)), names, color=style.INK)
        axes.grid(axis="y", visible=False)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        style.plain_numbers(axes.xaxis)
        if max(high, -low) >= 1e6:
            axes.xaxis.set_major_formatter(lambda value, _: f"{value / 1e6:,.10g}m")

    return Drawing([panel], flag=flag, height=1.0 + 0.17 * len(names) + 0.1 * bool(flag))

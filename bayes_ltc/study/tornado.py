"""The tornado chart: how far each setting moves a result."""

from statistics import fmean
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ltc.reporting.style import COLOURS, INK, chart, plain_numbers
from bayes_ltc.spec.study import BASE, Study
from bayes_ltc.study.scenarios import Scenario, text_of

_MOST_BARS, _LONGEST_LABEL, _ROUNDING = 20, 26, 1e-9


class Effect(NamedTuple):
    value: str
    difference: float


def effects(study: Study, scenarios: list[Scenario], rows: pd.DataFrame) -> dict[str, list[Effect]]:
    """By setting or named scenario, the differences in one quantity for one life, lowest first.

    In a grid, a value's difference is the mean over the other settings' values. It is left out if
    any of those scenarios has none, since the mean of the rest would mislead. What those other
    settings add is then taken off.
    """
    by_name = rows.set_index("scenario")
    varied = [each for each in scenarios[1:] if each.name not in study.scenarios]
    if study.design == "grid" and all(BASE in values for values in study.vary.values()):
        varied.append(scenarios[0])
    groups: dict[tuple[str, str], list[str]] = {(name, ""): [name] for name in study.scenarios}
    for scenario in varied:
        for setting in study.vary if study.design == "grid" else scenario.changes:
            value = text_of(scenario.columns[setting]) if setting in scenario.changes else BASE
            groups.setdefault((setting, value), []).append(scenario.name)
    found: dict[str, list[Effect]] = {}
    for (setting, value), names in groups.items():
        members = by_name.reindex(names)
        if members["difference"].notna().all():
            mark = "*" * bool((members["status"] == "not converged").any())
            found.setdefault(setting, []).append(Effect(value + mark, members["difference"].mean()))
    for setting in study.vary if study.design == "grid" else ():
        if setting in found:
            bar = found.pop(setting)
            own = (BASE, text_of(scenarios[0].columns.get(setting, BASE)))
            anchors = [each for each in bar if each.value.rstrip("*") in own]
            zero = fmean(each.difference for each in anchors or bar)
            name = setting if anchors else f"{setting} (about its mean)"
            found[name] = [each._replace(difference=each.difference - zero) for each in bar]
    return {name: sorted(each, key=lambda e: e.difference) for name, each in found.items()}


def _width(bar: list[Effect]) -> float:
    return max(bar[-1].difference, 0) - min(bar[0].difference, 0)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[:12]}…{text[-13:]}"


def _draw(axes: Axes, bars: list[list[Effect]]) -> None:
    for place, bar in enumerate(bars):
        for effect, side in ((bar[0], -1), (bar[-1], 1)) if bar else ():
            if side * effect.difference > 0:
                drawn = axes.barh(place, effect.difference, 0.6, color=COLOURS[side > 0])
                axes.bar_label(drawn, [_short(effect.value)], padding=3, fontsize=7.5)
        marks = [effect.difference for effect in bar]
        axes.plot(marks, [place] * len(marks), "|", color=INK, markersize=7)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.35)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="y", visible=False)
    plain_numbers(axes.xaxis)


def tornado(lives: dict[str, dict[str, list[Effect]]], unit: str, flag: str) -> Figure | None:
    """A panel for each life, by its title, with the widest bars on top. None if nothing moves."""
    widths: dict[str, float] = {}
    for bars in lives.values():
        widths |= {name: max(_width(bar), widths.get(name, 0)) for name, bar in bars.items()}
    moving = [name for name in widths if widths[name] > _ROUNDING * max(widths.values())]
    names = sorted(moving, key=lambda name: -widths[name])[:_MOST_BARS]
    if not names:
        return None
    with chart(8.5, len(lives) * (0.6 + 0.27 * len(names)) + 0.4, flag) as figure:
        panels = figure.subplots(len(lives), 1, sharex=True, squeeze=False)[:, 0]
        for axes, (title, bars) in zip(panels, lives.items(), strict=True):
            _draw(axes, [bars.get(name, []) for name in names])
            axes.set_yticks(range(len(names)), names)
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.set_title(title)
        panels[-1].set_xlabel(f"Change in the mean{unit}")
    return figure

"""Drawings of how long stays last: for given lives, and beside the stays that were observed."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayes_ltc.comparison.evidence import MissingData, in_terms_of, reopened
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episode_counts import conform_episodes, episode_counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.reporting import style
from bayes_ltc.reporting.drawings.multistate import fitted_rates
from bayes_ltc.reporting.drawings.results import pooled
from bayes_ltc.reporting.labels import by_life
from bayes_ltc.reporting.style import Drawing
from bayes_ltc.spec.errors import InputError

_DRAWS = 400


def kaplan_meier(stays: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Months since entry, and the share of stays that last longer, allowing for late entry."""
    from statsmodels.duration.survfunc import SurvfuncRight

    # Rounded, so that stays of the same number of days are ties.
    entry, end = ((12 * t).round(7) for t in (stays["before"], stays["before"] + stays["years"]))
    seen = end > entry
    curve = SurvfuncRight(end[seen], stays["to"][seen].notna().astype(int), entry=entry[seen])
    return np.append(0, curve.surv_times), np.append(1, curve.surv_prob)


def _staying(firsts: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The chance of reaching each band's first month, from annual ``rates`` (..., band)."""
    hazard = np.cumsum(rates[..., :-1] * np.diff(firsts) / 12, axis=-1)
    return np.exp(-np.insert(hazard, 0, 0.0, axis=-1))


def fitted_staying(fit: Fit, cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Months, and (draw, month) chances of staying under the fit's rates for those at risk.

    That is the curve which Kaplan-Meier estimates, whatever the mix of ages and the censoring.
    """
    cells = cells.assign(group=cells["duration_months"])
    rates = sum(
        fitted_rates(fit, own, f"{own['from'].iloc[0]}->{to}") for to, own in cells.groupby("to")
    )
    firsts = np.unique(cells["group"])
    return firsts, _staying(firsts, np.asarray(rates))


def _label(axes: Axes, title: str, ylabel: str, xlabel: str) -> None:
    axes.set(title=title, ylabel=ylabel, xlabel=xlabel, ylim=(0, 1.02))
    style.percentages(axes.yaxis)
    axes.set_xlim(left=0)
    style.whole_numbers(axes.xaxis)


def _observed(fit: Fit, cells: pd.DataFrame, stays: pd.DataFrame | None, axes: Axes) -> None:
    months, fitted = fitted_staying(fit, cells)
    if months[0] > 0:
        months, fitted = np.append(0, months), np.insert(fitted, 0, 1.0, axis=1)
    style.band(axes, months, fitted)
    if stays is None:
        sums = cells.groupby(["duration_months", "to"])[["count", "exposure"]].sum()
        crude = (sums["count"] / sums["exposure"]).groupby("duration_months").sum()
        firsts = crude.index.to_numpy()
        axes.plot(firsts, _staying(firsts, crude.to_numpy()), "o", color=style.INK, markersize=3)
    else:
        time, share = kaplan_meier(stays)
        shown = time <= months[-1]
        axes.step(time[shown], share[shown], where="post", color=style.INK, linewidth=0.9)
    state = cells["from"].iloc[0]
    _label(axes, f"All observed stays in {state}", f"Still in {state}", "Months since entry")


def _dated(fit: Fit, data: Data | None) -> Data | None:
    """The data given, or the fit's episodes if they can be found, or else its cells."""
    if data is None and fit.record.kind == "episodes":
        try:
            return reopened(fit)
        except MissingData:
            pass
    return fit.cells if data is None else data


def _against_data(
    fit: Fit, data: Data | None, months: int
) -> tuple[list[Callable[[Axes], None]], list]:
    model, found, stays = fit.multi_state("continuance"), _dated(fit, data), None
    if model.phases and data is not None:
        raise InputError("a fit with phases is not drawn against dated stays: give lives, not data")
    if isinstance(found, Episodes):
        stays = conform_episodes(found, model).table
        states = model.disabled or model.live_states
        edges = dict.fromkeys([*states, *model.timed_states], range(1, months + 1))
        found = episode_counts(found, model, edges=edges)
    elif data is not None:
        found = in_terms_of(fit, data)
    if not isinstance(found, Counts) or "duration_months" not in found.table:
        if data is not None:
            raise InputError("continuance is drawn against episodes, or counts by duration_months")
        return [], []
    table, few = found.table, fit.thin(_DRAWS)
    table = table[(table["duration_months"] <= months) & (table["exposure"] > 0)]
    panels: list[Callable[[Axes], None]] = [
        partial(_observed, few, cells, None if stays is None else stays[stays["state"] == state])
        for state, cells in table.groupby("from")
    ]
    if stays is None:
        return panels, [style.point_key("Observed, by band")]
    return panels, [Line2D([], [], label="Kaplan-Meier", color=style.INK, linewidth=0.9)]


def _of_life(name: str, result: xr.Dataset, axes: Axes) -> None:
    style.band(axes, result["month"], pooled(result["still_on_claim"]))
    _label(axes, name, "Still on claim", "Months from now")


def by_age(result: xr.Dataset, interval: float) -> Drawing:
    """The curves of a `continuance` result, with a panel for each age at which claims begin."""
    lives = by_life(result)
    ages = list(dict.fromkeys(int(part["age"]) for _, part in lives))

    def panel(age: int, axes: Axes) -> None:
        own = [(name, part) for name, part in lives if part["age"] == age]
        for number, (_, part) in enumerate(own):
            draws = pooled(part["still_on_claim"])
            style.band(axes, part["month"], draws, number, interval=interval)
        _label(
            axes, f"Claims that begin at {age}", "Still on claim", "Months since the claim began"
        )
        axes.legend(handles=[style.line_key(name, k) for k, (name, _) in enumerate(own)])

    return Drawing([partial(panel, age) for age in ages], flag=result.attrs["flag"])


def continuance(fit: Fit, result: xr.Dataset | None, data: Data | None, months: int) -> Drawing:
    """Panels against any dated data, then one for each life of a `continuance` ``result``."""
    panels, key = _against_data(fit, data, months)
    if result is not None:
        panels += [partial(_of_life, *life) for life in by_life(result)]
    if not panels:
        raise InputError("the fit has no dated stays to draw against: give lives, or data")
    return Drawing(panels, [style.line_key("Fitted", 0), style.band_key(), *key], fit.flag)

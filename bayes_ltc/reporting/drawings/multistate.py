"""Drawings of a multi-state fit: its rates against the data, and its frailty."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.midpoint import crude_rates
from bayes_ltc.data.standard import NEVER, standard_rate
from bayes_ltc.posterior.design import centres, design_matrix, period_index, period_start
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.reporting import style
from bayes_ltc.reporting.labels import transition_name
from bayes_ltc.reporting.style import Drawing
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.durations import REFERENCE_MONTH
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.hidden import SHORT_STAY
from bayes_ltc.spec.limits import MAX_HORIZON_YEARS, check_limit

_DRAWS = 1000
_CELLS_AT_A_TIME = 2000
_MOST_POINTS, _BAND_YEARS = 16, 5
_SEXES = {"male": "Men", "female": "Women", "all": "Fitted"}
_AXES = {"age": "Age (years)", "year": "Year"}


def _grid(fit: Fit, by: str) -> pd.DataFrame:
    """For a fit without data: every age in its last period, or every period at one age."""
    model, record = fit.multi_state(), fit.record
    (first, last), (young, old) = record.years or (model.origin or 0,) * 2, record.ages or (50, 100)
    if (table := model.standard) and table.years and (record.given or by == "year"):
        first, last = table.years if by == "year" else (record.last_year or table.years[0],) * 2
    ages = np.arange(young, old + 1) if by == "age" else [model.reference_age]
    years = [last] if by == "age" else np.arange(first, last + 1e-9, model.period or 1)
    sexes = ["male", "female"] if model.uses("sex") else ["all"]
    index = pd.MultiIndex.from_product(
        [model.transitions, ages, years, sexes], names=["transition", "age", "year", "sex"]
    )
    cells = index.to_frame(index=False).assign(exposure=1.0)
    return cells.assign(group=cells[by])


def _observed(counts: Counts, by: str) -> pd.DataFrame:
    """The cells, each with the group in which it is plotted."""
    cells = counts.table[counts.table["exposure"] > 0]
    if by not in cells and by == "year":
        raise InputError("the data have no years")
    group = cells[by].to_numpy(float) if by in cells else np.zeros(len(cells))
    if len(np.unique(group)) > _MOST_POINTS:
        group = group // (_BAND_YEARS if by == "age" else 1)
    sex = cells["sex"].fillna("all") if "sex" in cells else "all"
    return cells.assign(transition=cells["from"] + "->" + cells["to"], group=group, sex=sex)


def fitted_rates(fit: Fit, cells: pd.DataFrame, transition: str) -> np.ndarray:
    """Expected events over exposure in each ``group`` of cells, as (draw, group).

    The exits from a state with phases are those of its long stays.
    """
    model, draws = fit.multi_state(), fit.draws
    place = model.transitions.index(transition)
    absent = {name: centres(model).get(name, 0.0) for name in model.covariates if name not in cells}
    absent |= {} if "duration_months" in cells else {"duration_months": REFERENCE_MONTH}
    design = design_matrix(model, cells.assign(**absent))
    groups, group = np.unique(cells["group"], return_inverse=True)
    weights = np.eye(len(groups))[group] * cells["exposure"].to_numpy(float)[:, None]
    given = standard_rate(model, transition, cells.assign(**absent))[:, None]
    events = np.zeros((len(draws.coefficients), len(groups)))
    for start in range(0, len(cells), _CELLS_AT_A_TIME):
        part = slice(start, start + _CELLS_AT_A_TIME)
        logs = draws.coefficients[:, place] @ design[part].T
        if model.variant == "frailty":
            periods = period_index(model, cells["year"].to_numpy()[part]) - 1
            logs += draws.loading[:, [place]] * draws.frailty[:, periods]
        events += np.exp(logs) @ (weights[part] * given[part])
    found = events / weights.sum(axis=0)
    # A table's rate of 0 has no place on a log scale.
    return np.where(given.T @ weights / weights.sum(axis=0) < 2 * NEVER, np.nan, found)


def _crude_points(axes: Axes, cells: pd.DataFrame, x: np.ndarray, number: int) -> None:
    crude = crude_rates(Counts(cells), by="group")
    seen, rate = crude["count"].to_numpy() > 0, crude["rate"].to_numpy()
    colour, marker = style.COLOURS[number], "os"[number % 2]
    axes.vlines(x[seen], crude["lower"][seen], crude["upper"][seen], color=colour, linewidth=0.7)
    axes.plot(x[seen], rate[seen], marker, color=colour, markersize=3)
    # A rate of 0 has no place on a log scale, so its upper limit stands in for it.
    axes.plot(x[~seen], crude["upper"][~seen], "v", color=colour, markersize=3.5, fillstyle="none")


def rates(fit: Fit, by: str = "age") -> Drawing:
    if by not in _AXES:
        raise InputError(unknown("axis", by, _AXES))
    model, few, counts = fit.multi_state(), fit.thin(_DRAWS), fit.cells
    cells = _observed(counts, by) if isinstance(counts, Counts) else _grid(fit, by)
    sexes = [sex for sex in _SEXES if (cells["sex"] == sex).any()]

    def panel(transition: str, phase: str, axes: Axes) -> None:
        title = transition_name(transition) + f", {phase} stays" * bool(phase)
        axes.set(title=title, ylabel="Rate a year (log scale)")
        own = cells[cells["transition"] == transition]
        if own.empty:
            axes.text(0.5, 0.5, "No exposure", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            return
        for number, sex in enumerate(sexes):
            if (part := own[own["sex"] == sex]).empty:
                continue
            x = np.array([float(number)])
            if by in part:
                weighted = (part[by] * part["exposure"]).groupby(part["group"]).sum()
                x = (weighted / part.groupby("group")["exposure"].sum()).to_numpy()
            fitted = fitted_rates(few, part, transition)
            if phase == "short":
                fitted *= few.posterior[SHORT_STAY].loc[:, :, transition].to_numpy().reshape(-1, 1)
            style.band(axes, x, fitted, number)
            if counts is not None and not phase:
                _crude_points(axes, part, x, number)
        style.log_scale(axes)
        if by in cells:
            axes.set_xlabel(_AXES[by])
            style.whole_numbers(axes.xaxis)
        else:
            axes.set(xticks=[], xlabel="All ages", xlim=(-1, len(sexes)))

    key = [style.line_key(_SEXES[sex], number) for number, sex in enumerate(sexes)]
    if not fit.record.given:
        key.append(style.band_key("Fitted, 95% interval"))
    # A phase is never seen, so the exits from its state have no crude rates.
    seen = cells[~cells["from"].isin(list(model.phases))] if counts is not None else cells[:0]
    if len(seen):
        crude = "Midpoint" if fit.record.kind == "panel" else "Crude"
        key.append(style.point_key(f"{crude}, 95% interval"))
        if (seen.groupby(["transition", "sex", "group"])["count"].sum() == 0).any():
            key.append(style.point_key("No events: upper limit", "v"))
    panels = [
        partial(panel, transition, phase)
        for transition, (source, _) in zip(model.transitions, model.pairs, strict=True)
        for phase in (("short", "long") if source in model.phases else ("",))
    ]
    return Drawing(panels, key, fit.flag, 2.4)


def check_years_ahead(years: int) -> None:
    if years < 0:
        raise InputError(f"years is the length of the forecast, at least 0, not {years}")
    check_limit("years from the data", years, MAX_HORIZON_YEARS)


def mark_forecast(axes: Axes, last_observed: float) -> None:
    axes.axvline(last_observed, color=style.GREY, linewidth=0.8, linestyle=":")
    place = axes.get_xaxis_transform()
    axes.text(last_observed, 0.98, " forecast", transform=place, va="top", size=8, color=style.GREY)
    style.whole_numbers(axes.xaxis)


def frailty(fit: Fit, years: int = 30, seed: int | None = None) -> Drawing:
    model = fit.multi_state("the frailty path")
    if model.variant != "frailty":
        raise InputError(f"the {model.variant} variant has no frailty; fit the frailty variant")
    check_years_ahead(years)
    observed = fit.posterior.sizes["period"]
    periods = observed + math.ceil(years / (model.period or 1))
    path = MultiStateFuture(fit, Basis(seed=seed)).frailty(periods).T
    starts = period_start(model, np.arange(1, periods + 1))

    def panel(axes: Axes) -> None:
        style.band(axes, starts, path, fan=True)
        axes.plot(starts[:observed], path[:, :observed].mean(axis=0), "o", markersize=3)
        axes.set(title="Frailty", xlabel="Start of period (year)", ylabel="SDs of one step")
        if years:
            mark_forecast(axes, starts[observed - 1])

    key = [style.line_key("Mean", 0), *fan_key()]
    return Drawing([panel], key, fit.flag)


def fan_key() -> list:
    blue = style.COLOURS[0]
    return [style.band_key("50% interval", 0.33, blue), style.band_key("95% interval", 0.18, blue)]

"""Drawings of results: curves by age, distributions, reserves and the variance split."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_ltc.posterior.fit import Fit
from bayes_ltc.reporting import style
from bayes_ltc.reporting.labels import by_life, quantity_name, quantity_unit, without_repeats
from bayes_ltc.reporting.style import Drawing
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.leecarter import LeeCarter

MOST_LIVES = 24
SOURCES = {"parameter": "Parameters", "systematic": "Future path", "individual": "Individual lives"}
_CURVES = {
    "survival": "Alive",
    "disability_free_survival": "Alive and not disabled",
    "healthy_survival": "Alive and healthy",
}
_AXES = {
    "months": "Months",
    "years": "Years",
    "share": "Share",
    "amount": "Amount (currency of the benefits)",
}
_LIVES_A_PANEL = 4


def pooled(variable: xr.DataArray) -> np.ndarray:
    """The draws with chains laid end to end, as (draw, ...)."""
    values = variable.transpose("chain", "draw", ...).to_numpy()
    return values.reshape(-1, *values.shape[2:])


def _lives(result: xr.Dataset, along: str | None = None) -> list[tuple[str, xr.Dataset]]:
    """Each life's part, without the padding that lives of other ages gave it."""
    if (count := result.sizes.get("life", 1)) > MOST_LIVES:
        raise InputError(f"a figure shows at most {MOST_LIVES} lives, not {count}: choose some")
    return [(n, part.dropna(along, how="all") if along else part) for n, part in by_life(result)]


def _band_key(*draws: xr.DataArray) -> list:
    varies = any(
        (each.max(("chain", "draw")) > each.min(("chain", "draw"))).any() for each in draws
    )
    return [style.band_key()] if varies else []


def survival(projected: xr.Dataset) -> Drawing:
    names = [name for name in _CURVES if name in projected]
    # Without a disabled state the second curve would only hide the first.
    if "disability_free_survival" in names and not projected["prevalence"].max() > 0:
        names.remove("disability_free_survival")

    def panel(title: str, part: xr.Dataset, axes: Axes) -> None:
        for number, name in enumerate(names):
            style.band(axes, part["attained_age"], pooled(part[name]), number)
        axes.set(title=title, xlabel="Age (years)", ylabel="Chance", ylim=(0, 1.02))
        style.percentages(axes.yaxis)
        style.whole_numbers(axes.xaxis)

    return Drawing(
        [partial(panel, *life) for life in _lives(projected[names], "attained_age")],
        [style.line_key(_CURVES[name], number) for number, name in enumerate(names)]
        + _band_key(projected["survival"]),
        projected.attrs.get("flag", ""),
    )


def prevalence(projected: xr.Dataset) -> Drawing:
    if "prevalence" not in projected:
        raise InputError("prevalence needs disabled states, or a Lee-Carter fit with health data")
    title = "In bad health" if "healthy_survival" in projected else "Disabled"
    lives = _lives(projected[["prevalence"]], "attained_age")

    def panel(shown: list[tuple[str, xr.Dataset]], axes: Axes) -> None:
        for number, (_, part) in enumerate(shown):
            style.band(axes, part["attained_age"], pooled(part["prevalence"]), number)
        axes.set(title=title, xlabel="Age (years)", ylabel="Share of survivors", ylim=(0, None))
        style.percentages(axes.yaxis)
        style.whole_numbers(axes.xaxis)
        if len(starts) > 1:
            axes.legend(handles=key(shown))

    def key(shown: list[tuple[str, xr.Dataset]]) -> list:
        return [style.line_key(name, number) for number, (name, _) in enumerate(shown)]

    starts = range(0, len(lives), _LIVES_A_PANEL)
    return Drawing(
        [partial(panel, lives[at : at + _LIVES_A_PANEL]) for at in starts],
        (key(lives) if len(starts) == 1 else []) + _band_key(projected["prevalence"]),
        projected.attrs.get("flag", ""),
    )


def _ridge(axes: Axes, draws: np.ndarray, base: float, colour: str) -> None:
    """A histogram standing on its mean and 95% interval."""
    first, lower, upper, last = np.quantile(draws, [0.002, 0.025, 0.975, 0.998])
    if last - first > 1e-9 * abs(last):
        heights, edges = np.histogram(draws, 32, (first, last))
        tops = base + 0.6 * heights / heights.max()
        axes.stairs(tops, edges, baseline=base, fill=True, color=colour, alpha=0.35, linewidth=0)
    axes.plot([lower, upper], [base, base], color=colour, linewidth=2.2, solid_capstyle="butt")
    axes.plot(draws.mean(), base, "o", color=colour, markersize=5, markeredgecolor="white")


def distributions(
    result: xr.Dataset | xr.DataArray, quantities: str | Sequence[str] | None = None
) -> Drawing:
    if not isinstance(result, xr.Dataset | xr.DataArray) or {"chain", "draw"} - set(result.dims):
        raise InputError("give a result with draws, such as that of expectancy() or price()")
    flag = result.attrs.get("flag", "")
    data = result if isinstance(result, xr.Dataset) else result.to_dataset(name=result.name or "")
    known = [str(name) for name in data.data_vars]
    names = [quantities] if isinstance(quantities, str) else list(quantities or known)
    for name in names:
        if name not in known:
            raise InputError(unknown("quantity", name, known))
        if extra := [dim for dim in data[name].dims if dim not in ("chain", "draw", "life")]:
            raise InputError(f"{name} varies by {listing(extra)}: choose one value with .sel()")
    lives = _lives(data)

    def panel(name: str, axes: Axes) -> None:
        for number, (label, part) in enumerate(lives):
            draws = pooled(part[name])
            if np.isfinite(draws).any():
                _ridge(axes, draws[np.isfinite(draws)], -number, style.series(number)["color"])
            if label != "Life":
                place = axes.get_yaxis_transform()
                axes.text(0.0, 0.66 - number, label, transform=place, size=8.5)
        unit = quantity_unit(name)
        axes.set(title=quantity_name(name), xlabel=_AXES[unit] if name else "", yticks=[])
        axes.set_ylim(0.85 - len(lives), 0.9)
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        style.plain_numbers(axes.xaxis)

    key = style.point_key("Mean, 95% interval", line="-")
    height = 1.1 + 0.6 * max(len(lives), 2)
    return Drawing([partial(panel, name) for name in names], [key], flag, height)


def reserves(fit: Fit, held: xr.Dataset, title: str = "") -> Drawing:
    states = [str(state) for state in held["in_state"].to_numpy()]
    # A claim not yet in payment differs from one in payment only by the waiting period.
    states = [state for state in states if f"{state} on claim" not in states]
    # Of a state's durations, which come in order, only the longest is drawn.
    longest = {state.rpartition(" for ")[0] or (state,): state for state in states}
    states = list(longest.values())
    # The reserve at issue is net of a single premium still due, so it is no part of the curve.
    if held.sizes["policy_year"] > 1:
        held = held.isel(policy_year=slice(1, None))

    def panel(name: str, part: xr.Dataset, axes: Axes) -> None:
        if isinstance(fit.model, LeeCarter):
            # Past the open age the rate is constant, and the curve says nothing.
            years = int(fit.posterior["mortality_age"][-1]) - int(part["age"])
            part = part.isel(policy_year=slice(max(years, 2)))
        for number, state in enumerate(states):
            draws = pooled(part["reserve"].sel(in_state=state))
            style.band(axes, part["policy_year"], draws, number)
        axes.set(xlabel="Years since issue", ylabel="Reserve (benefit currency)")
        axes.set_title(f"{title}\n{name}".strip())
        style.plain_numbers(axes.yaxis)
        style.whole_numbers(axes.xaxis)

    return Drawing(
        [partial(panel, *life) for life in _lives(held, "policy_year")],
        [style.line_key(state, k) for k, state in enumerate(states)] + _band_key(held["reserve"]),
        held.attrs.get("flag", ""),
        2.9,
    )


def for_sizes(one_life: pd.DataFrame, sizes: Sequence[int]) -> pd.DataFrame:
    """The variance split of one life, for averages of more: only individual risk shrinks."""
    if not len(sizes) or min(sizes) < 1:
        raise InputError(f"sizes are one or more numbers of lives, each at least 1, not {sizes}")
    parts = []
    for size in dict.fromkeys(sizes):
        part = one_life.drop(columns="share_mc_error").assign(size=size)
        part.loc[part["source"] == "individual", ["variance", "mc_error"]] /= size
        total = part.groupby("quantity")["variance"].transform("sum")
        parts.append(part.assign(sd=np.sqrt(part["variance"]), share=part["variance"] / total))
    return pd.concat(parts, ignore_index=True)


def variance_split(table: pd.DataFrame, flag: str) -> Drawing:
    """One panel for each portfolio size in the table."""
    table = without_repeats(table)
    quantities = [name for name in table["quantity"].unique() if not name.startswith("years_in_")]
    colours = dict(zip(SOURCES, (style.COLOURS[0], style.COLOURS[4], "#c3cad2"), strict=True))

    def panel(size: int, axes: Axes) -> None:
        shares = table[table["size"] == size].pivot(
            index="quantity", columns="source", values="share"
        )
        for row, quantity in enumerate(quantities):
            axes.text(0, 0.3 - row, quantity_name(quantity), size=8.5)
            left = 0.0
            for source, colour in colours.items():
                share = float(shares[source].fillna(0)[quantity])
                axes.barh(-row, share, 0.46, left, color=colour)
                if share > 0.1:
                    ink = "white" if source == "parameter" else style.INK
                    text = ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
                    middle = left + share / 2
                    axes.text(middle, -row, text, ha="center", va="center", size=7.5, color=ink)
                left += share
        axes.set_title("One life" if size == 1 else f"Average of {size:,} lives")
        axes.set(xlabel="Share of variance", xlim=(0, 1), yticks=[])
        axes.set_ylim(0.6 - len(quantities), 0.7)
        style.percentages(axes.xaxis)
        axes.spines["left"].set_visible(False)
        axes.grid(False)

    return Drawing(
        [partial(panel, int(size)) for size in table["size"].unique()],
        [style.band_key(SOURCES[source], 1.0, colour) for source, colour in colours.items()],
        flag,
        1.0 + 0.4 * len(quantities),
    )


def cash_flows(flows: xr.Dataset, interval: float) -> Drawing:
    names = {"benefits": "Benefits", "premiums": "Premiums", "net_outgo": "Net outgo"}
    if not flows["premiums"].any():
        names = {"benefits": "Benefits"}

    def panel(title: str, shown: Sequence[str], axes: Axes) -> None:
        for number, name in enumerate(names):
            if name in shown:
                style.band(axes, flows["year"], pooled(flows[name]), number, interval=interval)
        axes.axhline(0, color=style.GREY, linewidth=0.8)
        axes.set(title=title, xlabel="Calendar year", ylabel="Amount a year")
        style.plain_numbers(axes.yaxis)
        style.whole_numbers(axes.xaxis)

    panels = [partial(panel, "Payments", ["benefits", "premiums"])]
    panels += [partial(panel, "Benefits less premiums", ["net_outgo"])] * ("net_outgo" in names)
    key = [style.line_key(label, number) for number, label in enumerate(names.values())]
    band = [style.band_key(f"{100 * interval:g}% interval") for _ in _band_key(flows["benefits"])]
    return Drawing(panels, key + band, flows.attrs.get("flag", ""))

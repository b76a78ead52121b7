"""Filling in what a model leaves to the data: its terms, clock and centres."""

import math

import numpy as np
import pandas as pd

from bayes_ltc.data.conform import conform
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.duration_bands import conform_bands, refuse_visits
from bayes_ltc.data.episode_counts import episode_counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.midpoint import midpoint_counts
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.standard import refuse_impossible_events
from bayes_ltc.inference.multistate.adjustment import with_wait
from bayes_ltc.posterior.design import period_index, period_start
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.factors import indicator, with_factors
from bayes_ltc.spec.limits import MAX_PERIODS, check_limit
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.multistate import INDICATOR, MultiState
from bayes_ltc.spec.priors import Normal
from bayes_ltc.spec.states import ends


def _even_spacing(counts: Counts) -> float | None:
    gaps = np.diff(np.unique(counts.table["year"]))
    even = len(gaps) > 0 and np.allclose(gaps, gaps[0], rtol=1e-10, atol=1e-11)
    return float(gaps.mean()) if even else None


def _wave_spacing(data: Counts | Panel | Episodes) -> float:
    """The years between waves if that is even, and otherwise 1."""
    if isinstance(data, Episodes):
        return 1.0
    if isinstance(data, Counts):
        return _even_spacing(data) or 1.0
    # Deaths fall between waves, so each person's last row is left out.
    table = data.table[data.table["id"].duplicated(keep="last")]
    if not table["id"].duplicated().any():
        table = data.table
    gaps = table["year"].diff()[table["id"].duplicated()].to_numpy()
    spacing = max(round(float(np.median(gaps))), 1) if len(gaps) else 1
    regular = np.abs(gaps - spacing * np.maximum(np.round(gaps / spacing), 1)) <= 0.6
    return float(spacing) if len(gaps) and regular.mean() >= 0.85 else 1.0


def observed_periods(model: MultiState, data: Counts | Panel) -> tuple[int, int] | None:
    """The first and last period with any time at risk, if the data have calendar time."""
    if "year" not in data.table:
        return None
    years = data.table["year"]
    # A last visit on the first instant of a period shows nothing of that period.
    last = years.max() - 1e-6 * isinstance(data, Panel)
    return int(period_index(model, years.min())), int(period_index(model, last))


def period_count(model: MultiState, data: Counts | Panel) -> int:
    """The periods from the origin to the data's last; a static model has only one."""
    periods = observed_periods(model, data)
    return 1 if model.variant == "static" or periods is None else periods[1]


def _scale_of(values: pd.Series) -> Normal:
    if values.isin([0, 1]).all():
        return INDICATOR
    scale = Normal(mean=float(values.mean()), sd=float(values.std(ddof=0)) or 1.0)
    # A standardised covariate must not pass for an indicator.
    return scale.replace(sd=1 + 1e-9) if scale == INDICATOR else scale


def _factors_in(data: Counts | Panel | Episodes) -> dict[str, tuple[str, ...]]:
    """The levels that are left in the data, after any selection."""
    table, found = data.table, {}
    for name, levels in data.info.factors.items():
        columns = {level: table.get(indicator(name, level)) for level in levels}
        found[name] = tuple(n for n, column in columns.items() if column is None or column.any())
    return {name: levels for name, levels in found.items() if levels}


def _with_wait(model: MultiState, months: int) -> MultiState:
    if months and model.qualifying_months not in (0, months):
        raise InputError(
            f"the model, or its standard, is of claims that lasted {model.qualifying_months} "
            f"months (qualifying_months), and the data of those that lasted {months}"
        )
    if months and model.standard and not model.qualifying_months:
        model = with_wait(model, months)
    onsets = [f"intercept[{t}]" for t in model.transitions if ends(t)[1] in model.disabled]
    if months and not model.qualifying_months and (stated := set(onsets) & set(model.priors)):
        raise InputError(
            f"the data hold only claims that lasted {months} months, and the prior on "
            f"{listing(sorted(stated))} may be for all disabilities, as that of a standard without "
            f"a wait is. Fit without the standard; or if the prior is your own and is for such "
            f"claims, set qualifying_months = {months} in the model"
        )
    return model.replace(qualifying_months=months) if months else model


def _against_table(model: MultiState, cells: pd.DataFrame) -> MultiState:
    refuse_impossible_events(model, cells)
    adjusted = set((cells["from"] + "->" + cells["to"])[cells["exposure"] > 0])
    adjusted -= set(model.unadjusted)
    return model.replace(unadjusted=[name for name in model.transitions if name not in adjusted])


def resolve(
    model: MultiState, data: Counts | Panel | Episodes
) -> tuple[MultiState, Counts | Panel]:
    """The model with nothing left open, and the data checked against it.

    Episodes come back as counts, and so does a panel under the midpoint likelihood.
    """
    if not isinstance(data, Counts | Panel | Episodes):
        raise InputError(
            f"a multi-state model needs counts, a panel or episodes, not {type(data).__name__}: "
            "use read_counts(), read_panel() or read_episodes()"
        )
    model = _with_wait(with_factors(model, _factors_in(data)), data.info.qualifying_months)
    refuse_visits(data, model)
    table = data.table
    if model.terms is None:
        # Ages that never vary, like a single sex, leave nothing to estimate.
        varied = {"age": "age", "female": "sex"}
        used = table[table["id"].duplicated(keep=False)] if isinstance(data, Panel) else table
        model = model.replace(
            terms=[t for t, c in varied.items() if c in used and used[c].nunique() > 1]
        )
    if "year" in table:
        first = float(table["year"].min())
        origin = first if isinstance(data, Counts) and _even_spacing(data) else math.floor(first)
        model = model.replace(
            origin=origin if model.origin is None else model.origin,
            period=model.period or _wave_spacing(data),
        )
    if isinstance(data, Episodes):
        data = episode_counts(data, model)
    data = conform(data, model)
    if isinstance(data, Counts):
        data = conform_bands(data, model)
    scales = {name: _scale_of(data.table[name]) for name in model.covariates}
    model = model.replace(covariate_scales=scales | model.covariate_scales)
    if model.variant != "static" and (periods := observed_periods(model, data)):
        first, last = periods
        check_limit("periods", last, MAX_PERIODS)
        if table["year"].max() < 100 and np.diff(np.unique(table["year"])).max(initial=0) > 50:
            raise InputError("the years seem to have two digits and to cross a century: give four")
        if first < 1:
            raise InputError(f"the data start before the model's origin, {model.origin:g}")
        if last <= first:
            raise InputError(
                f"the {model.variant} variant needs data from two or more periods, and these are "
                f"all in the one starting in {period_start(model, first):g}: use the static "
                "variant, or a shorter period"
            )
        if model.reference_year is None:
            model = model.replace(reference_year=float(period_start(model, (first + last) // 2)))
    if isinstance(data, Panel) and model.likelihood == "midpoint":
        data = midpoint_counts(data, model)
        data = conform_bands(data, model) if model.standard else data
    return (_against_table(model, data.table) if model.standard else model), data


def as_counts(model: Model, data: object) -> Counts:
    """Counts as they are, those of episodes, or a panel's by the midpoint method."""
    if not isinstance(model, MultiState) or not isinstance(data, Counts | Panel | Episodes):
        raise InputError(
            "transition counts need a multi-state model, and counts, a panel or episodes"
        )
    counts = resolve(model.replace(likelihood="midpoint"), data)[1]
    assert isinstance(counts, Counts)
    return counts

"""Whether the deaths in the data cover the same time as the survivors."""

import math

import numpy as np
import pandas as pd
from scipy.special import xlogy

from bayes_ltc.data.account import Account
from bayes_ltc.data.labels import deaths
from bayes_ltc.data.visits import clock_of, firsts, lasts
from bayes_ltc.spec.multistate import MultiState

_STEPS = 240
_LEAST_SHARE = 0.04
"""Of all time at risk, that a stretch without deaths must hold to matter."""
_FALL, _FALL_AT_THE_END = 0.05, 0.2
"""Mortality as a share of that just beside it, below which deaths are missing. Where deaths stop,
a few later ones are often known by other means."""
_HEALTHY_START = 0.3
_EVIDENCE, _EVIDENCE_WITHIN = 7.0, 10.0
"""Log likelihood ratios. There are far more stretches within follow-up than at its ends."""
_CALENDAR = 1800


def _doubt_no_deaths(model: MultiState, at_risk: bool, account: Account) -> None:
    """For data without a death. ``at_risk`` is whether they hold time in which one could be."""
    dying = [name for name in model.transitions if model.kind_of(name) == "mortality"]
    if not at_risk and all(f"intercept[{name}]" in model.priors for name in dying):
        return
    effect = (
        "Years lived without one pull the death rates towards nothing, so expectancies and prices "
        "are far too high"
        if at_risk
        else "The death rates come from the priors alone, and so do expectancies and prices"
    )
    if dying:
        account.doubt(
            f"The data hold no deaths. {effect}. Add the deaths, or, to study only the moves among "
            "the living, use a model without a dead state."
        )


def _fall(inside: np.ndarray, beside: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """The log likelihood ratio for a lower rate inside, or 0. Each is (deaths, years)."""
    (few, years), (many, other_years) = inside, beside
    share = np.clip(years / np.maximum(years + other_years, 1e-300), 1e-12, 1 - 1e-12)
    total = np.maximum(few + many, 1)
    ratio = xlogy(few, few / total / share) + xlogy(many, many / total / (1 - share))
    return np.where((few * other_years <= limit * many * years) & (other_years > 0), ratio, 0.0)


def _empty_stretch(
    edges: np.ndarray, totals: np.ndarray, least_years: float, calendar: bool
) -> tuple[int, int] | None:
    """The edges between which deaths are most clearly missing.

    ``totals`` has the deaths and the years at risk up to each edge. A stretch is set against twice
    its time at risk on either side, so that gradual change does not count.
    """
    years, last = totals[1], len(edges) - 1
    start, end = np.triu_indices(len(edges), 1)
    inside = totals[:, end] - totals[:, start]
    earlier = np.maximum(np.searchsorted(years, years[start] - 2 * inside[1], "right") - 1, 0)
    later = np.minimum(np.searchsorted(years, years[end] + 2 * inside[1]), last)
    limit = np.where(calendar & (end == last), _FALL_AT_THE_END, _FALL)
    before = _fall(inside, totals[:, start] - totals[:, np.minimum(earlier, start)], limit)
    # A cohort that starts healthy has few deaths at first, so its first years count for less.
    young = np.where(start == 0, _HEALTHY_START, 1.0)
    beside = totals[:, np.maximum(later, end)] - totals[:, end]
    after = _fall(np.stack([inside[0], young * inside[1]]), beside, limit / young)
    score = np.where(end == last, before, np.where(start == 0, after, np.minimum(before, after)))
    clear = score >= np.where((start == 0) | (end == last), _EVIDENCE, _EVIDENCE_WITHIN)
    clear &= (inside[1] >= _LEAST_SHARE * years[-1]) & (edges[end] - edges[start] >= least_years)
    if not clear.any():
        return None
    best = np.argmax(np.where(clear, score, 0))
    return int(start[best]), int(end[best])


def _wording(
    totals: np.ndarray, found: tuple[int, int], stretch: str, kept: tuple[int, int] | None
) -> str:
    (start, end), (count, years) = found, totals
    remedy = "leave out the visits of that time"
    if kept and kept[0] <= kept[1]:
        remedy = f"fit only the years that have them: --years {kept[0]}-{kept[1]} (years in TOML)"
    what = "stop early" if end == len(years) - 1 else "start late" if start == 0 else "are missing"
    return (
        f"Deaths {what}: {stretch} the data hold {count[end] - count[start]:,.0f} of their "
        f"{count[-1]:,.0f} deaths, but {(years[end] - years[start]) / years[-1]:.0%} of the time "
        "at risk. Survivors without the deaths beside them overstate expectancies and prices. Add "
        f"those deaths, or {remedy}."
    )


def _doubt_missing_years(table: pd.DataFrame, dead: np.ndarray, account: Account) -> None:
    time, first = table[clock_of(table)].to_numpy(float), firsts(table)
    calendar = "year" in table and time.min() > _CALENDAR
    if "year" not in table:
        time = time - time[first][first.cumsum() - 1]
    starts, ends, died = time[~lasts(table)], time[~first], dead[~first]
    length = ends - starts
    if died.all():
        return
    # Deaths put at a wave, or midway between two, say only which interval they fell in.
    dated = table["exact"].to_numpy(bool)[dead].mean() >= 0.5
    fine = dated and np.quantile(length[died], 0.1) < 0.3 * np.median(length[~died])
    fine = fine and np.ptp(np.quantile(length[died], [0.1, 0.9])) > 0.3 * np.median(length[died])
    edges = np.linspace(time.min(), (ends if fine else starts).max() + 1e-6, _STEPS + 1)
    if fine:
        years = np.array([np.clip(edge - starts, 0, length).sum() for edge in edges])
    else:
        years = np.append(0, np.histogram(starts, edges, weights=length)[0].cumsum())
    when = (ends if fine else starts)[died]
    count = np.append(0, np.histogram(when, edges)[0].cumsum())
    # Deaths known only by their year leave a year empty between them.
    least = 1.1 if fine and 2 * len(np.unique(when.round(3))) < len(when) else 0.0
    totals = np.stack([count, years])
    if not (found := _empty_stretch(edges, totals, least, calendar)):
        return
    start, end = found
    since, until = edges[start], edges[end] if end < _STEPS else ends.max()
    if not fine:
        since, until = (starts[starts >= at].min(initial=ends.max()) for at in (since, until))
    if years[start] >= years[-1] - years[end]:
        kept = math.floor(time.min()), math.floor(since + 0.05) - 1 if dated else math.floor(since)
    else:
        kept = math.ceil(until - 0.05) if fine else math.floor(until), math.floor(ends.max())
    stretch = f"from {since:.1f} to {until:.1f}"
    if "year" in table:
        account.doubt(_wording(totals, found, stretch, kept))
    else:
        account.doubt(_wording(totals, found, f"{stretch} years after the first visit", None))


def _note_late_deaths(table: pd.DataFrame, dead: np.ndarray, account: Account) -> None:
    """Deaths from a register can run past the last wave, when no survivor is seen beside them."""
    time = table[clock_of(table)]
    late = int((time[dead] > time[~dead].max()).sum())
    if "year" in table and late >= max(5, 0.02 * dead.sum()):
        survivors = (lasts(table) & ~dead & (time > time[~dead].max() - 2)).sum()
        say = account.doubt if min(late, survivors) >= max(10, 0.1 * dead.sum()) else account.note
        say(
            f"{late:,} deaths come after the last visit of anyone alive, which overstates "
            "mortality unless everyone died. Remove them, or add a row with the state 'alive' "
            "for each survivor at the end of follow-up."
        )


def check_deaths(table: pd.DataFrame, model: MultiState, to_fit: bool, account: Account) -> None:
    """Doubt a conformed panel whose deaths are missing, throughout or for some of its time."""
    dead = deaths(table, model)
    if dead.any():
        _note_late_deaths(table, dead, account)
        _doubt_missing_years(table, dead, account)
    elif to_fit:
        _doubt_no_deaths(model, True, account)


def check_counted_deaths(
    table: pd.DataFrame, model: MultiState, to_fit: bool, account: Account
) -> None:
    """The same for conformed counts."""
    dying = table[table["to"].isin(model.dead_states)]
    if not dying["count"].any():
        if to_fit:
            _doubt_no_deaths(model, bool(dying["exposure"].any()), account)
    elif "year" in table and 1 < dying["year"].nunique() <= _STEPS:
        by_year = dying.groupby("year")[["count", "exposure"]].sum()
        when, totals = by_year.index.to_numpy(), np.vstack([[0, 0], by_year.cumsum()]).T
        if found := _empty_stretch(np.arange(len(when) + 1), totals, 0, when[0] > _CALENDAR):
            start, end = found
            earlier = totals[1, start] >= totals[1, -1] - totals[1, end]
            kept = when[:start] if earlier else when[end:]
            stretch = f"in the periods from {when[start]:g} to {when[end - 1]:g}"
            account.doubt(_wording(totals, found, stretch, (int(kept[0]), int(kept[-1]))))

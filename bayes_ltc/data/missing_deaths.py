"""Looking for time at risk without its deaths: in some years, at some ages, or in a group."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from bayes_ltc.data.plausibility import possible_death_rates, typical_death_rate
from bayes_ltc.spec.factors import indicator
from bayes_ltc.spec.multistate import MultiState

_STEPS = 240
_LEAST_SHARE = {"time": 0.04, "age": 0.01}
"""Of all time at risk, that a stretch must hold to matter, or to be a yardstick for another."""
_FALL, _FALL_AT_THE_END = 0.05, 0.2
"""Mortality as a share of that just beside it, below which deaths are missing. Where deaths stop,
a few later ones are often known by other means."""
_HEALTHY_START = 0.3
_EVIDENCE, _EVIDENCE_WITHIN = 7.0, 10.0
"""Log likelihood ratios. There are far more stretches within follow-up than at its ends."""
_CALENDAR = 1800
_AGE_LOOKS = 20
"""The slope in age is only guessed, so a stretch of ages needs more evidence than one of time."""
_ADULT = 20
"""The age from which mortality does not fall."""
_EFFECT = "Survivors without the deaths beside them overstate expectancies and prices."

type Axis = Literal["time", "age"]


class Record(NamedTuple):
    """How the deaths were recorded."""

    timed: Literal["periods", "year", "entry"]
    """What ``time`` is: the periods of counts, or a panel's years or years since entry."""
    dated: bool = True
    fine: bool = False
    """Whether a death's row ends when it happened, and does not only say where it fell."""


def _fall(inside: np.ndarray, beside: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """The log likelihood ratio for a lower rate inside, or 0. Each is (deaths, years)."""
    (few, years), (many, other_years) = inside, beside
    share = np.clip(years / np.maximum(years + other_years, 1e-300), 1e-12, 1 - 1e-12)
    total = np.maximum(few + many, 1)
    ratio = xlogy(few, few / total / share) + xlogy(many, many / total / (1 - share))
    return np.where((few * other_years <= limit * many * years) & (other_years > 0), ratio, 0.0)


def _empty_stretch(
    edges: np.ndarray, totals: np.ndarray, least: tuple[float, float], calendar: bool, looks: int
) -> tuple[int, int] | None:
    """The edges between which deaths are most clearly missing.

    ``totals`` has the deaths and the years at risk up to each edge. A stretch is set against twice
    its time at risk on either side, so that gradual change does not count. Each must have the
    ``least`` width and share of that time. The more ``looks`` are taken, the clearer it must be.
    """
    years, last = totals[1], len(edges) - 1

    def part(since: np.ndarray, until: np.ndarray) -> np.ndarray:
        sums = totals[:, until] - totals[:, since]
        return sums * (edges[until] - edges[since] >= least[0]) * (sums[1] >= least[1] * years[-1])

    start, end = np.triu_indices(len(edges), 1)
    inside = part(start, end)
    earlier = np.maximum(np.searchsorted(years, years[start] - 2 * inside[1], "right") - 1, 0)
    later = np.minimum(np.searchsorted(years, years[end] + 2 * inside[1]), last)
    limit = np.where(calendar & (end == last), _FALL_AT_THE_END, _FALL)
    before = _fall(inside, part(np.minimum(earlier, start), start), limit)
    # A cohort that starts healthy has few deaths at first, so its first years count for less.
    young = np.where(start == 0, _HEALTHY_START, 1.0)
    beside = part(end, np.maximum(later, end))
    after = _fall(np.stack([inside[0], young * inside[1]]), beside, limit / young)
    score = np.where(end == last, before, np.where(start == 0, after, np.minimum(before, after)))
    needed = np.where((start == 0) | (end == last), _EVIDENCE, _EVIDENCE_WITHIN)
    clear = score >= needed + math.log(looks)
    if not clear.any():
        return None
    best = np.argmax(np.where(clear, score, 0))
    return int(start[best]), int(end[best])


def _totals(rows: pd.DataFrame, axis: Axis, fine: bool) -> tuple[np.ndarray, np.ndarray, float]:
    """Edges, the deaths and the years at risk up to each, and the least width that tells."""
    starts, length, died = (rows[name].to_numpy(float) for name in (axis, "years", "died"))
    when = starts + length if fine else starts
    edges = np.linspace(starts.min(), when.max() + 1e-6, _STEPS + 1)

    def below(times: np.ndarray, weights: np.ndarray) -> np.ndarray:
        step = np.searchsorted(edges, times, "right")
        return np.bincount(step, weights, len(edges)).cumsum()

    if not fine:
        return edges, np.stack([below(when, died), below(when, length)]), 0.0
    times, signs = np.append(starts, when), np.repeat([1.0, -1.0], len(when))
    years = (edges - edges[0]) * below(times, signs) - below(times, signs * (times - edges[0]))
    # Deaths known only by their year leave a year empty between them.
    least = 1.1 if 2 * len(np.unique(when[died > 0].round(3))) < died.sum() else 0.0
    return edges, np.stack([below(when, died), np.maximum.accumulate(years)]), least


def _along(rows: pd.DataFrame, axis: Axis, record: Record, who: str = "", looks: int = 1) -> str:
    """The stretch of time or age that lacks its deaths, in words, if there is one."""
    rows = rows[rows["age"] >= _ADULT] if axis == "age" else rows
    if not rows["died"].any():
        return ""
    edges, totals, width = _totals(rows, axis, record.fine)
    (count, years), starts = totals, rows[axis].to_numpy(float)
    if axis == "age":
        # Halfway between patients, who die alike at all ages, and a whole population.
        risk = np.diff(years, prepend=0) * np.sqrt(typical_death_rate(edges))
        totals, looks = np.stack([count, risk.cumsum()]), looks * _AGE_LOOKS
    calendar = axis == "time" and edges[0] > _CALENDAR
    if not (found := _empty_stretch(edges, totals, (width, _LEAST_SHARE[axis]), calendar, looks)):
        return ""
    (start, end), last = found, (starts + rows["years"] * (record.timed != "periods")).max()
    since, until = edges[start], edges[end] if end < _STEPS else last
    if not record.fine:
        since, until = (starts[starts >= at].min(initial=last) for at in (since, until))
    earlier = years[start] >= years[-1] - years[end]
    stretch = f"from {'age ' * (axis == 'age')}{since:.1f} to {until:.1f}"
    if record.timed == "periods":
        within = starts[starts < edges[end]].max()
        stretch = f"{'at ages' if axis == 'age' else 'in the periods'} from {since:g} to {within:g}"
        kept = (edges[0], starts[starts < since].max(initial=0)) if earlier else (until, last)
    elif earlier:
        kept = edges[0], since - 0.95 if record.dated else since
    else:
        kept = math.ceil(until - 0.05) if record.fine else until, last
    option, remedy = "ages" if axis == "age" else "years", f"leave out the visits of that {axis}"
    if axis == "time" and record.timed == "entry":
        stretch += " years after the first visit"
    elif axis == "age" and record.timed != "periods" and kept[1] - kept[0] < 2:
        remedy = "check whether the ages at death hold a code, such as 99 for the living"
    elif (low := math.floor(kept[0])) <= (high := math.floor(kept[1])):
        remedy = f"fit only the {option} that have them: --{option} {low}-{high} ({option} in TOML)"
    what = "stop early" if end == _STEPS else "start late" if start == 0 else "are missing"
    return (
        f"Deaths {what}{who}: {stretch} the data hold {count[end] - count[start]:,.0f} of their "
        f"{count[-1]:,.0f} deaths, but {(years[end] - years[start]) / years[-1]:.0%} of the time "
        f"at risk. {_EFFECT} Add those deaths, or {remedy}."
    )


def _throughout(rows: pd.DataFrame, group: np.ndarray, who: str, looks: int) -> str:
    """The same for a whole group. A strong risk factor leaves the others a possible mortality."""
    own, rest = (rows.loc[each, ["died", "years"]].sum().to_numpy() for each in (group, ~group))
    if _fall(own, rest, _FALL) < _EVIDENCE + math.log(looks):
        return ""
    if "age" in rows:
        fewest = (possible_death_rates(rows["age"])[0] * rows["years"])[group].sum()
        if own[0] > fewest or fewest < 1:
            return ""
    elif own[0] > 0.01 * rest[0] * own[1] / rest[1]:
        return ""
    return (
        f"Deaths are missing{who}, who have {own[0]:,.0f} of the {own[0] + rest[0]:,.0f} deaths "
        f"but {own[1] / (own[1] + rest[1]):.0%} of the time at risk. {_EFFECT} Add those deaths, "
        "or leave those people out."
    )


def _groups(table: pd.DataFrame, model: MultiState) -> dict[str, np.ndarray]:
    """The rows of each sex, and of each level of the model's factors and indicators."""
    groups = {}
    if "sex" in table:
        groups = {"women": table["sex"] == "female", "men": table["sex"] == "male"}
    flags = [name for name in model.covariates if table[name].isin([0, 1]).all()]
    for factor, levels in model.factors.items():
        own = {level: name for level in levels if (name := indicator(factor, level)) in flags}
        flags = [name for name in flags if name not in own.values()]
        groups |= {f"those with {factor} {level}": table[name] == 1 for level, name in own.items()}
        others = " or ".join(level for level in levels if level not in own)
        groups[f"those with {factor} {others}"] = ~table[list(own.values())].any(axis=1)
    groups |= {f"those with {name} = {n}": table[name] == n for name in flags for n in (0, 1)}
    return {f" for {who}": rows.to_numpy() for who, rows in groups.items() if rows.nunique() > 1}


def missing_deaths(
    table: pd.DataFrame, spans: pd.DataFrame, model: MultiState, record: Record, by_group: bool
) -> Iterator[str]:
    """Where deaths are missing, the broadest finding first, and '' for each look that finds none.

    ``spans`` has, for each row of the table, its ``years`` at risk, how many ``died``, and the
    ``time`` and ``age`` at its start if they are known.
    """
    if "time" in spans:
        yield _along(spans, "time", record)
    if not by_group:
        return
    axes: list[Axis] = [axis for axis in ("time", "age") if axis in spans]
    groups = _groups(table, model)
    for who, group in groups.items():
        yield _throughout(spans, group, who, len(groups))
    if "age" in spans:
        yield _along(spans, "age", record)
    for who, group in groups.items():
        for axis in axes:
            yield _along(spans[group], axis, record, who, len(groups) * len(axes))

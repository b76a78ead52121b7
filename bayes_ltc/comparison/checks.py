"""Data against what a fit expects of them: actual against expected, and predictive checks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ltc.comparison.cell_predictions import Cells
from bayes_ltc.comparison.evidence import Seen, any_data, on_same_wait
from bayes_ltc.comparison.outcomes import Outcomes, Totals, add_up, grouping, replicate
from bayes_ltc.comparison.verdicts import finished
from bayes_ltc.comparison.visit_predictions import changes_between_visits
from bayes_ltc.data.duration_bands import BAND
from bayes_ltc.data.panel import Panel
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.spec.durations import bands_advice
from bayes_ltc.spec.errors import InputError, listing, unknown

_DRAWS, _REPLICATES = 1000, 4000
_PANEL_DRAWS, _PANEL_WORK = (50, 200), 10_000_000
"""A panel takes as many draws in this range as keep draws times visits within the work."""
_BAND = 5
_COLUMN_OF = {"age": "age", "sex": "sex", "period": "year", "year": "year", "duration": BAND}
_PATTERNS = {
    "total": "in total",
    "age": "by age",
    "sex": "by sex",
    "period": "by period",
    "duration": "by duration",
    "cohort": "by year of birth",
    "cells": "from cell to cell",
}


def _few_draws(fit: Fit, panel: Panel) -> Fit:
    return fit.thin(int(np.clip(_PANEL_WORK // len(panel.table), *_PANEL_DRAWS)))


def panel_totals(fit: Fit, panel: Panel) -> tuple[Fit, Totals, str]:
    """The draws used, changes of state by age band, sex and period, and why they are unfit."""
    outcomes = _outcomes(fit, panel)
    groups = _groups(outcomes.labels, ("age", "sex", "period"))
    return _few_draws(fit, panel), add_up(outcomes, groups), outcomes.unfit


def _outcomes(fit: Fit, data: Seen) -> Outcomes:
    """With transitions or surfaces as categories, so that groups come in the model's order."""
    if isinstance(data, Panel):
        outcomes = changes_between_visits(_few_draws(fit, data), data)
    else:
        outcomes = Cells(fit.thin(_DRAWS), data).outcomes()
    labels = outcomes.labels.reset_index(drop=True)
    for name in _subject(labels):
        known = ("mortality", "health") if name == "surface" else fit.multi_state().states
        order = list(dict.fromkeys([*known, *labels[name].unique()]))
        labels[name] = pd.Categorical(labels[name], order)
    return outcomes._replace(labels=labels)


def _subject(labels: pd.DataFrame) -> list[str]:
    return ["surface"] if "surface" in labels and "from" not in labels else ["from", "to"]


def _name(row: pd.Series, subject: list[str]) -> str:
    return "->".join(row[subject])


def _band_names(ages: np.ndarray, *, first_ages: bool) -> list[str]:
    """The band of each distinct age: the first age of a group, or else the mean of one."""
    bands = ages // _BAND * _BAND
    if first_ages:
        starts = ages[np.unique(bands, return_index=True)[1]]
        ends = [*(f"-{age - 1:g}" for age in starts[1:]), "+"]
        return [f"{starts[at]:g}{ends[at]}" for at in np.searchsorted(starts, ages, "right") - 1]
    names = [f"{band:g}-{band + _BAND - 1:g}" for band in bands]
    if (np.diff(ages) == 1).any():
        return names
    # Counts keep only each band's mean age. A run of five-year bands can be told from that, and so
    # can a last band of another width that follows them.
    regular = bands[0] + _BAND // 2 + _BAND * np.arange(len(ages))
    start = regular[-1] - _BAND // 2
    if len(ages) > 2 and (ages == regular)[:-1].all() and 0 <= ages[-1] - start < 2 * _BAND:
        return [*names[:-1], f"{start:g}-{2 * ages[-1] - start:g}"]
    return names if len(ages) > 1 and (ages == regular).all() else [f"about {a:g}" for a in ages]


def _age_bands(labels: pd.DataFrame) -> pd.Categorical:
    by_surface = _subject(labels) == ["surface"]
    parts = labels.groupby("surface")["age"] if by_surface else [(None, labels["age"])]
    names = np.empty(len(labels), object)
    first: dict[str, float] = {}
    for _, ages in parts:
        distinct, place = np.unique(ages, return_inverse=True)
        bands = _band_names(distinct, first_ages=by_surface)
        names[ages.index] = np.array(bands, object)[place]
        first |= dict(zip(bands[::-1], distinct[::-1], strict=True))
    return pd.Categorical(names, sorted(first, key=first.__getitem__))


def _groups(labels: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The transition or surface of each row, and those of ``by`` that the data have."""
    groups = labels[_subject(labels)].copy()
    if "surface" in groups:
        labels = labels.assign(cohort=labels["year"] - labels["age"])
    for name in by:
        column = name if name in labels else _COLUMN_OF.get(name, name)
        if column in labels:
            groups[name] = _age_bands(labels) if name == "age" else labels[column]
        elif name not in _COLUMN_OF:
            others = [each for each in labels if each not in (*groups, *_COLUMN_OF)]
            raise InputError(unknown("grouping", name, ["age", "sex", "period", *others]))
        if column in ("year", "policy_year") and name in groups and (groups[name] % 1 == 0).all():
            groups[name] = groups[name].astype(int)
    return groups


def _beyond_the_fit(fit: Fit, labels: pd.DataFrame) -> list[str]:
    record, notes = fit.record, []
    if record.ages and "age" in labels and _subject(labels) != ["surface"]:
        youngest, oldest = record.ages
        if not labels["age"].between(youngest - _BAND, oldest + _BAND).all():
            notes.append(f"The data go beyond the ages of the fit, {youngest:.0f}-{oldest:.0f}.")
    if record.sexes and "sex" in labels and not labels["sex"].isin(record.sexes).all():
        notes.append(f"The fit is to {listing(record.sexes)} lives only, and the data have others.")
    return notes


def _with_cautions(
    table: pd.DataFrame, verdict: str, fit: Fit, data: Data, outcomes: Outcomes, *notes: str
) -> pd.DataFrame:
    warnings = [*fit.warnings, *data.info.warnings]
    warnings += [*outcomes.notes, *_beyond_the_fit(fit, outcomes.labels), *notes]
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
    if outcomes.unfit:
        judged = table.loc[:, "expected":].columns
        table = table.assign(**{n: False if table[n].dtype == bool else np.nan for n in judged})
    flags = [fit.flag, data.info.flag, "cannot be checked" * bool(outcomes.unfit)]
    result = finished(table, outcomes.unfit or verdict, warnings, flags)
    result.attrs["checked"] = not outcomes.unfit
    return result


def _distance(totals: Totals, counts: np.ndarray) -> np.ndarray:
    """The squared distance of counts, (group, any), from the fit's, in predictive SDs.

    Square roots keep a single event in a nearly empty cell from deciding a sum of these.
    """
    mean = np.maximum(totals.mean, 1e-300)
    roots = np.sqrt(mean)
    spread = roots.var(axis=1) + np.maximum((totals.variance / mean).mean(axis=1), 1e-3) / 4
    return (np.sqrt(counts) - roots.mean(axis=1, keepdims=True)) ** 2 / spread[:, None]


def actual_vs_expected(
    fit: Fit, data: Data | None = None, by: Sequence[str] = ("age",), *, interval: float = 0.95
) -> pd.DataFrame:
    """Events that happened against those that a fit expects.

    Parameters
    ----------
    fit
        A fit, a published set or a `prior_fit`.
    data
        Any experience; by default the fit's own. A panel is judged by its changes of state
        between visits, unless the model has the midpoint likelihood. A fit holds no panel, so
        give it again, unless it is an example or was read by a command or an analysis file.
    by
        Any of ``"age"`` (five-year bands), ``"sex"``, ``"period"``, ``"duration"`` (each band's
        first month) and the model's covariates; for counts and episodes also ``"policy_year"``
        and any other column; for surfaces ``"cohort"``, the year less the group's first age.
        The first four are left out, with a warning, if the data lack them.
    interval
        The probability between ``lower`` and ``upper``.

    Returns
    -------
    pandas.DataFrame
        ``from`` and ``to`` (or ``surface``), the groups, ``actual``, ``expected``, their
        ``ratio``, the ``lower`` and ``upper`` ends of the range in which the fit predicts that
        ratio, and whether it fell ``outside``. The range allows for chance and for uncertain
        rates. ``attrs`` has the ``verdict`` and ``warnings``.
    """
    if not 0 < interval < 1:
        raise InputError(f"interval is a probability such as 0.95, not {interval}")
    by = [by] if isinstance(by, str) else list(by)
    fit = on_same_wait(fit, data)
    data = any_data(fit, data, [name for name in by if name not in _COLUMN_OF])
    return _ratios(fit, data, _outcomes(fit, data), by, interval)


def _ratios(
    fit: Fit, data: Data, outcomes: Outcomes, by: list[str], interval: float
) -> pd.DataFrame:
    totals = add_up(outcomes, _groups(outcomes.labels, by))
    counts = replicate(totals, _REPLICATES, np.random.default_rng(fit.seed))
    tail = (1 - interval) / 2
    lower, upper = np.quantile(counts, [tail, 1 - tail], axis=1, method="inverted_cdf")
    actual, expected = totals.actual, totals.mean.mean(axis=1)
    table = totals.labels.assign(actual=actual, expected=expected)
    for name, values in {"ratio": actual, "lower": lower, "upper": upper}.items():
        table[name] = values / table["expected"]
    table["outside"] = (actual < lower) | (actual > upper)

    missed, subject = int(table["outside"].sum()), _subject(table)
    verdict = (
        f"Actual events are outside the {100 * interval:g}% predictive range in {missed} of "
        f"{len(table)} groups; chance alone would put about {2 * tail * len(table):.1f} there."
    )
    if missed:
        distance = _distance(totals, actual[:, None])[:, 0]
        worst = table.iloc[int(np.argmax(distance * table["outside"].to_numpy()))]
        where = "".join(f", {name} {worst[name]}" for name in by if pd.notna(worst.get(name)))
        verdict += (
            f" The clearest miss is {_name(worst, subject)}{where}: {worst['actual']:,.0f} "
            f"against {worst['expected']:,.1f} expected."
        )
    lacking = [f"The data have no {name} to group by." for name in by if name not in table]
    result = _with_cautions(table, verdict, fit, data, outcomes, *lacking)
    result.attrs["interval"] = interval
    return result


def _p_values(cells: Totals, dated: bool, rng: np.random.Generator) -> dict[str, float]:
    """For one transition or surface, the share of replicates as far off as the data, by pattern."""
    counts = np.column_stack([cells.actual, replicate(cells, _DRAWS, rng)])
    found, labels = {}, cells.labels
    for pattern in _PATTERNS:
        if pattern == "cohort" and _subject(labels) != ["surface"]:
            continue
        groups = labels if pattern == "cells" else _groups(labels, [pattern] * (pattern != "total"))
        if pattern == "cells" and dated:
            # In a cell of one or two stays an event cuts the exposure short, which Poisson
            # replicates do not imitate. Wider cells are all but free of that.
            groups = _groups(labels, ["age", "sex", "period"])
        distinct, adding = grouping(groups)
        if pattern == "total" or len(distinct) > 1:
            totals = Totals(distinct, *(adding @ values for values in cells[1:]))
            distance = _distance(totals, adding @ counts).sum(axis=0)
            # The data count as one of the replicates, so a p-value is never 0.
            found[f"p_{pattern}"] = float(np.mean(distance >= distance[0]))
    return found


def predictive_check(fit: Fit, data: Data | None = None) -> pd.DataFrame:
    """Whether data look like those that a fit would produce.

    Each p-value is the share of 1,000 simulated data sets that are at least as far from the fit's
    expectation as the real one, so small values are bad. Against the data that were fitted they
    are cautious: a fit matches its own totals almost whatever the model.

    Parameters
    ----------
    fit
        A fit or a published set; or a `prior_fit`, for a prior predictive check.
    data
        As in `actual_vs_expected`.

    Returns
    -------
    pandas.DataFrame
        One row for each transition (``from``, ``to``) or ``surface``: ``actual`` and ``expected``
        events; ``p_total`` for their number; ``p_age``, ``p_sex``, ``p_period`` and ``p_duration``
        for their numbers in those groups, where the data have them, and ``p_cohort`` for a
        surface's by year of birth; ``p_cells`` for all at once;
        and whether any ``fails``, allowing for the number of checks. ``attrs`` has the ``verdict``
        and ``warnings``. A panel whose visits depend on the outcome cannot be ``checked``: nothing
        is expected of it, nothing fails, and the verdict says why.
    """
    fit = on_same_wait(fit, data)
    data = any_data(fit, data)
    outcomes = _outcomes(fit, data)
    return _predictive(fit, data, outcomes, _finest(outcomes))


def all_checks(fit: Fit, data: Data | None) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The predictive check, and actual against expected by each pattern, in one pass."""
    fit = on_same_wait(fit, data)
    data = any_data(fit, data)
    outcomes = _outcomes(fit, data)
    cells = _finest(outcomes)
    outcomes = outcomes._replace(
        labels=cells.labels,
        actual=cells.actual,
        moments=lambda chunk: (cells.mean[:, chunk], cells.variance[:, chunk]),
    )
    patterns = ["age", "sex", "period", *["duration"] * (BAND in cells.labels)]
    ratios = {by: _ratios(fit, data, outcomes, [by], 0.95) for by in patterns}
    return _predictive(fit, data, outcomes, cells), ratios


def _finest(outcomes: Outcomes) -> Totals:
    labels = outcomes.labels
    names = [name for name in (*_subject(labels), "age", "sex", "year", BAND) if name in labels]
    return add_up(outcomes, labels[names])


def _duration_advice(fit: Fit, state: str, labels: pd.DataFrame) -> str:
    if fit.record.kind == "table":
        return ""
    present = fit.multi_state().duration_months.get(state, ())
    firsts = labels[BAND][labels["from"] == state].dropna().unique()
    if set(sorted(firsts)[1:]) <= set(present):
        return ""
    how = ", even within its bands" * bool(present)
    advice = bands_advice(state, firsts, present)
    return f" Exits from {state} depend on the time spent there{how}. {advice}"


def _cohort_advice(fit: Fit) -> str:
    single = (np.diff(fit.posterior["mortality_age"]) == 1).all()
    advice = " A cohort effect (cohort = true, or --cohort) may describe these deaths better."
    return advice * bool(single and "mortality_cohort" not in fit.posterior)


def _predictive(fit: Fit, data: Data, outcomes: Outcomes, totals: Totals) -> pd.DataFrame:
    subject, rng = _subject(outcomes.labels), np.random.default_rng(fit.seed)
    rows = []
    dated = BAND in totals.labels or any(tally.unit == "stays" for tally in data.info.account)
    for key, labels in totals.labels.groupby(subject):
        cells = Totals(labels.reset_index(drop=True), *(each[labels.index] for each in totals[1:]))
        sums = {"actual": cells.actual.sum(), "expected": cells.mean.mean(axis=1).sum()}
        rows.append(dict(zip(subject, key, strict=True)) | sums | _p_values(cells, dated, rng))
    table = pd.DataFrame(rows)
    p_values = table[[name for pattern in _PATTERNS if (name := f"p_{pattern}") in table]]
    checks = int(p_values.notna().sum().sum())
    # Bonferroni's 5%, as far as the number of replicates can resolve it.
    threshold = max(0.05 / checks, 2 / _DRAWS)
    failed = p_values < threshold
    table = table[[*subject, "actual", "expected", *p_values]].assign(fails=failed.any(axis=1))

    source = "prior" if fit.record.kind == "prior" else "model"
    verdict = (
        f"The data look like those that the {source} produces: none of {checks} checks has a "
        f"p-value below {threshold:.2g}."
    )
    if table["fails"].any():
        misses = [
            f"{_name(row, subject)} ("
            + ", ".join(_PATTERNS[name[2:]] for name in failed if failed.at[at, name])
            + ")"
            for at, row in table[table["fails"]].iterrows()
        ]
        verdict = (
            f"The {source} does not reproduce {listing(misses)}: each has a p-value below "
            f"{threshold:.2g}."
        )
    if "p_duration" in failed and source == "model":
        for state in table["from"][failed["p_duration"]].unique():
            verdict += _duration_advice(fit, state, totals.labels)
    if "p_cohort" in failed and failed["p_cohort"][table["surface"] == "mortality"].any():
        verdict += _cohort_advice(fit)
    return _with_cautions(table, verdict, fit, data, outcomes)

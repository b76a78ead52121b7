"""Whether the sampler worked, the model reproduces the data, and the priors matter."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import pandas as pd
import xarray as xr

from bayes_ltc.comparison.checks import all_checks
from bayes_ltc.comparison.evidence import MissingData, stored_cells
from bayes_ltc.comparison.markov import markov_check, obstacle
from bayes_ltc.comparison.sensitivity import NOISE, SENSITIVE, prior_sensitivity
from bayes_ltc.data.panel import Panel
from bayes_ltc.posterior.record import (
    MAX_GROUPING_ERROR,
    MAX_R_HAT,
    MIN_EFFECTIVE_SIZE,
    Diagnostics,
)
from bayes_ltc.reporting.blocks import Block, Finding, Heading, Judged, Picture, Section, Table
from bayes_ltc.reporting.drawings import leecarter, multistate
from bayes_ltc.reporting.labels import (
    quantity_name,
    readable,
    transition_name,
)
from bayes_ltc.reporting.numbers import fixed, percent, significant
from bayes_ltc.reporting.report_inputs import NO_PANEL, Subject, file_name
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.durations import REFERENCE_MONTH
from bayes_ltc.spec.multistate import MultiState

_FIT, _MARKOV = "Fit to the data", "Markov check"
_MOST_COLUMNS, _MOST_ROWS, _FEW_EVENTS = 13, 16, 5
_PATTERNS = {
    "p_total": "In total",
    "p_age": "By age",
    "p_sex": "By sex",
    "p_period": "By period",
    "p_duration": "By duration",
    "p_cohort": "By cohort",
    "p_cells": "By cell",
}


def _convergence(diagnostics: Diagnostics) -> Table:
    rows = [
        ("Largest R-hat", diagnostics.r_hat_text, f"at most {MAX_R_HAT}"),
        (
            "Fewest effective draws, bulk",
            fixed(diagnostics.ess_bulk // 1, 0),
            f"{MIN_EFFECTIVE_SIZE}+",
        ),
        (
            "Fewest effective draws, tails",
            fixed(diagnostics.ess_tail // 1, 0),
            f"{MIN_EFFECTIVE_SIZE}+",
        ),
        ("Divergent draws", fixed(diagnostics.divergences, 0), "0"),
    ]
    if error := diagnostics.grouping_error:
        name = "Error of the sampled log-likelihood, SD"
        rows.append((name, significant(error, 2), f"at most {MAX_GROUPING_ERROR}"))
    shown = pd.DataFrame(rows, columns=["Over all parameters", "Found", "Needed"])
    return Table("Convergence", shown, pd.DataFrame([diagnostics.to_dict()]), labels=1)


def _rates(subject: Subject) -> Picture:
    fit, model = subject.fit, subject.fit.model
    if not isinstance(model, MultiState):
        which = "first and last year" + " without a shock" * bool(model.shock_years)
        return Picture(leecarter.rates(fit), f"Crude and fitted rates in the {which}.")
    caption = "Crude and fitted rates. Each fitted rate is averaged over the crude rate's cells."
    if subject.published:
        caption = "The published rates in the last observed period."
    elif fit.record.kind == "table":
        caption = "The table's rates" + ", in one calendar year" * subject.table_by_year + "."
    elif fit.cells is None:
        caption = "The fitted rates in the last observed period."
    elif fit.record.kind == "panel" and model.likelihood == "exact":
        caption = (
            "Fitted rates, and crude ones that date each change midway between visits. Those miss "
            "spells that begin and end between visits, so the two are not expected to agree."
        )
    if model.misreport and fit.cells is not None:
        caption += " The crude rates also count wrong answers as moves; the fitted ones do not."
    if model.phases:
        caption += " Each phase has its own rates, and no crude ones, since it is never seen."
    if fit.cells is None and model.timed_states:
        caption += f" Those that depend on duration are for month {REFERENCE_MONTH} of a stay."
    if model.covariates and not subject.published and stored_cells(fit) is None:
        caption += " Finely graded covariates are at their centres."
    return Picture(multistate.rates(fit), caption)


def _with_subject(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The table with a column ``what``, and its heading."""
    if "from" not in table:
        return table.assign(what=table["surface"].str.capitalize()), "Table"
    return table.assign(
        what=(table["from"] + "->" + table["to"]).map(transition_name)
    ), "Transition"


def _ratio(decimals: int, row: Mapping[Any, Any]) -> str:
    text = percent(row["ratio"], decimals)
    return (f"({text})" if row["expected"] < _FEW_EVENTS else text) + "*" * row["outside"]


def _spread(by: str, table: pd.DataFrame) -> pd.DataFrame:
    named, heading = _with_subject(table.dropna(subset=by))
    if by == "duration":
        firsts = sorted(named[by].unique())
        ends = dict(zip(firsts, [*(f"-{month:g}" for month in firsts[1:]), "+"], strict=True))
        named = named.assign(duration=[f"{month:g}{ends[month]}" for month in named[by]])
    order = named[by].astype(str).str.extract(r"([\d.]+)")[0].astype(float)
    across = named.assign(order=order).sort_values(["order", by])[by].astype(str).unique()
    cell = partial(_ratio, int((table["upper"] - table["lower"]).median() < 0.05))
    shown = grid(named.astype({by: str}), {"what": heading}, by, cell=cell).set_index(heading)
    shown = shown[list(across)]
    if len(across) > max(_MOST_COLUMNS, len(shown)) or (
        by == "sex" and len(shown) <= _MOST_COLUMNS / 2
    ):
        shown = shown.T.rename_axis(by.capitalize())
    shown = shown.reset_index()
    if len(shown) > _MOST_ROWS and shown.shape[1] <= 3:
        # Decades of years would fill a page, so they run down three columns.
        step = math.ceil(len(shown) / 3)
        parts = [shown[at : at + step].reset_index(drop=True) for at in range(0, len(shown), step)]
        shown = pd.concat(parts, axis=1)
    return shown


def _actual_vs_expected(by: str, table: pd.DataFrame) -> list[Block]:
    if by not in table or table[by].nunique() < 2:
        return []
    note = readable(table.attrs["verdict"]) + " * marks those outside." * any(table["outside"])
    if (table["expected"] < _FEW_EVENTS).any():
        note += f" Ratios in brackets rest on under {_FEW_EVENTS} expected events."
    title = f"Actual over expected by {by}" + ", in months" * (by == "duration")
    if by == "age" and "surface" in table and table["surface"].nunique() > 1:
        # Each surface has its own age groups, and its own open one.
        deaths, health = (table[table["surface"] == name] for name in ("mortality", "health"))
        return [
            Table(title, _spread(by, deaths), deaths, "", 1),
            Table(f"Health: {title.lower()}", _spread(by, health), health, note, 1),
        ]
    return [Table(title, _spread(by, table), table, note, 1)]


def _against_data(subject: Subject) -> tuple[list[Block], Finding]:
    given = subject.fit.record.given
    if subject.needs_panel or (given and subject.data is None):
        text = NO_PANEL if subject.needs_panel else "A published set comes without its data."
        if subject.fit.record.kind == "table":
            text = "A table comes without its data; to test it on your own, give them with --data."
        return [f"Actual against expected was not run. {text}"], Finding(_FIT, "not run", text)
    table, ratios = all_checks(subject.fit, subject.data)
    if not table.attrs["checked"]:
        return [table.attrs["verdict"]], Finding(_FIT, "not run", table.attrs["verdict"])
    named, heading = _with_subject(table)
    shown = pd.DataFrame({heading: named["what"]})
    for name in ("actual", "expected"):
        shown[name.capitalize()] = [fixed(value, 0) for value in table[name]]
    for name in (name for name in _PATTERNS if name in table):
        shown[_PATTERNS[name]] = [
            "" if pd.isna(p) else fixed(p, 2 + (p < 0.02)) for p in table[name]
        ]
    verdict = readable(table.attrs["verdict"])
    note = (
        "Events, then p-values: the share of data sets simulated from the fit that are at least as "
        "far from its expectation as the real one. Small values are bad."
    )
    if not given:
        note += " Values near 1 are usual for totals that the model has a parameter for."
    own = [text for text in table.attrs["warnings"] if text not in subject.fit.warnings]
    lead = " ".join([verdict, *own])
    if given and subject.data is not None:
        lead = f"The estimates were tested against {file_name(subject.data.info.name)}. {lead}"
    blocks: list[Block] = [lead, Table("Predictive check", shown, table, note, 1)]
    for by, by_group in ratios.items():
        blocks += _actual_vs_expected(by, by_group)
    return blocks, Finding(_FIT, "fail" if table["fails"].any() else "pass", verdict)


def _markov(subject: Subject) -> tuple[list[Block], list[Finding]]:
    fit, data = subject.fit, subject.data
    if fit.record.kind != "panel" and not isinstance(data, Panel):
        return [], []

    def not_run(text: str) -> tuple[list[Block], list[Finding]]:
        return [Heading(_MARKOV), text], [Finding(_MARKOV, "not run", text)]

    if reason := obstacle(fit, data):
        return not_run(f"The Markov check does not apply: {reason}.")
    try:
        table = markov_check(fit, data)
    except MissingData:
        return not_run(NO_PANEL)
    # Its arrows are part of a setting to be typed, so they stay as they are.
    verdict = table.attrs["verdict"]
    if not table.attrs["checked"]:
        return not_run(verdict)
    rows = [
        {
            "Now in": row["state"],
            "Had been in": f"{row['earlier']}, {row['when']}",
            "Next in": row["to"],
            "Visits": fixed(row["visits"], 0),
            "Actual": fixed(row["actual"], 0),
            "Expected": fixed(row["expected"], 0),
            "p-value": (fixed(p, 3) if (p := row["p_value"]) >= 0.001 else "< 0.001")
            + "*" * row["fails"],
        }
        for row in table.to_dict("records")
    ]
    note = (
        "Expected numbers allow for age, sex, covariates, period and the gap between visits. "
        "* marks a failure; a right model has one in at most about 5% of panels."
    )
    shown = Table("Whether the past predicts the next record", pd.DataFrame(rows), table, note, 3)
    status: Literal["fail", "pass"] = "fail" if table["fails"].any() else "pass"
    return [Heading(_MARKOV), verdict, shown], [Finding(_MARKOV, status, verdict)]


def _sensitivity(value: float) -> str:
    """Rounded down, so that one just under the limit does not seem to reach it."""
    return fixed(math.floor(1000 * value) / 1000, 3)


def _priors(subject: Subject) -> tuple[list[Block], Finding]:
    if subject.without_parameter_risk or subject.fit.record.extended:
        why = "The basis holds the parameters at their means"
        why = "The model was extended in PyMC" if subject.fit.record.extended else why
        text = f"{why}, so the priors cannot be tested here."
        return [text], Finding("Priors", "not run", text)
    count = len(subject.featured)
    both = xr.merge([subject.years[subject.expectancies], subject.premiums], compat="no_conflicts")
    both = both.isel(life=slice(count)).assign_coords(who=("life", subject.names[:count]))
    table = prior_sensitivity(subject.fit, subject.data, result=both)
    table = table.rename(columns={"who": "life"})
    sensitive = table[table["diagnosis"] != "prior hardly matters"]
    largest = f"the largest sensitivity is {_sensitivity(table['prior'].max())}"
    largest += f", against a limit of {SENSITIVE}"
    text = f"None of the {len(table)} results tested is sensitive to the priors: {largest}."
    if len(sensitive):
        text = (
            f"{len(sensitive)} of the {len(table)} results tested are sensitive to the priors, in "
            f"their mean or their spread: {largest}. With 10% more weight on the priors, no mean "
            f"moves by more than about {significant(table['shift'].abs().max() / 10, 1)} of its SD."
        )
    text += f" Reserves{' and claim lengths' * bool(subject.graph.disabled)} are not tested."
    text = " ".join([text, *(each for each in table.attrs["warnings"] if each.startswith(NOISE))])
    shown = grid(
        table.assign(name=table["quantity"].map(quantity_name)),
        {"name": "Result"},
        "life",
        cell=lambda row: _sensitivity(row["prior"]) + "*" * (row["prior"] >= SENSITIVE),
    )
    note = (
        "How far each result's distribution moves when all priors get more weight, by power "
        f"scaling (Kallioinen and others, 2024). * marks {SENSITIVE} or more: sensitive."
    )
    finding = Finding("Priors", "caution" if len(sensitive) else "pass", text)
    return [text, Table("Sensitivity to the priors", shown, table, note, 1)], finding


def checks(subject: Subject) -> Judged:
    fit, diagnostics = subject.fit, subject.fit.record.diagnostics
    against, reproduced = _against_data(subject)
    memory, markov = _markov(subject)
    middle = [Heading(_FIT), _rates(subject), *against, *memory]
    if diagnostics is None:
        text = "Nothing was sampled, so there is no convergence or prior to check."
        source = Finding("Intervals", "caution", fit.verdict)
        return Section("Fit checks", [text, *middle]), [source, reproduced, *markov]
    priors, influence = _priors(subject)
    blocks = [fit.verdict, _convergence(diagnostics), *middle, Heading("Priors"), *priors]
    converged = Finding("Convergence", "pass" if fit.converged else "fail", fit.verdict)
    return Section("Fit checks", blocks), [converged, reproduced, *markov, influence]

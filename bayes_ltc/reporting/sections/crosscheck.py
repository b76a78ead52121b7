"""The fit beside the classical estimates; a published set beside its paper's printed results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_ltc.crosscheck.agreement import Agreement, cross_check
from bayes_ltc.crosscheck.multistate.maximum_likelihood import NO_HIDDEN_STATES
from bayes_ltc.reporting.blocks import Block, Bullets, Finding, Judged, Section, Table
from bayes_ltc.reporting.labels import readable, transition_name
from bayes_ltc.reporting.numbers import fixed, leading_decimals
from bayes_ltc.reporting.report_inputs import NO_PANEL, Subject
from bayes_ltc.spec.errors import InputError

_TITLE, _NAME = "Classical cross-check", "Cross-check"
_ROWS = 8
_FAR = 2.0
"""A difference of this many times its limit, which the priors do not explain, is a failure."""


def _not_run(why: str) -> Judged:
    return Section(_TITLE, [f"This check was not run. {why}"]), [Finding(_NAME, "not run", why)]


def _label(row: Mapping[Any, Any]) -> str:
    known = {name: value for name, value in row.items() if not pd.isna(value)}
    parts = [known["parameter"].replace("log_rate", "fitted log rate")]
    parts += [transition_name(f"{known['from']}->{known['to']}")] if "from" in known else []
    wording = {"sex": "{}", "age": "from age {:g}", "year": "{:g}"}
    return ", ".join(parts + [text.format(known[k]) for k, text in wording.items() if k in known])


def _largest(agreement: Agreement) -> list[Block]:
    judged = agreement.table[agreement.table["limit"].notna()]
    rows = []
    nearness = (judged["difference"] / judged["limit"]).abs().to_numpy()
    for row in judged.iloc[(-nearness).argsort()[:_ROWS]].to_dict("records"):
        decimals = leading_decimals(row["sd"], 2)
        values = [fixed(row[name], decimals) for name in ("posterior", "sd", "mle")]
        rows.append([_label(row), *values, fixed(row["difference"], 2), fixed(row["limit"], 2)])
    columns = ["Quantity", "Posterior mean", "Posterior SD", "Classical", "Gap in SDs", "Limit"]
    note = (
        f"The {len(rows)} largest of {len(judged)} gaps, relative to their limits; the workbook "
        "has them all."
    )
    shown = pd.DataFrame(rows, columns=columns)
    note *= len(judged) > len(rows)
    return [Table("Posterior against classical", shown, agreement.table, note, 1)] if rows else []


def _fitted(subject: Subject) -> Judged:
    if getattr(subject.fit.model, "hidden", ()):
        return _not_run(f"{NO_HIDDEN_STATES.capitalize()}.")
    if subject.needs_panel:
        return _not_run(NO_PANEL)
    try:
        agreement = cross_check(subject.fit, subject.data)
    except InputError as error:
        # The data were checked on entry, so this can only say that they are too thin.
        return _not_run(f"There is no classical estimate: {error}.")
    table, verdict = agreement.table, readable(agreement.verdict)
    unexplained = table.get("with_priors_difference", table["difference"]).abs()
    finding = Finding(_NAME, "pass", verdict)
    if not agreement.agrees:
        far = (unexplained > _FAR * table["limit"]).any()
        rule = f" A gap that the priors do not explain fails at {_FAR:g} times its limit."
        finding = Finding(_NAME, "fail" if far else "caution", verdict + rule)
    blocks: list[Block] = [
        f"The model was estimated again by the papers' methods. {verdict}",
        *_largest(agreement),
    ]
    if notes := [note for note in agreement.notes if note != subject.fit.verdict]:
        blocks += ["Notes on the full table in the workbook:", Bullets(notes)]
    return Section(_TITLE, blocks), [finding]


def _furthest(checked: pd.DataFrame, whole: pd.DataFrame) -> Table:
    gap = (checked["ours"] - checked["printed"]).abs() / checked["tolerance"]
    rows = []
    for row in checked.loc[gap.sort_values(ascending=False).index[:_ROWS]].to_dict("records"):
        decimals = max(leading_decimals(row["tolerance"], 2), 0)
        values = [fixed(row[name], decimals) for name in ("ours", "tolerance")]
        label = f"{transition_name(row['figure'])}\n{row['source']}"
        rows.append([label, f"{row['printed']:,.10g}", *values, row["verdict"]])
    note = (
        f"The {len(rows)} furthest from print, relative to their tolerance. The workbook has them "
        "all, with the reason for each tolerance."
    )
    shown = pd.DataFrame(rows, columns=["Figure", "Printed", "Recomputed", "Tolerance", "Verdict"])
    return Table("Printed against recomputed", shown, whole, note, 1)


def _printed(subject: Subject) -> Judged:
    # It loads statsmodels, which the report of a fit should not wait for.
    from bayes_ltc.crosscheck.papers.published_results import check_published

    table = check_published(only=subject.published_set)
    checked = table[table["verdict"] != "not checkable"]
    missed = int((checked["verdict"] == "miss").sum())
    blocks: list[Block] = []
    finding = Finding(_NAME, "not run", "None of the paper's figures can be checked here.")
    if len(checked):
        text = (
            f"This package reproduces {len(checked) - missed} of the {len(checked)} printed "
            "figures that can be checked, each within its own tolerance."
        )
        finding = Finding(_NAME, "fail" if missed else "pass", text)
        blocks.append(_furthest(checked, table))
    if rest := table[table["verdict"] == "not checkable"].to_dict("records"):
        blocks += [
            "Not checkable:",
            Bullets([f"{r['figure'][0].upper()}{r['figure'][1:]}: {r['reason']}." for r in rest]),
        ]
    lead = (
        "Without the data the model cannot be estimated again, so the paper's own figures are "
        f"recomputed from its estimates, on its basis and for all its variants. {finding.text}"
    )
    return Section(_TITLE, [lead, *blocks]), [finding]


def crosscheck(subject: Subject) -> Judged:
    if subject.fit.record.kind == "table":
        return Section(
            _TITLE, ["A table is not estimated, so there is nothing to cross-check."]
        ), []
    if subject.fit.record.extended:
        return _not_run("The model was extended in PyMC, which the papers' methods cannot follow.")
    return _printed(subject) if subject.published else _fitted(subject)

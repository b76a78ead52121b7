"""How a valuation was made, and how to make it again."""

import math
from typing import Any

import pandas as pd

from bayes_ltc.data.info import digest_of
from bayes_ltc.reporting.blocks import Block, Bullets, Code, Section, Table
from bayes_ltc.reporting.report_inputs import data_name, file_name
from bayes_ltc.reporting.sections.rerun import opening, record_of, seeded_basis
from bayes_ltc.reporting.tables import facts
from bayes_ltc.reporting.valuation.runs import Valued


def method(valued: Valued) -> Section:
    points = [
        "A reserve is the present value of a policy's future benefits less its future premiums, "
        "at the premium in the extract. Loadings, expenses, tax and reinsurance play no part.",
        "Each policy is projected month by month from the valuation date. Rates follow the "
        "attained age and the calendar year; increases, lapses, deferrals and terms follow the "
        "policy's own anniversaries, and a month that holds one is shared pro rata.",
        "Benefits are paid at month ends, counted from the valuation date. Premiums fall on the "
        "policy's own dates: one due on the valuation date is counted as still to come.",
    ]
    if valued.subject.graph.disabled:
        points.append(
            "A claim keeps its time disabled, the part of its wait served and the benefit used. "
            "Its reserve covers the whole policy, with any recovery and later claims. Nothing is "
            "held for claims incurred but not reported, or for benefits due but unpaid."
        )
    if valued.varies:
        errors = valued.result.approximation
        how = (
            "A policy's payments are exact on central rates, and move from draw to draw as those "
            f"of like policies at round ages: {errors}."
            if errors
            else "Each policy is projected in every draw."
        )
        points.append(
            f"All policies share each draw of the rates, so their errors do not average out. {how}"
        )
    return Section("Method", [Bullets(points)])


def _script(valued: Valued) -> str:
    result, source = valued.result, valued.block.info.source
    layout = (
        source.model_dump(mode="json", exclude_defaults=True, exclude={"path"}) if source else {}
    )
    given: dict[str, Any] = {
        "date": result.date.isoformat(),
        "by": list(result.by),
        "terms": dict(valued.block.terms),
        "layout": layout,
        "max_age": result.max_age,
        "target": result.target,
        "interval": result.interval,
    }
    settings = {name: each for name, each in given.items() if each} | seeded_basis(valued.subject)
    if valued.varies:
        settings["exact"] = result.approximation is None
    # The fit may have been thinned; if not, this changes nothing.
    thinned = f".thin({math.prod(result.fit.shape)})" * (not result.fit.record.given)
    stated = f", disability={valued.subject.disability!r}" * bool(valued.subject.disability)
    lines = [
        "import bayes_ltc as bl",
        "",
        "result = bl.value(",
        f"    {opening(valued.subject)}{thinned},",
        f"    {file_name(source.path)!r}," if source else "    policies,  # read these first",
        *(f"    {name}={each!r}," for name, each in settings.items()),
        ")",
        f'bl.report(result, "valuation.html"{stated})',
    ]
    return "\n".join(lines)


def rerun(valued: Valued) -> Section:
    block, subject = valued.block, valued.subject
    terms = pd.DataFrame({"terms": [each.to_toml() for each in block.contracts]})
    items = {
        "Extract": data_name(block.info),
        "SHA-256 of the policies as read": digest_of(block.table, terms),
        **record_of(subject),
    }
    text = "This Python makes the valuation and the report again, in a folder that holds the files."
    if not subject.fit.record.given:
        text += " Save the fit as fit.nc. Its own report says how to refit it."
    blocks: list[Block] = [Table("Record", facts(items)), text, Code(_script(valued))]
    return Section("Record for a rerun", blocks)

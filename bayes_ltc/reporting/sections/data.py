"""The data: where they came from, what was left out, and how much there is."""

import numpy as np
import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.midpoint import crude_rates
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.reporting.blocks import Block, Section, Table
from bayes_ltc.reporting.labels import in_words, transition_name
from bayes_ltc.reporting.numbers import fixed, significant
from bayes_ltc.reporting.report_inputs import Subject

_KINDS = {
    "counts": "transition counts and exposures",
    "panel": "a panel of people's visits",
    "episodes": "stays with exact dates",
    "table": "given rates, without the experience behind them",
    "surfaces": "tables by age and year",
}
_SEXES = {"male": "men", "female": "women"}


def _banded(counts: Counts) -> bool:
    gaps = np.diff(np.unique(counts.table["age"]))
    return bool(len(gaps) and gaps.min() > 1)


def _scope(subject: Subject) -> str:
    record, model = subject.fit.record, subject.fit.model
    parts = [in_words([_SEXES.get(sex, sex) for sex in sorted(record.sexes, reverse=True)])]
    if record.ages:
        cells, ages = subject.fit.cells, "ages {:g} to {:g}".format(*record.ages)
        if isinstance(cells, Counts) and _banded(cells):
            ages = f"bands centred on {ages}"
        parts.append(ages)
    if record.years:
        length = getattr(model, "period", None) or 1
        periods = "the years" if length == 1 else f"{length:g}-year periods starting from"
        parts.append(f"{periods} {record.years[0]:g} to {record.years[1]:g}")
    return f" They cover {'; '.join(filter(None, parts))}." if any(parts) else ""


def _totals(subject: Subject, counts: Counts) -> Table:
    totals = crude_rates(counts, by=())
    totals.index = pd.Index(totals["from"] + "->" + totals["to"])
    totals = totals.loc[[name for name in subject.graph.transitions if name in totals.index]]
    shown = pd.DataFrame(
        {
            "Transition": totals.index.map(transition_name),
            "Events": [fixed(value, 0) for value in totals["count"]],
            "Years at risk": [fixed(value, 0) for value in totals["exposure"]],
            "Crude rate a year": [significant(value) for value in totals["rate"]],
        }
    )
    note = ""
    if subject.fit.record.kind == "panel":
        note = "For this table, changes of state are dated midway between visits."
        if getattr(subject.fit.model, "misreport", ()):
            note += " They are changes of record, so they include wrong answers."
    return Table("Events and exposure", shown, totals, note, 1)


def _surface_totals(surfaces: Surfaces) -> Table:
    parts = {
        "Deaths in person-years": (surfaces.mortality, "deaths", "exposure"),
        "Bad health in respondents": (surfaces.health, "unhealthy", "respondents"),
    }
    rows = [
        {
            "Table": name,
            "Sex": str(sex),
            "Ages": "{:g} to {:g}+".format(*cells["age"].to_numpy()[[0, -1]]),
            "Years": "{:g} to {:g}".format(*cells["year"].to_numpy()[[0, -1]]),
            "Events": round(float(cells[events].sel(sex=sex).sum())),
            "Out of": round(float(cells[size].sel(sex=sex).sum())),
        }
        for name, (cells, events, size) in parts.items()
        if cells is not None
        for sex in cells["sex"].to_numpy()
    ]
    return Table("Events and exposure", pd.DataFrame(rows))


def account_of(info: DataInfo) -> list[Block]:
    blocks: list[Block] = []
    account = info.account_table()
    changed = account["outcome"].isin(["dropped", "repaired"])
    if changed.any():
        blocks.append("The table lists everything that was dropped or repaired, with the reason.")
    elif len(account):
        blocks.append("No record was dropped or repaired on reading.")
    else:
        blocks.append("They come with no account of what was read or left out.")
    if len(account):
        shown = pd.DataFrame(
            {
                "Records": account["unit"].str.capitalize() + " " + account["outcome"],
                "Reason": account["reason"],
                "Number": account["number"],
            }
        )
        shown = shown if account["reason"].any() else shown.drop(columns="Reason")
        blocks.append(Table("Account of the data", shown, account))
    return blocks


def data_and_exclusions(subject: Subject) -> Section:
    record, cells = subject.fit.record, subject.fit.cells
    info = record.data
    if subject.published:
        text = (
            f"The coefficients are those printed by {info.credit}. The data behind them are not "
            "part of this report, so there is no account of exclusions."
        )
        return Section("Data and exclusions", [text])
    credit = f" Source: {info.credit}." if info.credit else ""
    scope = "" if record.given else _scope(subject)
    blocks: list[Block] = [
        f"The data are {_KINDS[record.kind]}, from {subject.data_name}."
        f"{' They are synthetic.' * info.synthetic}{credit}{scope}"
    ]
    blocks += account_of(info)
    if isinstance(cells, Counts):
        blocks.append(_totals(subject, cells))
    elif cells is not None:
        blocks.append(_surface_totals(cells))
    return Section("Data and exclusions", blocks)

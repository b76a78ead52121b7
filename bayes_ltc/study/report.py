"""A study's short report: what moves the results, and which scenarios can be trusted."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ltc.reporting.blocks import Block
from bayes_ltc.reporting.labels import (
    in_sentence,
    life_names,
    quantity_name,
    quantity_unit,
    without_repeats,
)
from bayes_ltc.reporting.numbers import estimate, estimate_cell, percent
from bayes_ltc.reporting.page import Bullets, Code, Picture, Section, Table, write_page
from bayes_ltc.reporting.report_inputs import file_name
from bayes_ltc.spec.study import BASE, Study, with_files
from bayes_ltc.study.jobs import Failure
from bayes_ltc.study.outcome_table import FAILED, doubted
from bayes_ltc.study.scenarios import Scenario
from bayes_ltc.study.schedule import Outcome
from bayes_ltc.study.tornado import effects, tornado

_MOST_LIVES, _MOST_SCENARIOS = 2, 200
_EXPECTANCIES = ("life_expectancy", "healthy_life_expectancy")


def _quantities(table: pd.DataFrame) -> list[str]:
    found = without_repeats(table)["quantity"].dropna().unique()
    premiums = [name for name in found if quantity_unit(name) == "amount"]
    return [*premiums, *(name for name in _EXPECTANCIES if name in found)]


def _lives(outcomes: list[dict[str, Any]]) -> dict[int, str]:
    """The names of the first lives by their number, as the first outcome has them."""
    columns = {row["life"]: row["columns"] for each in outcomes[:1] for row in each["rows"]}
    named = zip(columns, life_names(list(columns.values())), strict=True)
    return dict(list(named)[:_MOST_LIVES])


def _lead(study: Study, table: pd.DataFrame, lives: dict[int, str]) -> list[Block]:
    """The first result in the base case, beside the scenario that moves it most."""
    quantities = _quantities(table[table["scenario"] == BASE])
    if not quantities:
        return []
    life, name = next(iter(lives.items()))
    rows = table[(table["quantity"] == quantities[0]) & (table["life"] == life)]
    base, *others = rows.dropna(subset="difference").to_dict("records")
    mean, interval = estimate(base)
    text = f"{quantity_name(quantities[0])}, for {in_sentence(name)}"
    if not pd.isna(year := base.get("year")):
        text += f" on 1 January {int(year)}"
    text += f": {mean}{f' (95% interval {interval})' * bool(interval)} in the base case."
    if moved := [row for row in others if row["difference"]]:
        worst = max(moved, key=lambda row: abs(row["difference"]))
        value = _cell(worst).partition("\n")[0]
        text += f" The scenario that moves it most is {worst['scenario']}, to {value}."
    text += (
        " An interval holds only the uncertainty of fitted parameters and of any future shocks in "
        "the model. It leaves out the settings varied here, error in the model and chance between "
        "lives."
    )
    if stated := study.analysis.disability:
        text += f" Disability, as stated for this study: {stated.removesuffix('.')}."
    elif _EXPECTANCIES[1] in quantities:
        text += " The study states no definition of disability: set analysis.disability."
    return [text]


def _charts(
    study: Study, scenarios: list[Scenario], table: pd.DataFrame, lives: dict[int, str], flag: str
) -> list[Block]:
    blocks: list[Block] = []
    for quantity in _quantities(table[table["scenario"] == BASE]):
        panels = {}
        for life, name in lives.items():
            rows = table[(table["quantity"] == quantity) & (table["life"] == life)]
            base = estimate(rows.iloc[0].to_dict())[0]
            panels[f"{quantity_name(quantity)}. {name}: {base} in the base case"] = effects(
                study, scenarios, rows
            )
        unit = ", years" if quantity_unit(quantity) == "years" else ""
        if figure := tornado(panels, unit, flag):
            caption = f"{quantity_name(quantity)}: each setting's values against the base case's"
            grid = ", averaged over the other settings" if study.design == "grid" else ""
            star = ". * marks a fit that has not converged" if "converged" in flag else ""
            blocks.append(Picture(figure, f"{caption}{grid}{star}."))
    return blocks or ["No scenario has a result that differs from one of the base case."]


def _cell(row: dict[Any, Any]) -> str:
    base = row["mean"] - row["difference"]
    if row["scenario"] == BASE or not base > 0:
        return estimate_cell(row)
    mean, _, interval = estimate_cell(row).partition("\n")
    return f"{mean} ({percent(row['difference'] / base, 1, signed=True)})\n{interval}".strip()


def _results(table: pd.DataFrame, life: int, name: str) -> Table:
    quantities, rows = _quantities(table), dict[str, dict[str, str]]()
    own = table[(table["life"] == life) & table["quantity"].isin(quantities)]
    for row, marked in zip(own.to_dict("records"), doubted(own), strict=True):
        label = row["scenario"] + "\nNOT CONVERGED" * (row["status"] == "not converged")
        label += "\nDOUBTFUL" * marked
        rows.setdefault(label, {"Scenario": label})[quantity_name(row["quantity"])] = _cell(row)
    shown = pd.DataFrame(rows.values()).reindex(
        columns=["Scenario", *map(quantity_name, quantities)]
    )
    note = "The mean, its change from the base case, and the 95% interval."
    return Table(name, shown, note=note, labels=1)


def _verdicts(each: pd.DataFrame) -> list[Block]:
    """The doubtful scenarios come first, so that a long study's page never leaves them out."""
    first = each["status"].isin([FAILED, "not converged"]) | doubted(each)
    ordered = pd.concat([each[first], each[~first]])
    shown = ordered[["scenario", "status", "verdict"]].head(_MOST_SCENARIOS)
    if len(each) > 1 and len(each.drop_duplicates(["status", "verdict"])) == 1:
        shown = shown.head(1).assign(scenario="All scenarios")
    notes = [
        f"{'All scenarios' if len(group) == len(each) else '; '.join(group['scenario'].head(5))}"
        f"{' and others' * (5 < len(group) < len(each))}: {message}"
        for message, group in each.groupby("warning", sort=False)
    ]
    return [
        Table("Verdicts", shown.rename(columns=str.title)),
        *([Bullets(notes)] if notes else []),
    ]


def write_report(
    study: Study,
    scenarios: list[Scenario],
    outcomes: Mapping[str, Outcome],
    table: pd.DataFrame,
    path: Path,
) -> None:
    ended = [outcomes[scenario.key] for scenario in scenarios]
    done = [outcome for outcome in ended if not isinstance(outcome, Failure)]
    flags = list(dict.fromkeys(flag for each in done for flag in each["flag"].split("; ") if flag))
    each, lives = table.drop_duplicates("scenario"), _lives(done)
    charts = _charts(study, scenarios, table, lives, "; ".join(flags))
    if failed := len(ended) - len(done):
        flags.append(f"{failed} of {len(ended)} scenarios failed")
    listed = table[table["scenario"].isin(each["scenario"].head(_MOST_SCENARIOS))]
    scope = (
        f"This page shows {len(lives)} of {len(study.analysis.lives)} lives and "
        f"{min(len(each), _MOST_SCENARIOS)} of {len(each)} scenarios. The file results.csv has "
        "them all, with the Monte Carlo error of every difference."
    )
    sections = [
        Section("What moves the results", [*_lead(study, table, lives), *charts]),
        Section("Scenarios", [scope, *(_results(listed, *life) for life in lives.items())]),
        Section("Convergence and warnings", _verdicts(each)),
        Section("Settings", [Code(with_files(study, file_name).to_toml())]),
    ]
    write_page(study.title or "Sensitivity study", sections, path, flags=flags)

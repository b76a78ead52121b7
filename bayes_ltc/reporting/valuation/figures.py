"""A valuation taken apart: by group, by year, by risk, by stress and by policy."""

import pandas as pd

from bayes_ltc.reporting.blocks import Block, Picture, Section, Sheet, Table
from bayes_ltc.reporting.drawings import results
from bayes_ltc.reporting.labels import in_words
from bayes_ltc.reporting.numbers import (
    amount,
    change_in_amount,
    estimate,
    estimate_cell,
    fixed,
    interval_of,
    percent,
)
from bayes_ltc.reporting.policy_wording import rate
from bayes_ltc.reporting.valuation.answer import policies
from bayes_ltc.reporting.valuation.runs import BASE, RESERVES, Valued

_MOST_GROUPS, _LARGEST, _SINGLE_YEARS = 30, 10, 10
_FLOWS = {"benefits": "Benefits", "premiums": "Premiums", "net_outgo": "Net outgo"}


def _rows(summary: pd.DataFrame, quantity: str) -> list[dict]:
    return summary[summary["quantity"] == quantity].to_dict("records")


def _cells(summary: pd.DataFrame, names: dict[str, str]) -> dict[str, list[str]]:
    return {
        name: [estimate_cell(row, "amount") for row in _rows(summary, quantity)]
        for quantity, name in names.items()
    }


def _meaning(valued: Valued) -> str:
    return f"Means above {valued.interval} intervals. " * valued.varies


def groups(valued: Valued) -> list[Section]:
    summary, by = valued.runs[BASE].groups, list(valued.result.by)
    if summary is None:
        return []
    totals = summary[summary["quantity"] == "reserve"].reset_index(drop=True)
    names = {quantity: f"{name} reserve" for quantity, name in RESERVES.items()}
    numbers = {"Policies": [fixed(number, 0) for number in totals["policies"]]}
    shown = pd.concat(
        [totals[by].astype(str), pd.DataFrame(numbers | _cells(summary, names))], axis=1
    )
    note = _meaning(valued) + "The workbook also has benefits and premiums, and each stress."
    if len(shown) > _MOST_GROUPS:
        note += f" These are the {_MOST_GROUPS} largest of {len(shown):,} groups; it has them all."
        shown = shown.loc[totals["mean"].abs().nlargest(_MOST_GROUPS).index]
    whole = [cells[0] for cells in _cells(valued.runs[BASE].totals, names).values()]
    labels = ["All", *[""] * (len(by) - 1)]
    shown.loc[len(totals)] = [*labels, fixed(totals["policies"].sum(), 0), *whole]
    table = Table("Totals by group", shown, valued.stacked("groups"), note, len(by))
    return [Section(f"Totals by {in_words(by)}", [table])]


def _ratios(valued: Valued) -> str:
    totals, text = valued.runs[BASE].totals, ""
    target = rate(valued.result.target or 0)
    leads = {
        "loss_ratio": "The future loss ratio, benefits over premiums in present value, is",
        "rate_increase": f"To bring it to {target}, premiums would change by",
    }
    for quantity, lead in leads.items():
        for row in _rows(totals, quantity):
            mean, interval = estimate(row, "share")
            text += f" {lead} {mean}" + f" ({interval})" * bool(interval) + "."
    caveat = (
        " Past premiums and the reserves held play no part in this, so an old block's ratio is "
        "high even if it was soundly priced: it is not a lifetime loss ratio."
    )
    return text and text + caveat


def _flow(value: float) -> str:
    return amount(value, figures=3) if abs(value) >= 100 else fixed(value, 0)


def cash_flows(valued: Valued) -> Section:
    flows, summary = valued.result.cash_flows, valued.runs[BASE].cash_flows
    means = summary.pivot(index="year", columns="quantity", values="mean")
    first = int(means.index[0])
    # The early years singly, then in tens.
    ahead = means.index - first
    spans = means.groupby(ahead.where(ahead < _SINGLE_YEARS, ahead // 10 * 10))
    names = _FLOWS | {"present_value": "Net outgo, discounted"}
    rows = [
        [
            " to ".join(dict.fromkeys(f"{year:.0f}" for year in part.index[[0, -1]])),
            *part[list(names)].sum(),
        ]
        for _, part in spans
    ]
    rows.append(["All", *means[list(names)].sum()])
    shown = pd.DataFrame(
        [[years, *(_flow(float(each)) for each in sums)] for years, *sums in rows],
        columns=["Years", *names.values()],
    )
    partial = (valued.result.date.month, valued.result.date.day) != (1, 1)
    note = (
        f"{first} runs from {valued.date}. "
        * partial
        + "Means. The discounted net outgo adds up to the reserve. The workbook has every "
        "year, with intervals and under each stress."
    )
    peak = means["benefits"].idxmax()
    text = f"Expected benefits peak in {peak:.0f}, at {amount(means['benefits'].max(), figures=3)}."
    caption = "Expected payments in each calendar year, undiscounted, with no new business."
    return Section(
        "Cash flows",
        [
            text + _ratios(valued),
            Picture(results.cash_flows(flows, valued.result.interval), caption),
            Table("Cash flows by calendar year", shown, valued.stacked("cash_flows"), note, 1),
        ],
    )


def _at_risk(row: dict, column: str) -> str:
    return amount(row[column], row["mc_error"])


def value_at_risk(valued: Valued) -> Section:
    risk = valued.runs[BASE].risk
    mean = valued.runs[BASE].total()["mean"]
    names = {"liability": "With chance between lives", "reserve": "Without it"}
    shown = pd.DataFrame(
        {
            "Cost of the run-off": name,
            "Level": rate(row["level"]),
            "Value at risk": _at_risk(row, "value_at_risk"),
            "Above the reserve": amount(row["value_at_risk"] - mean, row["mc_error"]),
            "Tail value at risk": _at_risk(row, "tail_value_at_risk"),
        }
        for quantity, name in list(names.items())[: 1 + valued.varies]
        for row in _rows(risk, quantity)
    )
    text = (
        "The value at risk is the sum that would meet the block's whole run-off with the chance "
        "shown; the tail value is the mean cost beyond it. Neither is one-year capital. Chance "
        "between lives is added as a normal deviation with its simulated variance. The rest of "
        "what the intervals leave out is left out here too."
    )
    said = valued.result.attrs["warnings"]
    own = [each for each in risk.attrs["warnings"] if each not in said and "run-off" not in each]
    table = Table("Value at risk", shown, valued.stacked("risk"), " ".join(own), 1)
    return Section("Value at risk", [text, table])


def stresses(valued: Valued) -> Section:
    base, values = valued.runs[BASE].total()["mean"], valued.stacked("totals")
    changes, at_risk = [], []
    for name, run in valued.runs.items():
        share = f"\n{percent(run.change / base, 1, signed=True)}" if base > 0 else ""
        moved = change_in_amount(run.change, run.change_error)
        changes.append("" if name == BASE else moved + share)
        at_risk.append(highest := _rows(run.risk, "liability")[-1])
    shown = pd.DataFrame(
        {
            "Stress": list(valued.runs),
            **_cells(values, {quantity: f"{name} reserve" for quantity, name in RESERVES.items()}),
            "Change": changes,
            f"{rate(highest['level'])} value at risk": [
                _at_risk(r, "value_at_risk") for r in at_risk
            ],
        }
    )
    note = _meaning(valued)
    note += " ".join(f"{name}: {run.shocks}." for name, run in valued.runs.items() if run.shocks)
    if valued.result.basis.stress:
        note += " Each is on top of the stress in this report's basis."
    text = (
        "Each stress is applied alone, from the valuation date, on the same draws. Premiums stay "
        "as they are in the extract. For the value at risk, the variance between lives is the "
        "base's, times the change that the stress makes to a smaller simulation."
    )
    return Section("Stresses", [text, Table("Reserves under stress", shown, values, note, 1)])


def largest_policies(valued: Valued) -> Section:
    every = valued.result.policies
    largest = every.loc[every["reserve"].dropna().nlargest(_LARGEST).index]
    largest = largest[largest.index.isin(valued.block.table.index)]
    lives = valued.block.table.loc[largest.index]
    money = largest[["benefits", "premiums", "reserve"]].map(amount, figures=4)
    if valued.varies:
        figures = largest[["reserve", "reserve_lower", "reserve_upper"]].to_numpy()
        cells = (interval_of(mean, low, high, "amount") for mean, low, high in figures)
        money["reserve"] = ["\n".join(filter(None, cell)) for cell in cells]
    shown = pd.DataFrame(
        {
            "Policy": largest["id"].astype(str),
            "Status": largest["status"].astype(str),
            "Sex": lives["sex"],
            "Born": lives["birth_date"].dt.year.astype(str),
            "Issued": lives["issue_date"].dt.year.astype(str),
            "Count": largest["count"],
            **{name.capitalize(): cells for name, cells in money.items()},
        }
    )
    if (every["count"] == 1).all():
        shown = shown.drop(columns="Count")
    negative = every[every["reserve"] < 0]
    held = amount(largest["reserve"].sum(), figures=4)
    total = every["reserve"].sum()
    share = f", {percent(largest['reserve'].sum() / total)} of the total" if total > 0 else ""
    text = f"The reserves below come to {held}{share}."
    if len(negative):
        text += (
            f" For {policies(negative['count'].sum())}, premiums are worth more than benefits. "
            f"These negative reserves, {amount(negative['reserve'].sum(), figures=4)} in all, are "
            "in the totals and are not set to 0."
        )
    stressed = {
        f"reserve_{n.lower()}_stress": r.reserves for n, r in valued.runs.items() if n != BASE
    }
    note = _meaning(valued) + "The workbook has every policy, and its reserve under each stress."
    blocks: list[Block] = [
        text,
        Table("Largest policies", shown, largest, note, 5),
        Sheet("Policies", every.assign(**stressed), note="Every row of the extract, in its order."),
    ]
    return Section("Largest policies", blocks)

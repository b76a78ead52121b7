"""The first screen of a valuation: the reserves, how far to trust them, and the warnings."""

from collections.abc import Sequence

import pandas as pd

from bayes_ltc.reporting.blocks import Block, Finding, Findings, Section, Table
from bayes_ltc.reporting.labels import in_words
from bayes_ltc.reporting.numbers import alike, amount, estimate, estimate_cell, fixed, percent
from bayes_ltc.reporting.policy_wording import count, interest_in_words
from bayes_ltc.reporting.sections.framing import against_interval, framing, left_out, named_stress
from bayes_ltc.reporting.valuation.runs import BASE, RESERVES, Valued

NOT_VALUED = "invalid"
IN_FORCE = ("active", "claim")
_ELSEWHERE = (
    "Whether the model reproduces its data, rests on its priors or is the best variant is judged "
    "only in the fit's own report. Read that too: bayes-ltc report makes it."
)


def policies(number: float) -> str:
    return f"{number:,.10g} {'policy' if number == 1 else 'policies'}"


def flags(valued: Valued) -> list[str]:
    """Banners about the block, which also head every sheet and printed page."""
    ended, found = valued.block.ended, []
    if invalid := ended.loc[ended["status"] == NOT_VALUED, "count"].sum():
        found.append(
            f"INCOMPLETE. Every total leaves out {policies(invalid)} with invalid records."
        )
    if valued.block.info.synthetic:
        found.append("SYNTHETIC POLICIES. This is no real insurer's block.")
    return found


def _largest_stress(valued: Valued) -> str:
    stressed = {name: run for name, run in valued.runs.items() if name != BASE}
    name = max(stressed, key=lambda each: stressed[each].change)
    run, base = stressed[name], valued.runs[BASE].total()
    if run.change <= 0:
        return "None of the stresses raises the reserve."
    share = f" ({percent(run.change / base['mean'], 1, signed=True)})" if base["mean"] > 0 else ""
    rise, total = amount(run.change, run.change_error), estimate(run.total(), "amount")[0]
    where = against_interval(base, run.total()["mean"])
    stress = named_stress(valued.subject, name, run.shocks)
    return f"{stress} raises the reserve by {rise}{share}, to {total}{where}."


def _framing(valued: Valued) -> list[Block]:
    means = {name: run.total()["mean"] for name, run in valued.runs.items() if name != BASE}
    others = "any change in interest, lapses or utilisation"
    items = left_out(valued.subject, valued.varies, valued.result.date.year, others)
    items |= {"Largest stress": _largest_stress(valued), "Valuation date": f"{valued.date}."}
    base = valued.runs[BASE].total()
    return framing(valued.subject, items, "Total reserve", base, means, valued.interval)


def _extract(valued: Valued, counts: pd.Series) -> Finding:
    rest = counts.drop(list(IN_FORCE), errors="ignore")
    notes = len(valued.block.info.notes)
    see = f" See the next section for {count(notes, 'note')} on its reading and defaults." * bool(
        notes
    )
    if rest.empty:
        text = "Every policy in the extract is in force and valued."
        return Finding("Extract", "for info" if notes else "pass", text + see)
    text = ""
    if invalid := rest.get(NOT_VALUED):
        text = (
            f"The reserve is incomplete: it leaves out {policies(invalid)} with invalid records. "
        )
    if ended := [f"{n:,.10g} {status}" for status, n in rest.items() if status != NOT_VALUED]:
        text += f"No reserve is held for policies no longer in force: {in_words(ended)}."
    return Finding("Extract", "fail" if invalid else "for info", text.strip() + see)


def answer(valued: Valued, warned: Sequence[Finding]) -> Section:
    result, totals = valued.result, valued.runs[BASE].totals
    counts = result.policies.groupby("status", observed=True)["count"].sum()
    numbers = [counts.get(status, 0) for status in IN_FORCE]
    rounded = alike(totals[totals["quantity"].isin([*RESERVES, "benefits", "premiums"])])
    rows = {row["quantity"]: row for row in rounded.to_dict("records")}
    mean, interval = estimate(rows["reserve"], "amount")
    lead = (
        f"At {valued.date} the reserve for {policies(sum(numbers))} in force is {mean}"
        + f" ({valued.interval} interval {interval})" * bool(interval)
        + f": benefits worth {estimate(rows['benefits'], 'amount')[0]} less premiums worth "
        f"{estimate(rows['premiums'], 'amount')[0]}, at {interest_in_words(result.basis.interest)}."
    )
    exact = [valued.runs[BASE].total(quantity) for quantity in RESERVES]
    lines = {
        "Reserve": [estimate_cell(rows[quantity], "amount") for quantity in RESERVES],
        "Policies": [fixed(number, 0) for number in (*numbers, sum(numbers))],
        "Sum of the policies' reserves, unrounded": [fixed(row["mean"], 0) for row in exact],
    }
    if valued.varies:
        lines["Its Monte Carlo error"] = [amount(row["mc_error"], figures=2) for row in exact]
    shown = pd.DataFrame(
        [[line, *cells] for line, cells in lines.items()], columns=["", *RESERVES.values()]
    )
    note = (
        f"Means above {valued.interval} intervals. "
        * valued.varies
        + "In the currency of the benefits, with no margin for risk or expenses. Claims include "
        "those still in their waiting period. Rounded figures need not add up."
    )
    fit = result.fit
    findings = [_extract(valued, counts), *warned]
    if valued.subject.without_parameter_risk:
        text = "The rates are taken as known, so the risk is understated."
        findings.insert(0, Finding("Intervals", "caution", text))
    if fit.record.diagnostics:
        findings.append(Finding("Convergence", "pass" if fit.converged else "fail", fit.verdict))
        findings.append(Finding("The fit's other checks", "not run", _ELSEWHERE))
    table = Table(f"Reserves at {valued.date}", shown, totals, note, 1)
    return Section(
        "The valuation", [lead, *_framing(valued), table, Findings.worst_first(findings)]
    )

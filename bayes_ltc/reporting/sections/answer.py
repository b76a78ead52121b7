"""The first screen: expectancies and premiums, and whether they can be trusted."""

from collections.abc import Sequence

import pandas as pd

from bayes_ltc.reporting.blocks import Block, Finding, Findings, Section, Table
from bayes_ltc.reporting.labels import in_sentence, in_words, lower_name, quantity_name
from bayes_ltc.reporting.numbers import alike, estimate
from bayes_ltc.reporting.policy_wording import interest_in_words, policy_in_words
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.sections.framing import against_interval, framing, left_out, named_stress
from bayes_ltc.reporting.sections.reserves import change_in_words
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.basis import Forecast
from bayes_ltc.spec.lives import columns_of
from bayes_ltc.spec.multistate import MultiState

_SIDE_BY_SIDE = 3


def _common(subject: Subject) -> str:
    """What all the lives share, which their names therefore leave out."""
    columns = columns_of(subject.lives)
    shared = {k: v for k, v in columns[0].items() if all(c.get(k) == v for c in columns)}
    wording = {"state": "in state {}", "max_age": "followed to age {}"}
    wording["months_in_state"] = "{} months after entering it"
    parts = [
        wording[name].format(value)
        if name in wording
        else f"with {name} {value:{'' if isinstance(value, str) else '.4g'}}"
        for name, value in shared.items()
        if name not in ("age", "sex", "year")
    ]
    if not isinstance(subject.fit.model, MultiState):
        parts.append(f"on a {(subject.basis.forecast or Forecast()).table} life table")
    return f"Lives are valued {', '.join(parts)}." if parts else ""


def _date(subject: Subject) -> str:
    years = dict.fromkeys(life.year for life in subject.lives if life.year is not None)
    dates = f"1 January {in_words([str(year) for year in years])}" if years else "Any"
    if not (subject.has_trend or subject.table_by_year):
        return f"{dates}. The rates do not change with time, so the date changes no figure."
    if list(years) == [subject.fit.record.last_year]:
        return f"{dates}, in the last period of the data. Choose another with --year."
    return f"{dates}."


def _framing(subject: Subject, premiums: pd.DataFrame, stresses: pd.DataFrame) -> list[Block]:
    quantity, life = subject.policies[0].quantity, subject.names[0]
    base, own = (t[(t["quantity"] == quantity) & (t["life"] == life)] for t in (premiums, stresses))
    row, worst = base.to_dict("records")[0], own.sort_values("stressed").to_dict("records")[-1]
    largest = "None of the stresses raises this premium."
    if worst["change"] > 0:
        total = estimate({**row, "mean": worst["stressed"]}, "amount")[0]
        largest = (
            f"{named_stress(subject, worst['stress'], worst['shocks'])} raises this premium to "
            f"{total} ({change_in_words(worst['change'], worst['mc_error'])})"
            f"{against_interval(row, worst['stressed'])}."
        )
    others = "any change in interest or lapses"
    items = left_out(subject, row["sd"] > 0, subject.lives[0].year, others)
    items |= {"Largest stress": largest, "Valuation date": _date(subject)}
    stressed = dict(zip(own["stress"], own["stressed"], strict=True))
    return framing(subject, items, f"{life}: {lower_name(quantity)}", row, stressed)


def _lead(subject: Subject, figures: pd.DataFrame) -> str:
    first = figures[figures["life"] == subject.names[0]]
    rows = {row["quantity"]: row for row in first.to_dict("records")}
    graph, state = subject.graph, subject.lives[0].columns().get("state")
    text = in_sentence(subject.names[0])
    if state not in (None, graph.healthy_state) and f"in {state}" not in subject.names[0]:
        text += f", starting in {state},"
    years = estimate(rows["life_expectancy"])[0]
    text += (
        f" can expect {years} more years" if graph.dead_states else f" is followed {years} years"
    )
    if len(subject.expectancies) > 1:
        name = subject.expectancies[-1]
        how = "free of disability" if graph.disabled else "in good health"
        text += f", {estimate(rows[name])[0]} of them {how}"
    policy = subject.policies[0]
    mean, interval = estimate(rows[policy.quantity], "amount")
    product = policy.name or lower_name(policy.product.replace("-", "_"))
    product = product if policy.name or policy.product == "ltc" else f"a {product}"
    kind = "single" if policy.premium == "single" else policy.premium_frequency
    spread = f" (95% interval {interval})" if interval else ""
    return f"A{text[1:]}. The {kind} premium for {product} is {mean}{spread}."


def _trust(subject: Subject, findings: Sequence[Finding]) -> str:
    def named(status: str) -> str:
        return in_words([each.name.lower() for each in findings if each.status == status])

    if not subject.fit.converged:
        return "Do not rely on these figures: the fit has not converged."
    parts = [
        f"{lead} {names}."
        for status, lead in [
            ("fail", "Before relying on these figures, resolve what failed below:"),
            ("caution", "Note the cautions below on"),
            ("not run", "Not checked:"),
        ]
        if (names := named(status))
    ]
    return " ".join(parts) or "Every check below passed."


def _premium_note(subject: Subject) -> str:
    policies = subject.policies
    loaded = any(policy.gross_up != 1 for policy in policies)
    kind = "Single premiums" if all(p.premium == "single" for p in policies) else "Premiums"
    return (
        f"{kind} at {interest_in_words(subject.basis.interest)}, "
        f"{'with' if loaded else 'without'} loadings. "
        + " ".join(f"{quantity_name(p.quantity)}: {policy_in_words(p)}." for p in policies)
    )


def answer(subject: Subject, findings: Sequence[Finding], stresses: pd.DataFrame) -> Section:
    years = subject.summary(subject.years[subject.expectancies])
    premiums = subject.summary(subject.premiums)
    meaning = "These are point estimates, with no interval."
    if (years["sd"] > 0).any() or (premiums["sd"] > 0).any():
        meaning = "Means above 95% intervals, for the average of many such lives."
    note = " ".join(filter(None, [_common(subject), subject.choice_of_lives, meaning]))
    half = len(subject.policies) <= _SIDE_BY_SIDE
    rounded = [alike(years), alike(premiums)]
    shown = [grid(table, {"life": "Life"}, "quantity", quantity_name) for table in rounded]
    blocks: list[Block] = [
        f"{_lead(subject, pd.concat(rounded))} {_trust(subject, findings)}",
        *_framing(subject, rounded[1], stresses),
        Table("Expectancies in years", shown[0], years, note, 1, half),
        Table("Premiums", shown[1], premiums, _premium_note(subject), 1, half),
        Findings.worst_first(findings),
    ]
    return Section("The answer", blocks)

"""How long claims last and how they end, for a fit whose data or rates know the time on claim."""

from bayes_ltc.data.counts import Counts
from bayes_ltc.projection.continuance import continuance
from bayes_ltc.reporting.blocks import Block, Heading, Picture, Table
from bayes_ltc.reporting.drawings import claims
from bayes_ltc.reporting.labels import quantity_name
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.tables import grid

_MONTHS = 60
_SHOWN = (6, 12, 24, 60)


def length_of_claims(subject: Subject) -> list[Block]:
    fit, cells = subject.fit, subject.fit.cells
    observed = isinstance(cells, Counts) and "duration_months" in cells.table
    graph, phases = subject.graph, getattr(fit.model, "phases", ())
    if not any(observed or s in phases or len(graph.bands_of(s)) > 1 for s in graph.disabled):
        return []
    state = graph.disabled[0]
    lives = [life.replace(state=state, months_in_state=0) for life in subject.featured]
    result = subject.noted(continuance(fit, lives, months=_MONTHS, **subject.settings))
    table = subject.summary(result)
    shown = table[table["month"].isna() | table["month"].isin(_SHOWN)]
    names = shown["quantity"].map(quantity_name) + shown["ends_in"].fillna("").radd(" ")
    after = [f"after {month:g} months" if month == month else "" for month in shown["month"]]
    shown = shown.assign(name=(names + after).str.strip())
    note = f"For a claim that begins in {state} at the life's age. Means above 95% intervals."
    caption = (
        "The share of stays that last, as observed and under the fitted rates of the same lives. "
        "A gap between the two misstates claim reserves."
    )
    blocks: list[Block] = [
        Heading("Length of a claim"),
        Table("Continuance", grid(shown, {"name": ""}, "life"), table, note, 1),
    ]
    if observed:
        blocks.append(Picture(claims.continuance(fit, None, subject.data, _MONTHS), caption))
    return blocks

"""How long claims last and how they end."""

from collections.abc import Sequence

from bayes_ltc.data.counts import Counts
from bayes_ltc.posterior.summary import summarise
from bayes_ltc.pricing.streams import qualifying_months_of
from bayes_ltc.projection.continuance import continuance
from bayes_ltc.projection.trend import LEANING
from bayes_ltc.reporting.blocks import Block, Heading, Picture, Table
from bayes_ltc.reporting.drawings import claims
from bayes_ltc.reporting.labels import in_words, life_names, quantity_name
from bayes_ltc.reporting.policy_wording import count
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.lives import Life, columns_of

_MONTHS, _DRAWS = 60, 1000
_SHOWN = (6, 12, 24, 60)
_OLD_AGE, _YEARS_APART = 85, 5


def _new_claims(subject: Subject, lives: Sequence[Life]) -> list[Life]:
    disabled, found = subject.graph.disabled, []
    for life in lives:
        state = life.state if life.state in disabled else disabled[0]
        if (claim := life.replace(state=state, months_in_state=0)) not in found:
            found.append(claim)
    return found


def claim_lengths(
    subject: Subject,
    lives: Sequence[Life],
    interval: float = 0.95,
    date: str = "the valuation date",
) -> list[Block]:
    """The table and the curves of a claim that each life begins on ``date``."""
    lives = _new_claims(subject, lives)
    result = continuance(subject.fit.thin(_DRAWS), lives, months=_MONTHS, **subject.settings)
    names = {"life name": ("life", life_names(columns_of(lives)))}
    table = summarise(result.assign_coords(names), interval, mc_error=True)
    table.insert(1, "life", table.pop("life name"))
    shown = table[table["month"].isna() | table["month"].isin(_SHOWN)]
    rows = shown["quantity"].map(quantity_name) + shown["ends_in"].fillna("").radd(" ")
    after = [f"after {month:g} months" if month == month else "" for month in shown["month"]]
    shown = shown.assign(name=(rows + after).str.strip())
    states = in_words(list(dict.fromkeys(str(life.state) for life in lives)), "or")
    note = (
        "A claim is an unbroken spell of disability, whatever a policy pays for it. These begin "
        f"in {states} on {date}."
    )
    if months := qualifying_months_of(subject.fit.multi_state()):
        note += f" Only spells that last {count(months, 'month')} are counted."
    note += f" Means above {100 * interval:g}% intervals." * bool((table["sd"] > 0).any())
    # These lives are the report's own choice, so their warnings belong here and not at its head.
    said = (*subject.cautions, *subject.fit.warnings)
    own = [text for text in result.attrs["warnings"] if text not in said and LEANING not in text]
    return [
        Table("Continuance", grid(shown, {"name": ""}, "life"), table, " ".join([note, *own]), 1),
        Picture(claims.by_age(result, interval), "The chance that a new claim is still running."),
    ]


def length_of_claims(subject: Subject) -> list[Block]:
    """Claims at the lives' own ages, and at a usual age for claims if they are well below it."""
    fit, cells, lives = subject.fit, subject.fit.cells, subject.featured
    if not subject.graph.disabled:
        return []
    oldest = min(
        fit.record.ages[1] if fit.record.ages else _OLD_AGE, subject.last_age - _YEARS_APART
    )
    if max(life.age for life in lives) + _YEARS_APART <= _OLD_AGE <= oldest:
        later = [life for life in lives if (life.max_age or 0) > _OLD_AGE]
        lives = [*lives, *(life.replace(age=_OLD_AGE) for life in later)]
    blocks: list[Block] = [Heading("Length of a claim"), *claim_lengths(subject, lives)]
    if isinstance(cells, Counts) and "duration_months" in cells.table:
        caption = (
            "The share of stays that last, as observed and under the fitted rates of the same "
            "lives. A gap between the two misstates claim reserves."
        )
        blocks.append(Picture(claims.continuance(fit, None, subject.data, _MONTHS), caption))
    return blocks

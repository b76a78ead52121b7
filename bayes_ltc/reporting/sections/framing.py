"""What a signatory must know beside a headline figure: its date, its meaning and its limits."""

import textwrap
from collections.abc import Mapping
from typing import Any

from bayes_ltc.datasets.examples import HRS, PREFIX
from bayes_ltc.pricing.streams import qualifying_months_of
from bayes_ltc.readers.surveys.triggers import usual_trigger
from bayes_ltc.reporting.blocks import Block, Picture, Table
from bayes_ltc.reporting.drawings.stresses import against_stresses
from bayes_ltc.reporting.labels import in_words
from bayes_ltc.reporting.policy_wording import count
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.tables import facts
from bayes_ltc.spec.multistate import MultiState

_TITLE_LENGTH = 38
_ADLS = "of six activities of daily living"
_TRIGGERS = {
    "2-adl": f"two or more {_ADLS}",
    "3-adl": f"three or more {_ADLS}",
    "2-adl-or-cognitive": f"two or more {_ADLS}, or severe cognitive impairment",
}
_ANSWERS = {
    "poor": "Self-rated health that is poor.",
    "fair-or-poor": "Self-rated health that is fair or poor.",
}


def _trigger(subject: Subject, model: MultiState) -> str | None:
    """The definition that the papers, or the settings of a survey's reader, put on record."""
    data, source = subject.fit.record.data, subject.fit.record.data.source
    if subject.published or data.name == PREFIX + HRS:
        return f"Difficulty with {_TRIGGERS['2-adl']}."
    if source is None or source.survey is None:
        return None
    trigger = source.trigger or usual_trigger(model)
    counted = f"{in_words([state[-1] for state in model.disabled], 'or')} {_ADLS}"
    if model.live_states[-1] in model.disabled:
        counted += ", or more"
    how = "Needing help" if source.survey.casefold() == "clhls" else "Difficulty"
    return f"{how} with {_TRIGGERS.get(trigger, counted)}."


def definition(subject: Subject) -> dict[str, str]:
    """What counts as disabled, or as in bad health: as the user states it, and as recorded."""
    model, data = subject.fit.model, subject.fit.record.data
    # Lee-Carter's health bears only on the expectancies of lives, and a valuation lists none.
    used = subject.graph.disabled or subject.lives or subject.disability
    if not (subject.has_disability and used):
        return {}
    name, more = "Bad health", ""
    recorded = _ANSWERS.get(data.source.bad_health or "") if data.source else None
    if isinstance(model, MultiState):
        name, recorded = f"Disability ({', '.join(model.disabled)})", _trigger(subject, model)
        if months := qualifying_months_of(model):
            more = f" Only spells that last {count(months, 'month')} are counted."
        more += " Prices are for the true state, not the answer given." * bool(model.misreport)
    text = recorded or "No definition is recorded with these rates. State it with --disability."
    if subject.disability:
        text = f"As stated for this report: {subject.disability.removesuffix('.')}."
        text += f" On record with the rates: {recorded}" * bool(recorded)
    return {name: text + more}


def _futures(subject: Subject, year: int | None) -> dict[str, bool]:
    """The ways in which rates may move, and whether the draws for ``year`` have each."""
    if (forecast := subject.basis.forecast) and forecast.table == "period":
        ahead = (year or 0) > int(subject.fit.posterior["mortality_year"][-1])
        before = {f"shocks to the rates up to {year}": True} if ahead else {}
        return {**before, f"any change in the rates after {year} (a period table)": False}
    variant = getattr(subject.fit.model, "variant", "frailty")
    future = {
        "static": "any change in the rates over time",
        "trend": "any departure from the trend",
        "frailty": "future shocks to the rates",
    }["trend" if variant == "static" and subject.table_by_year else variant]
    return {future: variant == "frailty"}


def left_out(subject: Subject, varies: bool, year: int | None, *others: str) -> dict[str, str]:
    """Which risks an interval holds and which it does not. ``others`` are also left out."""
    sources = {
        "the uncertainty of the rates' parameters": not subject.without_parameter_risk,
        **_futures(subject, year),
    }
    held = [name for name, counted in sources.items() if counted and varies]
    missing = [name for name in sources if name not in held]
    missing += ["any further shock year"] * bool(getattr(subject.fit.model, "shock_years", ()))
    missing += ["error in the model", "chance between lives", "how insured lives differ", *others]
    start = (
        f"It holds only {in_words(held)}. It leaves" if held else "There is none. The figure leaves"
    )
    return {"Interval": f"{start} out {in_words(missing)}."}


def named_stress(subject: Subject, name: str, shocks: str) -> str:
    on_top = ", on top of this report's stress" * bool(subject.basis.stress)
    return f"{name} ({shocks}{on_top})"


def against_interval(base: Mapping[Any, Any], stressed: float) -> str:
    if not base["upper"] > base["lower"]:
        return ""
    return f", {'above' if stressed > base['upper'] else 'within'} the interval"


def framing(
    subject: Subject,
    items: Mapping[str, str],
    name: str,
    base: Mapping[Any, Any],
    stressed: Mapping[str, float],
    interval: str = "95%",
) -> list[Block]:
    """The ``items``, beside a picture of the summary ``base`` and its ``stressed`` means."""
    said = {**items, **definition(subject)}
    # The workbook lacks the sentence before the table, which names the figure.
    shown, table = facts(said).set_axis(["", ""], axis=1), facts({"Figure": name, **said})
    band = f"; the {interval} interval is shaded" * (base["upper"] > base["lower"])
    title = textwrap.shorten(name, _TITLE_LENGTH, placeholder="…")
    drawing = against_stresses(title, base, stressed, subject.fit.flag)
    return [
        Table("How to read it", shown, table, labels=2, half=True),
        Picture(drawing, f"Means under stress{band}.", half=True),
    ]

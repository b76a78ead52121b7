"""Misreported states and phases in a report: what they mean, their estimates and their limits."""

import pandas as pd

from bayes_ltc.posterior.summary import summarise
from bayes_ltc.reporting.blocks import Block, Table
from bayes_ltc.reporting.labels import in_words, transition_name
from bayes_ltc.reporting.numbers import interval_of
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.spec.hidden import AT_ENTRY, MISREPORT, SETTLING, SHORT_STAY, Hidden, long_stay
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ends


def _misread(name: str) -> str:
    return "a true {} is recorded as {}".format(*ends(name))


def hidden_text(model: MultiState) -> list[Block]:
    found = []
    if model.misreport:
        found.append(
            f"Answers may be wrong: at any visit{' but the first' * model.true_at_entry} there is "
            f"a chance that {in_words([_misread(each) for each in model.misreport])}. The rates, "
            "and all results, are those of the true states."
        )
    found += [
        f"A stay in {state} begins in a short-stay phase, and settles into a long-stay phase "
        f"unless it ends first. Visits cannot tell the two apart. The coefficients of the exits "
        f"from {state} are those of long stays, and each exit has its own multiple in short ones. "
        f"The longer a life has been in {state}, the likelier it is to have settled."
        for state in model.phases
    ]
    return [" ".join(found)] if found else []


def _meaning(model: MultiState, each: Hidden) -> str:
    if each.variable == MISREPORT:
        return f"Chance that {_misread(each.subject)}"
    if each.variable == SHORT_STAY:
        return f"{transition_name(each.subject)} in short stays, as a multiple of long ones"
    if each.variable == SETTLING:
        return f"Annual rate at which short stays in {each.subject} become long"
    long = {long_stay(state): f"a long stay in {state}" for state in model.phases}
    what = long.get(each.subject, f"a true {each.subject}")
    return f"Log odds of {what} at the first visit: {each.term}"


def hidden_estimates(subject: Subject, model: MultiState) -> list[Block]:
    if not model.hidden:
        return []
    rows, parts = [], []
    for each in model.hidden:
        draws = subject.fit.posterior[each.variable].loc[:, :, each.key]
        parts.append(summarise(draws.reset_coords(drop=True).rename(each.label)))
        figures = parts[-1][["mean", "lower", "upper"]].iloc[0]
        unit = "share" if each.variable == MISREPORT else "coefficient"
        mean, interval = interval_of(figures["mean"], figures["lower"], figures["upper"], unit)
        rows.append((_meaning(model, each), mean, interval, model.hidden_prior(each)))
    shown = pd.DataFrame(rows, columns=["Parameter", "Mean", "95% interval", "Prior"]).astype(str)
    notes = {
        MISREPORT: "The prior of a wrong answer is on its odds.",
        SHORT_STAY: "A multiple's Normal(mean, SD) prior is on the log scale.",
        AT_ENTRY: f"The first visit's intercepts are at age {model.reference_age:g}; they describe "
        "the survey, and reach the results only through the fitted rates.",
    }
    note = " ".join(notes.get(name, "") for name in dict.fromkeys(e.variable for e in model.hidden))
    return [Table("Hidden states", shown, pd.concat(parts, ignore_index=True), note, 1)]


def hidden_limits(model: MultiState) -> list[str]:
    found = []
    if model.misreport:
        found.append(
            "Wrong answers are taken to be independent from visit to visit, and equally likely for "
            "all lives. Real stays too short to span two visits can pass for wrong answers, and "
            "are then left out of the results, though a policy might pay for them."
        )
    if model.phases:
        found.append(
            f"Exits from {in_words(list(model.phases))} depend on duration only through two "
            "phases, whose multiples and settling are the same for all lives. Visits say little "
            "of stays much shorter than the gap between them, so the first months of a stay rest "
            "largely on that form and on the priors."
        )
    return found

"""The Markov check in words: what failed, what could cause it, and which setting to try."""

import pandas as pd

from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.shell import quoted

LAST, EARLIER = "last visit", "before that"
_MOST_SHOWN = 2
_FEW_EVENTS = 30
"""With fewer events than this, an excess of a half would usually pass."""
_PEOPLE = "lasting differences between people that the model lacks, which call for covariates"


def _in_words(row: pd.Series, model: MultiState) -> str:
    past = "at the visit before" if row["when"] == LAST else "two or more visits before"
    alive = row["to"] in model.live_states
    outcome = f"were in {row['to']} at the next" if alive else "died before the next"
    return (
        f"Of those in {row['state']} who had been in {row['earlier']} {past}, {row['share']:.0%} "
        f"{outcome}, against {row['share_of_others']:.0%} of the others ({row['actual']:,.0f} "
        f"where {row['expected']:,.0f} were expected)."
    )


def _passed(table: pd.DataFrame, model: MultiState, threshold: float) -> str:
    beyond = "beyond what the hidden states explain" if model.hidden else "given the present one"
    verdict = (
        f"The Markov check passes: there is no sign that earlier records predict the next, "
        f"{beyond}. No p-value of {len(table)} is below {threshold:.2g}."
    )
    if table["expected"].max() < _FEW_EVENTS:
        verdict += " But each test rests on few events, so only a large effect would show."
    left = {source for source, _ in model.pairs} - set(table["state"])
    entered = {to for _, to in model.pairs}
    if untested := [state for state in model.live_states if state in left & entered]:
        verdict += f" Too few people were seen to enter {listing(untested)} for a test there."
    if model.hidden:
        verdict += " Passing does not show that these hidden states are the right ones."
    return verdict


def _unlike_misreports(recent: pd.DataFrame, model: MultiState) -> list[str]:
    """States whose newcomers die in a way that people wrongly recorded there would not.

    Those would have the mortality of the state that they seemed to leave.
    """
    dying = recent[~recent["to"].isin(model.live_states)]
    worse = dying["state"].isin(model.disabled) * 1 - dying["earlier"].isin(model.disabled) * 1
    return list(dying["state"][worse * (dying["actual"] - dying["expected"]) > 0].unique())


def _advice(failed: pd.DataFrame, model: MultiState) -> list[str]:
    excess = failed["actual"] > failed["expected"]
    returns = failed[excess & (failed["to"] == failed["earlier"]) & (failed["when"] == LAST)]
    recent = failed[failed["when"] == LAST]
    # A wrong record looks like a move there and back, and then hides the true state's own exits.
    pairs = [(row["earlier"], row["state"]) for row in returns.to_dict("records")]
    live = model.live_states
    both = [f"{a}->{b}" for a in live for b in live if (a, b) in pairs or (b, a) in pairs]
    misreport = [each for each in both if each not in model.misreport]
    states = [state for state in recent["state"].unique() if state not in model.phases]
    short = [state for state in _unlike_misreports(recent, model) if state in states]
    phases = short or [state for state in states if state in model.disabled] or states
    confusions = quoted(",".join([*model.misreport, *misreport]))
    flags = " ".join(f"--phases {quoted(f'{state}=2')}" for state in phases)
    tries = [f"--misreport {confusions} for misreported states"] * bool(misreport)
    tries += [f"{flags} for short and long stays"] * bool(phases)
    if not tries:
        return [f"The likely cause is {_PEOPLE}."]
    exact = " with the exact likelihood" * (model.likelihood == "midpoint")
    said = [f"Refit{exact}, trying {', or '.join(tries)}, and compare the fits."]
    if short:
        said.append(
            f"Misreporting would not explain the deaths of those new to {listing(short)}, and "
            "short stays could."
        )
    elif misreport and phases:
        said.append(
            "These tests cannot tell misreporting from short stays, as both make people seem to "
            "return quickly."
        )
    if misreport and phases and (others := [state for state in states if state not in phases]):
        said.append(
            f"Phases in {listing(phases)} alone would not explain the failure in {listing(others)}."
        )
    return [*said, f"Another possible cause is {_PEOPLE}."]


def verdict_of(table: pd.DataFrame, model: MultiState, threshold: float) -> str:
    failed = table[table["fails"]].sort_values("p_value", kind="stable")
    if failed.empty:
        return _passed(table, model, threshold)
    beyond = ", beyond what the hidden states explain" * bool(model.hidden)
    head = (
        f"The Markov check fails in {len(failed)} of {len(table)} tests (p-values below "
        f"{threshold:.2g}): earlier records predict the next{beyond}, so premiums and claim "
        "reserves may be wrong."
    )
    examples = [_in_words(row, model) for _, row in failed.head(_MOST_SHOWN).iterrows()]
    return " ".join([head, *examples, *_advice(failed.sort_index(), model)])

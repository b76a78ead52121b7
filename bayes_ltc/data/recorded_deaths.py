"""Whether the deaths in the data cover the same time as the survivors."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.labels import deaths
from bayes_ltc.data.missing_deaths import Record, missing_deaths
from bayes_ltc.data.plausibility import deaths_of
from bayes_ltc.data.visits import clock_of, firsts, lasts, people_of
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.states import ends

_MANY = 0.1
"""Of all deaths, the share without survivors beside them that makes a note a doubt."""


def _doubt_no_deaths(model: MultiState, at_risk: set[str], account: Account) -> None:
    """For data without a death. ``at_risk`` has the states in which they could have seen one."""
    dying = [name for name in model.transitions if model.kind_of(name) == "mortality"]
    fitted = [name for name in dying if ends(name)[0] in at_risk and name not in model.unadjusted]
    if model.standard and dying and not fitted:
        account.note(
            "The data hold no deaths, so the table's death rates stand. The other rates are right "
            "only if no death was recorded as another move."
        )
        return
    if not at_risk and all(f"intercept[{name}]" in model.priors for name in dying):
        return
    effect = (
        "Years lived without one pull the death rates towards nothing, so expectancies and prices "
        "are far too high"
        if at_risk
        else "The death rates come from the priors alone, and so do expectancies and prices"
    )
    otherwise = "to study only the moves among the living, use a model without a dead state"
    if model.standard:
        otherwise = f"to keep the table's death rates, give the model unadjusted = {fitted}"
    if dying:
        account.doubt(f"The data hold no deaths. {effect}. Add the deaths, or, {otherwise}.")


def _doubt_missing(
    table: pd.DataFrame, spans: pd.DataFrame, model: MultiState, record: Record, account: Account
) -> None:
    """``spans`` has the state that each leads ``to``. One fault shows in many ways: tell one."""
    # Lapses and discharges may well be absent from a group, and would hide missing deaths.
    named = deaths_of(model)
    if others := [state for state in model.dead_states if named and state not in named]:
        spans = spans.assign(died=spans["died"] * ~spans["to"].isin(others))
    if text := next(filter(None, missing_deaths(table, spans, model, record, bool(named))), ""):
        account.doubt(text)


def _times(table: pd.DataFrame) -> np.ndarray:
    """Each row's year, or else the years since the person's first."""
    time, first = table[clock_of(table)].to_numpy(float), firsts(table)
    return time if "year" in table else time - time[first][first.cumsum() - 1]


def _doubt_missing_in_panel(
    table: pd.DataFrame, dead: np.ndarray, model: MultiState, account: Account
) -> None:
    time, later, starts = _times(table), ~firsts(table), ~lasts(table)
    length, died = time[later] - time[starts], dead[later]
    if died.all():
        return
    # Deaths put at a wave, or midway between two, say only which interval they fell in.
    dated = table["exact"].to_numpy(bool)[dead].mean() >= 0.5
    fine = dated and np.quantile(length[died], 0.1) < 0.3 * np.median(length[~died])
    fine = fine and np.ptp(np.quantile(length[died], [0.1, 0.9])) > 0.3 * np.median(length[died])
    spans = table.filter(["age"])[starts].assign(
        time=time[starts], years=length, died=died.astype(float), to=table["state"].array[later]
    )
    record = Record("year" if "year" in table else "entry", dated, fine)
    _doubt_missing(table[starts], spans, model, record, account)


def _doubt_lost_survivors(table: pd.DataFrame, dead: np.ndarray, account: Account) -> bool:
    """A register finds the deaths of people who dropped out, but no row shows who outlived them."""
    time, later = _times(table), ~firsts(table)
    if dead[later].all():
        return False
    gap = np.where(later, np.diff(time, prepend=0), 0)
    short, usual = np.quantile(gap[later & ~dead], [0.25, 0.5])
    overdue = np.maximum(gap - 1.5 * usual, 0)
    late = dead & (overdue > 0)
    lost = lasts(table) & ~dead & (overdue == 0) & (time < time[~dead].max() - usual)
    # Those who only miss a visit die at much the same rate as the rest, and the others come back.
    expected = (dead & ~late).sum() * overdue.sum() / (gap - overdue).sum()
    excess = late.sum() - expected
    if min(excess, lost.sum()) < max(5, 0.05 * dead.sum()) or late.sum() < 3 * expected:
        return False
    # Where visits keep to no schedule and survivors have such gaps too, dropping out is less plain.
    plain = usual <= 1.25 * short or late.sum() > 3 * (overdue[~dead] > 0).sum()
    many = plain and excess >= _MANY * dead.sum()
    (account.doubt if many else account.note)(
        f"{late.sum():,} deaths come long after the last visit ({people_of(table, late)}), while "
        f"{lost.sum():,} people who dropped out are not followed, so mortality is overstated. If "
        "their deaths would have been found, as in a register, give each a row with the state "
        "'alive' at the end of follow-up; otherwise remove those deaths."
    )
    return bool(many)


def _note_late_deaths(table: pd.DataFrame, dead: np.ndarray, account: Account) -> None:
    """Deaths from a register can run past the last wave, when no survivor is seen beside them."""
    time = table[clock_of(table)]
    late = int((time[dead] > time[~dead].max()).sum())
    if "year" in table and late >= max(5, 0.02 * dead.sum()):
        survivors = (lasts(table) & ~dead & (time > time[~dead].max() - 2)).sum()
        say = account.doubt if min(late, survivors) >= max(10, _MANY * dead.sum()) else account.note
        say(
            f"{late:,} deaths come after the last visit of anyone alive, which overstates "
            "mortality unless everyone died. Remove them, or add a row with the state 'alive' "
            "for each survivor at the end of follow-up."
        )


def check_deaths(table: pd.DataFrame, model: MultiState, to_fit: bool, account: Account) -> None:
    """Doubt a conformed panel whose deaths are missing, or are known where survivors are not."""
    dead = deaths(table, model)
    if dead.any():
        if not _doubt_lost_survivors(table, dead, account):
            _note_late_deaths(table, dead, account)
        _doubt_missing_in_panel(table, dead, model, account)
    elif to_fit:
        _doubt_no_deaths(model, set(model.live_states), account)


def check_counted_deaths(
    table: pd.DataFrame, model: MultiState, to_fit: bool, account: Account
) -> None:
    """The same for conformed counts."""
    dying = table[table["to"].isin(model.dead_states)]
    if not dying["count"].any():
        if to_fit:
            _doubt_no_deaths(model, set(dying["from"][dying["exposure"] > 0]), account)
    else:
        names = {"year": "time", "age": "age", "exposure": "years", "count": "died", "to": "to"}
        spans = dying.filter(list(names)).rename(columns=names)
        _doubt_missing(dying, spans, model, Record("periods"), account)

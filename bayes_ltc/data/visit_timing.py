"""What the times of a panel's rows show about how they came to be recorded.

The likelihood takes a visit's time to say nothing of the state found, and a dated row's time to be
that of its event. Each mistaken for the other gives a wrong answer that converges.
"""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.labels import adjacent, deaths, presumed_dead, presumption, reachable
from bayes_ltc.data.visits import clock_of, firsts, lasts, people_of, watched
from bayes_ltc.spec.errors import listing
from bayes_ltc.spec.multistate import MultiState

_ENOUGH = 10
"""Rows that a pattern needs before it is more than chance."""
_NEARLY_ALL = 0.9
_SHORT_GAP = 0.25
"""Years between rows below which it hardly matters when in the gap something happened."""


class Gaps:
    """The years from each row of a conformed panel back to the one before, and what ends them."""

    def __init__(self, table: pd.DataFrame, model: MultiState) -> None:
        state, later = table["state"], ~firsts(table)
        known = state.isin(model.live_states).to_numpy()
        between = later & known & np.roll(known, 1)
        self.table, self.years = table, table[clock_of(table)].diff().to_numpy()
        self.changed = between & (state != state.shift()).to_numpy()
        self.same = between & ~self.changed
        self.died = deaths(table, model) & later
        self.watched, self.inner = watched(table), ~lasts(table)
        self.exact = table["exact"].to_numpy(bool)
        # A live row that says exact = no is a visit on the user's word.
        self.unsaid = self.exact & ~self.watched

    def quartiles(self, rows: np.ndarray) -> np.ndarray:
        return np.quantile(self.years[rows], [0.25, 0.5, 0.75])

    def regular(self, rows: np.ndarray) -> bool:
        lower, _, upper = self.quartiles(rows)
        return bool(upper <= 1.25 * lower)

    def on_schedule(self, events: np.ndarray, visits: np.ndarray) -> bool:
        """Whether events come a whole gap after the last visit. Dated ones often come sooner."""
        usual = self.quartiles(visits)[0]
        whole = self.years[events] > 0.75 * usual
        return bool(usual >= _SHORT_GAP and whole.mean() >= _NEARLY_ALL)

    def shorter_when_changed(self, state: str, rows: np.ndarray) -> bool:
        """Whether, of these gaps from a state, those that end in a change are clearly shorter."""
        rows = rows & (self.table["state"].shift() == state).to_numpy()
        changed, same = self.years[rows & self.changed], self.years[rows & self.same]
        if min(len(changed), len(same)) < _ENOUGH or same.mean() < 1.25 * changed.mean():
            return False
        from scipy.stats import mannwhitneyu

        return bool(mannwhitneyu(changed, same, alternative="less").pvalue < 0.001)


def _moves_as_visits(gaps: Gaps) -> str:
    """The sign that rows taken for visits were made because the state changed, if there is one."""
    changed, same = gaps.changed & gaps.unsaid, gaps.same & gaps.unsaid
    if changed.sum() < _ENOUGH or gaps.regular(changed):
        return ""
    # A last row may only mark the end of follow-up.
    for rows in (gaps.inner, True):
        moves, stays = (changed & rows).sum(), (same & rows).sum()
        if moves >= max(_ENOUGH, _NEARLY_ALL * (moves + stays)):
            return "Nearly every live row is a change of state"
    same &= gaps.inner
    if same.sum() >= _ENOUGH and gaps.regular(same):
        usual = gaps.quartiles(same)[1]
        if usual >= _SHORT_GAP and gaps.quartiles(changed)[1] < 0.7 * usual:
            return "Changes of state fall between the regular visits"
    return ""


def _can_return(state: str, model: MultiState) -> bool:
    """Only then does a visit between two in the same state say anything."""
    at = model.states.index(state)
    return bool(reachable(model)[at, at])


def _can_hide_moves(model: MultiState) -> bool:
    """Whether moves can go unseen between two rows in one state, or before a death."""
    mortal = adjacent(model)[:, len(model.live_states) :].any(axis=1)
    return int(mortal.sum()) > 1 or any(_can_return(state, model) for state in model.live_states)


def _doubt_live_rows(gaps: Gaps, model: MultiState, account: Account) -> None:
    table, dated = gaps.table, gaps.changed & gaps.watched
    if sign := _moves_as_visits(gaps):
        account.doubt(
            f"{sign} ({people_of(table, gaps.changed & ~gaps.watched)}), as when dated moves are "
            "written as visits. Read as visits they give rates that are far too high. If the times "
            "are those of the moves, add a column exact with yes on every row, or give the stays "
            "as episodes. If they are visits, set exact to no on the live rows."
        )
    elif thinned := [
        state
        for state in model.live_states
        if _can_return(state, model) and gaps.shorter_when_changed(state, gaps.unsaid)
    ]:
        account.doubt(
            f"Gaps from {listing(thinned)} are shorter where the state changes than where it does "
            "not, as when only the visits around a change are kept or a change prompts a visit. "
            "That makes moves and returns look more frequent than they are. Give every visit, or "
            "set exact to yes where a row dates its move. If the visits were set beforehand, set "
            "exact to no on the live rows."
        )
    routine = gaps.same & gaps.watched & gaps.inner
    if routine.sum() >= dated.sum() >= 2 * _ENOUGH and gaps.on_schedule(dated, routine):
        account.doubt(
            f"Moves marked exact come only at the usual gap between visits "
            f"({people_of(table, dated)}). On a live row, exact says that the state was entered at "
            "that very moment. If it was only found then, leave exact blank on the live rows."
        )
    visits = gaps.same & ~gaps.watched
    if dated.sum() == gaps.changed.sum() >= 2 * _ENOUGH and _can_hide_moves(model):
        # Whatever they are called, true visits would have found about this many changes.
        due = dated.sum() * gaps.years[visits].sum() / gaps.years[gaps.same | dated].sum()
        if due >= _ENOUGH:
            account.doubt(
                f"Every change of state is marked exact, but {visits.sum():,} rows without a "
                f"change are not ({people_of(table, visits)}). Unseen moves are allowed before "
                "them, which can make the rates far too high. If the file holds every move, set "
                "exact to yes on those rows too, which says that the state was kept until then. "
                "If not, add the visits that found a change."
            )


def _doubt_deaths(gaps: Gaps, model: MultiState, stated: bool, account: Account) -> None:
    visits = (gaps.same | gaps.changed) & ~gaps.watched
    if visits.sum() < _ENOUGH:
        return
    dated, state = gaps.died & gaps.exact, gaps.table["state"]
    presumed = [name for name in presumed_dead(model) if (state == name).any()]
    for name in presumed:
        rows = dated & (state == name).to_numpy()
        if rows.sum() >= _ENOUGH and gaps.on_schedule(rows, visits) and not stated:
            account.doubt(
                f"{name} is found only at the usual gap between visits, yet is read as a death on "
                f"that very day, which understates its rate. {presumption([name])} If it is a "
                "death at an unknown time before the row, add a column exact with no on those rows."
            )
            return
    if stated or dated.sum() < _ENOUGH or not gaps.on_schedule(dated, visits):
        return
    # Deaths of the young also come late in a long follow-up, but not all after the same time.
    if gaps.regular(visits) and gaps.quartiles(dated)[0] <= 1.25 * gaps.quartiles(visits)[2]:
        account.doubt(
            f"Deaths come only at the usual gap between visits ({people_of(gaps.table, dated)}), "
            "yet each is read as on that very day, which understates mortality. Add a column "
            "exact: no where a death is known only to have happened by then, yes where it is dated."
        )


def doubt_timing(table: pd.DataFrame, model: MultiState, stated: bool, account: Account) -> None:
    """Doubt dated moves given as visits, and the reverse. ``stated``: the file had ``exact``."""
    gaps = Gaps(table, model)
    _doubt_live_rows(gaps, model, account)
    _doubt_deaths(gaps, model, stated, account)


def visits_follow_changes(table: pd.DataFrame, model: MultiState) -> bool:
    """Whether, from some state, the gaps that end in a change are clearly the shorter ones.

    Visits set without regard to the outcome show the reverse, as a change needs time.
    """
    gaps = Gaps(table, model)
    return any(gaps.shorter_when_changed(state, ~gaps.watched) for state in model.live_states)

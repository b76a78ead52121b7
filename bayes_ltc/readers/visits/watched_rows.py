"""What ``exact`` means on a panel's live rows: a dated move, or nothing.

Many files say yes on every row only to mark their deaths as dated. Their interviews must stay
visits, as a change found at an interview did not happen at that moment.
"""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.visits import clock_of, firsts, lasts
from bayes_ltc.readers.visits.visit_rows import deaths, known, named_dead, where
from bayes_ltc.tables.table import Table, missing_option

_ENOUGH = 10


def _scattered(gaps: pd.Series) -> bool:
    """Whether waiting times vary as those of events do, and not as those between interviews."""
    low, middle, high = gaps.quantile([0.25, 0.5, 0.75])
    return bool(high - low > 0.5 * middle and gaps.round(6).nunique() > min(len(gaps) / 2, 12))


def _judge(visits: pd.DataFrame, yes: pd.Series) -> tuple[bool | None, bool]:
    """Whether the marked rows were watched (None if nothing shows it), and whether that is sure."""
    first, last, dead = firsts(visits), lasts(visits), deaths(visits)
    gap = visits[clock_of(visits)].diff()
    same = visits["state"] == visits["state"].shift()
    single = known(visits) & known(visits).shift(fill_value=False) & ~first
    live = single & ~dead
    moves, repeats = yes & live & ~same, yes & live & same
    # A dated history has a row only where the state changes, and one where it ends.
    interviews = (repeats & ~last).sum() > 0.1 * (yes & live & ~last).sum()
    if (live & ~yes).sum() > (0.2 * live.sum() if interviews else 0):
        return True, True
    if not moves.any():
        # A state that nobody leaves may be a live one, and then only its entry can be dated.
        ends = yes & single & dead & ~named_dead(visits)
        return bool(not interviews and ends.sum() >= _ENOUGH and _scattered(gap[ends])), True
    if interviews:
        # Dated moves among interviews would often come before the next interview was due.
        # The gaps after such a move, and before the end of follow-up, are cut short too.
        whole = repeats & ~last & ~moves.shift(fill_value=False)
        early = gap[moves] < 0.8 * gap[whole].quantile(0.1)
        if early.sum() >= max(_ENOUGH, 0.5 * len(early)):
            return True, True
        sooner = early.sum() >= max(_ENOUGH, 0.25 * len(early))
        return False, not sooner and not (live & ~yes).any()
    if _scattered(gap[moves]) and (moves & ~last).sum() >= _ENOUGH:
        return True, True
    alike = abs(np.log(gap[moves].median() / gap[repeats].median())) < 0.2
    if alike and not _scattered(gap[moves | repeats]):
        return False, True
    return None, False


def with_watched(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The visits, with ``watched`` only if the file's yes on live rows dates their moves."""
    yes, first = visits["watched"], firsts(visits)
    marked = yes & ~first & ~named_dead(visits)
    watched: bool | None = bool(marked.any())
    # On a first row yes says nothing, so whoever left it off there knew what it means.
    if watched and "watched" not in table and (yes & first).any():
        watched, sure = _judge(visits, yes)
        spelled = table.text("exact").reindex(visits.index[yes]).mode().iloc[0]
        if watched is None:
            watched = spelled.casefold() not in ("true", "t", "1")  # As programs write it.
        if not sure:
            account.doubt(
                f"{table.name}: exact is {spelled} on live rows of {where(visits, marked)}, which "
                f"are read as {'dated moves' if watched else 'ordinary visits'}. If each is the "
                "moment at which the previous row's state ended, give --column watched=exact "
                "(columns={'watched': 'exact'} in Python, [columns] in TOML). If they are visits, "
                f"give {missing_option(f'exact={spelled}')}."
            )
        if not watched:
            account.repaired(
                "visits", (marked & ~deaths(visits)).sum(), "exact on a visit: ignored"
            )
    return visits if watched else visits.drop(columns="watched")

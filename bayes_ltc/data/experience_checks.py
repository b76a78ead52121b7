"""Signs that an insurer's files do not hold all that happened in the window of a study."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.episodes import DAY, shortest_wait

_MANY = 15
"""So many expected events do not all fail to happen by chance, even at half the rate."""
_WAITS = (24, 12, 9, 6, 4, 3, 2, 1)


def _exposure(start: pd.Series, length: pd.Series, first: float, last: float) -> float:
    return float(((start + length).clip(first, last) - start.clip(first, last)).sum())


def doubt_hidden_wait(stays: pd.DataFrame, stated: int, account: Account) -> None:
    """Claims end fastest at first, unless the short ones were never recorded."""
    claims = stays[stays["state"] == "D"]
    before, years = claims["before"], claims["years"]
    ends = (before + years)[claims["to"].notna()]
    for months in (each for each in _WAITS if each > stated):
        wait = shortest_wait(months)
        later = ends.between(wait, 2 * wait + 0.25).sum()
        if later < _MANY:
            continue
        rate = later / _exposure(before, years, wait, 2 * wait + 0.25)
        expected, seen = rate * _exposure(before, years, 0, wait), (ends < wait).sum()
        if expected >= _MANY / 2 and seen <= 0.02 * expected:
            account.doubt(
                f"{seen or 'No'} claims end within {months} month{'s' * (months > 1)} of their "
                f"start_date, where about {expected:,.0f} would be expected. If only claims that "
                f"outlast a waiting period are recorded, give --waiting-months {months} "
                "(waiting_months= in Python); if all are, give --waiting-months 0."
            )
            return


def doubt_quiet_ends(stays: pd.DataFrame, account: Account) -> None:
    """A file that covers only part of the window leaves exposure without its events."""
    for state, to, what in (("H", "D", "claim begins"), ("H", "Dead", "healthy life dies")):
        own = stays[stays["state"] == state]
        start, years = own["year"], own["years"]
        times = (start + years)[own["to"] == to]
        if len(times) < _MANY:
            continue
        rate = len(times) / _exposure(start, years, times.min() - 1, times.max() + 1)
        for span, side, option in (
            ((-np.inf, times.min()), "first", "a later --start"),
            ((times.max(), np.inf), "last", "an earlier --end"),
        ):
            quiet = (
                times.min() - start.min() if side == "first" else (start + years).max() - span[0]
            )
            # Dates that are kept only to the month leave some weeks without events.
            if (
                quiet > 45 * DAY
                and (expected := rate * _exposure(start, years, *span)) >= 2 * _MANY
            ):
                account.doubt(
                    f"No {what} in the {side} {12 * quiet:.0f} months of the window, where about "
                    f"{expected:,.0f} would be expected, so that rate is too low. If the files do "
                    f"not cover that time, give {option} (start= and end= in Python)."
                )


def doubt_opening(stays: pd.DataFrame, onsets: pd.Series, first: float, account: Account) -> None:
    """Claims that were open when the window began must be listed, with their own onsets."""
    opening = int((onsets == first).sum())
    if opening >= 5 * onsets[onsets != first].value_counts().max():
        account.doubt(
            f"{opening:,} claims begin on the window's first day, and count as new. If they were "
            "already open, give the onset of each as its start_date."
        )
    elif len(onsets) and onsets.min() >= first:
        # Those insured for a year already should be on claim about as often as lives are later.
        seasoned = ((stays["year"] == first) & (first - stays["issue_year"] > 1)).sum()
        share = stays["years"][stays["state"] == "D"].sum() / stays["years"].sum()
        if seasoned * share >= 4 * _MANY:
            account.doubt(
                "No claim is open when the window begins, though many policies are in force, so "
                "lives on claim count as healthy. List the claims that began earlier too."
            )

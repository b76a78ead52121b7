"""Rows without events that a query left out, and their exposure with them."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import STANDARD
from bayes_ltc.spec.errors import listing

_KEYS = ("age", "sex", "year", "duration_months")
_SURPRISE = 1e-4
"""The chance of no events below which a missing row is taken to be missing for another reason."""


def _numbered(cells: pd.DataFrame, names: list[str]) -> np.ndarray:
    return cells.groupby(["from", *names], dropna=False).ngroup().to_numpy()


def _keys(cells: pd.DataFrame) -> list[str]:
    """The columns that make a cell of one state, unlike a rate, which differs between its exits."""

    def shared(*names: str) -> int:
        exits = cells["to"].groupby(_numbered(cells, [*keys, "exposure", *names])).nunique()
        return int((exits > 1).sum())

    keys = [name for name in _KEYS if name in cells]
    least = shared() / 2
    return keys + [name for name in cells if name not in STANDARD and shared(name) >= least]


def _could_be_zero(own: pd.DataFrame, absent: pd.DataFrame) -> bool:
    """Whether cells could have had no events, going by the transition's rate at the nearest age."""
    ages, wanted = (
        part["age"].fillna(-1).to_numpy() if "age" in part else np.zeros(len(part))
        for part in (own, absent)
    )
    known, at = np.unique(ages, return_inverse=True)
    near = np.searchsorted((known[1:] + known[:-1]) / 2, wanted)
    lost = absent["exposure"].to_numpy()
    events, years = np.bincount(at, own["count"]), np.bincount(at, own["exposure"])
    same = known[near] == wanted
    years += np.bincount(near[same], lost[same], len(known))
    # The logarithm of the chance that all the events fell in the other cells.
    others = years[near] - lost * same
    chance = events[near] * np.log(others / (others + lost))
    # A whole year or sex without rows was more likely not recorded.
    worst = [chance.min(), chance[~same].sum() / max(len(np.unique(wanted[~same])), 1)]
    for name in ("year", "sex"):
        if name in own:
            worst.append(chance[~absent[name].isin(own[name]).to_numpy()].sum())
    return bool(min(worst) > np.log(_SURPRISE / len(lost)))


def _zeros_of(cells: pd.DataFrame, name: str, account: Account) -> list[pd.DataFrame]:
    """The omitted rows of one state's exits."""
    cell, exits = _numbered(cells, _keys(cells)), cells["to"].to_numpy()
    at_risk = cells.groupby([cell, exits])["exposure"].sum(min_count=1).unstack()
    found = []
    for to in at_risk.columns:
        own = cells[exits == to]
        if ((own["count"] == 0) & (own["exposure"] > 0)).any():
            continue
        seen, parts = np.isin(cell, cell[exits == to]), []
        own = own[(own["count"] > 0) & (own["exposure"] > 0)]
        for other in at_risk.columns.drop(to):
            both = at_risk[[to, other]].dropna()
            if len(both) and np.isclose(both[to], both[other], rtol=0.02).mean() >= 0.9:
                rows = (exits == other) & ~seen & (cells["exposure"] > 0).to_numpy()
                parts.append(cells[rows].assign(to=to, count=0.0))
                seen |= np.isin(cell, cell[rows])
        if own.empty or not sum(map(len, parts)):
            continue
        absent = pd.concat(parts)
        if _could_be_zero(own, absent):
            found.append(absent)
        else:
            account.doubt(
                f"{name} has no row of {own['from'].iloc[0]}->{to} for the cells of rows "
                f"{listing(sorted(set(absent.index)))}, where events would be expected, so they "
                "were taken as not recorded. If there were none, its rate is too high. Add those "
                "rows, with a count of 0 and their exposure, or an exposure of 0 if not recorded."
            )
    return found


def _seems_thinned(cells: pd.DataFrame) -> bool:
    """Whether many of a state's cells have one event, none has fewer, and some are absent."""
    keys = [name for name in _KEYS if name in cells]
    events = cells["count"].groupby(_numbered(cells, _keys(cells))).sum()
    single = int(events.between(0.3, 1.5).sum())
    if single < 3 or (events == 0).any():
        return False
    sizes = {name: cells[name].nunique(dropna=False) for name in keys}
    if sizes.get("age", 0) > 2:
        ages = np.unique(cells["age"].dropna())
        sizes["age"] = max(sizes["age"], round(np.ptp(ages) / np.median(np.diff(ages))))
    profiles = cells.groupby(_numbered(cells, [n for n in _keys(cells) if n not in keys])).ngroups
    return len(events) < profiles * np.prod(list(sizes.values())) or (events == 1).sum() >= 10


def with_zeros(cells: pd.DataFrame, name: str, account: Account) -> pd.DataFrame:
    """The cells, and a row without events wherever only a state's other exits have one."""
    zeros, thinned = [], []
    for state, own in cells.groupby("from"):
        zero = ((own["count"] == 0) & (own["exposure"] > 0)).groupby(own["to"].to_numpy()).any()
        if len(zero) > 1 and not zero.all():
            zeros += _zeros_of(own, name, account)
        if not zero.any() and _seems_thinned(own):
            thinned.append(state)
    if added := sum(map(len, zeros)):
        account.read("rows", added, "implied by another exit from the same state")
        account.repaired("rows", added, "omitted, and restored with no events")
        moves = listing(f"{part['from'].iloc[0]}->{part['to'].iloc[0]}" for part in zeros)
        account.note(
            f"{name} has no rows without events for {moves}: {added:,} were restored, with the "
            "exposure of the state's other exits."
        )
    if thinned:
        account.doubt(
            f"{name} has many cells of {listing(thinned)} with one event and none without. If a "
            "query left those out, their exposure is lost and the rates are too high. Export "
            "every cell that has exposure, with a count of 0 where nothing happened."
        )
    return pd.concat([cells, *zeros])

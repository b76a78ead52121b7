"""Rows without events that a query left out, and their exposure with them."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import STANDARD
from bayes_ltc.readers.columns.keys import needed
from bayes_ltc.spec.errors import listing

_KEYS = ("age", "sex", "year", "duration_months")
_SURPRISE = 1e-4
"""The chance of no events below which a missing row is taken to be missing for another reason."""
_FLOORS = range(5, 12)
"""The counts below which statistics offices commonly withhold a cell."""


def _numbered(cells: pd.DataFrame, names: list[str]) -> np.ndarray:
    return cells.groupby(["from", *names], dropna=False).ngroup().to_numpy()


def _keys(cells: pd.DataFrame) -> list[str]:
    """The columns that make a cell of one state, unlike a rate, which differs between its exits."""

    def shared(*names: str) -> int:
        exits = cells["to"].groupby(_numbered(cells, [*keys, "exposure", *names])).nunique()
        return int((exits > 1).sum())

    keys = [name for name in _KEYS if name in cells]
    most = shared()
    agreed = {name: shared(name) for name in cells if name not in STANDARD}
    keys += [name for name in agreed if agreed[name] == most > 0]
    # Exits may disagree on a flag, but on a key only where two cells' exposures happen to be equal.
    others = [name for name in agreed if name not in keys and agreed[name] >= most / 2]
    others.sort(key=lambda name: (agreed[name], -cells[name].nunique()))
    rows = _numbered(cells, [*keys, "to"])
    return keys + needed(rows, {name: cells[name].to_numpy() for name in others})


def _is_complete(cells: pd.DataFrame) -> bool:
    """Whether a state's exits have the same rows and exposure in each of the standard cells."""
    cell = _numbered(cells, [name for name in _KEYS if name in cells])
    exits = cells.groupby([cell, cells["to"].to_numpy()])["exposure"]
    both = (each.unstack(fill_value=0) for each in (exits.size(), exits.sum()))
    return all((each.min(axis=1) >= 0.98 * each.max(axis=1)).all() for each in both)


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


def _zeros_of(
    cells: pd.DataFrame, fewest: float, name: str, account: Account
) -> list[pd.DataFrame]:
    """The omitted rows of one state's exits. No count above 0 is below ``fewest``."""
    cell, exits = _numbered(cells, _keys(cells)), cells["to"].to_numpy()
    at_risk = cells.groupby([cell, exits])["exposure"].sum(min_count=1).unstack()
    twins = _numbered(cells, [key for key in (*_KEYS, "exposure") if key in cells])
    alike = {to: np.bincount(twins, exits == to)[twins] for to in at_risk.columns}
    found = []
    for to in at_risk.columns:
        own = cells[exits == to]
        if fewest not in _FLOORS and ((own["count"] == 0) & (own["exposure"] > 0)).any():
            continue
        seen, parts = np.isin(cell, cell[exits == to]), []
        own = own[(own["count"] > 0) & (own["exposure"] > 0)]
        for other in at_risk.columns.drop(to):
            both = at_risk[[to, other]].dropna()
            if len(both) and np.isclose(both[to], both[other], rtol=0.02).mean() >= 0.9:
                rows = (exits == other) & ~seen & (cells["exposure"] > 0).to_numpy()
                # A row whose exposure this exit has already is no new cell, whatever its flags.
                rows &= alike[other] > alike[to]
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


def _seems_thinned(cells: pd.DataFrame, fewest: float) -> bool:
    """Whether many of a state's cells have the fewest events, none has 0, and some are absent."""
    keys, every = [name for name in _KEYS if name in cells], _keys(cells)
    events = cells["count"].groupby(_numbered(cells, every)).sum()
    single = int(events.between(0.3, min(fewest, _FLOORS[-1]) + 0.5).sum())
    if single < 3 or (events == 0).any():
        return False
    sizes = {name: cells[name].nunique(dropna=False) for name in keys}
    if sizes.get("age", 0) > 2:
        ages = np.unique(cells["age"].dropna())
        sizes["age"] = max(sizes["age"], round(np.ptp(ages) / np.median(np.diff(ages))))
    profiles = cells.groupby(_numbered(cells, [n for n in every if n not in keys])).ngroups
    return len(events) < profiles * np.prod(list(sizes.values())) or (events == 1).sum() >= 10


def with_zeros(cells: pd.DataFrame, name: str, account: Account) -> pd.DataFrame:
    """The cells, and a row without events wherever only a state's other exits have one."""
    zeros, thinned = [], []
    fewest = max(1.0, np.round(cells["count"][cells["count"] > 0].min()))
    for state, own in cells.groupby("from"):
        zero = ((own["count"] == 0) & (own["exposure"] > 0)).groupby(own["to"].to_numpy()).any()
        if len(zero) > 1 and (fewest in _FLOORS or not zero.all()) and not _is_complete(own):
            zeros += _zeros_of(own, fewest, name, account)
        if not zero.any() and _seems_thinned(own, fewest):
            thinned.append(state)
    # Where cells have no events, others have one or two, unless those were withheld as well.
    if (fewest - 1) * sum(map(len, zeros)) >= 4 or (thinned and fewest > 1):
        account.doubt(
            f"{name} lacks some rows and has no count between 0 and {fewest:g}, so small counts "
            "seem to be suppressed. No rows were restored, and the rates are too high. Ask for "
            "the numbers or for wider bands; if there were no events, add the rows with a count "
            "of 0."
        )
        return cells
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

"""Small operations on a table of visits, sorted by person and time."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.tables.table import rows_of

STANDARD = ("id", "year", "age", "sex", "state", "exact", "watched", "weight")


def clock_of(visits: pd.DataFrame) -> str:
    """The column that measures time."""
    return "year" if "year" in visits else "age"


def firsts(visits: pd.DataFrame) -> np.ndarray:
    """Whether each row is its person's first."""
    return (visits["id"] != visits["id"].shift()).to_numpy(bool)


def lasts(visits: pd.DataFrame) -> np.ndarray:
    """Whether each row is its person's last."""
    return np.roll(firsts(visits), -1)


def watched(visits: pd.DataFrame) -> np.ndarray:
    """Whether each row ends a stay in the previous row's state that was seen throughout."""
    if "watched" not in visits:
        return np.zeros(len(visits), bool)
    return visits["watched"].to_numpy(bool) & ~firsts(visits)


def people_of(visits: pd.DataFrame, mask: np.ndarray | pd.Series) -> str:
    """The people of some rows, in words."""
    ids = visits["id"][np.asarray(mask)].unique()
    return f"{'people' if len(ids) > 1 else 'person'} {listing(ids)}"


def where(table: pd.DataFrame, mask: np.ndarray | pd.Series) -> str:
    """Some rows of counts, or the people of some visits or stays, in words."""
    if "from" in table:
        return f"in {rows_of(pd.Series(np.asarray(mask), table.index))}"
    return f"for {people_of(table, mask)}"


def scaled(weight: np.ndarray) -> np.ndarray:
    """Weights with a mean of 1 among those above 0, which alone are evidence."""
    return weight / weight[weight > 0].mean()


def in_order(visits: pd.DataFrame) -> pd.DataFrame:
    """Visits by person and time, with shorter ids first so that 2 comes before 10."""
    keys = pd.DataFrame(
        {"length": visits["id"].str.len(), "id": visits["id"], "time": visits[clock_of(visits)]}
    )
    order = keys.reset_index(drop=True).sort_values(list(keys.columns), kind="stable").index
    names = [name for name in STANDARD if name in visits]
    return visits[names + sorted(set(visits.columns) - set(names))].iloc[order]


def drop(visits: pd.DataFrame, mask: np.ndarray, account: Account, reason: str) -> pd.DataFrame:
    """The visits without some rows, accounting for them and for people left with none."""
    if not mask.any():
        return visits
    kept = visits[~mask]
    if "watched" in kept:
        # The stay that a row ends began at the row before it, and not at an earlier one.
        kept = kept.assign(watched=kept["watched"] & (firsts(kept) | ~np.roll(mask, 1)[~mask]))
    account.dropped("visits", mask.sum(), reason)
    account.dropped("people", firsts(visits).sum() - firsts(kept).sum(), reason)
    if kept.empty:
        raise InputError(f"no visits are left after dropping the last {len(visits):,}: {reason}")
    return kept


def finish(visits: pd.DataFrame, account: Account) -> Panel:
    info = account.close(people=int(firsts(visits).sum()), visits=len(visits))
    return Panel(visits.reset_index(drop=True), info)

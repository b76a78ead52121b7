"""Stays in a state, with exact times."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.info import DataInfo, digest_of
from bayes_ltc.data.pieces import ROUNDING
from bayes_ltc.data.visits import firsts
from bayes_ltc.spec.errors import InputError
from bayes_ltc.tables.dates import YEAR_DAYS

STANDARD = ("id", "state", "to", "year", "age", "years", "before", "sex", "issue_year")
DAY = 1 / YEAR_DAYS
HALF_DAY = DAY / 2
"""The length of a stay that begins and ends on one day."""


@dataclass(frozen=True, eq=False)
class Episodes:
    """One row a stay in a state, or the observed part of it, sorted by person and time.

    ``table`` has ``id``, ``state``, ``to`` (missing if observation just stopped), ``years`` (the
    length observed) and ``before`` (the years already spent in the state). Where known it has
    ``year`` (decimal) and ``age`` (exact), both at the start of observation, ``sex``,
    ``issue_year`` (decimal) and numeric covariates.
    """

    table: pd.DataFrame = field(repr=False)
    info: DataInfo = field(default_factory=DataInfo)

    @property
    def digest(self) -> str:
        return digest_of(self.table)


def drop(stays: pd.DataFrame, mask: np.ndarray, account: Account, reason: str) -> pd.DataFrame:
    """The stays without some rows, accounting for them and for people left with none."""
    if not mask.any():
        return stays
    kept = stays[~mask]
    if kept.empty:
        raise InputError(f"no stays are left after dropping the last {len(stays):,}: {reason}")
    account.dropped("stays", mask.sum(), reason)
    account.dropped("people", stays["id"].nunique() - kept["id"].nunique(), reason)
    return kept


def finish(stays: pd.DataFrame, account: Account) -> Episodes:
    names = [name for name in STANDARD if name in stays]
    table = stays[names + sorted(set(stays.columns) - set(names))].reset_index(drop=True)
    return Episodes(table, account.close(people=int(firsts(table).sum()), stays=len(table)))


def entered_later(stays: pd.DataFrame, delay: np.ndarray) -> pd.DataFrame:
    """The stays with their first ``delay`` years unobserved. What remains may have no length."""
    clocks = {name: stays[name] + delay for name in ("year", "age", "before") if name in stays}
    return stays.assign(**clocks, years=stays["years"] - delay)


def shortest_wait(months: int) -> float:
    """The fewest years that pass for a wait: contracts count 90 days, or February, as months."""
    return (30 * months - 2) * DAY - ROUNDING


def after_wait(stays: pd.DataFrame, waiting: np.ndarray, months: int) -> pd.DataFrame:
    """The stays, with those ``waiting`` observed only once they have lasted ``months``.

    One that ended as its wait did keeps half a day, and one that ended earlier has no length.
    """
    delay = np.where(waiting, np.maximum(months / 12 - stays["before"], 0.0), 0.0)
    ended = stays["to"].notna() & (stays["before"] + stays["years"] >= shortest_wait(months))
    stays = entered_later(stays, delay)
    least = np.where(ended & (delay > 0), HALF_DAY, 0.0)
    return stays.assign(years=stays["years"].mask(stays["years"] < least + ROUNDING, least))


def after_death(stays: pd.DataFrame, died: pd.Series) -> np.ndarray:
    """Whether each stay follows one of the same person that ``died``."""
    deaths = np.cumsum(died.to_numpy(bool)) - died.to_numpy(bool)
    return deaths > np.maximum.accumulate(np.where(firsts(stays), deaths, 0))

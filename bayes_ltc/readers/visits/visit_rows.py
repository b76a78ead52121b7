"""Which of a panel's rows are visits: not the impossible, the repeated or the padding."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel_states import without_people
from bayes_ltc.data.visits import clock_of, drop, firsts, in_order, people_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.states import ALIVE, DEATHS, EITHER
from bayes_ltc.tables.dates import YEAR_DAYS
from bayes_ltc.tables.table import DROP_OPTION, Table, column_option, rows_of

ROUNDING = 1e-9
DAY = 1 / YEAR_DAYS
_DEAD = rf"(?i)(?:{'|'.join(DEATHS)})(?:[\W_].*)?"
_EVIDENCE = 5
"""People who must end in a state, with nobody leaving it, before it is taken for death."""
_PADDING = 0.02
"""The share of all follow-up above which blank rows at the ends of records move the rates."""


def persons(visits: pd.DataFrame) -> np.ndarray:
    return firsts(visits).cumsum()


def where(visits: pd.DataFrame, mask: Any) -> str:
    """Some rows and their people, in words."""
    return f"{people_of(visits, mask)} ({rows_of(pd.Series(np.asarray(mask), visits.index))})"


def fail(table: Table, visits: pd.DataFrame, mask: Any, problem: str, remedy: str) -> NoReturn:
    raise InputError(f"{table.name}: {problem} for {where(visits, mask)}. {remedy}")


def reject(
    table: Table, visits: pd.DataFrame, account: Account, mask: Any, problem: str, remedy: str
) -> pd.DataFrame:
    """Refuse the people who have such a row, or leave them out if that was asked for."""
    mask = np.asarray(mask, bool)
    if visits["id"].isin(visits["id"][mask]).all():
        fail(table, visits, mask, problem, remedy)
    if mask.any() and not table.layout.drop_invalid:
        fail(table, visits, mask, problem, f"{remedy}; or {DROP_OPTION}")
    return without_people(visits, mask, account, problem)


def _matching(state: pd.Series, pattern: str) -> pd.Series:
    labels = pd.Series(state.dropna().unique(), dtype="str")
    return state.isin(labels[labels.str.fullmatch(pattern)])


def named_dead(visits: pd.DataFrame) -> pd.Series:
    return _matching(visits["state"], _DEAD)


def known(visits: pd.DataFrame) -> pd.Series:
    """Whether each row names one state."""
    return visits["state"].notna() & ~_matching(visits["state"], rf"(?i){ALIVE}|.*[{EITHER}].*")


def never_left(visits: pd.DataFrame) -> pd.Series:
    """Whether each row's state is one that nobody is seen to leave."""
    seen = visits[known(visits)]
    later = ~(seen[clock_of(seen)].diff() < ROUNDING) & ~firsts(seen)
    before = seen["state"].shift()
    left = before[later & (seen["state"] != before)].unique()
    return known(visits) & ~visits["state"].isin(left)


def deaths(visits: pd.DataFrame) -> pd.Series:
    """The rows that are deaths, as far as can be told without a model."""
    if (named := named_dead(visits)).any():
        return named
    final = visits[never_left(visits) & ~visits["state"].isin(visits["state"][firsts(visits)])]
    people = final.groupby("state")["id"].nunique()
    return visits["state"].isin(people.index[people >= _EVIDENCE])


def without_padding(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The visits without the blank rows that only fill out a record after its end.

    Read as alive, they add years in which no death would have been seen.
    """
    blank, meaning = visits["state"].isna(), table.layout.blank_state
    if not blank.any():
        return visits
    person = persons(visits)
    ending = blank[::-1].groupby(person[::-1]).cummin()[::-1]
    buried = (ending & named_dead(visits).groupby(person).cummax()).to_numpy()
    if meaning is None and buried.any():
        account.note(
            "Blank states follow deaths too, so those that end a record are not taken to mean "
            "alive. If they do, give --blank-state alive (blank_state='alive' in Python or TOML)."
        )
        meaning = "missing"
    if meaning == "missing":
        return drop(visits, ending.to_numpy(), account, "blank state after the last known one")
    gaps = visits[clock_of(visits)].groupby(person).diff()
    if meaning is None and gaps[ending].sum() > _PADDING * gaps.sum():
        account.doubt(
            f"{table.name}: blank states end the records of {where(visits, ending)}. They are read "
            f"as alive, and make {gaps[ending].sum() / gaps.sum():.0%} of the follow-up. If those "
            "people were lost, mortality is understated: give --blank-state missing. If they were "
            "known to be alive, give --blank-state alive (blank_state='missing' or 'alive' in "
            "Python or TOML)."
        )
    return drop(visits, buried, account, "blank state after death")


def _moments(visits: pd.DataFrame) -> np.ndarray:
    """A number that the rows of one person at one time share."""
    return (firsts(visits) | ~(visits[clock_of(visits)].diff() < ROUNDING).to_numpy()).cumsum()


def _deaths_last(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A death at the time of a visit comes just after it."""
    dead = deaths(visits)
    tied = dead & (~dead & visits["state"].notna()).groupby(_moments(visits)).transform("any")
    account.repaired("visits", tied.sum(), "death at the time of a visit: moved to the next day")
    # Whole years and ages put many deaths in the year of a visit; dates put few on its day.
    coarse = (visits[clock_of(visits)].groupby(persons(visits)).diff().dropna() % 1 == 0).all()
    if tied.sum() >= max(_EVIDENCE, (0.8 if coarse else 0.3) * dead.sum()):
        account.doubt(
            f"{table.name}: {tied.sum():,} of {dead.sum():,} deaths have the time of the last "
            f"visit, for {where(visits, tied)}. If that time was copied from the visit, mortality "
            "is overstated: give each death its own time."
        )
    clocks = [name for name in ("year", "age") if name in visits]
    return in_order(visits.assign(**{name: visits[name] + DAY * tied for name in clocks}))


def one_row_a_time(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The visits with the rows of one person at one time merged, if they agree."""
    moment = pd.Series(_moments(visits), visits.index)
    if moment.is_unique:
        return visits
    each = visits.assign(moment=moment).drop_duplicates().groupby("id")["moment"]
    times = each.nunique()[each.size() > 1]
    if len(stuck := times.index[times == 1]) > max(2, len(times) / 2):
        remedy = "Give the time of each visit, not of entry. If another column has it, give "
        problem = f"the {clock_of(visits)} never advances"
        fail(table, visits, visits["id"].isin(stuck), problem, remedy + column_option("year"))
    visits = _deaths_last(table, visits, account).copy()
    moment = pd.Series(_moments(visits), visits.index)
    tied = moment.duplicated(keep=False)
    rows = visits[tied].drop(columns=["id", clock_of(visits)])
    rows["state"] = rows["state"].mask(rows["state"].str.casefold() == ALIVE)
    groups = rows.groupby(moment[tied])
    differ = groups.transform("nunique") > 1
    clash = differ.filter(["state", "weight"]).any(axis=1).reindex(tied.index, fill_value=False)
    # Dropping many would drop the very changes of state that coarse times have run together.
    many = clash.sum() > max(10, 0.05 * len(visits))
    if clash.all() or many or (clash.any() and not table.layout.drop_invalid):
        remedy = "Keep one row for each time, or give finer times"
        remedy += "" if many or clash.all() else f"; or {DROP_OPTION}"
        fail(table, visits, clash, "duplicate visits at one time disagree", remedy)
    merged = groups.transform("first")
    others = [name for name in rows if name not in ("age", "state", "exact", "watched")]
    merged[others] = merged[others].mask(differ[others])
    merged["state"] = merged["state"].fillna(visits["state"][tied])
    visits.loc[tied, merged.columns] = merged
    again = moment.duplicated() & ~clash
    unsure = differ[others].any(axis=1) & again[tied]
    account.repaired("visits", unsure.sum(), "repeated rows differ in a covariate: left blank")
    # A copy is no break in a stay that was watched, as any other dropped row is.
    account.dropped("visits", again.sum(), "repeats a visit at the same time")
    return drop(visits[~again], clash[~again].to_numpy(), account, "visits at one time disagree")

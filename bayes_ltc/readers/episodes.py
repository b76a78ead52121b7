"""Reading episodes: one row a stay in a state, or the observed part of it."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.episodes import (
    DAY,
    HALF_DAY,
    STANDARD,
    Episodes,
    after_death,
    after_wait,
    drop,
    finish,
)
from bayes_ltc.data.pieces import ROUNDING
from bayes_ltc.data.visits import firsts
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.stays.records import Records, not_yet, renamed
from bayes_ltc.readers.stays.stay_times import calendar_time, ends_of, stay_times
from bayes_ltc.spec.sources import Layout
from bayes_ltc.spec.states import DEATHS
from bayes_ltc.tables.categories import ids, key_of, loose_flags, recode
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, rows_of

COLUMNS = (
    *("id", "state", "to", "start", "end", "since", "start_age", "end_age", "age", "birth_date"),
    *("sex", "female", "male", "issue_date", "qualifying_months"),
)
_SPELLINGS = {
    "state": ("from", "from_state", "state_from"),
    "to": ("next_state",),
    "start": ("start_date", "tstart", "start_time"),
    "end": ("end_date", "stop", "stop_date", "tstop", "end_time"),
    "start_age": ("age_start", "entry_age"),
    "end_age": ("age_end", "exit_age"),
    "since": ("since_date", "since_age", "onset", "onset_date"),
}
_CENSORED = {"censored", "censor", "cens", "(censored)", "ongoing", "on-going", "open", "none", "-"}
_A_DAY = 1.01 * DAY


def likeness(table: Table) -> float:
    """How much a table looks like episodes, from 0 to 1."""
    table = renamed(table, _SPELLINGS)
    ends = max(sum(n + kind in table for n in ("start", "end")) for kind in ("", "_age"))
    return (sum(name in table for name in ("id", "state", "to")) + ends) / 5 if ends else 0.0


def _moves(records: Records) -> pd.DataFrame:
    """``state`` and ``to``, which is blank wherever the file means that observation stopped."""
    table = records.table
    state, to = (life_columns.states(table, name) for name in ("state", "to"))
    records.check("state", state.isna(), "is blank", "Fill it in")
    own, entered = recode(state, key_of), recode(to, key_of)
    records.drop(own.isin(DEATHS), "time spent dead")
    stopped = entered.isin(_CENSORED - set(own.dropna().unique())) | (entered == own)
    records.repaired(stopped, "to names no other state: observation stopped")
    return pd.DataFrame({"state": state, "to": to.mask(stopped)})


def _apply_status(records: Records, stays: pd.DataFrame) -> list[str]:
    """R's mstate has a row for every possible exit, and a status of 1 on the one that was taken."""
    table = records.table
    for name in filter(table.has, ("status", "event") if stays["to"].notna().all() else ()):
        taken = loose_flags(table, name)
        if taken.notna().all():
            stays["to"] = stays["to"].where(taken == 1)
            events_first = stays[records.kept].sort_values("to", kind="stable")
            again = events_first.duplicated(["id", "state", "start", "end"])
            records.drop(again & events_first["to"].isna(), "an exit that was not taken")
            records.account.note(f"A stay ends in its to only where {name} is 1.")
            return [name]
    return []


def _in_order(stays: pd.DataFrame) -> pd.DataFrame:
    """By person, with shorter ids first, and time. Moves of one day follow on from each other."""
    person = pd.factorize(stays["id"], sort=True)[0]
    final = ~stays["to"].isin(stays["state"].unique())
    keys = (final, stays["end"], stays["start"], person, stays["id"].str.len())
    stays = stays.iloc[np.lexsort(keys)]
    first, earlier = firsts(stays), stays[["start", "end"]].shift()
    tied = ~first & (stays[["start", "end"]] == earlier).all(axis=1).to_numpy()
    if not tied.any():
        return stays
    order, state, to = np.arange(len(stays)), stays["state"].to_numpy(), stays["to"].to_numpy()
    for at in np.flatnonzero(tied & ~np.roll(tied, 1)) - 1:
        size = 1 + int(np.argmin(np.append(tied[at + 1 : at + 20], False)))
        rows, now = list(range(at, at + size)), None if first[at] else to[order[at - 1]]
        for place in range(at, at + size):
            opening = [row for row in rows if state[row] not in list(to[rows])]
            order[place] = ([row for row in rows if state[row] == now] or opening or rows)[0]
            rows.remove(order[place])
            now = to[order[place]]
    return stays.iloc[order]


def _check_histories(records: Records, stays: pd.DataFrame) -> None:
    """A history that contradicts itself goes whole, as nothing says which row is wrong."""
    later, gap = ~firsts(stays), stays["start"] - stays["end"].shift()
    state, entered = recode(stays["state"], key_of), recode(stays["to"], key_of)
    late = after_death(stays, entered.isin(DEATHS))
    records.check("id", pd.Series(late, stays.index), "has a stay after death", "Correct the dates")
    # A file of claims alone has no row between a recovery and a relapse, however soon.
    entered = entered.where(entered.isin(state.unique())).shift()
    faults = {
        "has stays that overlap": gap < -_A_DAY,
        "starts a stay in another state than the last one's to": (
            (gap <= _A_DAY) & entered.notna() & (entered != state)
        ),
    }
    if "sex" in stays:
        known = stays["sex"].groupby(np.cumsum(~later)).ffill().shift()
        faults["changes sex"] = known.notna() & stays["sex"].notna() & (known != stays["sex"])
    for problem, mask in faults.items():
        mask &= later & ~late
        named = mask | mask.shift(-1, fill_value=False)
        whole = stays["id"].isin(stays["id"][mask])
        records.check("id", whole if records.account.drop_invalid else named, problem)


def _link(records: Records, stays: pd.DataFrame) -> pd.DataFrame:
    """Join each stay to the last, and give it ``years`` and ``before``."""
    later = ~firsts(stays)
    gap = (stays["start"] - stays["end"].shift()).where(later)
    joined, state = gap <= _A_DAY, recode(stays["state"], key_of)
    # As in 31 December and 1 January, or ages that were rounded.
    mended = (joined & (gap.abs() > ROUNDING)).shift(-1, fill_value=False)
    records.repaired(mended, "end moved by up to a day, to the start of the next stay")
    end = stays["end"].mask(mended, stays["start"].shift(-1))
    unsaid = (joined & (state != state.shift())).shift(-1, fill_value=False) & stays["to"].isna()
    records.repaired(unsaid, "blank to taken from the stay that follows at once")
    to = stays["to"].mask(unsaid, stays["state"].shift(-1))
    records.repaired(gap > _A_DAY, "follows a gap, which is not counted as exposure")

    same = later & to.shift().isna() & (state == state.shift())
    entered = later & (recode(to, key_of).shift() == state)
    given = stays["since"] if "since" in stays else pd.Series(np.nan, stays.index)
    since = given.fillna(end.shift().where(entered)).fillna(stays["start"].mask(same & joined))
    if (resumed := same & ~joined & given.isna()).any():
        records.account.note(
            f"Time in the state starts again from 0 after a gap, in {rows_of(resumed)} of "
            f"{records.table.name}. If the stay went on, give its since."
        )
    if (stale := later & to.shift().notna() & (given < end.shift() - 31 * DAY)).any():
        records.account.doubt(
            f"{records.table.name}: since is before the person's last move in {rows_of(stale)}, so "
            "the time in the state is too long. Give when this stay began, or leave it blank."
        )
    length = end - stays["start"]
    instant = length < DAY / 100
    records.repaired(instant, "begins and ends on one day: half a day")
    before = (stays["start"] - since.ffill()).clip(lower=0)
    stays = stays.assign(to=to, years=length.mask(instant, HALF_DAY), before=before)
    if "sex" in stays and stays["sex"].isna().any():
        sex = stays["sex"].groupby(np.cumsum(~later)).transform("first")
        records.repaired(stays["sex"].isna() & sex.notna(), "blank sex taken from another stay")
        stays["sex"] = sex
    return stays.drop(columns=["start", "end", "since"], errors="ignore")


def finish_reading(stays: pd.DataFrame, account: Account, qualifying_months: int) -> Episodes:
    if months := qualifying_months:
        # A wait of whole months ends during a day, which a date cannot show.
        stays = after_wait(stays, (stays["before"] > months / 12 - DAY).to_numpy(), months)
        stays = drop(stays, (stays["years"] == 0).to_numpy(), account, "within the wait")
    found = finish(stays, account)
    # Dates and ages have no unit to mistake.
    unit = "years" if "year" in stays else found.info.time_unit
    info = found.info.replace(qualifying_months=months, time_unit=unit)
    return dataclasses.replace(found, info=info)


def episodes_from(table: Table) -> Episodes:
    """The episodes in a table that has been read."""
    table = renamed(table, _SPELLINGS)
    table.require("id", "state", "to")
    _, end = ends_of(table)
    account, people = Account.of(table), ids(table, "id")
    account.read("people", everyone := people.nunique())
    records = Records(table, account, "stays")
    records.drop_identical()
    stays = _moves(records).assign(id=people)
    records.check_ended(end, not_yet(table, end) & stays["to"].isna())
    stays = stays.join(stay_times(records, people))
    if (sex := life_columns.sexes(table, blank=True, unknown=True)) is not None:
        stays["sex"] = sex
    if table.has("issue_date") and "year" in stays:
        stays["issue_year"] = calendar_time(records, "issue_date", blank=True)
        records.check("issue_date", stays["issue_year"] > stays["year"] + DAY, "is after start")
    for name in filter(table.has, ("weight", "count")):
        account.doubt(
            f"{table.name}: every stay counts once, and the column {name} is not used. Give one "
            "row for each stay, and remove or rename the column."
        )
    standard = (*COLUMNS, *STANDARD, *_apply_status(records, stays))
    stays = stays.assign(**life_columns.covariates(table, standard, account))
    records.require_some("every stay is impossible or incomplete")
    stays = _in_order(stays[records.kept])
    _check_histories(records, stays)
    records.require_some("every history contradicts itself")
    stays = _link(records, stays[records.kept[stays.index]])
    account.dropped("people", everyone - firsts(stays).sum(), "no stay left")
    return finish_reading(stays, account, life_columns.qualifying_months(table))


def read_episodes(source: Source, **layout: Any) -> Episodes:
    """Read stays with exact times: one row a stay, or the observed part of it, in any order.

    Parameters
    ----------
    source
        A file or DataFrame with ``id``, ``state`` and ``to`` (the state entered at the end; blank
        if observation just stopped). Times are ``start`` and ``end`` (dates or decimal years) with
        ``birth_date`` or ``age`` at the start, or else ``start_age`` and ``end_age``. Optional
        columns are ``since`` (when the state was entered, if before the start), ``sex``,
        ``issue_date`` and ``qualifying_months``. Other columns are covariates.
    **layout
        The settings of `Layout`, such as ``columns``, ``states`` and ``drop_invalid``.
    """
    return episodes_from(read_table(source, Layout(**layout), COLUMNS))

"""What the survey readers share: coded answers in, and interviews and deaths out as a panel."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayes_ltc.data import visits
from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.states import ALIVE
from bayes_ltc.tables.categories import ids
from bayes_ltc.tables.dates import days_of_parts, year_of_days
from bayes_ltc.tables.numeric import parse_numbers
from bayes_ltc.tables.table import DROP_OPTION, Table

MID_MONTH = 15
_GROSS_DAYS = 366
"""A death dated this long before an interview has no usable date."""
_STRAY_SHARE = 0.002
"""Unknown codes up to this share are slips of the hand. More suggest another coding."""


def codes(table: Table, name: str | None) -> np.ndarray:
    """A variable's numbers, with NaN for every kind of missing value, or if there is no name."""
    if name is None:
        return np.full(len(table.frame), np.nan)
    column = table[name]
    if not pd.api.types.is_numeric_dtype(column):
        # Exports spell special missing values .d or D, and can write 1 as its label, 1.yes.
        text = table.text(name)
        text = text.mask(text.str.fullmatch(r"\.?[A-Za-z]|\.[a-z][:=].*")).dropna()
        column = parse_numbers(
            table, name, text.str.replace(r"^(-?\d+)\. ?[A-Za-z].*", r"\1", regex=True)
        )
        table.refuse(name, column.isna(), "is not a numeric code", "Export codes, not their labels")
        column = column.reindex(table.frame.index)
    return column.to_numpy(float, na_value=np.nan)


def answers_to(
    table: Table, name: str | None, valid: Collection[int], account: Account, strays: int = 0
) -> np.ndarray:
    """A coded variable. Negative codes are missing, and so is a rare stray one, with a tally.

    Up to ``strays`` count as rare in a file of any size.
    """
    found = codes(table, name)
    known = np.isin(found, list(valid))
    stray = (found >= 0) & ~known
    if name and stray.sum() > max(strays, _STRAY_SHARE * known.sum()):
        table.refuse(
            name,
            pd.Series(stray & (not table.layout.drop_invalid), table.frame.index),
            "has an unknown code",
            f"Its codes are {listing(valid, 10)}. If the others mean missing, give --missing "
            f"{name}=CODE or --drop-invalid (missing=[...] or drop_invalid=True in Python)",
        )
    account.repaired("cells", stray.sum(), f"unknown code in {name}: read as missing")
    return np.where(known, found, np.nan)


def drop_copies(table: Table, account: Account) -> None:
    """Leave out, on request, the rows that repeat another in every variable that is read."""
    if not table.layout.drop_invalid:
        return
    copies = table.frame.duplicated()
    account.read("rows", copies.sum(), "identical to another row")
    account.dropped("rows", copies.sum(), "identical to another row")
    table.frame = table.frame[~copies]


def ids_of(table: Table, name: str) -> pd.Series:
    found = ids(table, name)
    remedy = "A survey file has one row each"
    if found.duplicated().any() and table.frame.duplicated().equals(found.duplicated()):
        remedy += f". The repeats are identical: {DROP_OPTION}"
    table.refuse(name, found.duplicated(keep=False), "is repeated", remedy)
    return found.reset_index(drop=True)


def typical(days: np.ndarray) -> float:
    """The middle of the known days."""
    return np.nan if np.isnan(days).all() else float(np.floor(np.nanmedian(days)))


def _deaths(people: pd.DataFrame, last_seen: pd.Series, account: Account) -> pd.DataFrame:
    """A row for each death, after the person's last interview."""
    dead = people[people["died"]]
    seen = last_seen[dead.index]
    day = dead["death"].mask(dead["death"] < seen - _GROSS_DAYS)
    early = day <= seen
    account.repaired(
        "visits", early.sum(), "death dated by the last interview: moved to the next day"
    )
    day = day.mask(early, seen + 1)
    start, end = (days_of_parts(dead["death_year"], *each) for each in ((1, 1), (12, 31)))
    end = np.where(
        dead["death_found"] > np.maximum(start, seen), np.fmin(end, dead["death_found"]), end
    )
    by_year = day.isna() & (end > seen)
    account.repaired("visits", by_year.sum(), "death month unknown: middle of the possible days")
    day = day.mask(by_year, np.ceil((np.maximum(start, seen) + end) / 2))
    exact = day.notna()
    account.repaired("visits", (~exact).sum(), "death date unknown: by the wave that found it")
    day = day.fillna(np.fmax(dead["death_found"], seen + 1))
    return pd.DataFrame({"person": dead.index, "day": day, "exact": exact})


def assemble(
    people: pd.DataFrame, interviews: pd.DataFrame, dead_state: str, account: Account
) -> Panel:
    """A panel from a survey's people and interviews, all dated in days since 1960.

    Parameters
    ----------
    people
        ``id``, ``sex``, ``birth``; whether the follow-up found that they ``died``, with the
        ``death`` day, ``death_year`` and the day of the wave that found it, ``death_found``; and
        the last day known ``alive`` without an interview.
    interviews
        In wave order: ``person`` (the index of ``people``), ``day``, ``state`` and any covariates.
    """
    interviews = interviews.sort_values("person", kind="stable")
    account.read("people", len(people))
    account.read("visits", len(interviews) + people["died"].sum(), "interviews and deaths")

    def drop_visits(mask: pd.Series, reason: str) -> pd.DataFrame:
        account.dropped("visits", mask.sum(), reason)
        return interviews[~mask]

    interviews = drop_visits(interviews["day"].isna(), "interview without a date")
    before = interviews.groupby("person")["day"].cummax().groupby(interviews["person"]).shift()
    interviews = drop_visits(interviews["day"] <= before, "dated no later than an earlier wave")
    age = year_of_days(interviews["day"]) - year_of_days(people["birth"][interviews["person"]])
    unusable = {
        "never interviewed in these waves": ~people.index.isin(interviews["person"]),
        "sex unknown": people["sex"].isna(),
        "birth year unknown": people["birth"].isna(),
        "impossible age": people.index.isin(interviews["person"][(age < 0) | (age > MAX_AGE)]),
    }
    gone = np.zeros(len(people), bool)
    for reason, mask in unusable.items():
        new = people[np.asarray(mask) & ~gone]
        lost = interviews["person"].isin(new.index)
        account.dropped("people", len(new), reason)
        account.dropped("visits", lost.sum() + new["died"].sum(), reason)
        interviews, gone = interviews[~lost], gone | np.asarray(mask)
        if gone.all():
            raise InputError(f"nobody in the survey file can be used: {reason}")
    people = people[~gone]

    last_seen = interviews.groupby("person")["day"].max()
    deaths = _deaths(people, last_seen, account).assign(state=dead_state)
    # Their deaths would have been found, so the survival of those who did not respond counts.
    until = deaths["day"].mask(deaths["exact"], -np.inf).reindex(people.index, fill_value=np.inf)
    alive = people["alive"][(people["alive"] > last_seen[people.index]) & (people["alive"] < until)]
    account.read("visits", len(alive), "known alive after the last interview")
    survivals = pd.DataFrame({"person": alive.index, "day": alive, "state": ALIVE, "exact": True})
    rows = pd.concat([interviews.assign(exact=True), survivals, deaths], ignore_index=True)
    rows = rows.sort_values(["person", "day"]).join(people[["id", "sex", "birth"]], on="person")
    carried = [name for name in interviews.columns if name not in ("person", "day", "state")]
    for name in carried:
        rows[name] = rows[name].groupby(rows["person"]).ffill()
    rows["year"] = year_of_days(rows["day"])
    rows["age"] = rows["year"] - year_of_days(rows["birth"])
    table = rows.drop(columns=["person", "day", "birth", *["exact"] * bool(rows["exact"].all())])
    table = table.astype(dict.fromkeys(("id", "sex", "state"), "str"))
    return visits.finish(visits.in_order(table), account)

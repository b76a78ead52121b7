"""Episodes from an insurer's census and claims listing, within the window of a study."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data import experience_checks as checks
from bayes_ltc.data.account import Account
from bayes_ltc.data.episodes import HALF_DAY, STANDARD, Episodes
from bayes_ltc.readers import episodes
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.stays.insurer_files import (
    CENSUS,
    REASON_OPTION,
    claims_of,
    policies_of,
    read_files,
)
from bayes_ltc.readers.stays.records import Records
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_WAITING_MONTHS
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.dates import YEAR_DAYS, dates, days_of_year, year_of_days
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import rows_of

type Date = str | datetime.date

_HEALTHY_YEARS = 500
"""In so many years of life at the ages of long-term care, somebody dies."""


def _window(start: Date, end: Date, layout: Layout) -> tuple[float, float]:
    days = []
    for name, date in (("start", start), ("end", end)):
        try:
            cell = pd.DataFrame({name: [str(date)]})
            days.append(dates(read_table(cell, Layout(date_order=layout.date_order)), name).iloc[0])
        except InputError:
            raise InputError(f"{name} must be a date such as 2020-12-31, not {date!r}") from None
    if days[0] >= days[1]:
        raise InputError(f"the window's end, {end}, is not after its start, {start}")
    return days[0], days[1]


def _later(years: Any, days: int) -> np.ndarray:
    """Whole days later, to the very float that reading that date gives."""
    return year_of_days(days_of_year(years) + days)


def _histories(policies: pd.DataFrame, claims: pd.DataFrame) -> pd.DataFrame:
    """Every stay from issue on, by ``owner`` and time: ``state``, ``since``, ``end`` and ``to``."""
    claims = claims.assign(place=2 * claims.groupby("owner").cumcount() + 1)
    disabled = claims.rename(columns={"onset": "since", "close": "end"}).assign(
        state="D", to=claims["reason"].map({"recovery": "H", "death": "Dead"})
    )
    issued = pd.DataFrame({"owner": policies.index, "since": policies["issue"], "place": 0})
    recovered = claims[claims["reason"] == "recovery"].eval("place = place + 1")
    healthy = pd.concat([issued, recovered[["owner", "place"]].assign(since=recovered["close"])])
    healthy = healthy.merge(claims[["owner", "onset"]].assign(place=claims["place"] - 1), "left")
    stop, died = (healthy["owner"].map(policies[name]) for name in ("stop", "died"))
    to = np.select([healthy["onset"].notna(), died], ["D", "Dead"], "")
    healthy = healthy.assign(state="H", end=healthy["onset"].fillna(stop), to=to)
    stays = pd.concat([healthy, disabled]).sort_values(["owner", "place"], ignore_index=True)
    stays["to"] = stays["to"].astype("str").mask(stays["to"] == "")
    return stays[["owner", "state", "since", "end", "to"]]


def _observed(stays: pd.DataFrame, first: float, last: float, wait: float) -> pd.DataFrame:
    """The part of each stay in which an exit would have been recorded, with its ``start``.

    A claim is seen from the end of its wait of so many days. A life that seems healthy in the
    window's last such days may be in a wait, so it is not watched then, even for death.
    """
    claim, cutoff = stays["state"] == "D", _later(last, -math.ceil(wait))
    seen = stays["since"].mask(claim, _later(stays["since"], math.floor(wait)))
    limit = np.where(claim, last, cutoff)
    to = stays["to"].where(stays["end"].between(first, limit))
    start, end = seen.clip(lower=first), stays["end"].clip(upper=limit)
    # A claim can outlast a wait of 90 days and still end within three months.
    end = end.mask(to.notna() & (end < start), start)
    within = (stays["since"] <= cutoff) & ((end > start) | to.notna())
    return stays.assign(start=start, end=end, to=to)[within]


def _account_for_claims(
    listing: Records, claims: pd.DataFrame, first: float, last: float, wait: float
) -> None:
    listing.drop(claims["close"] < first, "ended before the window")
    listing.drop(claims["onset"] > last, "began after the window")
    late = claims["onset"] > _later(last, -math.ceil(wait))
    listing.drop(late, "began too late to outlast the wait within the window")
    listing.repaired(claims["onset"] < first, "open at the start: enters with its duration")
    unexplained = listing.among((claims["reason"] == "open") & (claims["close"] < last))
    stopped = claims["close"][unexplained[claims.index]]
    if len(stopped) and stopped.min() < claims["close"][np.isfinite(claims["close"])].max():
        listing.account.doubt(
            f"{listing.table.name}: claims end without an end_reason in {rows_of(unexplained)}, "
            "and count as neither recoveries nor deaths. Give recovery, death, exhausted or other."
        )


def _doubt_no_deaths(stays: pd.DataFrame, census: Records) -> None:
    healthy = stays[stays["state"] == "H"]
    if healthy["years"].sum() >= _HEALTHY_YEARS and not (healthy["to"] == "Dead").any():
        census.account.doubt(
            f"{census.table.name} has no death of a healthy life. Include the policies that have "
            f"ended, and say which end_reason is a death with {REASON_OPTION}."
        )


def read_experience(
    census: Source,
    claims: Source,
    *,
    start: Date,
    end: Date,
    waiting_months: int | None = None,
    **layout: Any,
) -> Episodes:
    """Make episodes in the states H, D and Dead from an insurer's two files.

    Parameters
    ----------
    census
        A file or DataFrame with a row for each life: ``id``, ``birth_date``, ``sex``,
        ``issue_date``, ``end_date`` and ``end_reason`` (blank, death, or any other exit, which
        only ends observation). Other columns are covariates.
    claims
        A row for each claim: ``id``, ``start_date`` (the onset of disability, not the first day of
        benefit), ``end_date`` and ``end_reason`` (blank, recovery, death, exhausted or other).
    start, end
        The first and last dates for which both files are complete.
    waiting_months
        How long a disability had to last to be listed at all. Inception is then the rate of such
        claims, and a fit does not apply that wait again.
    **layout
        The settings of `Layout`, for both files. ``states`` also translates ``end_reason``.
    """
    settings, months = Layout(**layout), waiting_months or 0
    if months not in range(MAX_WAITING_MONTHS + 1):
        raise InputError(f"waiting_months must be whole and from 0 to {MAX_WAITING_MONTHS}")
    months, (first, last) = int(months), _window(start, end, settings)
    tables = read_files(census, claims, settings)
    account = Account.of(*tables)
    lives, listing = Records(tables[0], account, "policies"), Records(tables[1], account, "claims")
    policies = policies_of(lives)
    sound = claims_of(listing, lives, policies, months)
    wait = months * YEAR_DAYS / 12
    stays = _observed(_histories(policies[lives.kept], sound), first, last, wait)
    _account_for_claims(listing, sound, first, last, wait)
    lives.drop(~policies.index.to_series().isin(stays["owner"]), "not observed in the window")
    lives.require_some(f"no policy is observed from {start} to {end}")
    account.used("policies", lives.kept.sum())
    account.used("claims", listing.kept.sum())

    traits = policies.filter(["id", "birth"]).assign(issue_year=policies["issue"])
    if (sex := life_columns.sexes(lives.table, blank=True, unknown=True)) is not None:
        traits["sex"] = sex
    standard = (*CENSUS, *STANDARD, *episodes.COLUMNS, "birth")
    traits = traits.assign(**life_columns.covariates(lives.table, standard, account))
    length = stays["end"] - stays["start"]
    stays = pd.DataFrame(
        {
            **{name: stays[name] for name in ("state", "to")},
            "year": stays["start"],
            "years": length.mask(length == 0, HALF_DAY),
            "before": stays["start"] - stays["since"],
        }
    ).join(traits.loc[stays["owner"]].set_axis(stays.index))
    if "birth" in stays:
        stays["age"] = stays["year"] - stays.pop("birth")
    stays = stays.iloc[np.lexsort((pd.factorize(stays["id"], sort=True)[0], stays["id"].str.len()))]

    if months:
        account.note("A claim's start_date is taken to be the onset, not the end of the wait.")
    if waiting_months != 0:
        checks.doubt_hidden_wait(stays, months, account)
    checks.doubt_quiet_ends(stays, account)
    checks.doubt_opening(stays, sound["onset"], first, account)
    _doubt_no_deaths(stays, lives)
    return episodes.finish_reading(stays, account, months)

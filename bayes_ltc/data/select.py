"""Keeping some of the years, ages or sexes of a data set."""

from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data import episodes, visits
from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.pieces import ROUNDING
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.spec.states import ALIVE

type Spans = dict[str, tuple[int, int]]

_MOMENT = 1e-6
"""Years before a range's end at which follow-up stops, so that it stays in the last period."""

_FEW = 100
"""Person-years or respondents among whom one sex may be absent."""


def _outside(name: str, span: tuple[int, int]) -> str:
    return f"outside the {name}s {span[0]}-{span[1]}"


def _other_sex(table: pd.DataFrame, sex: str) -> np.ndarray:
    return (table["sex"] != sex).to_numpy(bool)


def _select_counts(counts: Counts, spans: Spans, sex: str | None) -> Counts:
    table, account = counts.table, Account(counts.info)
    unwanted = {f"not {sex}": _other_sex(table, sex)} if sex else {}
    for name, (first, last) in spans.items():
        within = table[name].between(first, last + 1, inclusive="left")
        unwanted[_outside(name, (first, last))] = ~within.to_numpy()
    gone = np.zeros(len(table), bool)
    for reason, mask in unwanted.items():
        account.dropped("rows", (mask & ~gone).sum(), reason)
        gone |= mask
        if gone.all():
            raise InputError(f"no rows are left after dropping those {reason}")
    return Counts(table[~gone], account.close(rows=int((~gone).sum())))


def _deaths(table: pd.DataFrame) -> np.ndarray:
    """A state that nobody is seen after is a death."""
    return ~table["state"].isin([*table["state"][~visits.lasts(table)].unique(), ALIVE]).to_numpy()


def _deaths_are_dated(table: pd.DataFrame) -> bool:
    """Whether most deaths have their own date."""
    dead = _deaths(table)
    return "exact" not in table or not dead.any() or table["exact"][dead].mean() >= 0.5


def _cut_panel(
    table: pd.DataFrame, name: str, span: tuple[int, int], account: Account
) -> pd.DataFrame:
    time, end = table[name].to_numpy(float), span[1] + 1
    inside = (time >= span[0]) & (time < end)
    if _deaths_are_dated(table):
        # Deaths up to the end stay, so those who outlived it must be seen to have done so.
        # Undated deaths are found at visits, and leave with the survivors' visits.
        beyond = (time >= end) & np.roll(inside & (time < end - 2 * _MOMENT), 1)
        beyond &= ~visits.firsts(table)
        if "exact" in table:
            beyond &= table["exact"].to_numpy(bool) | ~_deaths(table)
        if "watched" in table:
            # A death's flag says nothing of the stay before it.
            table = table.assign(watched=table["watched"] & ~(beyond & _deaths(table)))
        back = np.where(beyond, time - (end - _MOMENT), 0.0)
        moved = {clock: table[clock] - back for clock in ("year", "age") if clock in table}
        table = table.assign(**moved, state=table["state"].mask(beyond, ALIVE))
        account.repaired(
            "visits", beyond.sum(), f"moved back to the end of {name} {span[1]}: alive"
        )
        inside |= beyond
    return visits.drop(table, ~inside, account, _outside(name, span))


def _select_panel(panel: Panel, spans: Spans, sex: str | None) -> Panel:
    table, account = panel.table, Account(panel.info)
    if sex:
        table = visits.drop(table, _other_sex(table, sex), account, f"not {sex}")
    for name, span in spans.items():
        table = _cut_panel(table, name, span, account)
    return visits.finish(table, account)


def _select_episodes(data: Episodes, spans: Spans, sex: str | None) -> Episodes:
    stays, account = data.table, Account(data.info)
    if sex:
        stays = episodes.drop(stays, _other_sex(stays, sex), account, f"not {sex}")
    for name, (first, last) in spans.items():
        stays = episodes.drop(stays, stays[name].isna().to_numpy(), account, f"unknown {name}")
        delay = np.maximum(first - stays[name].to_numpy(), 0.0)
        stays = episodes.entered_later(stays, delay)
        room = last + 1 - stays[name]
        beyond = stays["years"] > room + ROUNDING
        stays = stays.assign(years=stays["years"].mask(beyond, room), to=stays["to"].mask(beyond))
        outside = (stays["years"] < ROUNDING).to_numpy()
        shortened = (beyond | (delay > 0)) & ~outside
        account.repaired("stays", shortened.sum(), f"cut to the {name}s {first}-{last}")
        stays = episodes.drop(stays, outside, account, _outside(name, (first, last)))
    return episodes.finish(stays, account)


def filled_cells(part: xr.Dataset) -> int:
    """How many cells of a surface have data."""
    return int((part["exposure" if "exposure" in part else "respondents"] > 0).sum())


def fold_ages(part: xr.Dataset, last: float) -> xr.Dataset:
    """A surface whose group holding the age ``last`` takes in all older ones."""
    kept = part.sel(age=slice(None, last)).copy(deep=True)
    top = kept["age"].values[-1]
    for name in kept.data_vars:
        kept[name].loc[{"age": top}] = part[name].sel(age=slice(top, None)).sum("age")
    return kept


def both_sexes(part: xr.Dataset, what: str, account: Account) -> xr.Dataset:
    """The total population as one series."""
    if (sexes := list(part["sex"].values)) == ["both"]:
        return part
    if len(sexes) < 2:
        raise InputError(f"the {what} data are of {sexes[0]} lives only, so they give no total")
    size = part["exposure" if "exposure" in part else "respondents"]
    # One sex alone is no total, except where there are so few that the other may have nobody.
    partial = (size == 0).any("sex") & (size.sum("sex") > _FEW)
    total = part.sum("sex").where(~partial, 0.0).expand_dims(sex=["both"])
    lost = int(partial.sum())
    account.dropped("cells", lost, f"{what}: given for one sex only")
    added = filled_cells(part) - filled_cells(total) - lost
    account.dropped("cells", added, f"{what}: added to the other sex")
    return total


def _cut_surface(
    part: xr.Dataset, what: str, spans: Spans, sex: str | None, account: Account
) -> xr.Dataset:
    def keep(smaller: xr.Dataset, reason: str) -> xr.Dataset:
        if not filled_cells(smaller):
            ages, years = part["age"].values, part["year"].values
            raise InputError(
                f"all the {what} data are {reason}: they cover ages {ages[0]}-{ages[-1]}, years "
                f"{years[0]}-{years[-1]} and {listing(part['sex'].values)}"
            )
        account.dropped("cells", filled_cells(part) - filled_cells(smaller), f"{what}: {reason}")
        return smaller

    if sex == "both":
        part = both_sexes(part, what, account)
    elif sex:
        part = keep(part.isel(sex=part["sex"].values == sex), f"not {sex}")
    if "year" in spans:
        part = keep(part.sel(year=slice(*spans["year"])), _outside("year", spans["year"]))
        filled = [y for y in part["year"].values if filled_cells(part.sel(year=y))]
        part = part.sel(year=slice(filled[0], filled[-1]))
    if "age" in spans:
        (first, last), ages = spans["age"], part["age"].values
        if what == "health" and first > ages[0]:
            # Health must reach the first age, so the group that holds it stays.
            first = ages[ages <= first][-1]
        if ages[0] < first < ages[-1] and first not in ages:
            raise InputError(f"no age group starts at {first}; they start at {listing(ages, 30)}")
        reason = _outside("age", spans["age"])
        part = keep(part.sel(age=slice(first, None if ages[0] <= last else last)), reason)
        if ages[-1] > last:
            part = keep(fold_ages(part, last), f"pooled into the open group that holds age {last}")
    return part


def _select_surfaces(data: Surfaces, spans: Spans, sex: str | None) -> Surfaces:
    account = Account(data.info)
    mortality = _cut_surface(data.mortality, "mortality", spans, sex, account)
    health = (
        None if data.health is None else _cut_surface(data.health, "health", spans, sex, account)
    )
    for name, (first, last) in spans.items():
        have = data.mortality[name].values
        if first < have[0] or (name == "year" and last > have[-1]):
            account.note(
                f"The {name}s {first}-{last} were asked for, but the deaths cover only "
                f"{have[0]}-{have[-1]}."
            )
    cells = sum(filled_cells(part) for part in (mortality, health) if part is not None)
    return Surfaces(mortality, health, account.close(cells=cells))


def _select(data: Counts | Panel | Episodes | Surfaces, spans: Spans, sex: str | None) -> object:
    if isinstance(data, Surfaces):
        return _select_surfaces(data, spans, sex)
    if sex == "both":
        raise InputError(
            "the sex 'both' adds up the deaths of a Lee-Carter model. For a multi-state one leave "
            "it out, and leave female out of the terms to pool the sexes"
        )
    for name in (*spans, *["sex"] * bool(sex)):
        if name not in data.table:
            raise InputError(f"cannot select by {name}: {data.info.name} has no such column")
    if isinstance(data, Counts):
        return _select_counts(data, spans, sex)
    if isinstance(data, Episodes):
        return _select_episodes(data, spans, sex)
    return _select_panel(data, spans, sex)


def select[Data: Counts | Panel | Episodes | Surfaces](
    data: Data, years: Any = None, ages: Any = None, sex: str | None = None
) -> Data:
    """Part of a data set, with what was left out in its account.

    Parameters
    ----------
    data
        Counts are chosen by their year and mean age. In a panel, someone followed past the end of
        a range is recorded as alive at that end, so that deaths are not kept without survivors.
        Episodes are cut at both ends of a range, and keep their time in the state.
        In surfaces, older ages are pooled into the last group, which is open.
    years, ages
        A first and a last whole value, both included: ``(1998, 2006)`` or ``"1998-2006"``.
    sex
        ``"male"`` or ``"female"``; or, for surfaces, ``"both"`` to add them up.
    """
    wanted = DataSource(path="", years=years, ages=ages, sex=sex)
    spans = {name: span for name, span in (("year", wanted.years), ("age", wanted.ages)) if span}
    if not spans and not wanted.sex:
        return data
    return cast(Data, _select(data, spans, wanted.sex))

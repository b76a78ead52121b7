"""Signs that a population's numbers were misread: impossible rates, codes and missing zeros."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.data.plausibility import (
    LEAST_MORTALITY,
    MOST_MORTALITY,
    possible_expectancy,
    typical_death_rate,
)
from bayes_ltc.readers.populations.rate_units import OLD_AGE, RARE
from bayes_ltc.readers.populations.surface_cells import KEYS, cells_of
from bayes_ltc.spec.errors import listing
from bayes_ltc.tables.table import as_text, missing_option

_SETTLED_AGE = 50
"""From this age, wars and the past stay within the bounds that hold today."""
_FEW = 5
_LEAST_OF_NEIGHBOURS = 0.8
"""Since 1841, no year in four HMD countries is below 0.88 of the lowest of the seven before it."""
_REMEDIES = {
    "few": "If exposures are in months or days, give --time-unit (time_unit= in Python or TOML). "
    "If deaths are in thousands or are rates, head them 'deaths (thousands)' or 'mx'; rates for "
    "one person take no unit in the header. Leave out incomplete years with --years",
    "many": "If exposures are in thousands, head them 'exposure (thousands)'; if the deaths are "
    "rates, head them as in 'mx per 100,000'",
}


def _beyond(deaths: Any, bound: Any, sign: int) -> Any:
    """Whether deaths pass a bound by more than chance allows."""
    return sign * (deaths - bound) > 4 * bound**0.5 + 4


def _doubt_incomplete_years(mortality: xr.Dataset, names: str, account: Account) -> None:
    """Doubt years far below all their neighbours. The return after a war or epidemic is not."""
    usual = mortality["deaths"].sum("year") / mortality["exposure"].sum("year")
    sums = mortality.assign(usual=usual * mortality["exposure"]).sum("age").to_dataframe()
    short = {}
    for _, own in sums[sums["usual"] > 0].reset_index().groupby("sex"):
        years, level = own["year"].to_numpy(), (own["deaths"] / own["usual"]).to_numpy()
        for at, row in enumerate(own.itertuples()):
            # Seven years outlast a war. The first years, which may be in one, also look ahead.
            near = np.r_[max(at - 7, 0) : at, at + 1 : min(8, len(own)) if at < 3 else 0]
            if len(near) < (1 if at else 3):
                continue
            progress = 0.97 ** (np.abs(years[near] - row.year).min() - 1)
            least = level[near].min() * row.usual
            if _beyond(row.deaths, _LEAST_OF_NEIGHBOURS * progress * least, -1):
                short[row.year] = row.deaths / least
    if short:
        account.doubt(
            f"The deaths in {names} seem incomplete in {listing(sorted(short), 4)}: death rates "
            f"fall to {min(short.values()):.0%} of the lowest in the years nearby. Leave those "
            "years out with --years (years= in Python or TOML), or give the exposure of the "
            "months that the deaths cover."
        )


def doubt_rates(mortality: xr.Dataset, names: str, account: Account) -> None:
    """Doubt the years whose deaths, age for age, are too few or too many for people."""
    ages = mortality["age"].to_numpy()
    # Most of an open group's deaths are in old age, wherever it starts.
    middles = np.append((ages[:-1] + ages[1:]) / 2, max(ages[-1] + 2, min(ages[-1] + 10, 75)))
    usual = mortality["exposure"] * xr.DataArray(typical_death_rate(middles), dims="age")
    adult = ages[-1] >= _SETTLED_AGE
    judged = xr.DataArray(middles >= _SETTLED_AGE * adult, dims="age")
    deaths, usual = ((each * judged).sum("age") for each in (mortality["deaths"], usual))
    # Children's rates are far below adults' today, and were far above them.
    least, most = (LEAST_MORTALITY, MOST_MORTALITY) if adult else (LEAST_MORTALITY / 5, 1e3)
    doubted = False
    for word, bound, sign in (("few", least, -1), ("many", most, 1)):
        wrong = _beyond(deaths, bound * usual, sign)
        if not wrong.any():  # A small population shows it only over all its years.
            wrong = _beyond(deaths.sum("year"), bound * usual.sum("year"), sign) & (usual > 0)
        if wrong.any():
            times = float(deaths.where(wrong).sum() / usual.where(wrong).sum())
            years = mortality["year"].to_numpy()[wrong.any("sex").to_numpy()]
            account.doubt(
                f"The deaths in {names} are too {word} for people in {listing(years, 4)}: "
                f"{times:.2g} times those of a rich country today. {_REMEDIES[word]}."
            )
            doubted = True
    if adult and not doubted:
        _doubt_incomplete_years(mortality.isel(age=judged), names, account)


def doubt_cells(cells: pd.DataFrame, names: str, account: Account) -> None:
    """Doubt single cells in which more died than can have lived."""
    wrong = (cells["deaths"] > 3 * cells["exposure"] + 20) & cells["age"].between(1, 89)
    if wrong.any():
        account.doubt(
            f"In {names}, deaths are over three times the years lived for "
            f"{cells_of(cells[wrong])}. Correct them, or if they are codes give "
            f"{missing_option('CODE')}."
        )


def doubt_codes(cells: pd.DataFrame, column: str, name: str, account: Account) -> None:
    """Doubt runs of nines that are far from the same age's values in all other years."""
    values = cells[column]
    coded = values.isin([10**digits - last for digits in range(2, 10) for last in (1, 2)])
    if not coded.any():
        return
    others = values.mask(coded).groupby([cells["sex"], cells["age"]])
    apart = (values > 3 * others.transform("max") + 10) | (3 * values < others.transform("min"))
    if (wrong := coded & apart & (others.transform("count") > 1)).any():
        code = as_text(values[wrong].iloc[0])
        account.doubt(
            f"{name} has {code} as {column} for {cells_of(cells[wrong])}, far from that age's "
            f"other years. If it is a code for missing, give {missing_option(code)}; if not, add "
            "0.01 to it."
        )


def doubt_shares(ages: pd.Series, shares: pd.Series, name: str, account: Account) -> None:
    """Doubt shares in bad health that are tiny even in old age, or look like those in good."""
    by_age = shares.groupby(ages.to_numpy()).mean().dropna()
    if by_age.index.max() >= OLD_AGE and 0 < by_age.max() <= RARE:
        account.doubt(
            f"In {name}, at most {by_age.max():.2%} are in bad health at any age, so nearly all "
            "years are healthy. Unless the state is that rare, the shares were divided by 100 "
            "twice: write 12% as 0.12 or as 12%, under a header with no unit."
        )
    if not (half := len(by_age) // 2):
        return
    young, old = by_age.iloc[:half].mean(), by_age.iloc[-half:].mean()
    if young > 0.9 or young - old > (0.01 if young > 0.6 else 0.1):
        account.doubt(
            f"In {name}, {young:.0%} are in bad health at the younger ages and {old:.0%} at the "
            "older. If those are the shares in good health, or of all answers, give those in bad "
            "health instead."
        )


def doubt_closed_top(cells: pd.DataFrame, names: str, account: Account) -> None:
    """Doubt a last age that cannot stand for all older ones, as life tables make it."""
    top = cells[cells["age"] == cells["age"].max()]
    age, last, deaths = top["age"].max(), top["last"].max(), top["deaths"].sum()
    years = top["exposure"].sum() / (deaths + 4 * deaths**0.5 + 4)
    if last < 94 and (last > age or years > possible_expectancy(age)[1]):
        account.doubt(
            f"The deaths in {names} stop at age {last:g}, and life tables hold that death rate for "
            f"life, which overstates life expectancy. Add the older ages, or write {age}+ if they "
            "are included."
        )


def likely_zeros(cells: pd.DataFrame, column: str) -> pd.Series:
    """The blank cells where events are so few that they seem left out for being few.

    A query or a pivot table leaves out cells without events, and offices hide small numbers. In
    both cases no cell has 0.
    """
    known = cells[cells[column].notna()]
    if known.empty or (known[column] == 0).any():
        return pd.Series(False, cells.index)
    usual = pd.Series(np.inf, cells.index)
    for sex, own in known.groupby("sex"):
        means = own.groupby("age")[column].mean()
        near = np.interp(cells["age"], means.index, means, left=np.inf, right=np.inf)
        usual = usual.mask((cells["sex"] == sex) & cells["year"].isin(known["year"]), near)
    least = known[column].min()
    return cells[column].isna() & (usual < 2 * least + _FEW) & (least <= 20)


def doubt_omitted(cells: pd.DataFrame, column: str, name: str, account: Account) -> None:
    """Doubt a table that lacks cells only where they would have had few events, or none."""
    full = pd.MultiIndex.from_product([cells[key].unique() for key in KEYS], names=KEYS)
    grid = cells.set_index(KEYS)[[column]].reindex(full).reset_index()
    if cells[column].nunique() > 1 and (lost := likely_zeros(grid, column)).sum() > 2:
        account.doubt(
            f"No cell of {name} has {column} below {cells[column].min():g}, and there is no "
            f"number for {cells_of(grid[lost])}, where it would be small. Leaving out small "
            "numbers overstates the rates: give those cells, with 0 where there were none. If "
            "they are truly unknown, give --drop-invalid (drop_invalid=True in Python or TOML)."
        )

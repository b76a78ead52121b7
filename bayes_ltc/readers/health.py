"""Numbers in bad health, from counts, shares or person-level IPUMS NHIS extracts."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.account import Account
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.header_parts import split_scale
from bayes_ltc.readers.populations import surface_doubts
from bayes_ltc.readers.populations.rate_units import per_person, shares_of
from bayes_ltc.readers.populations.surface_cells import (
    KEYS,
    ages_of,
    cells_of,
    distinct_rows,
    sexes_of,
    wanted_cells,
    years_of,
)
from bayes_ltc.readers.populations.surface_grid import surface_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.numeric import numbers
from bayes_ltc.tables.table import Table, column_option, missing_option, rows_of

COLUMNS = (
    *("year", "age", "sex", "female", "male", "respondents", "poor", "fair", "fair_or_poor"),
    *("unhealthy", "share", "prevalence", "health", "perweight", "sampweight"),
)

_SHARES = ("share", "prevalence", "proportion")
_ERRORS = {
    "error": ("standard_error", "se", "std_error", "stderr"),
    "lower": ("lower", "ci_lower", "lower_ci", "ci_low", "lcl"),
    "upper": ("upper", "ci_upper", "upper_ci", "ci_high", "ucl"),
}
_MOST_ASSUMED = 1000
"""Shares without scatter were smoothed, and do not show a large sample."""

_ANSWERS = {"excellent": 1, "very good": 2, "good": 3, "fair": 4, "poor": 5}
_ANSWERS |= {str(code): code for code in (0, 1, 2, 3, 4, 5, 7, 8, 9)}
_NHIS_SEXES = {"1": "male", "2": "female", "7": None, "8": None, "9": None}
_NEW_SCALE, _NEW_WEIGHT = 1982, 2019


def _count(table: Table, name: str) -> pd.Series:
    values = numbers(table, name, blank=True)
    if (negative := values < 0).any():
        option = missing_option(f"{values[negative].iloc[0]:g}")
        table.fail(name, negative, "is negative", f"If it is a code for missing, give {option}")
    return values


def _measure(table: Table, *names: str) -> tuple[str, float] | None:
    """The first of these columns, and the number of people that it is out of: 0 for a count."""
    for name in names:
        for column in sorted(table.frame, key=lambda each: each != name):
            if split_scale(column)[0] == name:
                people = split_scale(table.headers.get(column, column))[1]
                marked = table.text(column).str.endswith("%").any()
                return column, people if people > 1 or marked or name in _SHARES else 0
    return None


def _measures(table: Table, bad_health: str) -> list[tuple[str, float]]:
    """The columns that add up to those in bad health."""
    if bad_health == "fair-or-poor":
        if together := _measure(table, "fair_or_poor"):
            return [together]
        table.require(*(name for name in ("fair", "poor") if not _measure(table, name)))
        return [found for name in ("fair", "poor") if (found := _measure(table, name))]
    if found := _measure(table, "unhealthy", "poor", *_SHARES):
        return [found]
    raise InputError(
        f"{table.name} needs a column poor, unhealthy or share; it has "
        f"{listing(table.frame.columns, 20)}. Name it with {column_option('unhealthy')}, or for "
        "a column fair_or_poor give --bad-health fair-or-poor (bad_health='fair-or-poor')"
    )


def _share(
    table: Table, name: str, people: float, ages: pd.Series, account: Account
) -> tuple[pd.Series, float]:
    """A column of shares, and what they were divided by."""
    _count(table, name)
    share, people = shares_of(table, name, people, ages, account)
    remedy = f"Write 12% as 0.12 or as 12%; for a code, give {missing_option(f'{name}=CODE')}"
    table.refuse(name, share > 1, "is above 1", remedy)
    return share, people


def _size_from_error(
    table: Table, share: pd.Series, headed: float, people: float
) -> pd.Series | None:
    """The respondents of a simple sample with the table's standard error or 95% interval.

    Errors with no unit, or the one that the shares are ``headed`` with, are read like the shares.
    """
    found = {
        end: per_person(table, column[0], people if column[1] in (0, 1, headed) else column[1])
        for end, names in _ERRORS.items()
        if (column := _measure(table, *names))
    }
    if "error" not in found and len(found) < 2:
        return None
    error = found["error"] if "error" in found else (found["upper"] - found["lower"]) / (2 * 1.96)
    size = (share * (1 - share) / error**2).where((error > 0) & (share % 1 > 0))
    # A share of 0 has no error, but leaving it out would overstate the rest.
    return size.fillna(size.median()).where(share.notna()) if size.notna().any() else None


def _size_from_scatter(cells: pd.DataFrame) -> float:
    """The respondents whose sampling error is the shares' scatter about their age and year."""
    angle = np.arcsin(np.sqrt(cells["share"]))  # Its variance is 1 / (4 respondents).
    free = len(cells)
    for keys in (["sex", "age"], ["sex", "year"]):
        groups = angle.groupby([cells[key] for key in keys])
        angle, free = angle - groups.transform("mean"), free - groups.ngroups
    free += cells["sex"].nunique()
    variance = (angle**2).sum() / free if free > 0 else 0.0
    return float(round(1 / (4 * max(variance, 1 / (4 * _MOST_ASSUMED)))) or 1)


def _grouped(table: Table, wanted: DataSource, account: Account) -> pd.DataFrame:
    measures = _measures(table, wanted.bad_health or "poor")
    table = distinct_rows(table, ["respondents", *dict(measures)], 1, account, "health")
    table.require("year", "age")
    cells = years_of(table).join(ages_of(table)).assign(sex=sexes_of(table, wanted))
    shares = [_share(table, *each, cells["age"], account) for each in measures if each[1]]
    share = sum((each for each, _ in shares), pd.Series(0.0, cells.index))
    counted = [_count(table, name) for name, people in measures if not people]
    if counted or "respondents" in table:
        respondents = _count(table, "respondents")
    elif (size := _size_from_error(table, share, measures[0][1], shares[0][1])) is not None:
        respondents = size
        account.note(f"The respondents of {table.name} are those that its errors imply.")
    else:
        known = cells.assign(share=share).dropna(subset="share").reset_index(drop=True)
        respondents = pd.Series(_size_from_scatter(known), cells.index)
        account.doubt(
            f"{table.name} has no respondents, so each share counts as a sample of "
            f"{respondents.iloc[0]:,.0f}, a guess from their scatter on which the intervals of "
            f"healthy years depend. Add a column respondents or standard_error, or name it with "
            f"{column_option('respondents')}."
        )
    unhealthy = sum(counted, share * respondents)
    cells = cells.assign(unhealthy=unhealthy, respondents=respondents)
    if (excess := unhealthy > respondents * (1 + 1e-9)).any():
        raise InputError(
            f"{table.name} has more unhealthy than surveyed for {cells_of(cells[excess])} "
            f"({rows_of(excess)}). For percentages, head the column 'share (%)'; for a code, give "
            + missing_option("CODE")
        )
    if counted and unhealthy.max() < 1 and (unhealthy % 1 > 0).any() and respondents.median() > 10:
        raise InputError(f"{table.name} seems to hold shares; give {column_option('share')}")
    percent = (100 * share).round(6).rename("percent")
    cells = wanted_cells(cells, table, wanted, account, "health")
    listed = cells.join(percent).reset_index(drop=True)
    for column in ("respondents", "unhealthy" if counted else "percent"):
        surface_doubts.doubt_codes(listed, column, table.name, account)
    if counted and not table.layout.drop_invalid:
        below_top = listed["age"] < listed.groupby("year")["age"].max().min()
        surface_doubts.doubt_omitted(listed[below_top], "unhealthy", table.name, account)
    crude = listed["unhealthy"] / listed["respondents"]
    surface_doubts.doubt_shares(listed["age"], crude, table.name, account)
    blank = cells["unhealthy"].isna() | cells["respondents"].isna()
    account.dropped("cells", blank.sum(), "health: a number is missing")
    return cells[~blank]


def _weights(table: Table, year: pd.Series) -> pd.Series:
    weight = pd.Series(np.nan, year.index)
    for name, years in (("perweight", year < _NEW_WEIGHT), ("sampweight", year >= _NEW_WEIGHT)):
        if years.any():
            weight = weight.mask(years, numbers(table, name, blank=True, lowest=0))
    return weight


def _people(table: Table, wanted: DataSource, account: Account) -> pd.DataFrame:
    """Cells of Kish's effective size, (sum of weights)^2 / sum of squared weights."""
    table.require("year", "age", "sex")
    table.layout = table.layout.replace(sexes={})  # Those labels are for the other files.
    year, age = numbers(table, "year", whole=True), numbers(table, "age", blank=True, whole=True)
    answer = recode(table.text("health"), lambda cell: _ANSWERS.get(key_of(cell), np.nan), float)
    table.refuse("health", answer.isna() & table["health"].notna(), "is not an NHIS answer")
    sex = life_columns.sexes(table, blank=True, defaults=_NHIS_SEXES)
    people = pd.DataFrame({"sex": sex, "age": age, "year": year, "answer": answer})
    account.read("people", len(people), "health")

    def keep(mask: pd.Series, reason: str) -> pd.DataFrame:
        account.dropped("people", (~mask).sum(), f"health: {reason}")
        if not mask.any():
            raise InputError(f"nobody is left in {table.name} after dropping those {reason}")
        return people[mask]

    if wanted.years:
        reason = f"outside the years {wanted.years[0]}-{wanted.years[1]}"
        people = keep(people["year"].between(*wanted.years), reason)
    people = keep(people["sex"].notna() & people["age"].between(0, 120), "of unknown age or sex")
    people = keep(people["answer"].between(1, 5), "of unknown health")
    people = people.assign(weight=_weights(table, year.where(year.index.isin(people.index))))
    people = keep(people["weight"] > 0, "without a weight")
    account.used("people", len(people))
    latest = people["year"].max()
    top = min(85 if latest > 1996 else 90 if latest == 1996 else 99, (wanted.ages or (0, 99))[1])
    account.repaired("people", (people["age"] > top).sum(), f"health: age pooled into {top}+")
    if people["year"].min() < _NEW_SCALE <= latest:
        account.note(f"The NHIS health scale changed in {_NEW_SCALE}: see health_break.")
    bad = people["answer"] >= (4 if wanted.bad_health == "fair-or-poor" else 5)
    weight = people["weight"]
    people = people.assign(age=people["age"].clip(upper=top), bad=weight * bad, square=weight**2)
    sums = people.astype({"age": int, "year": int}).sort_values("weight").groupby(KEYS).sum()
    size = sums["weight"] ** 2 / sums["square"]
    cells = pd.DataFrame({"unhealthy": size * (sums["bad"] / sums["weight"]), "respondents": size})
    cells = cells.reset_index().assign(superseded=False, span=1)
    cells["last"] = cells["age"].where(cells["age"] < top, np.inf)
    return wanted_cells(cells, table, wanted, account, "health")


def health_from(table: Table, wanted: DataSource, account: Account) -> xr.Dataset:
    """``unhealthy`` and ``respondents`` by sex, age and year, for the sexes and years wanted."""
    if len(table.frame.columns) == 1 and re.fullmatch(r"[\d_.-]{12,}", table.frame.columns[0]):
        raise InputError(
            f"{table.name} is a fixed-width file: it has no header, and only its codebook says "
            "where each variable is. At IPUMS, change the extract's data format to .csv and "
            "download it again"
        )
    if "health" in table and "respondents" not in table:
        if "perweight" not in table and "sampweight" not in table:
            raise InputError(
                f"{table.name} has a row for each person, but not the PERWEIGHT or SAMPWEIGHT of "
                "an IPUMS NHIS extract, whose codes alone are known. Give counts by year, age and "
                "sex instead, in columns respondents and unhealthy"
            )
        cells = _people(table, wanted, account)
    else:
        cells = _grouped(table, wanted, account)
    return surface_of(cells, table, table.name, "respondents", "health", account)

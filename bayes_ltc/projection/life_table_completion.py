"""A user's life table, completed from the best of its columns and checked against the rest.

Each row gives two numbers for a person who enters it: the chance of dying in it, and the years
lived in it. Unlike survivors, these keep their precision at ages that few people reach.
"""

from functools import cache
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.plausibility import possible_expectancy
from bayes_ltc.projection.lifetables import LifeTable, death_chances, survivors_from
from bayes_ltc.spec.errors import InputError, listing

_COLUMNS = ("survivors", "years_lived", "mx", "qx", "ax", "dx", "tx", "ex", "last_age")
_SYMBOLS = {"survivors": "lx", "years_lived": "Lx", "tx": "Tx"}
_METHODS = 0.02
"""How far offices' ways of getting one column from another differ, beyond rounding."""
_COARSE = 0.005
"""The share of the survivors that rounding may be, before other columns are preferred."""
_VERY_OLD = 95
"""From this age, how a table is closed hardly matters to younger people."""
_possible = cache(possible_expectancy)


def rounding_of(values: np.ndarray, *, figures: bool = True) -> np.ndarray:
    """How far each value may be out, from the decimals or significant figures of its column."""
    seen = values[values > 0]
    if not len(seen):
        return np.full(len(values), np.nan)

    def digits(numbers: np.ndarray) -> int:
        exact = (d for d in range(12) if np.allclose(numbers.round(d), numbers, 1e-7, 0))
        return next(exact, 12)

    step = np.full(len(values), 10.0 ** -digits(seen))
    if figures:
        size = 10 ** np.floor(np.log10(np.where(values > 0, values, seen.min())))
        step = np.maximum(step, size * 10.0 ** -digits(seen / size[values > 0]))
    return np.where(np.isnan(values), np.nan, step / 2)


def _first(*choices: np.ndarray) -> np.ndarray:
    """In each row, the first choice that is a number."""
    found = choices[0].copy()
    for choice in choices[1:]:
        found = np.where(np.isfinite(found), found, choice)
    return found


def _next(values: np.ndarray, end: float = np.nan) -> np.ndarray:
    return np.append(values[1:], end)


class _Rows:
    """One life table's columns, NaN where the file has none, and the wording of its faults."""

    def __init__(self, rows: pd.DataFrame, name: str, account: Account) -> None:
        self.name, self.account = name, account
        self.ages = rows["age"].to_numpy(float)
        self.given = {k: v.to_numpy(float) for k, v in rows.reindex(columns=_COLUMNS).items()}
        self.error = {name: rounding_of(values) for name, values in self.given.items()}
        self.widths = np.append(np.diff(self.ages), np.nan)
        self.closed = np.isfinite(self.widths)
        self.survivors = np.where(self["survivors"] > 0, self["survivors"], np.nan)
        self.blur = rounding_of(self["survivors"], figures=False) / self.survivors
        self.coarse = (self.blur > _COARSE) | (self["survivors"] == 0)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.given[name]

    def at(self, mask: np.ndarray) -> str:
        return f"age{'s' * int(mask.sum() > 1)} {listing((f'{a:g}' for a in self.ages[mask]), 5)}"

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.name}: {problem}")

    def doubt(self, problem: str) -> None:
        self.account.doubt(f"{self.name}: {problem}.")

    def note(self, text: str) -> None:
        self.account.note(f"{self.name}: {text}.")


def _years_before_death(rows: _Rows) -> np.ndarray:
    """ax in years. Chiang's tables give it as a fraction of the band."""
    years, wide = np.where(rows.closed, rows["ax"], np.nan), rows.widths > 1
    if np.isfinite(years[wide]).any() and not (years[wide] > 1).any():
        rows.note("ax is never above 1, and is read as a fraction of each band")
        years = years * rows.widths
    if (beyond := years > rows.widths).any() and np.isnan(rows["years_lived"]).any():
        rows.fail(f"ax is longer than its band at {rows.at(beyond)}. Correct it, or remove it")
    return years


def _error_of_rates(rows: _Rows) -> np.ndarray:
    """How far rounding may put out a chance of dying that is taken from qx or mx."""
    return _first(rows.error["qx"], rows.error["mx"] * rows.widths)


def _chances(rows: _Rows, before_death: np.ndarray) -> np.ndarray:
    """The chance of dying in each closed row."""
    rates, widths = rows["mx"], rows.widths
    usual = death_chances(rows.ages, rates[:, None], np.inf, widths)[:, 0]
    timed = widths * rates / (1 + (widths - before_death) * rates)
    of_rates = _first(rows["qx"], np.where(timed < 1, timed, np.nan), usual)
    of_survivors = 1 - _next(rows["survivors"]) / rows.survivors
    if (above := (timed >= 1) & np.isnan(rows["qx"]) & np.isnan(of_survivors)).any():
        rows.note(
            f"at {rows.at(above)}, ax and mx give a chance of dying above 1, so ax is left out "
            "and the death rate is constant within the band"
        )
    finer = _error_of_rates(rows) < rows.blur
    # Survivors that round to 0 say nothing of how many are left.
    blurred = (rows.coarse & finer) | (_next(rows["survivors"]) == 0)
    return _first(np.where(blurred, of_rates, np.nan), of_survivors, of_rates)


def _own_expectancy(rows: _Rows) -> np.ndarray:
    of_totals = rows["tx"] / rows.survivors
    return _first(np.where(rows.coarse, rows["ex"], np.nan), of_totals, rows["ex"])


def _noise_of_totals(rows: _Rows) -> np.ndarray:
    """How far rounding may put out a row's years that are taken from Tx or ex."""
    blur = _first(rows.blur, _error_of_rates(rows)) * _own_expectancy(rows)
    return 2 * (_first(rows.error["tx"] / rows.survivors, rows.error["ex"]) + blur)


def _years(rows: _Rows, chances: np.ndarray, before_death: np.ndarray) -> np.ndarray:
    """The years lived in each closed row by a person who enters it."""
    widths, own = rows.widths, rows["years_lived"] / rows.survivors
    least = widths * (1 - chances)
    slack = (rows.error["years_lived"] + widths * rows.error["survivors"]) / rows.survivors
    slack = slack + _METHODS * widths + 2 * widths * rows.blur
    wrong = (own > widths + slack) | (own < least - slack)
    if wrong.any():
        problem = (
            f"Lx is not the years that the survivors lx live until the next row, at "
            f"{rows.at(wrong)}. The two may be swapped or on different scales, or ages left out"
        )
        if np.isnan(_own_expectancy(rows)).any():
            rows.fail(f"{problem}. Correct them, or give Tx or ex")
        rows.doubt(f"{problem}. Tx or ex is used instead; correct Lx, or remove it")
        own = np.full_like(own, np.nan)
    expected = _own_expectancy(rows)
    of_totals = expected - (1 - chances) * _next(expected)
    # L = d / m holds whenever people die, but rounding can put it outside the band.
    of_rates = np.clip(chances / rows["mx"], least, widths)
    midway = np.where((rows.ages == 0) & (widths <= 5), 0.15, 0.5) * widths
    plain = least + chances * _first(before_death, midway)
    made = _first(np.where(chances > 0, of_rates, np.nan), plain)
    # The table's own totals hold its office's choices, if they are possible at all.
    noise = _noise_of_totals(rows)
    fitting = (of_totals >= least - noise) & (of_totals <= widths + noise)
    coarse = rows.coarse & np.isfinite(_first(rows["mx"], rows["qx"], rows["ex"]))
    usable = (fitting | ~rows.closed).all()
    return _first(np.where(coarse, np.nan, own), of_totals if usable else made, made)


def _stops_short(rows: _Rows, rate_before: float, width: float) -> bool:
    """Whether the last Lx covers only one more band, as where a longer table was cut."""
    years = rows["years_lived"][-1] / rows.survivors[-1]
    if not years <= width or rows.coarse[-1]:
        return False
    if np.isfinite(rate := rows["mx"][-1]):
        return years * rate < 0.8
    if np.isfinite(chance := rows["qx"][-1]):
        return chance < 0.9
    rate = 2 * (1 - years / width) / years
    # Higher up, an open group's years look like those of one more band.
    age, last = rows.ages[-1], rows["last_age"][-1]
    return (
        last >= age and age < (100 if width == 1 or last > age else 90) and rate < 2 * rate_before
    )


def _last_years(rows: _Rows, rate_before: float) -> float:
    """The years left to those who reach the last row, however it is labelled."""
    age, last = rows.ages[-1], rows["last_age"][-1]
    width = last - age + 1 if last > age else rows.widths[-2] if len(rows.ages) > 1 else 1.0
    rate, chance = rows["mx"][-1], rows["qx"][-1]
    own, total = rows["years_lived"][-1] / rows.survivors[-1], _own_expectancy(rows)[-1]
    banded = age < last < _VERY_OLD and not own > width
    short = _stops_short(rows, rate_before, width)
    # A Tx that only sums the rows of a cut table knows nothing of the later years.
    summed = total < own * (1 + _METHODS)
    if total > 0 and not (summed and (banded or (short and age < _VERY_OLD))):
        if not summed and (banded or (last == age < 85 and own <= width)):
            rows.doubt(
                f"the table stops at age {last:g}. Its Tx or ex gives the later years, but they "
                f"take the last row's prevalence, which overstates healthy years. Add a row for "
                f"{last + 1:g}+"
            )
        return total
    settle = f"Add a row for the older ages, or Tx or ex; or write {age:g}+ if the row is open"
    if banded and last < 85:
        rows.fail(f"the last band, {age:g}-{last:g}, is closed, so later years are lost. {settle}")
    # An open group's rate jumps above that of the single age before it.
    held = rate if rate > 0 else chance / (1 - chance / 2)
    steady = last == age and width == 1 and rate_before < held < 1.25 * rate_before
    if banded or ((short or steady) and age < _VERY_OLD):
        rows.doubt(
            f"the table seems cut at age {age:g}, whose death rate is held for life. {settle}"
        )
    elif short:
        rows.note(f"the table is cut at age {age:g}, whose death rate is held for life")
    if own > 0 and not short and not (rows.coarse[-1] and rate > 0):
        return own
    if rate > 0:
        return 1 / rate
    if short and not chance > 0:
        chance = 2 * (1 - own / width)
    if 0 < chance < 1:
        if not short:
            rows.note(f"the chance of dying at age {age:g} is held for all older ages")
        return width * (1 / chance - 0.5)
    if rate == 0 or age < _VERY_OLD or not rate_before > 0:
        rows.fail(
            f"the open age group {age:g}+ needs a death rate above 0. Give its mx or ex (the "
            "other rows may be blank), or pool it with the row before"
        )
    if chance == 1 and last == age and width == 1:
        return 0.5
    rows.note(f"the open age group {age:g}+ has no death rate, and takes that of the row before")
    return 1 / rate_before


def _check_identities(rows: _Rows, chances: np.ndarray, years: np.ndarray, own: LifeTable) -> None:
    """Doubt the columns that the finished table contradicts."""
    error, survivors, expected = rows.error, rows.survivors, own.expectancy()[:, 0]
    blur = _first(2 * error["survivors"] / survivors, error["qx"], 0 * years)
    # Infants' chances are often from births, and their rates from the population.
    slack = np.where(rows.ages == 0, 10 * _METHODS, 2 * _METHODS)
    with_lx = np.where(np.isfinite(survivors), 1.0, np.nan)
    # Years that come from differences of Tx or ex carry their rounding.
    noise = np.where(np.isnan(rows["years_lived"]), _noise_of_totals(rows), 0) / years
    slack = slack + np.where(rows.closed, _first(noise, 0 * years), 2 * _METHODS)
    implied = {
        "qx": (chances, blur + slack * chances),
        "mx": (chances / years, (blur * (1 + chances) + slack * chances) / years),
        "dx": (chances * survivors, (blur + slack * chances) * survivors),
        "tx": (expected * survivors, (_METHODS / 4 + blur) * expected * survivors + survivors / 20),
        "ex": (expected, (_METHODS / 4 + _first(blur * with_lx, 0 * blur)) * expected + 0.05),
    }
    for name, (value, tolerance) in implied.items():
        wrong = (np.abs(rows[name] - value) > tolerance + error[name]) & ~rows.coarse
        if name in ("qx", "mx", "dx"):
            # An open group's years are l / m, but offices close the very old in many ways.
            is_open = np.isnan(rows["last_age"]) & (rows.ages < _VERY_OLD)
            wrong &= rows.closed | (is_open & (name == "mx"))
        if wrong.any():
            at = wrong.argmax()
            symbol = _SYMBOLS.get(name, name)
            rows.doubt(
                f"{symbol} contradicts the other columns at {rows.at(wrong)}: it is "
                f"{rows[name][at]:.6g} at {rows.ages[at]:g}, where they give {value[at]:.6g}, "
                f"which is used. Correct the table, or remove the column that is wrong"
            )


def _check_answer(rows: _Rows, own: LifeTable) -> None:
    expected = own.expectancy()[:, 0]
    fewest, most = np.transpose([_possible(age) for age in rows.ages])
    # Wars and famines cut the expectancy of the young further than any bound.
    judged = ((rows.ages >= 50) | ~rows.closed) & (rows.ages <= _VERY_OLD)
    wrong = ((expected > most) | (judged & (expected < fewest))) & ~rows.coarse
    if wrong.any():
        at = np.flatnonzero(wrong)[-1]
        cause = (
            "Check the units of the rates, and that qx and Lx cover each whole band"
            if rows.closed[at] or wrong.sum() > max(3, len(wrong) - 1)
            else "Check the units, and that the last row covers all older ages with enough deaths"
        )
        rows.doubt(
            f"life expectancy is not possible for a population at {rows.at(wrong)}: it is "
            f"{expected[at]:.3g} years at {rows.ages[at]:g}, outside {fewest[at]:.1f} to "
            f"{most[at]:.1f}. {cause}"
        )


def _reached(table: pd.DataFrame, name: str, account: Account) -> pd.DataFrame:
    """The rows that somebody reaches, or whose rates carry the table on."""
    given = table.reindex(columns=_COLUMNS)
    rated = given[["mx", "qx"]].notna().any(axis=1)
    gone = (given["survivors"] == 0) & ~(rated & (given[["mx", "qx"]].max(axis=1) > 0))
    gone = (
        gone | ((given["qx"] == 1).shift(fill_value=False) & ~(given["survivors"] > 0))
    ).cummax()
    if gone.all():
        raise InputError(f"{name}: lx is 0 at every age")
    if not gone.any():
        return table
    age = table["age"].to_numpy()[gone.to_numpy()][0]
    account.note(f"{name}: the ages from {age:g}, which nobody reaches, are left out.")
    kept = given[~gone.to_numpy()].assign(age=table["age"].to_numpy()[~gone.to_numpy()])
    last = np.arange(len(kept)) == len(kept) - 1
    # All who enter the last row die in it, by default halfway through.
    known = kept[["mx", "ex", "tx"]].notna().any(axis=1) | (kept["years_lived"] > 0)
    return kept.assign(
        qx=kept["qx"].mask(last, 1.0), mx=kept["mx"].mask(last & ~known, 2 / (age - kept["age"]))
    )


def own_life_table(table: pd.DataFrame, name: str, account: Account) -> LifeTable:
    """The life table of one population's rows from `read_life_table`, to the last age reached."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = _Rows(_reached(table, name, account), name, account)
        before_death = _years_before_death(rows)
        chances = _chances(rows, before_death)
        if (blank := np.isnan(chances) & rows.closed).any():
            rows.fail(f"there is no mx, qx or lx at {rows.at(blank)}. Fill it in")
        years = _years(rows, chances, before_death)
        # Where survivors are rounded to a few, the last rows may show no deaths.
        rates = (chances / years)[rows.closed & (chances > 0)]
        rate_before = rates[-1] if len(rates) else np.nan
        chances[-1], years[-1] = 1.0, _last_years(rows, rate_before)
        survivors = survivors_from(chances)
        own = LifeTable(rows.ages, survivors[:, None], (survivors * years)[:, None])
        _check_identities(rows, chances, years, own)
        _check_answer(rows, own)
    return own

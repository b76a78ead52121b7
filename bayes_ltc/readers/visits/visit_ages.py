"""A panel's ages: codes and top codes among them, and their agreement with its years."""

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.visits import firsts, in_order
from bayes_ltc.readers.cells.count_headers import own_header
from bayes_ltc.readers.columns.units import words_of
from bayes_ltc.readers.visits.visit_rows import ROUNDING, fail, persons, reject, where
from bayes_ltc.readers.visits.visit_times import AGE_CODES, all_whole, code_option, is_calendar
from bayes_ltc.tables.headers import fold
from bayes_ltc.tables.table import DROP_OPTION, Table, column_option

_ROUNDED_AGE = 0.15
"""Years by which ages given to one decimal can disagree with exact times."""
_GROSS = 2.0
"""Years of disagreement that whole ages and whole years together cannot explain."""
_LOWEST_TOP_CODE = 80
_AT_ENTRY = {"entry", "baseline", "base", "bl", "init", "initial", "enrolment", "enrollment", "0"}


def _heaped(visits: pd.DataFrame, code: float) -> bool:
    """Whether far more rows have this age than any of the three below it."""
    age = visits["age"]
    near = np.floor(age[(age >= code - 3) & (age < code)]).value_counts().to_numpy()
    return bool((age == code).sum() >= 5 + 3 * near.max(initial=0))


def _doubt_code(table: Table, visits: pd.DataFrame, mask: pd.Series, why: str) -> str:
    return (
        f"{table.name}: the age {visits['age'][mask].iloc[0]:g} of {where(visits, mask)} {why}. "
        f"If it is a code for unknown, give {code_option(table, 'age', mask)}"
    )


def _codes_in_clock(table: Table, visits: pd.DataFrame, account: Account) -> None:
    """Where ages are the only clock, a code invents years, and can turn a history round."""
    age, person = visits["age"], persons(visits)
    gap = age.groupby(person).diff()
    coded = age.isin(AGE_CODES)
    plain = gap[~coded & ~coded.shift(fill_value=False)].dropna()
    longest = max(10, 1.5 * plain.quantile(0.99)) if len(plain) else 15
    by_row = visits.loc[table.frame.index.intersection(visits.index, sort=False)]
    steps = by_row["age"].groupby(by_row["id"]).diff()
    # In a file that runs forward in time, the row after a code steps back.
    before = by_row["age"] - steps
    back = steps < -longest
    in_time = (steps[~before.isin(AGE_CODES) & ~by_row["age"].isin(AGE_CODES)] < 0).sum() == 0
    for code in AGE_CODES:
        rows = age == code
        if not rows.any() or (code == 0 and rows.sum() > firsts(visits).sum() / 2):
            continue
        jumps = rows & ((gap.shift(-1) if code == 0 else gap) > longest)
        turned = (back & ((by_row["age"] if code == 0 else before) == code)).any()
        if jumps.any() and in_time and turned and (steps > 0).any():
            remedy = f"If it is a code for unknown, give {code_option(table, 'age', jumps)}"
            fail(table, visits, jumps, f"the age {code} breaks the order of the visits", remedy)
        if jumps.any() or (code > 90 and _heaped(visits, code)):
            why = "is far from their other ages" if jumps.any() else "is oddly common"
            text = _doubt_code(table, visits, jumps if jumps.any() else rows, why)
            account.doubt(f"{text}. If it is true, add each visit's year or date.")
    top = age.max()
    stuck, others = ((gap[rows] == 0).sum() for rows in (age == top, age < top))
    if top >= _LOWEST_TOP_CODE and stuck > 2 and (_heaped(visits, top) or stuck > 10 + 3 * others):
        remedy = "Add each visit's year or date"
        if top in AGE_CODES:
            remedy += (
                f", or if it is a code for unknown give {code_option(table, 'age', age == top)}"
            )
        fail(table, visits, age == top, f"ages stop at {top:g}, so they cannot keep time", remedy)


def _spread(visits: pd.DataFrame) -> pd.Series:
    """By how much each person's rows disagree about the time of birth."""
    births = (visits["year"] - visits["age"]).groupby(persons(visits))
    return births.transform("max") - births.transform("min")


def _ageing(visits: pd.DataFrame) -> bool:
    """Whether anybody's age changes."""
    each = visits["age"].groupby(persons(visits))
    return bool((each.max() - each.min() > ROUNDING).any())


def _entry_ages(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """An age at entry that is repeated on every row belongs to the first."""
    year, each = visits["year"], visits["age"].groupby(persons(visits))
    if _ageing(visits) or not (_spread(visits) > 0).any():
        return visits
    words = words_of(own_header(table, "age"))
    said = "entry_age" in map(fold, table.layout.columns) or _AT_ENTRY.intersection(words)
    since_entry = not is_calendar(year) and (year[firsts(visits)] == 0).all()
    if not (said or (since_entry and _spread(visits).max() > 1)):
        return visits
    account.repaired("people", each.first().count(), "one age on every row: read as age at entry")
    return visits.assign(age=each.transform("first").where(firsts(visits)))


def _without_code(
    table: Table, visits: pd.DataFrame, code: float, account: Account
) -> pd.DataFrame:
    """Blank an age that the years show to be a code, or to stand for all higher ages too."""
    year, age, person = visits["year"], visits["age"], persons(visits)
    rows = age == code
    if not rows.any():
        return visits
    others = visits.assign(age=age.mask(rows))
    implied = year - (year - others["age"]).groupby(person).transform("median")
    shown = rows & (_spread(visits) >= _GROSS) & ~(_spread(others) >= _GROSS)
    alone = rows & implied.isna()
    top = code == age.max() and not (implied[shown] < code - 1).any()
    if not shown.any() or not (top or code in AGE_CODES) or others["age"].isna().all():
        if code > 90 and code in AGE_CODES and _heaped(visits, code) and alone.any():
            account.doubt(_doubt_code(table, visits, alone, "is oddly common") + ".")
        return visits
    if alone[shown].all() and (_spread(visits)[~rows] >= _GROSS).any():
        return visits  # Other ages stand still too, so this one is no code.
    top = top and (others["age"] >= code - 5).any()
    mended = (rows if top else shown) & ~alone
    kind = "a top code" if top else "a code"
    account.repaired("visits", mended.sum(), f"age {code:g} is {kind}: found from the year")
    if top and alone.any() and not table.layout.drop_invalid:
        account.doubt(
            f"{table.name}: ages stop at {code:g}, and {where(visits, alone)} had reached it when "
            f"first seen. They are taken to be {code:g} then, but may be older. Give their ages, "
            f"or {DROP_OPTION}."
        )
        later = alone & (alone.groupby(person).cumsum() > 1)
        return visits.assign(age=age.mask(mended | later))
    # Beside such a code, a 99 that two rows do not contradict may still be honest.
    alone &= top or _heaped(visits, code) or shown
    visits = visits.assign(age=age.mask(mended))
    return reject(
        table, visits, account, alone, f"the only age is the code {code:g}", "Give the age"
    )


def _reconcile(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Give each person one time of birth, so that age and year advance together."""
    spread = _spread(visits)
    remedy = "Give the age at each visit, or on one row only, and times in years"
    if (spread > 1).any() and not _ageing(visits):
        option = column_option("entry_age", own_header(table, "age"))
        remedy = f"Nobody's age changes. If it is the age at entry, give {option}"
        fail(table, visits, spread > 1, "ages and years disagree", remedy)
    if not table.has("age"):
        remedy = "Give each person one date of birth"
    visits = reject(table, visits, account, spread >= _GROSS, "ages and years disagree", remedy)
    visits = visits.copy()
    year, age, first = visits["year"], visits["age"], firsts(visits)
    births = (year - age).groupby(persons(visits))
    earliest, latest = births.transform("min"), births.transform("max")
    spread = latest - earliest
    account.repaired("visits", (age.isna() & spread.notna()).sum(), "blank age found from the year")
    if all_whole(age) and table.has("age"):
        visits["age"] = year - (earliest + latest - 1) / 2
        reason = "whole ages read as age last birthday, with birth in the middle of its range"
        account.repaired("people", spread[first].count(), reason)
        account.repaired("people", (spread[first] > 1).sum(), "ages and years disagree a little")
    elif all_whole(year) and spread.max() > _ROUNDED_AGE:
        birth = (earliest + latest + 1) / 2
        visits["year"] = (birth + age).fillna(year + 0.5)
        visits["age"] = visits["year"] - birth
        account.repaired("people", first.sum(), "whole years refined by the exact ages")
    else:
        exact = year - births.transform("median")
        visits["age"] = age.where((spread < ROUNDING) & age.notna(), exact)
        reason = "ages moved to advance with the years"
        account.repaired("people", (spread[first] > 0.01).sum(), reason)
    return in_order(visits)


def exact_ages(table: Table, visits: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The visits with exact ages that advance with the years, if there are years."""
    if "year" not in visits:
        _codes_in_clock(table, visits, account)
        if not all_whole(visits["age"]):
            return visits
        reason = "whole ages read as age last birthday, and moved on by half a year"
        account.repaired("people", firsts(visits).sum(), reason)
        return visits.assign(age=visits["age"] + 0.5)
    if table.has("age"):
        visits = _entry_ages(table, visits, account)
        for code in reversed(AGE_CODES):
            visits = _without_code(table, visits, code, account)
        top = visits["age"].max()
        if top >= _LOWEST_TOP_CODE and top % 1 == 0 and top not in AGE_CODES:
            visits = _without_code(table, visits, top, account)
    return _reconcile(table, visits, account)

"""All the terms in a policy file, of which some take several columns or share one."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.readers.contracts.policy_headers import (
    AMOUNTS,
    IN_DAYS,
    SUMS,
    candidates,
    is_current,
    is_modal,
    unit_for,
)
from bayes_ltc.readers.contracts.policy_terms import ENDLESS, Terms
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_LIMIT_MONTHS
from bayes_ltc.spec.policies import DAYS_IN_MONTH, MONTHS_BETWEEN, LifeCareAnnuity
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.numeric import mixed_currencies
from bayes_ltc.tables.periods import own_units
from bayes_ltc.tables.table import Table, column_option, rows_of

DEFAULTS = {
    "state": "healthy",
    "months_in_state": "0",
    "year": "the fit's last",
    "max_age": "the model's last age",
    "waiver": "yes",
    "limit_months": "no limit",
    "benefit_pool": "no limit",
    "wait_once": "no",
    "death_benefit_less_care": "no",
    "term_years": "cover for life",
    "premium_years": "as long as the cover lasts",
    **{
        name: str(LifeCareAnnuity.model_fields[name].default)
        for name in (
            "waiting_months",
            "inflation",
            "inflation_type",
            "deferral_years",
            "lapse_rate",
            "utilisation",
            "premium_frequency",
        )
    },
    "product": "ltc",
}
"""What is priced for a blank, in words."""
_MODES = {
    "monthly": r"m|mo|mth|mthly|month(?:ly)?",
    "quarterly": r"q|qtr|qtrly|quarter(?:ly)?",
    "half-yearly": r"s|sa|h|hy|semi|(?:semi|half)\W?(?:annual(?:ly)?|year(?:ly)?)",
    "yearly": r"a|y|ann|annual(?:ly)?|year(?:ly)?",
}
_GROWTH = r"(?i)\s*\b(compound|simple)(?:ed|ing)?\b\s*"
_POOL_SLACK = 0.02
"""A pool of 360 days a year is still the limit in years."""


def complements(table: Table, found: dict[str, str], *, dated: bool = False) -> dict[str, str]:
    """The columns in days that fill the blanks of one in months, with their fields."""
    return {
        name: field
        for field in IN_DAYS.values()
        if field in found
        for name in candidates(table, field, dated=dated)
        if name in IN_DAYS and name != found[field] and not is_current(table, found[field])
        if not (table.frame[name].notna() & table.frame[found[field]].notna()).any()
    }


def _with(terms: Terms, name: str, cells: pd.Series) -> Terms:
    """A reader of the same table with other cells in one column."""
    table = terms.table
    changed = dataclasses.replace(table, frame=table.frame.assign(**{name: cells}))
    return Terms(changed, terms.invalid)


def _wait(terms: Terms, name: str) -> dict[str, pd.Series]:
    months = terms.column("waiting_months", name)
    unit = unit_for(terms.table, "waiting_months", name) or "months"
    short = own_units(terms.table, name).fillna(unit).isin(["days", "weeks"]) & months.notna()
    if not short.any():
        return {"waiting_months": months}
    days = (months * DAYS_IN_MONTH).where(short).round(6)
    terms.reject(name, days % 1 > 0, "is not a whole number of days")
    return {"waiting_months": months.mask(short), "waiting_days": days}


def _inflation(terms: Terms, name: str) -> dict[str, pd.Series]:
    """The rate, and its type if the cells are such as 5% compound."""
    text = terms.table.text(name)
    kind = recode(text, lambda cell: (said := re.search(_GROWTH, cell)) and said[1].lower())
    if kind.isna().all():
        return {"inflation": terms.column("inflation", name)}
    rates = _with(terms, name, recode(text, lambda cell: re.sub(_GROWTH, "", cell)))
    return {"inflation": rates.column("inflation", name), "inflation_type": kind}


def _listed(cell: str) -> list[str]:
    # Beside decimal points or percent signs, a comma can only part two rates.
    commas = "," if "." in cell else r",\s|(?<=%),"
    return re.split(rf"\s*(?:[;|]|{commas})\s*|\s+(?=[\d.])", cell.strip("[]() ,;"))


def _lapses(terms: Terms, name: str) -> pd.Series:
    """A rate, or in every row a tuple if any cell lists rates by policy year."""
    text = terms.table.text(name)
    lists = text.dropna().drop_duplicates().map(_listed)
    if lists.map(len).max() == 1 and not text.str.startswith(("[", "(")).any():
        return terms.column("lapse_rate", name)
    table, years = terms.table, []
    strict = table.layout.replace(drop_invalid=False)
    for year in range(lists.map(len).max()):
        frame = lists.str[year].dropna().astype("str").to_frame(name)
        part = dataclasses.replace(table, frame=frame, layout=strict, typed={})
        years.append(Terms(part).column("lapse_rate", name))
    rates = pd.concat(years, axis=1)
    schedules = {text[row]: tuple(rates.loc[row].dropna()) for row in lists.index}
    return text.astype(object).map(schedules.get).fillna(np.nan)


def _frequency(terms: Terms, name: str) -> pd.Series:
    labels = recode(terms.table.text(name), key_of)
    numbers = recode(labels, lambda label: int(label) if label.isdecimal() else np.nan, float)
    a_year, between = numbers.isin([2, 4]).any(), numbers.isin([3, 6]).any()
    if a_year == between:
        problem = "could be the payments in a year or the months between them"
        terms.table.refuse(name, numbers.notna(), problem, "Write monthly, quarterly or yearly")
    words = {months: word for word, months in MONTHS_BETWEEN.items()}

    def mode(label: str) -> str:
        if label.isdecimal() and int(label):
            return words.get(12 / int(label) if a_year else int(label), "?")  # type: ignore[arg-type]
        return next((word for word in MONTHS_BETWEEN if re.fullmatch(_MODES[word], label)), "?")

    chosen = recode(labels, mode)
    remedy = f"Choose from {listing(MONTHS_BETWEEN)}, or leave it blank if no premium is due"
    terms.table.refuse(name, chosen == "?", "is unknown", remedy)
    return chosen


def _read(terms: Terms, field: str, name: str) -> dict[str, pd.Series]:
    terms.drop_errors(name)
    match field:
        case "waiting_months":
            return _wait(terms, name)
        case "inflation":
            return _inflation(terms, name)
        case "lapse_rate":
            return {field: _lapses(terms, name)}
        case "premium_frequency":
            return {field: _frequency(terms, name)}
    return {field: terms.column(field, name)}


def term_columns(terms: Terms, found: dict[str, str], also: dict[str, str]) -> pd.DataFrame:
    """The fields of `sources` and `complements`: NaN if blank, infinite if without end."""
    table, columns = terms.table, dict[str, pd.Series]()
    amounts = [found[field] for field in (*AMOUNTS, *SUMS) if field in found]
    if signs := mixed_currencies(table.lenient(), amounts):
        raise InputError(
            f"{table.name} has amounts in several currencies ({listing(signs)}), which cannot be "
            "added up. Convert them to one, or value each currency's policies apart"
        )
    for field, name in (*found.items(), *((field, name) for name, field in also.items())):
        if table.has(name):
            for each, values in _read(terms, field, name).items():
                earlier = columns.setdefault(each, values)
                if earlier is not values:
                    clash = earlier.notna() & values.notna() & (earlier != values)
                    terms.reject(name, clash, f"contradicts another column's {each}")
                    columns[each] = earlier.fillna(values)
        elif field == "count":
            table.doubts.append(
                f"count is blank throughout {table.name}, so each row is taken as one policy. "
                "Fill it in, or remove the column."
            )
        elif field in DEFAULTS and field not in also.values():
            table.note(f"{name} is blank throughout {table.name}: {DEFAULTS[field]} is taken.")
    return pd.DataFrame(columns, table.frame.index)


def _from_modal(terms: Terms, name: str, given: pd.DataFrame) -> pd.Series:
    if "premium_frequency" not in given:
        raise InputError(
            f"{terms.table.name}: {name} is paid at each due date, but no column says how often "
            f"that is. Give {column_option('premium_frequency')}"
        )
    months = given["premium_frequency"].map(MONTHS_BETWEEN)
    terms.reject(name, months.isna() & (given["monthly_premium"] > 0), "has no premium_frequency")
    return given["monthly_premium"] / months.fillna(1)


def _one_limit(terms: Terms, name: str, given: pd.DataFrame) -> pd.DataFrame:
    """Systems often keep both a pool and the months that it was worked out from."""
    limit = given.get("limit_months", pd.Series(np.nan, given.index))
    pool = given["benefit_pool"].mask((given["benefit_pool"] == 0) & limit.notna())
    months, finite = pool / given.get("monthly_benefit", np.nan), np.isfinite(pool)
    if name in terms.table:
        odd = finite & ((pool == 0) | (months < 1) | (months > MAX_LIMIT_MONTHS))
        problem = f"is not from 1 to {MAX_LIMIT_MONTHS} months of the benefit"
        terms.reject(name, odd, problem, "Give it in money, or as Lifetime if there is no limit")
        clash = months.notna() & np.isfinite(limit) & ((months / limit - 1).abs() > _POOL_SLACK)
        terms.reject(name, clash, "is not limit_months times the benefit", "Keep one of the two")
    limits = {"limit_months": limit.mask(finite)} if "limit_months" in given else {}
    return given.assign(benefit_pool=pool, **limits)


def reconciled(terms: Terms, found: dict[str, str], given: pd.DataFrame) -> pd.DataFrame:
    """The terms once each has been read in the light of the others."""
    if "inflation_type" in given and (level := given["inflation_type"] == "none").any():
        rising = level & (given.get("inflation", pd.Series(0, given.index)).fillna(0) != 0)
        terms.table.refuse(found["inflation_type"], rising, "is none beside a rate of inflation")
        rates = {"inflation": given["inflation"].mask(level, 0)} if "inflation" in given else {}
        given = given.assign(inflation_type=given["inflation_type"].mask(level), **rates)
    if "monthly_premium" in given:
        if is_modal(terms.table, name := found["monthly_premium"]):
            given = given.assign(monthly_premium=_from_modal(terms, name, given))
        implied = pd.Series("level", given.index).where(given["monthly_premium"] > 0)
        given = given.assign(premium=given.get("premium", implied).fillna(implied))
    if "benefit_pool" in given:
        given = _one_limit(terms, found.get("benefit_pool", ""), given)
    return given


def note_blanks(table: Table, policies: pd.DataFrame) -> None:
    """Say where a default is priced for a blank that matters."""

    def given(name: str, default: Any) -> pd.Series:
        return policies.get(name, pd.Series(default, policies.index)).fillna(default)

    care, level = given("product", "ltc") != "annuity", given("premium", "single") == "level"
    matters = {
        "waiting_months": care & (given("waiting_days", -1) < 0),
        "limit_months": care & (given("benefit_pool", 0) == 0),
        "benefit_pool": care & ("limit_months" not in policies),
        "wait_once": care,
        "utilisation": care,
        "death_benefit_less_care": care & (given("death_benefit", 0) > 0),
        "premium_frequency": level & (given("monthly_premium", 1) > 0),
        "waiver": level,
        "premium_years": level,
        "inflation_type": given("inflation", 0) != 0,
        "months_in_state": ~given("state", "H").str.lower().isin(["h", "healthy"]),
    }
    for name, default in DEFAULTS.items():
        if name in policies and (blank := policies[name].isna() & matters.get(name, True)).any():
            text = (
                f"{name} is blank in {rows_of(blank)} of {table.name}, and is taken as {default}."
            )
            if name in ENDLESS:
                table.note(f"{text} Write Lifetime to confirm it.")
            else:
                table.doubts.append(f"{text} Fill it in to confirm or change that.")

"""Reading life tables with the prevalence of bad health."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.plausibility import typical_death_rate
from bayes_ltc.readers.cells.count_headers import column_for
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.columns.units import unit_of
from bayes_ltc.readers.populations.life_table_headers import CASED, KNOWN, Headers
from bayes_ltc.readers.populations.population_rows import (
    BOTH_SEXES,
    differences,
    one_population,
    rows_where,
    summaries,
)
from bayes_ltc.readers.populations.rate_units import per_person, shares_of
from bayes_ltc.readers.populations.surface_doubts import doubt_shares
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.sources import UNITS_A_YEAR, Layout
from bayes_ltc.tables.numeric import loose_numbers, numbers
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table, column_option, rows_of

KEYS = ("table", "sex", "year")
"""Each combination of these has a life table of its own."""

_HIGHEST = {"qx": 1, "mx": 6}
_SCALES = (100, 1000, 10_000, 100_000)
_CODES = {
    "prevalence": ((0.98, 0.99, 0.999, 0.9999), 1.3),
    "respondents": ((999, 9998, 9999, 99_999, 999_999), 3),
}
"""Each column's usual codes for missing, and how many times its neighbours makes one suspect."""


def _unlabelled_scale(table: Table, name: str, rows: pd.DataFrame, account: Account) -> float:
    """How many people rates that are too high for one person are for."""
    values = rows[name]
    remedy = f"head the column with its unit, as in '{name} per 1000'"
    if name == "qx" and values.max() in _SCALES:
        account.note(f"qx is read as per {values.max():,.0f}, its value where everybody dies.")
        return float(values.max())
    width = rows["age"].shift(-1) - rows["age"]
    # Populations differ least in old age, so there a factor of ten stands out.
    old = (width > 0) & rows["age"].between(60, 95) & (values > 0)
    usual = typical_death_rate(rows["age"] + width / 2) * (width if name == "qx" else 1)
    times = (values / (np.minimum(usual, 0.9)))[old].median() if old.sum() > 1 else np.nan
    fitting = [scale for scale in _SCALES if 0.35 < times / scale < 3.5]
    if not fitting or values.max() > fitting[0] * _HIGHEST[name]:
        table.fail(name, values > _HIGHEST[name], "is too high", f"Give it per person, or {remedy}")
    account.doubt(
        f"{table.name}: {name} is too high to be per person, and is read as per {fitting[0]:,}, "
        f"which gives usual death rates. To settle it, {remedy}."
    )
    return fitting[0]


def _mortality(
    table: Table, rows: pd.DataFrame, people: Mapping[str, float], account: Account
) -> pd.DataFrame:
    if "lx" in table:
        raise InputError(
            f"{table.name} has a column that could be lx (survivors) or Lx (years lived): spell it "
            f"so, or give {column_option('survivors')}"
        )
    if "survivors" in table.repeated or "years_lived" in table.repeated:
        raise InputError(f"{table.name}: lx and Lx are in one letter case; spell them lx and Lx")
    for name in filter(table.has, ("survivors", "years_lived", "ax")):
        rows[name] = numbers(table, name, blank=True, lowest=0)
    for name in filter(table.has, _HIGHEST):
        rows[name] = per_person(table, name, people.get(name, 1))
        if rows[name].max() > _HIGHEST[name] and people.get(name, 1) == 1:
            rows[name] /= _unlabelled_scale(table, name, rows, account)
        table.refuse(name, rows[name] > _HIGHEST[name], "is too high", "Give it per person")
    for name in ("dx", "tx", "ex", "px"):
        # These only add to the others, so a dash or a footnote in them stops nothing.
        if table.has(name) and name not in table.repeated:
            rows[name] = loose_numbers(table.lenient(), name).where(lambda values: values >= 0)
    if "px" in rows and "qx" not in rows and (rows["px"].dropna() <= 1).all():
        rows["qx"] = (1 - rows["px"]).round(12)
    timed = column_for(table, "exposure") or "exposure"
    at_risk = timed if table.has(timed) else "population"
    if "mx" not in rows and table.has("deaths") and table.has(at_risk):
        size = numbers(table, at_risk, lowest=0) * people.get(at_risk, 1)
        if at_risk == timed:
            named = unit_of(table.headers.get(timed, timed))
            size /= UNITS_A_YEAR[table.layout.time_unit or named or "years"]
        table.refuse(at_risk, size == 0, "is 0", "Pool the age with a neighbour")
        rows["mx"] = numbers(table, "deaths", lowest=0) * people.get("deaths", 1) / size
        remedy = f"If {at_risk} is in thousands, head it '{at_risk} (thousands)'"
        table.refuse("deaths", rows["mx"] > _HIGHEST["mx"], f"is far above {at_risk}", remedy)
    if not {"mx", "qx", "survivors"} & set(rows):
        raise InputError(
            f"{table.name} needs mx, qx, lx, or deaths and population. If one has another name, "
            f"give {column_option('mx')}"
        )
    return rows.drop(columns="px", errors="ignore")


def _health(table: Table, people: float, ages: pd.Series, account: Account) -> dict[str, pd.Series]:
    found = {}
    if table.has("respondents"):
        found["respondents"] = loose_numbers(table.lenient(), "respondents")
    if "prevalence" not in table and "unhealthy" in table and found:
        name, share = "unhealthy", numbers(table, "unhealthy", lowest=0) / found["respondents"]
    else:
        name, share = "prevalence", shares_of(table, "prevalence", people, ages, account)[0]
        table.refuse(name, share.isna(), "is blank", "Fill it in, or remove the row")
    remedy = "Write 12% as 0.12 or as 12%, or head the column 'prevalence (%)'"
    if name == "unhealthy":
        table.refuse(name, ~share.between(0, 1), "is not a part of the respondents")
    table.refuse(name, ~share.between(0, 1), "is not between 0 and 1", remedy)
    return {"prevalence": share, **found}


def _keys(table: Table, label: str) -> pd.DataFrame:
    keys = pd.DataFrame(index=table.frame.index)
    if label:
        keys["table" if label.isdecimal() else "sex"] = int(label) if label.isdecimal() else label
    if (sex := life_columns.sexes(table, defaults=BOTH_SEXES)) is not None:
        keys["sex"] = sex
    if table.has("year"):
        text = table.text("year")
        if text.str.fullmatch("\\d{4} ?[-/\u2013] ?\\d{2,4}").any():
            table.refuse("year", text.isna(), "is blank", "Fill it in, or remove the row")
            keys["year"] = text
        else:
            keys["year"] = numbers(table, "year", whole=True).astype(int)
    return keys


def _doubt_codes(table: Table, rows: pd.DataFrame, account: Account) -> None:
    """Doubt runs of nines that are far above the ages on either side."""
    groups = [rows[name] for name in KEYS if name in rows] or np.zeros(len(rows))
    for name, (codes, times) in _CODES.items():
        if name not in rows or not (coded := rows[name].round(6).isin(codes)).any():
            continue
        others = rows[name].mask(coded).groupby(groups)
        if (wrong := coded & (rows[name] > times * np.fmax(others.ffill(), others.bfill()))).any():
            account.doubt(
                f"{table.name}: {name} looks like a code for missing in {rows_of(wrong)}, being "
                "far above the ages beside it. Put an estimate in its place, or if it is real "
                "change it slightly."
            )


def _doubt_lost_bands(table: Table, rows: pd.DataFrame, step: pd.Series, account: Account) -> None:
    """Doubt a lone band that is two or three times as wide as most."""
    times = step / step[rows["age"] >= 5].median()
    lone = times.isin((2, 3)) & (step != step.shift()) & (step != step.shift(-1))
    if lone.any() and (times == 1).sum() > 1:
        age, width = rows["age"][lone].iloc[0], step[lone].iloc[0]
        account.doubt(
            f"{table.name}: a row seems lost after {rows_of(lone)}, whose band is read as wider "
            f"than the others. Add it, or write the band, as in {age:g}-{age + width - 1:g}."
        )


def _check_order(table: Table, rows: pd.DataFrame, last: pd.Series, account: Account) -> pd.Series:
    """Refuse ages that do not follow one another. Returns which rows end a life table."""
    keys = [name for name in KEYS if name in rows]
    if (twice := rows.duplicated([*keys, "age"], keep=False)).any():
        remedy = f"Keep one row for each age{differences(table, twice, [*keys, 'age'])}"
        table.fail("age", twice, "is repeated", remedy.replace(", which differ", ": they differ"))
    following = (rows.groupby(keys) if keys else rows).shift(-1)
    step, banded = following["age"] - rows["age"], last > rows["age"]
    # In 65-70, 70-75 a band runs up to its second age.
    shared_ends = (following["age"] == last)[banded & step.notna()].all()
    broken = banded & step.notna() & (following["age"] != last + (not shared_ends))
    table.refuse("age", broken, "does not end where the next group starts")
    if (step.dropna() == 1).mean() > 0.8:
        skipped = (step > 1) & ~banded
        table.refuse("age", skipped, "is not followed by the next age", "Add it, or write a band")
    if width := table.layout.age_width:
        odd = step.notna() & ~banded & (step != width) & (rows["age"] >= width)
        table.refuse("age", odd, f"does not start a band of {width} years, as age_width says")
    if "years_lived" not in rows:  # Lx shows how wide a band is, and is checked against it.
        _doubt_lost_bands(table, rows, step.mask(banded), account)
    if "survivors" in rows:
        table.refuse("survivors", following["survivors"] > rows["survivors"], "rises after")
    return step.isna()


def _life_tables(
    table: Table, label: str, people: Mapping[str, float], account: Account
) -> pd.DataFrame:
    if label:
        # One sex may die out before the other, and leave its cells blank.
        own = [name for name in ("survivors", "mx", "qx", "px", "deaths") if name in table]
        table = rows_where(table, table.frame[own].notna().any(axis=1)) if own else table
    rows = _keys(table, label)
    first, last = life_columns.age_bands(table)
    if (summary := summaries(first, last, [rows[name] for name in rows])).any():
        summary_rows = rows_of(pd.Series(summary, rows.index))
        account.note(f"Left out of {table.name} as totals of narrower ages: {summary_rows}.")
        table, rows = rows_where(table, ~summary), rows[~summary]
    rows = rows.assign(age=first).sort_values([*rows, "age"])
    rows = rows.assign(**_health(table, people.get("prevalence", 1), first, account))
    _doubt_codes(table, rows, account)
    doubt_shares(rows["age"], rows["prevalence"], table.name, account)
    rows, last = _mortality(table, rows, people, account), last[rows.index]
    unmarked = _check_order(table, rows, last, account) & np.isfinite(last)
    return rows.assign(last_age=last[unmarked]) if unmarked.any() else rows


def _without_both_sexes(rows: pd.DataFrame, name: str, account: Account) -> pd.DataFrame:
    if "sex" not in rows:
        return rows
    both = (rows["sex"] == "both").to_numpy()
    if both.any() and rows["sex"].nunique() == 3:
        account.note(f"The rows of {name} for both sexes together are left out: each sex is given.")
        return rows[~both]
    return rows


def read_life_table(source: Source, **layout: Any) -> pd.DataFrame:
    """Read life tables with the prevalence of bad health at each age.

    Returns
    -------
    DataFrame
        Indexed by the file's row and sorted: ``sex`` and ``year`` if given, or ``table`` for
        unnamed tables side by side; ``age`` (the first of each group), ``prevalence``, and
        whichever the file has of ``respondents``, ``survivors`` (its ``lx``), ``years_lived``
        (``Lx``), ``mx`` (or deaths over population), ``qx``, ``ax``, ``dx``, ``tx`` and ``ex``.
        A last row that is not marked as open has its ``last_age``. ``attrs["info"]`` is the
        `DataInfo`.
    """
    headers = Headers(Layout(**layout))
    table = read_table(source, headers.layout, KNOWN, cased=CASED, prepare=headers)
    account = Account.of(table)
    values = [name for name in table.frame if re.sub(r"_(\w*male|both|\d)$", "", name) in KNOWN]
    table, gone = one_population(table, [*life_columns.SEX_COLUMNS, "year", "age"], values)
    for reason, number in gone.items():
        account.note(f"Left out of {table.name} as {reason}: {number} row{'s' * (number > 1)}.")
    parts = headers.parts(table)
    rows = pd.concat(
        _life_tables(part, label, people, account) for label, (part, people) in parts.items()
    )
    if "table" in rows:
        account.note(
            f"{table.name} has {len(parts)} tables side by side, numbered from the left. To name "
            "them, head their columns as in mx_male and mx_female."
        )
    if len(parts) > 1 and "prevalence" in table:
        account.doubt(
            f"{table.name} has one column of prevalence, which is used for each of its life "
            "tables. Give each its own, as in prevalence_male and prevalence_female."
        )
    rows = _without_both_sexes(rows, table.name, account)
    rows.attrs["info"] = account.close().replace(name=table.name)
    return rows

"""Rows of sex, age and year: reading their labels, and keeping each cell once."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.missing_codes import says_unknown
from bayes_ltc.readers.columns import life_columns
from bayes_ltc.readers.populations.population_rows import (
    BOTH_SEXES,
    differences,
    one_population,
    rows_where,
    summaries,
)
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.tables.categories import recode
from bayes_ltc.tables.numeric import loose_numbers, numbers
from bayes_ltc.tables.table import Table, rows_of

KEYS = ["sex", "age", "year"]
_LABELS = ["superseded", "span"]
_OPEN_ENDED = r"(?i)y_open|open-ended age class"
# Not a raw string: pandas 3.0 hands it to Arrow, whose patterns have no escape for the dash.
_PERIOD = "^(\\d{4}) ?(?:[-/\u2013]|to) ?(\\d{4}|\\d\\d)$"


def cells_of(cells: pd.DataFrame) -> str:
    """Some cells in words."""
    rows = cells.sort_values(["year", "age", "sex"])[KEYS].itertuples(index=False)
    return listing((f"{sex} aged {age} in {year}" for sex, age, year in rows), 4)


def _doubt_unknown_ages(
    table: Table, unknown: pd.Series, values: Collection[str], account: Account
) -> None:
    amounts = pd.concat([loose_numbers(table, name) for name in values], axis=1)
    if (share := (amounts[unknown].sum() / amounts.sum()).max()) > 0.02:
        account.doubt(
            f"Up to {share:.0%} of the numbers in {table.name} are of unknown age "
            f"({rows_of(unknown)}) and left out, which may understate death rates. Share them "
            "among the ages, or give --drop-invalid (drop_invalid=True in Python or TOML)."
        )


def distinct_rows(
    table: Table, values: Collection[str], across: int, account: Account | None, what: str
) -> Table:
    """The table without copies, totals and unknown ages. A row has ``across`` cells."""
    table, gone = one_population(table, [*KEYS, *({"female", "male"} - {*values})], values)
    if "age" in table:
        text = table.text("age")
        unknown = recode(text, says_unknown, float) == 1
        if table.layout.missing or table.layout.drop_invalid:
            unknown |= text.isna()
        if unknown.any() and not unknown.all():
            if account and what == "mortality" and not table.layout.drop_invalid:
                _doubt_unknown_ages(table, unknown, values, account)
            table, gone["of unknown age"] = rows_where(table, ~unknown), int(unknown.sum())
    if account:
        for reason, rows in gone.items():
            account.read("cells", rows * across, f"{what}: {reason}")
            account.dropped("cells", rows * across, f"{what}: {reason}")
    return table


def years_of(table: Table) -> pd.DataFrame:
    """Each row's ``year``, the years that it covers (``span``), and if it is ``superseded``."""
    superseded, span = pd.Series(False, table.frame.index), pd.Series(1, table.frame.index)
    if not pd.api.types.is_numeric_dtype(table["year"]):
        text = table.text("year")
        # A year of territorial change is given twice: 1959- before it and 1959+ after.
        after = text[text.str.fullmatch(r"\d{4}\+")].str[:4]
        superseded = text.isin(after.unique() + "-")
        text = text.str.replace(r"^(\d{4})(?:[+-]|-01-01(?:T00:00:00)?)$", r"\1", regex=True)
        if text.str.match(_PERIOD).any():
            first, last = (part.astype(float) for _, part in text.str.extract(_PERIOD).items())
            last = last.where(last > 99, first + (last - first) % 100)
            table.refuse("year", last < first, "is a period that runs backwards")
            # In 1990-1995, 1995-2000 each period ends as the next starts, as does 2019/20.
            ends = last[last > first].drop_duplicates().sort_values()
            shared = (len(ends) > 1 and ends.iloc[:-1].isin(first).all()) and not (
                (first + 1).isin(first)[last > first + 1].any()
            )
            span = (last - first + (not shared)).clip(lower=1).fillna(1).astype(int)
            text = text.mask(first.notna(), text.str[:4])
        table = rows_where(table, table.frame.index.to_series().notna())
        table.frame["year"] = text
    year = numbers(table, "year", whole=True, lowest=1000, highest=2500).astype(int)
    return pd.DataFrame({"year": year, "span": span, "superseded": superseded})


def ages_of(table: Table) -> pd.DataFrame:
    """The first ``age`` and the ``last`` of each row. An open group that names none has -1."""
    unnamed = table.text("age").str.fullmatch(_OPEN_ENDED)
    named = rows_where(table, ~unnamed)
    first, last = life_columns.age_bands(named)
    named.refuse("age", first % 1 > 0, "is not a whole age", "Give each group's first age")
    wide = last > first
    if wide.any() and not (last[wide] + 1).isin(first).any() and last[wide].isin(first).any():
        last = last.mask(wide, last - 1)  # In 65-70, 70-75 a band runs up to its second age.
    index = table.frame.index
    return pd.DataFrame(
        {"age": first.astype(int).reindex(index, fill_value=-1), "last": last}, index
    ).fillna({"last": np.inf})


def sexes_of(table: Table, wanted: DataSource) -> pd.Series | str:
    """Each row's sex, which may be ``both``; a table of one sex takes the one asked for."""
    unknown = {}
    if "sex" in table:
        labels = table.text("sex").dropna().unique()
        unknown = {label.casefold(): "unknown" for label in labels if says_unknown(label)}
    coded = bool(table.layout.missing or table.layout.drop_invalid)
    sex = life_columns.sexes(table, blank=coded, defaults=BOTH_SEXES | unknown)
    if sex is not None:
        return sex.fillna("unknown")
    if wanted.sex is None:
        raise InputError(
            f"{table.name} has no column 'sex'. If it is all of one sex, say which with "
            "--sex female (sex='female' in Python or TOML); for the total population, --sex both"
        )
    return wanted.sex


def _with_open_ages(
    cells: pd.DataFrame, filled: pd.Series, name: str, account: Account | None
) -> pd.DataFrame:
    """Eurostat's open group starts above the oldest age that has a number in that year."""
    unnamed = cells["age"] < 0
    closed = cells["last"].where(np.isfinite(cells["last"]))
    if not unnamed.any():
        return cells
    if closed.isna().all():
        raise InputError(f"{name} has no ages but its open group")
    start = closed.where(filled).groupby([cells["sex"], cells["year"]]).transform("max")
    start = start.fillna(closed.max()).astype(int) + 1
    if account and start[unnamed].max() < 80:
        account.doubt(
            f"The open group of {name} is read as {start[unnamed].max()}+, the age after its "
            "others. If ages between were left out, add them; if not, label it so."
        )
    return cells.assign(age=cells["age"].mask(unnamed, start))


def _repeated_ages(cells: pd.DataFrame, filled: pd.Series) -> pd.Series:
    """Bands that narrower ones give again, and blank rows for ages that another row covers."""
    bands = cells[["age", "last"]].drop_duplicates().sort_values(["age", "last"]).to_numpy()
    gone = pd.Series(False, cells.index)
    if (bands[:-1, 1] < bands[1:, 0]).all():
        return gone
    own = cells[filled]
    groups = ["sex", "year", "span"]
    gone[filled] = summaries(own["age"], own["last"], [own[key] for key in groups])
    kept = cells.loc[filled & ~gone, [*groups, "age", "last"]]
    pairs = cells[~filled].reset_index(names="at").merge(kept, on=groups, suffixes=("", "_kept"))
    covered = (pairs["age"] <= pairs["last_kept"]) & (pairs["age_kept"] <= pairs["last"])
    return gone | cells.index.isin(pairs["at"][covered])


def _repeated_years(cells: pd.DataFrame, name: str) -> pd.Series:
    """Periods whose years are also given singly, or in shorter periods."""
    periods = cells[["year", "span"]].drop_duplicates().sort_values(["year", "span"])
    periods["end"] = periods["year"] + periods["span"] - 1
    summary = summaries(periods["year"], periods["end"], [])
    kept = periods[~summary].to_numpy()
    if (overlap := kept[:-1, 2] >= kept[1:, 0]).any():
        one, other = (f"{a}-{b}" for a, _, b in kept[overlap.argmax() :][:2])
        raise InputError(
            f"the periods of {name} overlap, as {one} and {other} do, so people would count "
            "twice. Keep periods that follow one another"
        )
    index = pd.MultiIndex.from_frame(cells[["year", "span"]])
    totals = pd.MultiIndex.from_frame(periods.loc[summary, ["year", "span"]])
    return pd.Series(index.isin(totals), cells.index)


def wanted_cells(
    cells: pd.DataFrame, table: Table, wanted: DataSource, account: Account | None, what: str
) -> pd.DataFrame:
    """The cells of the sexes and years asked for, each once. A period is put at its middle year.

    ``cells`` is indexed by the table's rows, and has the columns of `years_of` and `ages_of`,
    ``sex`` and amounts. The result keeps ``span``.
    """
    name, amounts = table.name, cells.columns.difference([*KEYS, *_LABELS, "last"])
    rows, cells = cells.index, cells.reset_index(drop=True)
    filled = cells[amounts].notna().all(axis=1)
    cells = _with_open_ages(cells, filled, name, account)
    middle = cells["year"] + (cells["span"] - 1) // 2
    unwanted = {
        "before a change of territory": cells["superseded"],
        "of unknown sex": cells["sex"] == "unknown",
        "both sexes together": (cells["sex"] == "both")
        & cells["sex"].isin(["female", "male"]).any(),
    }
    if wanted.sex == "both":
        if {"female", "male"} - set(cells["sex"]) and (cells["sex"] == "both").any():
            del unwanted["both sexes together"]
            unwanted["of one sex"] = cells["sex"] != "both"
    elif wanted.sex:
        unwanted[f"not {wanted.sex}"] = cells["sex"] != wanted.sex
    if wanted.years:
        first, last = wanted.years
        unwanted[f"outside the years {first}-{last}"] = ~middle.between(first, last)
    gone = pd.Series(False, cells.index)
    if account:
        account.read("cells", len(cells), what)

    def drop(mask: pd.Series, reason: str) -> None:
        mask = mask.reindex(cells.index, fill_value=False)
        if account:
            account.dropped("cells", (mask & ~gone).sum(), f"{what}: {reason}")
        gone[mask] = True
        if gone.all():
            raise InputError(
                f"nothing is left of {name} without the cells that are {reason}: it has "
                f"{listing(sorted(cells['sex'].unique()))} in "
                f"{cells['year'].min()}-{cells['year'].max()}"
            )

    for reason, mask in unwanted.items():
        drop(mask, reason)
    drop(_repeated_years(cells[~gone], name), "a total of shorter periods")
    drop(_repeated_ages(cells[~gone], filled[~gone]), "ages that other rows give")
    cells = cells.assign(year=middle).set_axis(rows)[~gone.to_numpy()].drop(columns="superseded")
    _refuse_repeats(cells, table)
    if account and (cells["span"] > 1).any():
        account.note(
            f"Each period of {name} is put at its middle year, and the years between are bridged. "
            "Periods hide yearly swings, so forecast intervals may be too narrow."
        )
    return cells


def _refuse_repeats(cells: pd.DataFrame, table: Table) -> None:
    if (twice := cells.duplicated([*KEYS, "last"], keep=False)).any():
        rows = twice.groupby(level=0).any()
        raise InputError(
            f"{table.name} has more than one row for {cells_of(cells[twice].drop_duplicates(KEYS))}"
            f" ({rows_of(rows)}){differences(table, rows, KEYS)}. Keep one population, or add up "
            "its parts"
        )
    ordered = cells.sort_values(["sex", "year", "age", "last"], ascending=[True] * 3 + [False])
    inside = ordered["age"] <= ordered.groupby(["sex", "year"])["last"].shift()
    if inside.any():
        wider = ordered.iloc[int(inside.to_numpy().argmax()) - 1]
        band = re.sub("-inf", "+", f"{wider['age']}-{wider['last']:g}")
        raise InputError(
            f"in {table.name}, the age group {band} overlaps {cells_of(ordered[inside])} "
            f"({rows_of(inside.groupby(level=0).any())}). Remove the group, or the rows within it"
        )

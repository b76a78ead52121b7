"""Panels with one row a person and a column for each wave."""

import dataclasses
import re
from collections import defaultdict

import pandas as pd

from bayes_ltc.readers.columns.units import unit_of
from bayes_ltc.readers.visits.visit_deaths import death_headers
from bayes_ltc.readers.visits.visit_times import is_calendar
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.tables.headers import ALIASES, fold, squash
from bayes_ltc.tables.table import Table, column_option, rows_of

_WAVE = r"(?:wave|visit|round|time|[wrtv])"
_SUFFIXED = re.compile(rf"(?P<stem>.*?[^\W\d_])(?:[_.\-]+{_WAVE}?[_.\-]?)?\(?(?P<wave>\d+)\)?")
_PREFIXED = re.compile(rf"{_WAVE}?[_.\-]?(?P<wave>\d+)[_.\-]*(?P<stem>[^\W\d_].*)")
_YEAR_ALONE = re.compile(r"[xy]?(?P<stem>)(?P<wave>(?:19|20)\d\d)")
_OURS = ("state", "age", "year", "date", "weight", "exact", "sex")
_ENTRY_AGES = ("age", "entry_age", "age_at_entry", "baseline_age", "age_baseline")


def _split(header: str) -> tuple[str, int] | None:
    """A header's stem and wave: ``state_2002``, ``state.w1``, ``r1state``, or a year alone."""
    for pattern in (_YEAR_ALONE, _PREFIXED, _SUFFIXED):
        if found := pattern.fullmatch(header):
            return found["stem"], int(found["wave"])
    return None


def waves_of(table: Table) -> dict[int, dict[str, str]]:
    """For each wave, our names for its columns to the file's. Empty unless the table is wide."""
    if "id" in table and "state" in table and table["id"].dropna().duplicated().any():
        return {}
    # Naming one wave's column, as in state=adl_2002, names those of the other waves too.
    given = {fold(ours): fold(theirs) for ours, theirs in table.layout.columns.items()}
    stems: dict[str, dict[int, str]] = defaultdict(dict)
    for header in table.frame.columns:
        if found := _split(given.get(header, header)):
            stems[found[0]][found[1]] = header
    names = {squash(each): ours for ours in _OURS for each in (ours, *ALIASES.get(ours, ()))}
    if not any(names.get(squash(stem)) == "state" for stem in stems):
        names[""] = "state"
    named = {squash(found[0]): ours for ours, own in given.items() if (found := _split(own))}
    names = {stem: ours for stem, ours in names.items() if ours not in given} | named
    waves: dict[int, dict[str, str]] = defaultdict(dict)
    for stem, columns in stems.items():
        if len(columns) > 1 or names.get(squash(stem)) in _OURS:
            for wave, header in columns.items():
                waves[wave][names.get(squash(stem), stem)] = header
    seen = {wave: columns for wave, columns in sorted(waves.items()) if "state" in columns}
    return seen if len(seen) > 1 else {}


def _stack(table: Table, headers: list[str | None], rows: pd.Index) -> tuple[pd.Series, pd.Series]:
    """The waves' columns end to end, and the cells stored as numbers if others are text."""
    kinds = {table[header].dtype.kind for header in headers if header and table.has(header)}
    plain = kinds <= set("iuf") or kinds == {"M"}
    blank = pd.Series(index=table.frame.index, dtype=float if plain else "str")
    cells, typed = [], []
    for header in headers:
        if not header or not table.has(header):
            cells.append(blank.astype("datetime64[us]") if kinds == {"M"} else blank)
            typed.append(blank.astype(float))
            continue
        cells.append(table[header] if plain else table.text(header))
        own = table[header] if table[header].dtype.kind in "iuf" else table.typed.get(header)
        typed.append((blank if plain or own is None else own.reindex(blank.index)).astype(float))
    return pd.concat(cells).set_axis(rows), pd.concat(typed).set_axis(rows).dropna()


def _per_person(table: Table, dated: set[str]) -> dict[str, str]:
    """Our names for the columns that a wide table has once: ages at entry, births and deaths."""
    headers = {squash(header): header for header in table.frame.columns}
    found = death_headers(table)
    if "age" not in dated and not table.has("birth_date"):
        for ours, others in (("entry_age", _ENTRY_AGES), ("birth_year", ("birth_year", "yob"))):
            if own := [headers[squash(each)] for each in others if squash(each) in headers]:
                found[ours] = own[0]
                break
    return found


def _doubt_stray_waves(table: Table, waves: dict[int, dict[str, str]]) -> None:
    """Columns named and filled like the waves' states, as ``state_baseline`` is, but not taken."""
    taken = [columns["state"] for columns in waves.values()]
    stem, _ = _split(fold(table.headers.get(taken[0], taken[0]))) or ("", 0)
    own = {header for columns in waves.values() for header in columns.values()}
    stray = []
    for header in table.frame.columns if stem else ():
        name = table.headers.get(header, header)
        if header in own or squash(stem) not in squash(name):
            continue
        cells, states = table.text(header), [table.text(each) for each in taken]
        alike = cells.dropna().isin(pd.concat(states)).mean() > 0.5
        if alike and not any(map(cells.equals, states)):
            stray.append(name)
    if stray:
        table.doubts.append(
            f"{table.name}: the states in {listing(stray)} are not read as a wave; the waves read "
            f"are {listing(waves, 20)}. Give each wave's columns a number of its own, in order of "
            f"time, as in {stem}_{max(waves)}. If it is no wave, take {stem!r} out of its name."
        )


def stacked(table: Table, waves: dict[int, dict[str, str]]) -> Table:
    """A wide table as a long one, with a column ``wave``. Its rows name their waves."""
    names = list(dict.fromkeys(name for columns in waves.values() for name in columns))
    own = {header for columns in waves.values() for header in columns.values()}
    once = _per_person(table, set(names))
    _doubt_stray_waves(table, waves)
    shared = table.part(once, without={*own, *names, "wave"})
    late = table[next(iter(waves.values()))["state"]].isna()
    if once.get("entry_age") == "age" and late.any():
        table.doubts.append(
            f"{table.name}: age is read as the age at each person's first visit, which comes after "
            f"the first wave in {rows_of(late)}. If that is right, give --column entry_age=age; "
            f"if it is the age at the first wave, rename it age_{min(waves)}."
        )
    if "id" not in shared:
        named = table.row_names
        shared.frame["id"] = table.frame.index if named is None else named
    rows = pd.Index([f"{row} (wave {wave})" for wave in waves for row in table.frame.index])
    columns, typed, labels = {}, {}, dict(shared.labels)
    for name in shared.frame.columns:
        columns[name] = pd.concat([shared.frame[name]] * len(waves)).set_axis(rows)
        if name in shared.typed:
            cells = shared.typed[name].reindex(table.frame.index)
            typed[name] = pd.concat([cells] * len(waves)).set_axis(rows).dropna()
    for name in names:
        headers = [each.get(name) for each in waves.values()]
        source = table if name in _OURS else table.lenient()
        columns[name], numbers = _stack(source, headers, rows)
        if len(numbers):
            typed[name] = numbers
        for header in filter(table.labels.__contains__, headers):
            labels[name] = labels.get(name, {}) | table.labels[str(header)]
    wave = columns["wave"] = pd.Series(pd.Index(waves).repeat(len(table.frame)), rows)
    for name in names:
        header = next(each[name] for each in waves.values() if name in each)
        stem, _ = _split(fold(table.headers.get(header, header))) or ("", 0)
        shared.headers[name] = stem or name
    if "date" not in names and "year" not in names:
        if is_calendar(wave) or (table.layout.time_unit and "age" not in names):
            columns.pop("date", None)
            columns["year"] = wave
        elif "age" not in names and not any(map(unit_of, names)):
            raise InputError(
                f"{table.name} does not say when its waves were ({listing(waves)}): add a column "
                f"such as date_{min(waves)} or age_{min(waves)} for each, or name the first wave's "
                f"with {column_option('year')}. If the waves' numbers are times since entry, give "
                "their unit, as in --time-unit months (time_unit='months' in Python or TOML)"
            )
    layout = table.layout.replace(columns=table.layout.columns | once)
    return dataclasses.replace(
        shared, frame=pd.DataFrame(columns), typed=typed, labels=labels, layout=layout
    )


def unvisited(table: Table, waves: dict[int, dict[str, str]]) -> pd.Series:
    """The rows of a stacked table for waves that a person missed: no state, and no own time."""
    own = {name for columns in waves.values() for name in columns} & {"date", "year", "age"}
    empty = table.frame[["state", *own]].isna().all(axis=1)
    return empty & (bool(own) or table.layout.blank_state != "alive")

"""Reading the Chinese Longitudinal Healthy Longevity Survey (ICPSR 36692)."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.readers.surveys import triggers
from bayes_ltc.readers.surveys.interviews import (
    MID_MONTH,
    answers_to,
    assemble,
    codes,
    drop_copies,
    ids_of,
    typical,
)
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.dates import days_of_parts
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table

WAVES = (1998, 2000, 2002, 2005, 2008, 2011, 2014, 2018)

_NEEDED = re.compile(
    r"id|a1|trueage|v_bthyr|v_bthmon|residenc|synthetic|e[1-6](_\d+)?|dth\d\d_\d\d"
    r"|d\d+v(year|month|day)|(year|month|day|date)(in)?_?\d*"
)
_SUFFIXES = (".dta", ".sav", ".sas7bdat", ".tsv", ".csv")


def _first(table: Table, names: Sequence[str], lowest: int, highest: int) -> np.ndarray:
    """The first of these variables that the file has, with NaN for codes outside the range."""
    found = codes(table, next((name for name in names if name in table), None))
    return np.where((found >= lowest) & (found <= highest), found, np.nan)


def _days(year: Any, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    return days_of_parts(year, month, np.where(np.isnan(day), MID_MONTH, day))


def _fate_name(wave: int) -> str:
    return f"dth{WAVES[WAVES.index(wave) - 1] % 100:02}_{wave % 100:02}"


def _wave(table: Table, wave: int, baseline: bool, account: Account) -> pd.DataFrame:
    """One row a person: the wave's ``fate`` (0 alive, 1 dead), dates and answers."""
    suffix, short = "" if baseline else f"_{wave - 2000}", f"{wave % 100:02}"

    def part(*stems: str) -> list[str]:
        names = [f"{stem}{joint}{suffix}" for stem in stems for joint in ("in", "")]
        return names + [f"{stem}{short}" for stem in stems if baseline]

    year = _first(table, part("year") + ["year9899"] * baseline, 1998, 2030)
    month, day = _first(table, part("month"), 1, 12), _first(table, part("day", "date"), 1, 31)
    days = _days(np.where(np.isnan(year), wave, year), month, day)
    usual = typical(days)
    if np.isnan(usual):
        usual = float(days_of_parts(wave, 7, 1))
    rows = pd.DataFrame({"wave": wave, "day": np.nan_to_num(days, nan=usual), "fate": 0.0})
    rows["guessed"] = np.isnan(days)
    table.require(*(f"e{item}{suffix}" for item in range(1, 7)))
    for item in range(1, 7):
        rows[f"e{item}"] = np.minimum(_first(table, [f"e{item}{suffix}"], 1, 3) - 1, 1)
    if not baseline:
        stem = f"d{wave - 2000}v"
        rows["death_year"] = _first(table, [f"{stem}year"], 1998, 2030)
        month, day = _first(table, [f"{stem}month"], 1, 12), _first(table, [f"{stem}day"], 1, 31)
        rows["death"] = _days(rows["death_year"], month, day)
        # Code 2 is a death after the wave's first contact but before its interview.
        fate = np.minimum(answers_to(table, _fate_name(wave), (0, 1, 2), account, strays=1), 1)
        stray = np.isnan(fate) & (codes(table, _fate_name(wave)) >= 0)
        shown = [rows["death_year"].notna(), rows.filter(regex=r"^e\d").notna().any(axis=1)]
        rows["fate"] = np.where(stray, np.select(shown, [1, 0], np.nan), fate)
        reason = "alive or dead found from the wave's answers or death date"
        account.repaired("visits", rows["fate"][stray].count(), reason)
    return rows


def _follow_ups(table: Table) -> list[int]:
    return [wave for wave in WAVES[1:] if _fate_name(wave) in table]


def _records(table: Table, account: Account) -> pd.DataFrame:
    """One row for each person and wave at which the file knows them alive or dead."""
    table.require("id", "a1")
    drop_copies(table, account)
    later = _follow_ups(table)
    start = WAVES[WAVES.index(later[0]) - 1]
    waves = [_wave(table, wave, wave == start, account) for wave in (start, *later)]
    born = _first(table, ["v_bthyr"], 1860, 2000)
    birth = days_of_parts(born, _first(table, ["v_bthmon"], 1, 12), MID_MONTH)
    by_age = waves[0]["day"] - np.round((_first(table, ["trueage"], 0, 130) + 0.5) * 365.25)
    rough = np.where(np.isnan(born), by_age, days_of_parts(born, 7, 1))
    # 1998 has urban and rural; later waves have city, town and rural.
    residence = _first(table, ["residenc"], 1, 2 if start == 1998 else 3)
    person = {
        "id": ids_of(table, "id"),
        "sex": pd.Series(_first(table, ["a1"], 1, 2)).map({1: "male", 2: "female"}),
        "birth": np.where(np.isnan(birth), rough, birth),
        "birth_guessed": np.isnan(birth) & ~np.isnan(rough),
        "urban": np.where(np.isnan(residence), np.nan, residence < (2 if start == 1998 else 3)),
        "start": start,
    }
    rows = pd.concat([wave.assign(**person) for wave in waves], ignore_index=True)
    return rows[rows["fate"].notna()]


def _sources(paths: Source | Sequence[Source]) -> list[Source]:
    if not isinstance(paths, str | Path | pd.DataFrame):
        found = list(paths)
    elif not isinstance(paths, pd.DataFrame) and Path(paths).is_dir():
        found = [
            path for path in sorted(Path(paths).rglob("*")) if path.suffix.lower() in _SUFFIXES
        ]
    else:
        found = [paths]
    if not found:
        raise InputError(f"there are no CLHLS files in {paths}")
    return found


def read_clhls(
    paths: Source | Sequence[Source],
    *,
    model: str | MultiState = "three-state",
    trigger: str | None = None,
    **layout: Any,
) -> Panel:
    """Read longitudinal CLHLS files, with the covariate ``urban`` (residence at entry).

    Parameters
    ----------
    paths
        A baseline wave's file, several, or their folder. Someone in several files counts once,
        and files without follow-up are skipped.
    model
        ``"three-state"``, ``"robinson"`` or a model with such states.
    trigger
        ``"2-adl"`` (the default), ``"3-adl"``, or ``"adl-count"`` (for Robinson's model).
    **layout
        The settings of `Layout`, for files that were exported as text or a spreadsheet.
    """
    graph, trigger = triggers.resolve(model, trigger)
    if graph.ill or trigger == "2-adl-or-cognitive":
        raise InputError(
            "only the activities of daily living are read from CLHLS: choose three-state or "
            "robinson, and a trigger without cognition"
        )
    shape = Layout(**layout)
    tables = [
        read_table(source, shape, ("id", "a1"), keep=lambda name: bool(_NEEDED.fullmatch(name)))
        for source in _sources(paths)
    ]
    account = Account.of(*tables)
    records = [_records(table, account) for table in tables if _follow_ups(table)]
    if unfollowed := listing(table.name for table in tables if not _follow_ups(table)):
        if not records:
            raise InputError(
                f"{unfollowed} has no variable such as DTH98_00: give a longitudinal CLHLS file. "
                "A cross-section, such as ICPSR's DS0007, follows nobody"
            )
        account.note(f"Skipped, with no follow-up (no variable such as DTH98_00): {unfollowed}.")
    rows = pd.concat(records).sort_values(["id", "wave", "start"], ignore_index=True)
    rows["person"] = pd.factorize(rows["id"])[0]
    people = rows.groupby("person")[["id", "sex", "birth", "birth_guessed", "urban"]].first()
    account.repaired("people", people["birth_guessed"].sum(), "birth month unknown: mid-year")

    def without(mask: pd.Series, reason: str) -> pd.DataFrame:
        account.read("visits", mask.sum(), reason)
        account.dropped("visits", mask.sum(), reason)
        return rows[~mask]

    rows = without(rows.duplicated(["person", "wave"]), "also in an earlier file")
    rows = without(
        (rows["fate"] == 1) & rows.duplicated("person", keep="last"),
        "death contradicted by a later wave",
    )
    deaths = rows[rows["fate"] == 1].set_index("person")
    people = people.assign(
        died=people.index.isin(deaths.index),
        death=deaths["death"],
        death_year=deaths["death_year"],
        death_found=deaths["day"],
        alive=np.nan,
    )
    rows = rows[rows["fate"] == 0]
    account.repaired("visits", rows["guessed"].sum(), "interview date unknown: middle of its wave")
    answers = rows[[f"e{item}" for item in range(1, 7)]].to_numpy()
    interviews = rows[["person", "day"]].join(people["urban"], on="person")
    interviews["state"] = triggers.states_of(graph, trigger, answers, account)
    return assemble(people, interviews, graph.dead_states[0], account)

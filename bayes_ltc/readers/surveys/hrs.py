"""Reading the RAND HRS Longitudinal File and its harmonised relatives."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.readers.surveys import layouts, triggers
from bayes_ltc.readers.surveys.interviews import MID_MONTH, assemble, codes, ids_of, typical
from bayes_ltc.readers.surveys.layouts import ADLS, ILLNESSES, Survey
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.dates import dates, days_of_parts, days_of_year
from bayes_ltc.tables.reading import Source, read_table
from bayes_ltc.tables.table import Table

_LATE_DAYS = 366
"""A death this long after the last wave's last interview was found by other means."""


class _File:
    """A survey file's variables, by our names."""

    def __init__(self, table: Table, survey: Survey) -> None:
        self.table, self.survey = table, survey
        self.waves = [
            wave
            for wave in range(survey.first_wave, layouts.MOST_WAVES)
            if self.name("status", wave)
        ]

    def name(self, ours: str, wave: int = 0) -> str | None:
        names = (each.replace("{w}", str(wave)) for each in self.survey.variables[ours])
        return next((name for name in names if name in self.table), None)

    def require(self, *either: str) -> str:
        for ours in either:
            for wave in self.waves or [0]:
                if name := self.name(ours, wave):
                    return name
        names = [name for ours in either for name in self.survey.variables[ours]]
        raise InputError(
            f"{self.table.name} has no variable for {either[0]}: looked for {listing(names)}, "
            "where {w} is a wave. Check the survey's name, or name the variable with "
            f"--variable {either[0]}=NAME (variables={{'{either[0]}': 'NAME'}} in Python, "
            "[variables] in TOML)"
        )

    def by_wave(self, ours: str, valid: Collection[int] | None = None) -> np.ndarray:
        self.require(ours)
        return np.stack([codes(self.table, self.name(ours, w), valid) for w in self.waves], axis=1)

    def year(self, event: str, wave: int = 0) -> np.ndarray:
        year = codes(self.table, self.name(f"{event}_year", wave))
        return np.where((year > 1800) & (year < 2200), year, np.nan)

    def days(self, event: str, wave: int = 0) -> np.ndarray:
        """An event's date, or else the middle of its month."""
        name = self.name(f"{event}_date", wave)
        if name and self._holds_dates(name):
            given = days_of_year(dates(self.table, name, blank=True))
        else:
            given = codes(self.table, name)
        month = codes(self.table, self.name(f"{event}_month", wave))
        month = np.where((month >= 1) & (month <= 12), month, np.nan)
        year = self.year(event, wave)
        if name:
            off = (np.abs(given - days_of_parts(year, 7, 1)) > 550) | (np.abs(given) > 60_000)
            problem = "is not a date, or days since 1960, in the year that the file gives"
            self.table.refuse(name, pd.Series(off, self.table.frame.index), problem)
        return np.where(np.isnan(given), days_of_parts(year, month, MID_MONTH), given)

    def _holds_dates(self, name: str) -> bool:
        if pd.api.types.is_numeric_dtype(self.table[name]):
            return False
        text = self.table.text(name)
        text = text.mask(text.str.fullmatch(r"\.?[A-Za-z]"))
        self.table.frame[name] = text
        return bool(text.str.contains(r"\d[-/.]\d+[-/.]\d|[A-Za-z]{3}").any())


def _interview_days(file: _File, seen: np.ndarray, account: Account) -> np.ndarray:
    """The day of each (person, wave): the file's, or else a typical one."""
    file.require("interview_date", "interview_year")
    given = np.stack([file.days("interview", wave) for wave in file.waves], axis=1)
    years = np.stack([file.year("interview", wave) for wave in file.waves], axis=1)
    rough = np.where(np.isnan(given), days_of_parts(years, 7, 1), given)
    usual = np.array([typical(rough[seen[:, w], w]) for w in range(len(file.waves))])
    filled = np.where(np.isnan(rough), usual, rough)
    guessed = seen & np.isnan(given) & ~np.isnan(filled)
    account.repaired("visits", guessed.sum(), "interview date unknown: middle of its year or wave")
    return filled


def _people(file: _File, status: np.ndarray, days: np.ndarray, account: Account) -> pd.DataFrame:
    file.require("birth_date", "birth_year")
    file.require("death_date", "death_year")
    birth, death = file.days("birth"), file.days("death")
    mid_year = np.isnan(birth) & ~np.isnan(file.year("birth"))
    account.repaired("people", mid_year.sum(), "birth month unknown: middle of the year")
    birth = np.where(mid_year, days_of_parts(file.year("birth"), 7, 1), birth)

    # A death counts only if the fieldwork that would have found the person alive found it.
    # Others come from registers, which say nothing here of those who are still alive.
    waves, everyone = np.arange(len(file.waves)), np.arange(len(status))
    seen = status == layouts.RESPONDED
    last_seen = np.where(seen, waves, -1).max(axis=1)
    later = waves > last_seen[:, None]
    dead = later & np.isin(status, (layouts.DIED, layouts.DIED_EARLIER))
    followed = ~np.logical_or.accumulate(later & (status == layouts.DROPPED), axis=1)
    fieldwork_end = np.nanmax(days, initial=-np.inf)
    died = (dead & followed).any(axis=1) & ~(death > fieldwork_end + _LATE_DAYS)
    unfollowed = ~died & (dead.any(axis=1) | ~np.isnan(death) | ~np.isnan(file.year("death")))
    reason = "death known only after follow-up had ended"
    account.read("visits", unfollowed.sum(), reason)
    account.dropped("visits", unfollowed.sum(), reason)
    known_alive = later & followed & (status == layouts.NO_RESPONSE) & ~(days >= death[:, None])
    sex = codes(file.table, file.require("sex"), (1, 2))
    return pd.DataFrame(
        {
            "id": ids_of(file.table, file.require("id")),
            "sex": pd.Series(sex).map({1: "male", 2: "female"}),
            "birth": birth,
            "died": died,
            "death": death,
            "death_year": file.year("death"),
            "death_found": days[everyone, dead.argmax(axis=1)],
            "alive": np.fmax.reduce(np.where(known_alive, days, np.nan), axis=1),
        }
    )


def _states(
    file: _File, seen: np.ndarray, model: MultiState, trigger: str, account: Account
) -> np.ndarray:
    # "Can't do" (2) and "don't do" (9) are difficulties, as in Fong, Shao and Sherris (2015).
    answers = np.stack([file.by_wave(adl, (0, 1, 2, 9))[seen] for adl in ADLS], axis=1)
    ill = cognition = None
    if model.ill:
        illnesses = np.stack([file.by_wave(name, (0, 1)) for name in ILLNESSES], axis=2)
        ill = triggers.ever_ill(illnesses, seen, account)[seen]
    if trigger == "2-adl-or-cognitive":
        cognition = file.by_wave("cognition")[seen]
        cognition[cognition < 0] = np.nan
    return triggers.states_of(model, trigger, np.minimum(answers, 1), account, ill, cognition)


def _weights(file: _File, seen: np.ndarray, account: Account) -> np.ndarray:
    weight = file.by_wave("weight")[seen]
    account.repaired("visits", (~(weight > 0)).sum(), "no survey weight: its interval counts for 0")
    if any(str(file.name("weight", wave)).endswith("wtresp") for wave in file.waves):
        account.note("The weight RwWTRESP is 0 in nursing homes, so disability is understated.")
    return np.where(weight > 0, weight, 0.0)


def read_hrs(
    path: Source,
    *,
    model: str | MultiState = "three-state",
    trigger: str | None = None,
    survey: str = "hrs",
    variables: Mapping[str, str] | None = None,
    weights: bool = False,
    **layout: Any,
) -> Panel:
    """Read a file in the layout of the RAND HRS Longitudinal File, one row a person.

    Parameters
    ----------
    path
        The file. Only the variables that are needed are read.
    model
        ``"three-state"``, ``"five-state"``, ``"robinson"`` or a model with such states.
    trigger
        What counts as disabled: ``"2-adl"`` (the default), ``"3-adl"``, ``"2-adl-or-cognitive"``,
        or ``"adl-count"`` (the default for Robinson's model).
    survey
        ``"hrs"``, ``"elsa"``, ``"charls"`` or ``"share"``.
    variables
        The file's names where they differ, with ``{w}`` for the wave: ``{"bed": "r{w}beda"}``.
    weights
        Whether to keep the survey's weights.
    **layout
        The settings of `Layout`, for a file that was exported as text or a spreadsheet.
    """
    graph, trigger = triggers.resolve(model, trigger)
    preset = layouts.survey_named(survey, variables or {})
    spare = {*ILLNESSES * (not graph.ill), *["weight"] * (not weights)}
    spare |= set() if trigger == "2-adl-or-cognitive" else {"cognition"}
    wanted = {
        name.replace("{w}", str(wave))
        for ours, names in preset.variables.items()
        for name in names
        for wave in range(preset.first_wave, layouts.MOST_WAVES)
        if ours not in spare
    } | {"synthetic"}
    known = [*preset.variables["id"], *preset.variables["sex"]]
    file = _File(read_table(path, Layout(**layout), known, keep=wanted.__contains__), preset)
    for ours in ("id", "status", *(name for name in variables or {} if name not in spare)):
        file.require(ours)
    account = Account.of(file.table)
    status = file.by_wave("status", range(10))
    seen = status == layouts.RESPONDED
    if not seen.any():
        raise InputError(f"{file.table.name} has no interviews from wave {preset.first_wave} on")
    days = _interview_days(file, seen, account)
    people = _people(file, status, days, account)
    interviews = pd.DataFrame({"person": np.nonzero(seen)[0], "day": days[seen]})
    interviews["state"] = _states(file, seen, graph, trigger, account)
    if weights:
        interviews["weight"] = _weights(file, seen, account)
    return assemble(people, interviews, graph.dead_states[0], account)

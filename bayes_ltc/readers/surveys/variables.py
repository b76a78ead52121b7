"""The variables of a file in RAND's layout, found by our names and decoded."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.readers.surveys import layouts
from bayes_ltc.readers.surveys.interviews import MID_MONTH, answers_to, codes
from bayes_ltc.readers.surveys.layouts import Survey
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.shell import quoted
from bayes_ltc.tables.dates import dates, days_of_parts, days_of_year
from bayes_ltc.tables.table import Table


def _variable_option(ours: str, name: str = "NAME") -> str:
    return (
        f"--variable {quoted(f'{ours}={name}')} (variables={{'{ours}': '{name}'}} in Python, "
        "[variables] in TOML)"
    )


class SurveyFile:
    """A survey file's variables, by our names."""

    def __init__(self, table: Table, survey: Survey, account: Account) -> None:
        self.table, self.survey, self.account = table, survey, account
        self.waves = [
            wave
            for wave in range(survey.first_wave, layouts.MOST_WAVES)
            if self.name("status", wave)
        ]

    def name(self, ours: str, wave: int = 0) -> str | None:
        names = (each.replace("{w}", str(wave)) for each in self.survey.variables[ours])
        present = [name for name in names if name in self.table]
        return max(present, key=self.table.has, default=None)

    def require(self, *either: str) -> str:
        for ours in either:
            for wave in self.waves or [0]:
                if name := self.name(ours, wave):
                    return name
        names = [name for ours in either for name in self.survey.variables[ours]]
        raise InputError(
            f"{self.table.name} has no variable for {either[0]}: looked for {listing(names)}, "
            "where {w} is a wave. Check the survey's name, or name the variable with "
            + _variable_option(either[0])
        )

    def by_wave(self, ours: str, valid: Collection[int] | None = None) -> np.ndarray:
        """A variable by (person, wave), with NaN for every kind of missing value."""
        self.require(ours)
        return np.stack([self.values(self.name(ours, w), valid) for w in self.waves], axis=1)

    def values(self, name: str | None, valid: Collection[int] | None = None) -> np.ndarray:
        if valid is not None:
            return answers_to(self.table, name, valid, self.account)
        found = codes(self.table, name)
        return np.where(found >= 0, found, np.nan)

    def spared(self, adl: str) -> np.ndarray:
        """By (person, wave), whether the question was skipped for someone young and healthy."""
        found = np.zeros((len(self.table.frame), len(self.waves)), bool)
        for place, wave in enumerate(self.waves):
            if self.survey.spared and (name := self.name(adl, wave)):
                pattern = rf"(?i)\.?{self.survey.spared}(?:[:=].*)?"
                found[:, place] = self.table.text(name).str.fullmatch(pattern)
        return found

    def doubt_gaps(self, seen: np.ndarray, *needed: str) -> None:
        """Surveys rename variables between waves, and a wave without one is judged differently."""
        held = [wave for place, wave in enumerate(self.waves) if seen[:, place].any()]
        gaps = {ours: [wave for wave in held if not self.name(ours, wave)] for ours in needed}
        if lacking := [ours for ours in needed if gaps[ours]]:
            waves = sorted({wave for ours in lacking for wave in gaps[ours]})
            both = f"{self.survey.variables[lacking[0]][0]},OTHER"
            self.account.doubt(
                f"{self.table.name} has no variable for {listing(lacking)} in wave "
                f"{listing(waves)}, so those interviews are not judged as the others are. Give the "
                f"names of all waves, as in {_variable_option(lacking[0], both)}, or remove those "
                "waves' status variables."
            )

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
            if event != "birth":  # Only a birth can be before 1960: the rest are missing codes.
                given = np.where((given < 0) & (given > -100), np.nan, given)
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

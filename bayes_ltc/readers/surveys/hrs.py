"""Reading the RAND HRS Longitudinal File and its harmonised relatives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.plausibility import typical_death_rate
from bayes_ltc.readers.surveys import layouts, triggers
from bayes_ltc.readers.surveys.interviews import assemble, drop_copies, ids_of, typical
from bayes_ltc.readers.surveys.layouts import ADLS, ILLNESSES
from bayes_ltc.readers.surveys.variables import SurveyFile
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.sources import Layout
from bayes_ltc.tables.dates import YEAR_DAYS, days_of_parts
from bayes_ltc.tables.reading import Source, read_table

_LATE_DAYS = 366
"""A death this long after the last wave's last interview was found by other means."""
_FEW_DEATHS = 0.25
"""A wave with less than this share of the deaths that earlier waves imply did not record them."""


def _interview_days(file: SurveyFile, seen: np.ndarray, account: Account) -> np.ndarray:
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


def _births(file: SurveyFile, seen: np.ndarray, days: np.ndarray, account: Account) -> np.ndarray:
    file.require("birth_date", "birth_year", "age")
    birth = file.days("birth")
    mid_year = np.isnan(birth) & ~np.isnan(file.year("birth"))
    account.repaired("people", mid_year.sum(), "birth month unknown: middle of the year")
    birth = np.where(mid_year, days_of_parts(file.year("birth"), 7, 1), birth)
    if not np.isnan(birth).any():
        return birth
    ages = np.stack([file.values(file.name("age", wave)) for wave in file.waves], axis=1)
    ages = np.where(seen & (ages < file.survey.top_age), ages, np.nan)
    by_age = pd.DataFrame(days - (ages + 0.5) * YEAR_DAYS).median(axis=1).round().to_numpy()
    found = np.isnan(birth) & ~np.isnan(by_age)
    account.repaired("people", found.sum(), "birth found from the ages at interview")
    return np.where(found, by_age, birth)


def _waves_with_deaths(status: np.ndarray, days: np.ndarray, birth: np.ndarray) -> int:
    """How many waves there are before the survey stops recording deaths, as ELSA does in 2012."""
    dead = np.isin(status, (layouts.DIED, layouts.DIED_EARLIER))
    at_risk = status[:, :-1] == layouts.RESPONDED
    ages = np.clip((days[:, :-1] - birth[:, None]) / YEAR_DAYS, 0, MAX_AGE)
    risk = typical_death_rate(ages) * np.diff(days) / YEAR_DAYS
    found, usual = (at_risk & dead[:, 1:]).sum(axis=0), np.nansum(risk * at_risk, axis=0)
    kept = status.shape[1]
    for wave in range(len(found) - 1, 0, -1):
        scale = found[:wave].sum() / max(usual[:wave].sum(), 1e-9)
        if found[wave] > _FEW_DEATHS * (due := scale * usual[wave]):
            # Deaths seldom stop on a wave's last day, so the one before may hold only some.
            partly = kept < status.shape[1] and found[wave] < due - 3 * np.sqrt(due)
            return wave + 1 if partly else kept
        if scale * usual[wave:].sum() >= 10:  # Or chance could explain it.
            kept = wave + 1
    return kept


def _cut_where_deaths_stop(
    file: SurveyFile, status: np.ndarray, days: np.ndarray, birth: np.ndarray, account: Account
) -> int:
    """Leave out the waves that see survivors but not deaths, and say how many are left."""
    kept = _waves_with_deaths(status, days, birth)
    if later := file.waves[kept:]:
        lost = (status[:, kept:] == layouts.RESPONDED).sum()
        reason = "in waves that record no deaths"
        account.read("visits", lost, reason)
        account.dropped("visits", lost, reason)
        account.note(
            f"The survey records too few deaths from wave {later[0]} on. Those waves' {lost:,} "
            "interviews are left out, as survivors without the deaths would understate mortality."
        )
        file.waves = file.waves[:kept]
    return kept


def _people(
    file: SurveyFile, status: np.ndarray, days: np.ndarray, birth: np.ndarray, account: Account
) -> pd.DataFrame:
    file.require("death_date", "death_year")
    death = file.days("death")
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
    sex = file.values(file.require("sex"), (1, 2))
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


def _adls(file: SurveyFile, seen: np.ndarray, account: Account) -> np.ndarray:
    """1, 0 or NaN by (interview, activity)."""
    # "Can't do" (2) and "don't do" (9) are difficulties, as in Fong, Shao and Sherris (2015).
    answers = np.stack([file.by_wave(adl, (0, 1, 2, 9))[seen] for adl in ADLS], axis=1)
    spared = np.stack([file.spared(adl)[seen] for adl in ADLS], axis=1)
    reason = "ADLs not asked of the young and healthy: no difficulty"
    account.repaired("visits", spared.any(axis=1).sum(), reason)
    unasked = np.isnan(answers).all(axis=1)
    if file.survey.spared and not spared.any() and unasked.mean() > 0.1:
        account.doubt(
            f"{unasked.sum():,} interviews have no ADL answers. The survey marks those that it "
            f"skipped for healthy people with .{file.survey.spared}, which {file.table.name} has "
            "lost, so disability is overstated. Read the survey's own Stata file, or write 0 there."
        )
    return np.where(spared, 0, np.minimum(answers, 1))


def _states(
    file: SurveyFile, seen: np.ndarray, model: MultiState, trigger: str, account: Account
) -> np.ndarray:
    answers = _adls(file, seen, account)
    ill = cognition = None
    if model.ill:
        illnesses = np.stack([file.by_wave(name, (0, 1)) for name in ILLNESSES], axis=2)
        ill = triggers.ever_ill(illnesses, seen, account)[seen]
    if trigger == "2-adl-or-cognitive":
        cognition = file.by_wave("cognition")[seen]
        file.doubt_gaps(seen, "cognition")
    # A wave that asks about no activity, as SHARE's third, only shows people to be alive.
    asked = [any(file.name(adl, wave) for adl in ADLS) for wave in file.waves]
    file.doubt_gaps(seen & np.array(asked), *ADLS)
    return triggers.states_of(model, trigger, answers, account, ill, cognition)


def _weights(file: SurveyFile, seen: np.ndarray, account: Account) -> np.ndarray:
    weight = file.by_wave("weight")[seen]
    file.doubt_gaps(seen, "weight")
    account.repaired("visits", (~(weight > 0)).sum(), "no survey weight: its interval counts for 0")
    if any(file.name("weight", wave) == f"r{wave}wtresp" for wave in file.waves):
        account.doubt(
            "The weight RwWTRESP is 0 in nursing homes, so disability is understated. Add RwWTCRNH "
            "to the file, or do without the weights."
        )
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
        Commas join the names that different waves use.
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
    table = read_table(
        path, Layout(**layout), known, keep=wanted.__contains__, special_missing=bool(preset.spared)
    )
    account = Account.of(table)
    drop_copies(table, account)
    file = SurveyFile(table, preset, account)
    for ours in ("id", "status", *(name for name in variables or {} if name not in spare)):
        file.require(ours)
    status = file.by_wave("status", range(10))
    seen = status == layouts.RESPONDED
    if not seen.any():
        raise InputError(f"{file.table.name} has no interviews from wave {preset.first_wave} on")
    days = _interview_days(file, seen, account)
    birth = _births(file, seen, days, account)
    kept = _cut_where_deaths_stop(file, status, days, birth, account)
    status, seen, days = status[:, :kept], seen[:, :kept], days[:, :kept]
    people = _people(file, status, days, birth, account)
    interviews = pd.DataFrame({"person": np.nonzero(seen)[0], "day": days[seen]})
    interviews["state"] = _states(file, seen, graph, trigger, account)
    if weights:
        interviews["weight"] = _weights(file, seen, account)
    return assemble(people, interviews, graph.dead_states[0], account)

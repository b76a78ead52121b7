"""Setting a data set's crude rates and times against what is possible for people."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.plausibility import (
    FEMALE_MORTALITY,
    MOST_MORTALITY,
    deaths_of,
    possible_death_rates,
    typical_death_rate,
)
from bayes_ltc.data.visits import firsts, people_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.multistate import MultiState

_CHANCE = 0.005
"""A rate is out of bounds only if Poisson noise would put it there less often than this."""
_FLATLY = 10.0
"""How many times beyond a bound is refused."""
_SLOWEST, _SLOWEST_IF_DISABLED = 0.005, 0.02
"""Rates a year of leaving a state. Slower ones imply stays of centuries."""
_FASTEST_INCEPTION, _FASTEST = 6.0, 120.0
_DISABLED = 3.5
"""The factor on the least mortality of the disabled."""
_YOUNG, _MOST_IF_YOUNG = 30.0, 20.0
_LONG_STUDY, _LONG_GAP = 45.0, 12.0

_TIME_UNIT = "--time-unit months, weeks or days (time_unit= in Python or TOML)"
_AS_MEANT = " If all is as meant, give --time-unit years."
_SWAP = "--column count=exposure --column exposure=count, or the file's own names for them"


class Finding(NamedTuple):
    """Something ``impossible`` or only unlikely; ``of_units`` if stating the unit can settle it."""

    text: str
    impossible: bool = False
    of_units: bool = True


@dataclass(frozen=True)
class Events:
    """The events in some cells, and their years at risk."""

    count: float
    years: pd.Series

    @classmethod
    def of(cls, cells: pd.DataFrame) -> "Events":
        # The exits of one state share their time at risk.
        exits = cells.groupby("from")["to"].transform("nunique")
        return cls(float(cells["count"].sum()), cells["exposure"] / exits)

    def mean(self, values: np.ndarray | float) -> float:
        return float((self.years * values).sum() / self.years.sum())

    @property
    def rate(self) -> float:
        return self.count / float(self.years.sum())

    @property
    def least(self) -> float:
        lower = gammaincinv(self.count, _CHANCE) if self.count else 0.0
        return float(lower / self.years.sum())

    @property
    def most(self) -> float:
        return float(gammaincinv(self.count + 1, 1 - _CHANCE) / self.years.sum())

    def __str__(self) -> str:
        totals = self.count, self.years.sum()
        count, years = (f"{n:,.0f}" if n >= 10 else f"{n:.2g}" for n in totals)
        return f"{self.rate:.3g} a year ({count} in {years} years)"


def _fractional(values: pd.Series) -> float:
    """The share of the values above 0 that are not whole."""
    return float((values[values > 0] % 1 > 0).mean())


def _ignores_exposure(table: pd.DataFrame) -> bool:
    """Whether the counts lie much nearer to a line in age than the crude rates do."""
    # Where most cells have one event or none, the counts are alike whatever the exposure.
    if "age" not in table or (table["count"] == 0).mean() > 0.2:
        return False
    scatter = np.zeros(2)
    groups = [name for name in ("from", "to", "sex") if name in table]
    for _, part in table[table["count"] > 0].groupby(groups):
        if part["age"].nunique() >= 5:
            logs = np.log(np.c_[part["count"], part["count"] / part["exposure"]])
            scatter += np.polyfit(part["age"], logs, 1, full=True)[1]
    return bool(scatter[1] > 3 * scatter[0] + 1)


def _rates_as_counts(table: pd.DataFrame) -> Iterator[Finding]:
    counts, exposures = table["count"][table["count"] > 0], table["exposure"]
    if len(counts) >= 3 and _fractional(counts) > 0.7:
        per_head = exposures.nunique() == 1 and exposures.iloc[0] <= 1
        tiny = (counts < 1).mean() > 0.9 and exposures.median() > 10
        if per_head or tiny or _ignores_exposure(table):
            text = (
                f"The column count holds fractions such as {counts.median():.3g}, which look like "
                "rates and not numbers of events. Give the events (each rate times its exposure) "
                "and the real years at risk, or name their column with --column count=THEIRS."
            )
            yield Finding(text, of_units=False)


def _since_entry(table: pd.DataFrame) -> bool:
    """Whether the times are not calendar years, which would vouch for their unit."""
    return "year" in table and bool(table["year"].min() < 1500)


def _follow_up(table: pd.DataFrame, model: MultiState) -> Iterator[Finding]:
    """Times since entry that outlast a life, or a study."""
    remedy = f"If the times are not in years, give {_TIME_UNIT}."
    if "age" in table and (ancient := table["age"] > MAX_AGE).any():
        text = f"The times lead to ages over {MAX_AGE} for {people_of(table, ancient)}. {remedy}"
        yield Finding(text, impossible=True)
    if "age" in table:
        return
    first, dead = firsts(table), [state.casefold() for state in model.dead_states]
    elapsed = table["year"] - table["year"].where(first).ffill()
    gaps = table["year"].diff()[~first & ~table["state"].str.casefold().isin(dead)]
    if elapsed.max() > _LONG_STUDY:
        bound = MAX_AGE if elapsed.max() > MAX_AGE else _LONG_STUDY
        text = (
            f"Follow-up lasts up to {elapsed.max():,.0f} years, and over {bound:g} for "
            f"{people_of(table, elapsed > bound)}. {remedy}"
        )
        yield Finding(text, impossible=bound == MAX_AGE)
    elif gaps.median() >= _LONG_GAP or (gaps.median() >= 3 and _in_quarters(elapsed[gaps.index])):
        yield Finding(
            f"Visits are about {gaps.median():.3g} years apart, for up to {elapsed.max():.3g} "
            f"years. {remedy}"
        )


def _in_quarters(times: pd.Series) -> bool:
    """Whether visits keep to a schedule such as 6, 12, 18 and 24."""
    return bool(times.max() >= 24 and (times % 3 == 0).mean() > 0.9)


def _least_mortality(cells: pd.DataFrame, model: MultiState) -> np.ndarray:
    disabled = cells["from"].isin(model.disabled).to_numpy()
    if "age" not in cells:
        return np.where(disabled, _DISABLED, 1) * _SLOWEST
    female = (cells["sex"] == "female").to_numpy() if "sex" in cells else False
    least = possible_death_rates(cells["age"])[0]
    return least * np.where(female, FEMALE_MORTALITY, 1) * np.where(disabled, _DISABLED, 1)


def _too_few_deaths(cells: pd.DataFrame, model: MultiState, margin: float = 1.0) -> bool:
    deaths = Events.of(cells)
    return margin * deaths.most < deaths.mean(_least_mortality(cells, model))


def _mortality(cells: pd.DataFrame, model: MultiState, slow: str, fast: str) -> Iterator[Finding]:
    deaths, aged = Events.of(cells), "age" in cells
    most = deaths.mean(possible_death_rates(cells["age"] if aged else 100)[1])
    typical = deaths.mean(typical_death_rate(cells["age"])) if aged else np.nan
    seen = f"The death rate is {deaths}"
    if aged:
        seen += f", against about {typical:.2g} in a population of these ages"
    if _too_few_deaths(cells, model):
        seen += "" if aged else ", which suits only people under about 55"
        yield Finding(f"{seen}. {slow} Otherwise deaths may be missing.")
    elif aged and _misaged(cells, model) and deaths.rate < 2:
        yield Finding(
            f"{seen}, which run from {cells['age'].min():.3g} to {cells['age'].max():.3g}. If the "
            "ages are centred, scaled or codes for bands, give them in years (--column age=THEIRS)."
            " If these people are so young, set reference_age in the model to an age among theirs: "
            f"the priors are stated at {model.reference_age:g}.",
            of_units=False,
        )
    elif deaths.least > most:
        yield Finding(f"{seen}. {fast}", deaths.least > _FLATLY * max(most, 1))


def _mortality_by_state(cells: pd.DataFrame, model: MultiState) -> Iterator[Finding]:
    """Too few deaths in one state alone, whose records may come from another system."""
    low, sound = {}, not _too_few_deaths(cells, model)
    for state, part in cells.groupby("from"):
        deaths = Events.of(part)
        if state in model.disabled:
            margin = 1.0
        else:
            # The fittest state of a finely graded model is fitter than any whole group.
            margin = 4.0
            sound |= deaths.least > deaths.mean(_least_mortality(part, model))
        if _too_few_deaths(part, model, margin):
            low[state] = deaths
    for state, deaths in low.items() if sound else ():
        yield Finding(
            f"The death rate in {state} is {deaths}, too low for such people. Deaths there may be "
            "missing, or its time at risk be in another unit than that of the other states."
        )


def _misaged(cells: pd.DataFrame, model: MultiState) -> bool:
    """Whether the young die as the old do, in a model that was not meant for the young."""
    able = cells[~cells["from"].isin(model.disabled)]
    if able.empty or model.reference_age <= cells["age"].max():
        return False
    deaths = Events.of(able)
    typical = deaths.mean(typical_death_rate(able["age"]))
    most = _MOST_IF_YOUNG if deaths.mean(able["age"]) < _YOUNG else MOST_MORTALITY
    return deaths.least > most * typical


def _too_fast(cells: pd.DataFrame, model: MultiState, fast: str) -> Iterator[Finding]:
    for (source, to), part in cells.groupby(["from", "to"]):
        name, events = f"{source}->{to}", Events.of(part)
        most = _FASTEST_INCEPTION if model.kind_of(name) == "inception" else _FASTEST
        if events.least > most:
            yield Finding(f"The rate of {name} is {events}. {fast}")


def _too_slow(cells: pd.DataFrame, model: MultiState, slow: str) -> Iterator[Finding]:
    """Without deaths to go by: stays that would outlast any life."""
    exits = {str(state): Events.of(part) for state, part in cells.groupby("from")}
    exits = {state: events for state, events in exits.items() if events.count}
    least = _SLOWEST
    if "age" in cells:
        least = min(least, Events.of(cells).mean(typical_death_rate(cells["age"])) / 10)
    stuck = [s for s in model.disabled if s in exits and exits[s].most < _SLOWEST_IF_DISABLED]
    if all(events.most < least for events in exits.values()):
        stuck = list(exits)
    if stuck:
        state = max(stuck, key=lambda each: exits[each].rate)
        yield Finding(
            f"People leave {listing(stuck)} at no more than {exits[state]}, so a stay would last "
            f"{1 / exits[state].rate:,.0f} years. {slow}"
        )


def _remedies(data: Counts | Panel | Episodes) -> tuple[str, str]:
    """What to try if the rates are too slow, and if they are too fast."""
    if isinstance(data, Counts):
        slow = (
            f"If the exposures are not in years, give {_TIME_UNIT}. If count holds rates or "
            "thousands, give the numbers of events."
        )
        fast = (
            "If the exposures are in thousands, or count holds rates per 1,000, give years and "
            f"numbers of events. If the two columns are swapped, give {_SWAP}."
        )
    else:
        slow = "Check that the ages and dates are right."
        if isinstance(data, Episodes) or _since_entry(data.table):
            slow = slow if data.info.time_unit else f"If times are not in years, give {_TIME_UNIT}."
        fast = "Check that the times are in years, and that those who stayed are recorded too."
    if data.info.time_unit in (None, "years"):
        return slow, fast
    unit = f"Check that the unit is {data.info.time_unit}."
    return f"{unit} {slow}", f"{unit} {fast}"


def _findings(
    model: MultiState, data: Counts | Panel | Episodes, counts: Counts
) -> Iterator[Finding]:
    """The most telling come first."""
    if isinstance(data, Counts):
        yield from _rates_as_counts(counts.table)
    elif isinstance(data, Panel) and _since_entry(data.table):
        yield from _follow_up(data.table, model)
    slow, fast = _remedies(data)
    cells = counts.table[counts.table["exposure"] > 0]
    dying = cells[cells["to"].isin(deaths_of(model))]
    if dying["count"].any():
        yield from _mortality_by_state(dying, model)
        yield from _mortality(dying, model, slow, fast)
    else:
        yield from _too_slow(cells, model, slow)
    yield from _too_fast(cells, model, fast)


def check_crude_rates(
    model: MultiState, data: Counts | Panel | Episodes, counts: Counts
) -> tuple[list[str], list[str]]:
    """Refuse data that are impossible for people; else the doubts, and the notes.

    ``counts`` are the data as conformed cells. One cause has many symptoms, so only the first is
    told. If the user has stated that the unit is years, a refusal becomes a doubt and a doubt a
    note.
    """
    found = next(_findings(model, data, counts), None)
    if found is None:
        return [], []
    if found.impossible and data.info.time_unit != "years":
        raise InputError(f"{data.info.name} cannot be about people as it stands. {found.text}")
    if found.impossible or not found.of_units:
        return [found.text], []
    return unless_meant([found.text], data.info)


def unless_meant(texts: list[str], info: DataInfo) -> tuple[list[str], list[str]]:
    """These as doubts, or as notes if the user has confirmed that the unit is years."""
    if info.time_unit == "years":
        return [], texts
    return [text + _AS_MEANT * (info.time_unit is None) for text in texts], []

"""A synthetic insurer: lives in continuous time, kept as a census and a claims listing."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ltc.data.episodes import Episodes
from bayes_ltc.readers.experience import read_experience
from bayes_ltc.readers.stays.write_episodes import as_dates
from bayes_ltc.tables.dates import days_of_year

START, END = "2010-01-01", "2024-12-31"
"""The window of the study. The files are complete from the first issue to its end."""
DURATION_MONTHS = (1, 3, 6, 12, 24)
RATES = {
    "H->D": (0.020, 0.11, 0.25),
    "H->Dead": (0.018, 0.10, -0.45),
    "D->H": (0.070, -0.04, 0.0),
    "D->Dead": (0.170, 0.04, -0.35),
}
"""The annual rate of a man aged 75 (on claim: after two years), and the log rate's slopes in age
last birthday and in being female."""
DURATION_FACTORS = {
    "D->H": (14.0, 10.0, 6.0, 3.5, 1.8, 1.0),
    "D->Dead": (4.0, 3.0, 2.0, 1.4, 1.1, 1.0),
}
"""What multiplies a rate in each band of months on claim."""
LAPSE_RATE = 0.02
"""Of healthy lives. Nobody lapses while disabled."""
LIMIT_YEARS = 5.0
"""The time on one claim after which the plan ``limited`` is exhausted."""

_LAST = 2025.0
_NUDGE = 1e-9


def true_rate(move: str, age: ArrayLike, female: ArrayLike, months: ArrayLike = 0.0) -> np.ndarray:
    """The annual rate of a transition at an exact age, and so many months after onset."""
    level, by_age, by_sex = RATES[move]
    rate = level * np.exp(by_age * (np.floor(age) - 75) + by_sex * np.asarray(female))
    if move not in DURATION_FACTORS:
        return rate
    return rate * np.take(DURATION_FACTORS[move], np.searchsorted(DURATION_MONTHS, months, "right"))


def _live(lives: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How and when each policy ended, and every claim. Rates are constant within each step."""
    birth, female, limited = (lives[name].to_numpy() for name in ("birth", "female", "limited"))
    now, onset = lives["issue"].to_numpy(copy=True), np.full(len(lives), np.nan)
    reason, claims = np.full(len(lives), None), []
    edges, who = np.array([*DURATION_MONTHS, 12 * LIMIT_YEARS, np.inf]) / 12, np.arange(len(lives))
    while len(who):
        age, spent = now[who] - birth[who] + _NUDGE, now[who] - onset[who] + _NUDGE
        ill = ~np.isnan(spent)
        rate = {move: true_rate(move, age, female[who], 12 * spent) for move in RATES}
        rates = np.where(
            ill,
            [rate["D->H"], rate["D->Dead"], 0 * age],
            [rate["H->D"], rate["H->Dead"], 0 * age + LAPSE_RATE],
        ).cumsum(axis=0)
        edge = onset[who] + edges[np.searchsorted(edges, np.nan_to_num(spent))]
        horizon = np.fmin(np.minimum(birth[who] + np.floor(age) + 1, _LAST), edge)
        moment = now[who] + rng.exponential(1 / rates[-1])
        exit_taken = (rng.uniform(0, rates[-1]) > rates).sum(axis=0)
        event = np.where(moment < horizon, np.take(["move", "death", "lapse"], exit_taken), "")
        now[who] = np.minimum(moment, horizon)
        used_up = limited[who] & (now[who] - onset[who] + _NUDGE > LIMIT_YEARS)
        event = np.select([used_up, now[who] >= _LAST], ["exhausted", "open"], event)

        closed = ill & (event != "")
        ending = np.where(event == "move", "recovery", event)[closed]
        own = who[closed]
        claims.append(
            pd.DataFrame({"life": own, "onset": onset[own], "end": now[own], "why": ending})
        )
        moved = who[event == "move"]
        onset[moved] = np.where(np.isnan(onset[moved]), now[moved], np.nan)
        over = ~np.isin(event, ["", "move"])
        reason[who[over]] = event[over]
        who = who[~over]
    return pd.DataFrame({"end": now, "why": reason}), pd.concat(claims, ignore_index=True)


def _endings(records: pd.DataFrame) -> dict[str, object]:
    ended = records["why"] != "open"
    return {
        "end_date": as_dates(days_of_year(records["end"].where(ended))),
        "end_reason": records["why"].where(ended),
        "synthetic": True,
    }


def insurer_files(
    policies: int = 20_000, seed: int = 0, waiting_months: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A synthetic census, and the listing of its claims that outlasted ``waiting_months``."""
    rng = np.random.default_rng(seed)
    issue = rng.uniform(2002, 2020, policies)
    lives = pd.DataFrame(
        {
            "issue": issue,
            "birth": issue - rng.triangular(55, 66, 85, policies),
            "female": rng.random(policies) < 0.58,
            "limited": rng.random(policies) < 0.5,
        }
    )
    exits, claims = _live(lives, rng)
    claims = claims[claims["end"] - claims["onset"] > waiting_months / 12]
    claims = claims.sort_values("onset", ignore_index=True)
    names = np.array([f"P{number:06}" for number in range(1, policies + 1)])
    census = {
        "id": names,
        "birth_date": as_dates(days_of_year(lives["birth"])),
        "sex": np.where(lives["female"], "female", "male"),
        "plan": np.where(lives["limited"], "limited", "lifetime"),
        "issue_date": as_dates(days_of_year(issue)),
    }
    listing = {"id": names[claims["life"]], "start_date": as_dates(days_of_year(claims["onset"]))}
    return pd.DataFrame(census | _endings(exits)), pd.DataFrame(listing | _endings(claims))


def insurer() -> Episodes:
    return read_experience(*insurer_files(), start=START, end=END)

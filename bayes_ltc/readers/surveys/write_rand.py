"""Writing a synthetic panel in the layout of the RAND HRS file."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_ltc.data.panel import Panel
from bayes_ltc.data.visits import firsts
from bayes_ltc.readers.surveys import layouts
from bayes_ltc.readers.surveys.layouts import ADLS, ILLNESSES
from bayes_ltc.readers.surveys.triggers import IMPAIRED_SCORE
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.states import ALIVE
from bayes_ltc.tables.dates import EPOCH, days_of_year
from bayes_ltc.tables.writing import write_table

_HRS = layouts.SURVEYS["hrs"]
_ADL_COUNTS = {"H": (0, 1), "M": (0, 1), "D": (2, 6), "MD": (2, 6), "ADL3": (3, 6)}
_ADL_COUNTS |= {f"ADL{count}": (count, count) for count in range(3)}
_MOST_COLUMNS = 30_000


def _check(panel: Panel, filler_columns: int) -> None:
    if not panel.info.synthetic:
        raise InputError("only a synthetic panel can be written as RAND's: its answers are made up")
    if absent := [name for name in ("year", "age", "sex", "wave") if name not in panel.table]:
        raise InputError(f"the RAND layout needs the panel's {listing(absent)}")
    if strange := set(panel.table["state"].unique()) - {*_ADL_COUNTS, "Dead", ALIVE}:
        raise InputError(
            f"the RAND layout cannot hold the state {listing(sorted(strange))}: it takes those of "
            "the three-state, five-state and robinson models. Use the long layout"
        )
    waves, most = panel.table["wave"], layouts.MOST_WAVES - _HRS.first_wave
    if not waves.isin(range(1, most + 1)).all() or panel.table.duplicated(["id", "wave"]).any():
        raise InputError(f"the RAND layout takes one row for each person and wave from 1 to {most}")
    if not 0 <= filler_columns <= _MOST_COLUMNS:
        raise InputError(f"filler_columns must be from 0 to {_MOST_COLUMNS:,}")


def _answers(visits: pd.DataFrame, person: np.ndarray, rng: np.random.Generator) -> dict:
    """Answers that give back each visit's state under two or more ADLs, or the ADL count."""
    state = visits["state"]
    fewest, most = (state.map({s: r[end] for s, r in _ADL_COUNTS.items()}) for end in (0, 1))
    count = np.minimum(
        fewest + rng.geometric(np.where(fewest == 0, 0.9, 0.45)) - 1, most
    ).to_numpy()
    asked = np.where(np.isnan(count), np.nan, 1.0)
    rank = rng.permuted(np.tile(np.arange(len(ADLS)), (len(visits), 1)), axis=1)
    answers = {adl: asked * (rank[:, place] < count) for place, adl in enumerate(ADLS)}
    own_illness = rng.integers(len(ILLNESSES), size=person[-1] + 1)[person]
    ill = state.isin(("M", "MD")).to_numpy()
    answers |= {name: asked * (ill & (own_illness == n)) for n, name in enumerate(ILLNESSES)}
    impaired = rng.random(len(visits)) < 1 / (1 + np.exp((105 - visits["age"].to_numpy()) / 8))
    low = rng.integers(IMPAIRED_SCORE + 1, size=len(visits))
    score = np.where(impaired, low, rng.integers(IMPAIRED_SCORE + 5, 36, size=len(visits)))
    return answers | {"cognition": asked * score}


def _statuses(wave: np.ndarray, person: np.ndarray, dead: np.ndarray) -> np.ndarray:
    recorded = np.zeros((person[-1] + 1, wave.max() + 1), np.int8)
    recorded[person, wave] = np.where(dead, layouts.DIED, layouts.RESPONDED)
    entered = np.logical_or.accumulate(recorded > 0, axis=1)
    to_come = np.logical_or.accumulate(recorded[:, ::-1] > 0, axis=1)[:, ::-1]
    died = (recorded == layouts.DIED).any(axis=1, keepdims=True)
    return np.select(
        [recorded > 0, ~entered, to_come, died],
        [recorded, 0, layouts.NO_RESPONSE, layouts.DIED_EARLIER],
        layouts.DROPPED,
    ).astype(np.int8)


def _date_columns(event: str, days: np.ndarray) -> dict[str, np.ndarray]:
    date = pd.DatetimeIndex(pd.Timestamp(EPOCH) + pd.to_timedelta(np.floor(days), "D"))
    parts = {"date": days, "year": date.year, "month": date.month}
    return {f"{event}_{name}": np.asarray(part, float) for name, part in parts.items()}


def write_rand(panel: Panel, path: str | Path, filler_columns: int = 0) -> None:
    """Write a synthetic panel as a RAND HRS file: Stata, SPSS or CSV, by the suffix.

    ADL answers, illnesses and cognition scores are made up, the same each time, so that `read_hrs`
    gives back the panel's states with its default trigger and other states with the others.

    Parameters
    ----------
    panel
        Of the three-state, five-state or Robinson model, with ``wave`` counted from 1.
    path
        The file to write.
    filler_columns
        Unused variables to add, to make the file as wide as the real one.
    """
    _check(panel, filler_columns)
    visits, first = panel.table, firsts(panel.table)
    person, wave = first.cumsum() - 1, visits["wave"].to_numpy(int) - 1
    dead, days = (visits["state"] == "Dead").to_numpy(), days_of_year(visits["year"])
    dated = dead & (visits["exact"].to_numpy(bool) if "exact" in visits else True)

    def spread(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        column = np.full(first.sum(), np.nan, values.dtype)
        column[person[rows]] = values[rows]
        return column

    ids = visits["id"][first]
    own = {
        "id": (ids.astype("int64") if ids.str.fullmatch(r"[1-9]\d{0,8}").all() else ids).to_numpy(),
        "sex": np.where(visits["sex"][first] == "male", 1, 2).astype(np.int8),
        **_date_columns("birth", days_of_year(visits["year"] - visits["age"])[first]),
        **_date_columns("death", spread(days, dated)),
    }
    columns = {_HRS.variables[ours][0]: column for ours, column in own.items()}
    answers = _answers(visits, person, np.random.default_rng(0))
    answers = {ours: values.astype(np.float32) for ours, values in answers.items()}
    answers["weight"] = (
        visits["weight"].to_numpy(float) if "weight" in visits else np.ones(len(days))
    )
    for place, status in enumerate(_statuses(wave, person, dead).T):
        now = wave == place
        own = {"status": status, **_date_columns("interview", spread(days, now & ~dated))}
        own |= {ours: spread(values, now & ~dead) for ours, values in answers.items()}
        number = str(place + _HRS.first_wave)
        columns |= {_HRS.variables[ours][0].replace("{w}", number): own[ours] for ours in own}
    filler = np.random.default_rng(1).integers(0, 10, (first.sum(), filler_columns), np.int8)
    unused = pd.DataFrame(filler, columns=[f"unused{number}" for number in range(filler_columns)])
    frame = pd.concat([pd.DataFrame(columns).assign(synthetic=np.int8(1)), unused], axis=1)
    write_table(
        frame if Path(path).suffix.lower() == ".dta" else frame.rename(columns=str.upper), path
    )

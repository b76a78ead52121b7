"""Writing episodes in the layout that `read_episodes` reads."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_ltc.data.columns import column_of
from bayes_ltc.data.episodes import HALF_DAY, STANDARD, Episodes
from bayes_ltc.data.pieces import ROUNDING
from bayes_ltc.spec.factors import indicator
from bayes_ltc.tables.dates import EPOCH, days_of_year
from bayes_ltc.tables.writing import write_table

_RESERVED = {".dta": {"end": "stop"}, ".sav": {"to": "next_state"}}
"""Other names, which are read too, for the columns that Stata and SPSS cannot have."""


def as_dates(days: np.ndarray) -> np.ndarray:
    """ISO dates from days since 1960, with None for NaN."""
    known = np.isfinite(days)
    whole = np.floor(np.where(known, days, 0)).astype("timedelta64[D]")
    texts = (np.datetime64(EPOCH) + whole).astype(str).astype(object)
    texts[~known] = None
    return texts


def _times(stays: pd.DataFrame, qualifying_months: int) -> dict[str, object]:
    """Dates if the stays came from dates, and otherwise decimal years or ages."""
    length = stays["years"].mask((stays["years"] - HALF_DAY).abs() < ROUNDING, 0.0)
    # Without a clock, a year's gap keeps each stay apart from the last.
    start = stays.get("year", stays.get("age", (length + 1).groupby(stays["id"]).cumsum() - length))
    times = {"since": start - stays["before"], "start": start, "end": start + length}
    if "year" not in stays:
        suffix = "_age" * ("age" in stays)
        return {name + suffix * (name != "since"): each for name, each in times.items()}
    times |= {"issue_date": stays["issue_year"]} if "issue_year" in stays else {}
    birth = {"birth_date": start - stays["age"]} if "age" in stays else {}
    days = pd.DataFrame({name: days_of_year(each) for name, each in (birth | times).items()})
    if qualifying_months:
        waited = ((stays["before"] - qualifying_months / 12).abs() < ROUNDING).to_numpy()
        days.loc[waited, ["start", "end"]] = np.floor(days.loc[waited, ["start", "end"]])
    if (days.fillna(0) % 1 == 0).all(axis=None):
        return {str(name): as_dates(each.to_numpy()) for name, each in days.items()}
    return {**times, **({"start_age": stays["age"]} if birth else {})}


def write_episodes(episodes: Episodes, path: str | Path) -> None:
    """Write episodes so that they read back the same, in the format of the suffix."""
    stays, info = episodes.table, episodes.info
    table = stays.filter(["id", "sex", "state", "to"]).assign(
        **_times(stays, info.qualifying_months)
    )
    covariates = stays.drop(columns=list(STANDARD), errors="ignore")
    for name, levels in info.factors.items():
        if set(indicators := [indicator(name, level) for level in levels]) <= set(covariates):
            covariates = covariates.drop(columns=indicators)
            covariates[name] = column_of(episodes, name)
    table = table.join(covariates)
    if info.qualifying_months:
        table["qualifying_months"] = info.qualifying_months
    table = table.rename(columns=_RESERVED.get(Path(path).suffix.lower(), {}))
    write_table(table.assign(synthetic=True) if info.synthetic else table, path)

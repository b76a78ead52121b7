"""Sullivan's healthy life expectancy from a user's own life table."""

from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.projection.life_table_completion import own_life_table
from bayes_ltc.projection.lifetables import LifeTable
from bayes_ltc.readers.life_tables import KEYS, read_life_table

_INTERVAL = 0.95


def _surveyed_groups(rows: pd.DataFrame, account: Account) -> np.ndarray:
    """A number for each sample. Ages that repeat a band's figures share its error."""
    repeats = (rows[["prevalence", "respondents"]].diff() == 0).all(axis=1)
    # With samples of one size, an odd pair of equal shares is chance.
    repeats &= rows["respondents"].nunique() > 1 or repeats.mean() > 1 / 3
    if repeats.any():
        account.note("Ages that repeat one prevalence and its respondents count as one sample.")
    return (~repeats).cumsum().to_numpy()


def _standard_error(own: LifeTable, rows: pd.DataFrame, account: Account) -> np.ndarray:
    """Of healthy years: the square root of sum(L^2 p (1 - p) / N) / l^2 over the ages to come."""
    share, size = rows["prevalence"].to_numpy(), rows["respondents"].to_numpy()
    size = np.where(size > 0, size, np.nan)
    spread = np.sqrt(np.where(share % 1 == 0, 0, share * (1 - share) / size))
    if np.isnan(spread).any():
        account.note("There is no interval at or below an age that lacks respondents.")
    groups, errors = _surveyed_groups(rows, account), own.years_lived[:, 0] * spread
    variances = [(np.bincount(groups[at:], errors[at:]) ** 2).sum() for at in range(len(rows))]
    return np.sqrt(variances) / own.survivors[:, 0]


def _expectancies(rows: pd.DataFrame, name: str, account: Account) -> pd.DataFrame:
    own = own_life_table(rows, name, account)
    rows = rows.iloc[: len(own.ages)]
    total = own.expectancy()[:, 0]
    healthy = own.expectancy(1 - rows[["prevalence"]].to_numpy(float))[:, 0]
    result = rows[[key for key in (*KEYS, "age") if key in rows]].assign(
        life_expectancy=total, healthy_life_expectancy=healthy, healthy_share=healthy / total
    )
    if "respondents" not in rows:
        return result
    error = _standard_error(own, rows, account)
    margin = NormalDist().inv_cdf((1 + _INTERVAL) / 2) * error
    account.note("The standard error and interval are of healthy years, from sampling prevalence.")
    return result.assign(
        standard_error=error,
        lower=np.maximum(healthy - margin, 0),
        upper=np.minimum(healthy + margin, total),
    )


def sullivan(source: str | Path | pd.DataFrame, **layout: Any) -> pd.DataFrame:
    """Sullivan's healthy life expectancy from your own life table, without fitting.

    Parameters
    ----------
    source
        A table with ``age`` (the last is open), ``prevalence`` (the share in bad health), and
        ``mx``, ``qx``, ``lx``, or ``deaths`` and ``population``. Any of ``Lx``, ``ax``, ``dx``,
        ``Tx`` and ``ex`` are used or checked. With ``sex`` or ``year`` columns, or the sexes side
        by side, each has its own life table.
    layout
        See `read_counts`.

    Returns
    -------
    pandas.DataFrame
        ``life_expectancy``, ``healthy_life_expectancy`` and ``healthy_share`` at each age. With a
        column ``respondents``, also the ``standard_error`` of healthy years and their 95% interval,
        ``lower`` to ``upper``. ``attrs["warnings"]`` has every note; a doubt also raises a warning
        and adds a column ``warning``.
    """
    table = read_life_table(source, **layout)
    info = table.attrs.pop("info")
    account, keys = Account(info), [name for name in KEYS if name in table]
    parts = []
    for labels, rows in table.groupby(keys) if keys else [((), table)]:
        which = [f"{key} {label}" for key, label in zip(keys, labels, strict=True)]
        name = f"{info.name} ({', '.join(which)})" if which else info.name
        parts.append(_expectancies(rows, name, account))
    result, info = pd.concat(parts, ignore_index=True), account.close()
    if info.doubts:
        result["warning"] = info.flag
    result.attrs = {"warnings": info.warnings}
    if "lower" in result:
        result.attrs["interval"] = _INTERVAL
    return result

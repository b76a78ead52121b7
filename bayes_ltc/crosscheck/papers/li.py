"""Li, Shao and Sherris (2017), Tables 3-5."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.stats import norm

from bayes_ltc.crosscheck.multistate.collapsing import generators
from bayes_ltc.crosscheck.papers import figures
from bayes_ltc.crosscheck.papers.figures import ERRORS, LIVES, PATHS, Figure
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.projection.future import occupancy
from bayes_ltc.projection.multistate import MultiStateFuture
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.lives import Life

SOURCE = "Li, Shao and Sherris (2017)"
_QUANTITIES = {3: "life expectancy", 4: "healthy life expectancy", 5: "healthy share"}
_ROUNDING = {3: 0.05, 4: 0.05, 5: 0.0005}
_Z = norm.ppf(0.975)
_END_ERROR = np.sqrt(0.025 * 0.975) / norm.pdf(_Z)
"""The standard error of an end of a 95% interval, over that of the mean."""


def _years_begun(fit: Fit, life: Life) -> dict[int, np.ndarray]:
    """Each table's quantity by draw, counting the birthdays at which the life is in a state."""
    future = MultiStateFuture(fit, Basis())
    life = future.complete(life)
    begun = future.map(life, lambda rates: occupancy(future, life, rates)[0][:-1].sum(0))
    return {3: begun.sum(axis=0), 4: begun[0], 5: begun[0] / begun.sum(axis=0)}


def _between_lives(fit: Fit, life: Life, reward: np.ndarray) -> float:
    """The SD over lives of the sum of each live state's reward at each birthday."""
    rates = MultiStateFuture(fit, Basis()).rates_of(life)(slice(1))[:, :, 0]
    first = second = np.zeros(len(reward))
    for step in expm(generators(fit.multi_state(), rates))[::-1, :2, :2]:
        first, second = (
            reward + step @ first,
            reward**2 + 2 * reward * (step @ first) + step @ second,
        )
    return float(np.sqrt(second[0] - first[0] ** 2))


def effective_paths(table: pd.DataFrame) -> float:
    """How many paths the printed intervals behave like, judged from the printed tables alone.

    An interval's true half-widths are smooth in age, so their scatter about a curve is noise.
    """
    squares, freedom = 0.0, 0
    for _, rows in table.groupby("table"):
        curve = np.column_stack([np.vander(rows["age"] - 60.0, 3), rows["sex"] == "female"])
        widths = np.log(np.abs(rows[["lower", "upper"]].sub(rows["frailty"], axis=0)))
        squares += np.linalg.lstsq(curve, widths)[1].sum()
        freedom += 2 * (len(rows) - curve.shape[1])
    # A half-width is an end less the mean, whose errors have a covariance of the mean's variance.
    return (_END_ERROR**2 - 1) / (_Z**2 * squares / freedom)


def check() -> Iterator[Figure]:
    table = figures.printed_table("li-2017")
    fits = {variant: figures.estimates("li-2017", variant) for variant in ("static", "trend")}
    fits["frailty"] = figures.walking_from_origin(figures.estimates("li-2017", "frailty"))
    paths, found = effective_paths(table), []
    by_lives = f"rounding, and {ERRORS:g} standard errors of {LIVES:,} simulated lives"
    by_paths = (
        f"rounding, and {ERRORS:g} standard errors of {paths:.0f} paths: the printed intervals are "
        "as uneven by age as that many would make them"
    )
    for _, rows in table.groupby(["sex", "age"], sort=False):
        sex, age = rows["sex"].iloc[0], int(rows["age"].iloc[0])
        # The tables match only with the trend index at 1, in 1998, though the text says 2010.
        life = Life(age=age, sex=sex, year=1998, max_age=120)
        ours = {variant: _years_begun(fit, life) for variant, fit in fits.items()}
        for row in rows.to_dict("records"):
            number = row["table"]
            entries = []
            for variant in ("static", "trend"):
                values = {key: each.item() for key, each in ours[variant].items()}
                reward = {3: [1, 1], 4: [1, 0], 5: (np.eye(2)[0] - values[5]) / values[3]}[number]
                error = _between_lives(fits[variant], life, np.array(reward)) / np.sqrt(LIVES)
                entries.append((variant, variant, values[number], error, by_lives))
            draws = ours["frailty"][number]
            error = draws.std() * np.sqrt(1 / paths + 1 / PATHS)
            entries.append(("frailty", "frailty mean", draws.mean(), error, by_paths))
            for end, level in (("lower", 0.025), ("upper", 0.975)):
                value = np.quantile(draws, level)
                entries.append((end, f"frailty {end}", value, _END_ERROR * error, by_paths))
            found += [
                Figure(
                    f"{SOURCE}, Table {number}",
                    f"{_QUANTITIES[number]}, {sex} {age}, {label}",
                    row[column],
                    value,
                    _ROUNDING[number] + ERRORS * error,
                    reason,
                )
                for column, label, value, error, reason in entries
            ]
    yield from sorted(found, key=lambda figure: figure.source)
    yield Figure(
        f"{SOURCE}, Tables 1-2",
        "estimates, log-likelihoods and 2 ln B",
        reason="needs the licensed HRS records",
    )

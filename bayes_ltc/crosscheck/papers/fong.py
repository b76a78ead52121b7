"""Fong, Shao and Sherris (2015): Table 1's counts, the chance of disability, and Table 4."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import expm

from bayes_ltc.crosscheck.leecarter.estimators import poisson_deviance
from bayes_ltc.crosscheck.multistate.collapsing import generators
from bayes_ltc.crosscheck.multistate.estimators import mle
from bayes_ltc.crosscheck.multistate.graduation import graduate
from bayes_ltc.crosscheck.papers import figures
from bayes_ltc.crosscheck.papers.figures import Figure
from bayes_ltc.data.counts import Counts
from bayes_ltc.datasets.examples import example
from bayes_ltc.spec.models import three_state

SOURCE, ROBINSON = "Fong, Shao and Sherris (2015)", "fong-2015-robinson"

_MOVES = ("H->D", "D->H", "H->Dead", "D->Dead")
_DEGREES = {"male": (2, 1, 2, 1), "female": (2, 2, 2, 3)}
_TOTALS = {"male": (1743, 812, 2441, 994), "female": (3217, 1708, 2179, 1588)}
_EVER_DISABLED = {"male": 0.36, "female": 0.53}
_LOG_LINEAR = (
    (-9.087214, 0.073635, 0.287133, 145.5304),
    (-0.126006, -0.027135, 0.033321, 57.4360),
    (-9.927596, 0.088995, -0.457075, 39.3324),
    (-6.579985, 0.059663, -0.388872, 24.1267),
)
"""Intercept, age, female and deviance of each transition, from statsmodels."""


def ever_disabled(rates: pd.DataFrame) -> float:
    """The chance that a healthy life is disabled at some birthday, from rates by age."""
    graph = three_state()
    moves = rates.assign(move=rates["from"] + "->" + rates["to"])
    by_age = moves.pivot(index="age", columns="move", values="rate")[list(graph.transitions)]
    steps = expm(generators(graph, by_age.to_numpy()))
    healthy = np.append(1.0, steps[:-1, 0, 0].cumprod())
    return float(healthy @ steps[:, 0, 1])


def _graduated(counts: Counts) -> Iterator[Figure]:
    degrees = {(s, m): k for s in _DEGREES for m, k in zip(_MOVES, _DEGREES[s], strict=True)}
    rates = graduate(counts, degrees=degrees, ages=(65, 99)).rates
    for sex, printed in _EVER_DISABLED.items():
        yield Figure(
            f"{SOURCE}, section 3.3",
            f"chance of ever being disabled, {sex} 65",
            printed,
            ever_disabled(rates[rates["sex"] == sex]),
            0.005,
            "rounding; graduated from Table 1 with the paper's degrees, and counted at birthdays",
        )


def _table_1(counts: Counts) -> Iterator[Figure]:
    table, found = counts.table, mle(three_state(), counts).table
    for place, move in enumerate(_MOVES):
        cells = table[table["from"] + "->" + table["to"] == move]
        for sex, totals in _TOTALS.items():
            total = cells.loc[cells["sex"] == sex, "count"].sum()
            label = f"total of {move}, {sex}"
            yield Figure(f"{SOURCE}, Table 1", label, totals[place], total, 0.0, "a count is exact")
        ours = found.loc[found["from"] + "->" + found["to"] == move, "estimate"].to_numpy()
        log_rate = ours[0] + ours[1] * cells["age"] + ours[2] * (cells["sex"] == "female")
        mean = cells["exposure"] * np.exp(log_rate)
        deviance = poisson_deviance(cells["count"].to_numpy(), mean.to_numpy())
        names = ("intercept", "age", "female", "deviance")
        for name, printed, value in zip(names, _LOG_LINEAR[place], (*ours, deviance), strict=True):
            yield Figure(
                f"statsmodels on {SOURCE}, Table 1",
                f"log-linear {name}, {move}",
                printed,
                value,
                5e-5 if name == "deviance" else 5e-7,
                "rounding of a reference fit; the paper does not print this model",
            )


def _table_4() -> Iterator[Figure]:
    """The stored set is for raw age and a 0 or 1 sex, so this checks the change of scale."""
    fit = figures.estimates(ROBINSON, "static")
    for row in figures.printed_table("fong-2015").to_dict("records"):
        move = f"{row['from']}->{row['to']}"
        found = fit.posterior.sel(transition=move)
        intercept, age, female = (found[name].item() for name in ("intercept", "age", "female"))
        ours = {"alpha": intercept + 80 * age + female / 2, "beta": female, "gamma": 100 * age}
        for name, value in ours.items():
            reason = "rounding; the stored estimate on the paper's scale, not a new fit"
            yield Figure(f"{SOURCE}, Table 4", f"{name}, {move}", row[name], value, 5e-4, reason)


def check(only: str | None = None) -> Iterator[Figure]:
    if only is None:
        counts = example("hrs-1998-2010")
        assert isinstance(counts, Counts)
        yield from _table_1(counts)
        yield from _graduated(counts)
    yield from _table_4()
    yield Figure(
        f"{SOURCE}, Tables 2-4",
        "the fits to single ages, and the fit of Robinson's model",
        reason="needs the licensed HRS records",
    )

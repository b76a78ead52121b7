"""A future's rates as a long table, by transition, age, sex, calendar year and duration."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_ltc.markov.probabilities import decrements, matrix_entries, reachable
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.export import COLUMNS, Export
from bayes_ltc.spec.leecarter import LeeCarter
from bayes_ltc.spec.limits import (
    MAX_AGE,
    MAX_HORIZON_YEARS,
    MAX_ROWS,
    MAX_SCENARIOS,
    check_limit,
    check_product,
)
from bayes_ltc.spec.lives import DEFAULT_MAX_AGE, Life

_YOUNGEST, _USUAL_AGE = 40, 65
_ISSUE_YEARS = 25
"""By default a table follows to the end every life issued this long after the data."""
_BLOCK = 2_000_000
"""Rates held at a time."""


def sexes_of(future: Future) -> tuple[str, ...]:
    """The sexes that the rates tell apart, or the only one that they are for."""
    fit = future.fit
    if isinstance(fit.model, LeeCarter):
        return tuple(str(sex) for sex in fit.posterior["sex"].to_numpy() if sex != "both")
    if len(fit.record.sexes) == 1:
        return fit.record.sexes
    return ("female", "male") * fit.model.uses("sex")


def _default_ages(future: Future) -> tuple[int, int]:
    model, record = future.fit.model, future.fit.record
    if isinstance(model, LeeCarter):
        return int(future.fit.posterior["mortality_age"][0]), MAX_AGE - 1
    first = min(_YOUNGEST, math.floor(record.ages[0])) if record.ages else _YOUNGEST
    last, table = DEFAULT_MAX_AGE - 1, model.standard
    if table and table.ages:
        if record.kind == "table":
            last = max(last, min(table.ages[1], MAX_AGE - 1))
        if table.beyond == "refuse":
            first = max(first, table.ages[0])
            last = last if table.closing_age < math.inf else min(last, table.ages[1])
    return first, last


def _default_years(future: Future, start: int, ages: tuple[int, int]) -> tuple[int, int]:
    model, record = future.fit.model, future.fit.record
    last = start + _ISSUE_YEARS + ages[1] - ages[0]
    if isinstance(model, LeeCarter):
        return int(future.fit.posterior["mortality_year"][0]), last
    first, table = math.ceil(record.years[0] - 1e-9) if record.years else start, model.standard
    if table and table.years:
        if record.kind == "table":
            first, last = min(first, table.years[0]), max(last, table.years[1])
        if table.beyond == "refuse":
            first, last = max(first, table.years[0]), min(last, table.years[1])
    return first, last


def _check_basis(future: Future) -> None:
    basis = future.basis
    if "interest" in basis.model_fields_set:
        raise InputError("interest has no bearing on a table of rates: leave it out")
    if basis.stress and any(len(set(shock.factors)) > 1 for shock in basis.stress.shocks):
        raise InputError(
            f"the {basis.stress.name} stress changes with the policy year, which a table by "
            "attained age does not have: give each shock one factor, as in --shock "
            "inception=1.25, or export without it and apply it when you price"
        )
    if basis.forecast and basis.forecast.table == "period":
        raise InputError(
            "an export has each calendar year's own rates, so leave out table = period: for a "
            "period table, export one year (--years)"
        )
    if basis.forecast and basis.forecast.convention == "curtate":
        raise InputError("the curtate convention applies to expectancies and life tables only")


def settled(future: Future, asked: Export) -> tuple[Export, list[Life]]:
    """The choices with their defaults filled in, and an ordinary completed life of each sex."""
    _check_basis(future)
    model, record = future.fit.model, future.fit.record
    ages = asked.ages or _default_ages(future)
    if not 0 <= ages[0] <= ages[1] < MAX_AGE:
        raise InputError(f"ages must be from 0 to {MAX_AGE - 1}, not {ages[0]}-{ages[1]}")
    sexes = asked.sexes or sexes_of(future)
    life = Life(
        age=min(max(_USUAL_AGE, ages[0]), ages[1]),
        max_age=min(ages[1] + 1, max(DEFAULT_MAX_AGE, ages[0] + 1)),
        year=asked.years[0] if asked.years and not record.years else None,
        covariates=asked.covariates,
    )
    lives = [future.complete(life.replace(sex=sex)) for sex in sexes or [None]]
    years, start = asked.years, lives[0].year
    if years is None and (isinstance(model, LeeCarter) or model.uses("year")):
        assert start is not None
        years = _default_years(future, start, ages)
    if years and start is not None:
        check_limit("years from the data", max(abs(y - start) for y in years), MAX_HORIZON_YEARS)
        # The fit's own check of the earliest year, without its notes about a life issued then.
        probe = type(future)(future.fit, future.basis)
        probe.complete(lives[0].replace(age=ages[0], year=years[0]))
    if asked.scenarios:
        check_limit("scenarios", asked.scenarios, MAX_SCENARIOS)
        if asked.scenarios > future.size:
            raise InputError(
                f"a scenario is one draw, and the fit has {future.size:,}, not {asked.scenarios:,}"
            )
    if asked.quantiles and future.size == 1:
        raise InputError("the fit has one set of rates and no uncertainty, so it has no quantiles")
    banded = future.bands.any and asked.values != "rate"
    chosen = asked.replace(
        ages=ages, years=years, sexes=sexes, decrements=asked.decrements or banded
    )
    return chosen, lives


def scenario_draws(future: Future, scenarios: int) -> slice:
    """Evenly spaced draws of the whole future, so that each keeps the path that prices give it."""
    step = future.size // scenarios
    return slice(0, scenarios * step, step)


def _moves(future: Future, chosen: Export) -> pd.DataFrame:
    """The states and the band of each number that a cell has."""
    bands, states = future.bands, np.array(future.graph.states)
    matrix = chosen.values != "rate" and not chosen.decrements
    pairs = np.array(reachable(bands) if matrix else [bands.pairs[t] for t in bands.transition])
    moves = pd.DataFrame({"from": states[pairs[:, 0]], "to": states[pairs[:, 1]]})
    if bands.any:
        banded = [len(bands.firsts[state]) > 1 for state in pairs[:, 0]]
        moves["duration_months"] = pd.Series(bands.first_month, dtype="Int64").where(banded)
    return moves


def _values(future: Future, chosen: Export, life: Life, cells: pd.DataFrame) -> np.ndarray:
    """One sex's numbers, as (cell, move, statistic or scenario)."""
    age = cells["age"].to_numpy()
    year = cells["year"].to_numpy() if chosen.years else np.full(len(age), life.year or 0)
    # Each cohort is followed from where it enters the table.
    elapsed = np.minimum(age - age.min(), year - year.min())
    if not isinstance(future.fit.model, LeeCarter):
        # A table has no date of issue, so its stress has held throughout every stay.
        elapsed = np.full(len(age), MAX_AGE)
    draws = scenario_draws(future, chosen.scenarios) if chosen.scenarios else slice(None)

    def block(rows: slice) -> np.ndarray:
        values = future.rates_at(life, age[rows], year[rows], elapsed[rows])(draws)
        if not chosen.scenarios and not chosen.quantiles:
            values = values.mean(axis=2, keepdims=True)
        if chosen.values != "rate":
            convert = decrements if chosen.decrements else matrix_entries
            step = 1 / 12 if chosen.values == "monthly" else 1.0
            values = convert(future.bands, np.ascontiguousarray(values), step)
        if chosen.quantiles:
            values = np.moveaxis(np.quantile(values, chosen.quantiles, axis=2), 0, 2)
        return values

    size = max(1, _BLOCK // (future.size * len(future.bands.columns)))
    return np.concatenate([block(slice(at, at + size)) for at in range(0, len(age), size)])


def rate_rows(future: Future, chosen: Export, lives: list[Life]) -> pd.DataFrame:
    """The table of `settled` choices."""
    spans = {"age": chosen.ages, "year": chosen.years}
    axes = {name: range(span[0], span[1] + 1) for name, span in spans.items() if span}
    sets: dict[str, Any] = {"quantile": chosen.quantiles} if chosen.quantiles else {}
    if chosen.scenarios:
        sets = {"scenario": range(1, chosen.scenarios + 1)}
    moves = _moves(future, chosen)
    sizes = {f"{name}s": len(labels) for name, labels in (sets | axes).items()}
    check_product(MAX_ROWS, **sizes, sexes=len(lives), transitions_and_bands=len(moves))

    cells = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    values = np.stack([_values(future, chosen, life, cells) for life in lives])
    pair = moves.groupby(["from", "to"], sort=False).ngroup().to_numpy()
    sex, cell, move, which = np.indices(values.shape, np.int32).reshape(4, -1)
    order = np.lexsort((move, cell, sex, pair[move], which))
    columns = {name: np.take(labels, which[order]) for name, labels in sets.items()}
    columns |= {name: labels.array.take(move[order]) for name, labels in moves.items()}
    columns |= {name: labels.array.take(cell[order]) for name, labels in cells.items()}
    if chosen.sexes:
        columns["sex"] = pd.array(chosen.sexes, dtype="str").take(sex[order])
    keys = [*sets, "from", "to", "age", "sex", "year", "duration_months"]
    table = pd.DataFrame({name: columns[name] for name in keys if name in columns})
    return table.assign(**{COLUMNS[chosen.values]: values.ravel()[order]})

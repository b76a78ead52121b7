"""A study's outcomes as one tidy table, and as labelled arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.info import DOUBTFUL
from bayes_ltc.posterior.summary import STATISTICS
from bayes_ltc.spec.errors import listing
from bayes_ltc.study.jobs import Failure
from bayes_ltc.study.scenarios import Scenario, text_of
from bayes_ltc.study.schedule import Outcome

FAILED = "failed"
NUMBERS = [*STATISTICS, "mc_error", "difference", "difference_mc_error"]
VERDICT = ["status", "verdict", "warning"]
_DOUBTED = "The fit is doubtful."


def doubted(table: pd.DataFrame) -> pd.Series:
    """Which rows come from a fit with doubts."""
    return table["warning"].map(lambda text: _DOUBTED in str(text)).astype(bool)


def _setting_columns(scenarios: list[Scenario]) -> pd.DataFrame:
    """Numbers where a setting has only numbers, and otherwise text."""
    columns: dict[str, Any] = {"scenario": [scenario.name for scenario in scenarios]}
    for setting in scenarios[0].columns:
        values = [scenario.columns[setting] for scenario in scenarios]
        if any(type(value) not in (int, float, type(None)) for value in values):
            values = [None if value is None else text_of(value) for value in values]
        columns[setting] = values
    return pd.DataFrame(columns)


def _shifted_lives(scenario: Scenario, row: dict[str, Any], base: dict[str, Any]) -> list[str]:
    """A life's defaults come from its fit, so a refit can change who is being compared."""
    return [
        f"The lives' {name} is {own} here but {theirs} in the base case, and the difference "
        f"includes that: give the lives a {name}."
        for name in ("year", "sex", "state")
        if f"lives.{name}" not in scenario.changes
        and (own := row["columns"].get(name)) is not None
        and (theirs := base["columns"].get(name)) not in (own, None)
    ]


def _level(scenario: Scenario) -> set[tuple[str, str]]:
    """Each policy with a level premium, and how often that is paid."""
    level = (each for each in scenario.analysis.policies or () if each.premium == "level")
    return {(each.quantity, each.premium_frequency) for each in level}


def _idle(scenarios: list[Scenario], outcomes: Mapping[str, Outcome]) -> dict[str, str]:
    """A warning for each scenario whose settings differ from an earlier one's, to no effect."""
    first, found = dict[tuple[Any, ...], Scenario](), {}
    for each in scenarios:
        if not isinstance(outcome := outcomes[each.key], Failure):
            means = tuple((row["quantity"], row["mean"]) for row in outcome["rows"])
            twin = first.setdefault(means, each)
            if apart := [key for key, value in each.columns.items() if value != twin.columns[key]]:
                found[each.name] = (
                    f"Changing {listing(apart)} changed no result, so check that it applies to "
                    "these data, this model and these policies."
                )
    return found


def _rows(
    scenario: Scenario, outcome: Outcome, base: Outcome, unlike: set[str], idle: str | None
) -> list[dict[str, Any]]:
    """Quantities that are ``unlike`` the base case's get no difference."""
    if isinstance(outcome, Failure):
        return [{"scenario": scenario.name, "status": FAILED, "verdict": outcome.reason}]
    rows, warnings, bases = [], list(outcome["warnings"]), {}
    if idle:
        warnings.append(idle)
    if DOUBTFUL in outcome["flag"]:
        warnings.insert(0, _DOUBTED)
    if outcome["status"] == "not converged":
        warnings.insert(0, "The fit has NOT converged, so do not rely on it.")
    if not isinstance(base, Failure):
        bases = {(row["quantity"], row["life"]): row for row in base["rows"]}
        if base["status"] == "not converged" != outcome["status"]:
            warnings.append("Differences are from a base case whose fit has not converged.")
        if DOUBTFUL in base["flag"] and DOUBTFUL not in outcome["flag"]:
            warnings.append("Differences are from a base case whose fit is doubtful.")
    for found in outcome["rows"]:
        row = {name: value for name, value in found.items() if name not in ("columns", "batches")}
        for name, value in found["columns"].items():
            taken = name in ("scenario", *NUMBERS, *VERDICT, *scenario.columns)
            row[f"covariates.{name}" if taken else name] = value
        other = bases.get((found["quantity"], found["life"]))
        if other and found["quantity"] in unlike:
            warnings.append(
                f"{found['quantity']} has no difference from the base case, because the premiums "
                "are for different periods."
            )
        elif other:
            batches = np.subtract(found["batches"], other["batches"])
            row["difference"] = found["mean"] - other["mean"]
            row["difference_mc_error"] = (batches - batches[0]).std(ddof=1) / np.sqrt(len(batches))
            warnings += _shifted_lives(scenario, found, other)
        rows.append(row)
    shared = {"scenario": scenario.name, "warning": " ".join(dict.fromkeys(warnings)) or None}
    return [row | shared | {name: outcome[name] for name in ("status", "verdict")} for row in rows]


def tidy(scenarios: list[Scenario], outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """One row for each scenario, quantity and life; and one for each scenario that failed."""
    base, idle, rows = outcomes[scenarios[0].key], _idle(scenarios, outcomes), []
    for each in scenarios:
        unlike = {quantity for quantity, _ in _level(each) ^ _level(scenarios[0])}
        rows += _rows(each, outcomes[each.key], base, unlike, idle.get(each.name))
    table = pd.DataFrame(rows)
    first, last = ["scenario", "quantity", "life"], [*NUMBERS, *VERDICT]
    # Sorted, because a stored outcome need not have kept the order of a life's columns.
    order = {name: place for place, name in enumerate(("age", "sex", "state", "year", "max_age"))}
    life = sorted(set(table) - {*first, *last}, key=lambda name: (order.get(name, 9), name))
    table = table.reindex(columns=[*first, *life, *last])
    whole = {name: "Int64" for name in ("life", "age", "year", "max_age") if name in table}
    return _setting_columns(scenarios).merge(table.astype(whole), on="scenario")


def _values(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column) and column.name not in VERDICT:
        return column.to_numpy(float, na_value=np.nan)
    return column.astype(object).fillna("").to_numpy(str)


def labelled(table: pd.DataFrame) -> xr.Dataset:
    """The table over (scenario, quantity, life), with its labels as coordinates."""
    columns = list(table.columns)
    settings = columns[1 : columns.index("quantity")]
    life = columns[columns.index("life") + 1 : columns.index(NUMBERS[0])]
    each, done = table.drop_duplicates("scenario"), table.dropna(subset="quantity")
    axes = {"scenario": _values(each["scenario"]), "quantity": done["quantity"].unique()}
    axes |= {
        "quantity": np.array(axes["quantity"], str),
        "life": np.unique(done["life"].astype(int)),
    }

    def spread(name: str, dims: tuple[str, ...]) -> tuple[tuple[str, ...], np.ndarray]:
        index = pd.MultiIndex.from_product([axes[dim] for dim in dims], names=dims)
        column = done.drop_duplicates(list(dims)).set_index(list(dims))[name].reindex(index)
        return dims, _values(column).reshape([len(axes[dim]) for dim in dims])

    # netCDF keeps "/" for its groups.
    coords = {n.replace("/", "_"): ("scenario", _values(each[n])) for n in (*settings, *VERDICT)}
    return xr.Dataset(
        {name: spread(name, tuple(axes)) for name in NUMBERS},
        {**axes, **coords, **{name: spread(name, ("scenario", "life")) for name in life}},
        {"interval": 0.95},
    )

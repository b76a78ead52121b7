"""Reserves through the life of a policy, and premiums under stress."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.posterior.summary import batch_error
from bayes_ltc.pricing import premiums
from bayes_ltc.projection.expectancy import expectancy
from bayes_ltc.projection.results import future_of
from bayes_ltc.reporting.blocks import Block, Picture, Section, Table
from bayes_ltc.reporting.drawings import results
from bayes_ltc.reporting.labels import in_sentence, lower_name, quantity_name
from bayes_ltc.reporting.numbers import change_in_amount, decimals_for, estimate, percent
from bayes_ltc.reporting.policy_wording import stress_in_words
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.basis import STRESSES, Basis, Stress, YieldCurve

_ANNIVERSARIES = (1, 5, 10, 20, 30)
_STRESSED_YEARS = (1, 10, 20)
_RESERVE_DIMS = ("policy_year", "in_state")
BASE = "Base"
_INTEREST_SHIFT = 0.01
_MOST_STATES = 5
_USED_UP = ("limit_months", "benefit_pool", "death_benefit_less_care")


def _reserves(subject: Subject, held: xr.Dataset) -> list[Block]:
    policy, name = subject.policies[0], quantity_name(subject.policies[0].quantity)
    table = subject.summary(held)
    own = table[table["life"] == subject.names[0]]
    own = own[own["policy_year"].isin(_ANNIVERSARIES)]
    if own.empty:
        return [f"{name}: the cover ends by its first anniversary, so no reserve is held then."]
    if not own["in_state"].str.contains(r" for \d+ month").any():
        own = own[~(own["in_state"] + " on claim").isin(own["in_state"])]
    own = own.assign(
        year=own["policy_year"].astype(int),
        age=own["policy_year"].astype(int) + subject.lives[0].age,
    )
    if own["in_state"].nunique() <= _MOST_STATES:
        shown, labels = grid(own, {"year": "Year", "age": "Age"}, "in_state"), 2
    else:
        shown, labels = grid(own, {"in_state": "State"}, "year", "Year {}".format), 1
    note = (
        f"{name}, issued to {in_sentence(subject.names[0])}: means, with any 95% interval beneath. "
        "The workbook has every year, state and life."
    )
    text = (
        "A reserve is the value of future benefits less future net premiums, for a policy in force "
        "at an anniversary, given the life's state then. It has no margin for risk."
    )
    if any("on claim" in state for state in own["in_state"]):
        text += " A life on claim has just served the waiting period."
    if any(getattr(policy, term, None) for term in _USED_UP):
        text += " None of the benefit limit is taken to have been used."
    return [
        text,
        Table("Reserves", shown, table, note, labels),
        Picture(
            results.reserves(subject.fit, held),
            f"{name}: the reserve at each anniversary, by state.",
        ),
    ]


def scenarios(subject: Subject) -> dict[str, tuple[str, Basis]]:
    """Each preset stress that the model has transitions for, on top of the report's own."""
    basis, graph = subject.basis, subject.graph
    kinds = {graph.kind_of(transition) for transition in graph.transitions}
    found = {}
    for name, shocks in STRESSES.items():
        if applicable := [shock for shock in shocks if shock["transitions"] in kinds]:
            stress = Stress.from_dict({"name": name, "shocks": applicable})
            both = stress.replace(
                shocks=stress.shocks + (basis.stress.shocks if basis.stress else ())
            )
            found[name.capitalize()] = stress_in_words(stress), basis.replace(stress=both)
    interest = basis.interest
    shifted = (
        interest.replace(rates=[rate - _INTEREST_SHIFT for rate in interest.rates])
        if isinstance(interest, YieldCurve)
        else interest - _INTEREST_SHIFT
    )
    found["Interest"] = "one percentage point lower", basis.replace(interest=shifted)
    return found


def _change(old: np.ndarray, new: np.ndarray) -> tuple[float, float]:
    """The relative change in a positive mean over the same draws, and its Monte Carlo error."""
    if not (base := old.mean()) > 0:
        return np.nan, np.nan
    ratio = new.mean() / base
    return ratio - 1, float(batch_error(new - ratio * old) / base)


def change_in_words(change: float, error: float) -> str:
    return percent(change, decimals_for(100 * error, 1), signed=True)


def stress_table(subject: Subject) -> pd.DataFrame:
    """Each result's mean under each stress, on the same draws and paths as the answer."""
    lives, rows = subject.featured, []
    before = xr.merge([subject.years[["life_expectancy"]], subject.premiums], compat="no_conflicts")
    for name, (shocks, basis) in scenarios(subject).items():
        after = premiums.price(subject.fit, lives, subject.policies, **dict(basis))
        years = (
            subject.years if name == "Interest" else expectancy(subject.fit, lives, **dict(basis))
        )
        for quantity in before:
            old = results.pooled(before[quantity])
            new = results.pooled((after if quantity in after else years)[quantity])
            for place, life in enumerate(subject.names[: len(lives)]):
                pair = old[:, place], new[:, place]
                means = (draws.mean() for draws in pair)
                rows.append((name, shocks, life, quantity, *means, *_change(*pair)))
    columns = ["stress", "shocks", "life", "quantity", "base", "stressed", "change", "mc_error"]
    return pd.DataFrame(rows, columns=columns)


def _stressed_reserves(subject: Subject, held: xr.Dataset) -> list[Block]:
    """The first life's reserves under each stress, for the premium agreed without it."""
    fit, life, policy = subject.fit, subject.lives[0], subject.policies[0]
    premium = premiums.agreed_premium(future_of(fit, subject.basis), life, policy)
    found = {
        name: premiums.reserves_in(future_of(fit, basis), [life], policy, premium)
        for name, (_, basis) in scenarios(subject).items()
    }
    base = held.isel(life=[0]).sel({dim: found["Interest"][dim] for dim in _RESERVE_DIMS})
    parts = {name: subject.summary(each) for name, each in ({BASE: base} | found).items()}
    table = pd.concat(parts, names=["stress", None]).reset_index("stress").reset_index(drop=True)
    # The state at issue, and the first claim in payment.
    states = list(dict.fromkeys(table["in_state"]))
    first = life.state if life.state in states else states[0]
    claims = [state for state in states if state.endswith(" on claim")]
    own = table[
        table["policy_year"].isin(_STRESSED_YEARS) & table["in_state"].isin([first, *claims[:1]])
    ]
    if own.empty:
        return []

    def cell(row: Mapping[Any, Any]) -> str:
        mean = estimate(row)[0]
        if row["stress"] == BASE:
            return mean
        at = {dim: row[dim] for dim in _RESERVE_DIMS}
        old, new = (each["reserve"].sel(at).values.ravel() for each in (base, found[row["stress"]]))
        # In money, since a reserve net of premiums can be near 0 or below it.
        return f"{mean}\n{change_in_amount((new - old).mean(), float(batch_error(new - old)))}"

    shown = grid(own, {"policy_year": "Year", "in_state": "State"}, "stress", cell=cell)
    note = (
        f"{quantity_name(policy.quantity)}, issued to {in_sentence(subject.names[0])}: means, "
        "above their change. Each stress runs from issue, and the premium stays as it was agreed. "
        "Rounded figures need not add up. The workbook has every year and state, with intervals."
    )
    return [Table("Reserves under stress", shown, table, note, 2)]


def _stresses(subject: Subject, table: pd.DataFrame) -> list[Block]:
    shown = grid(
        table,
        {"stress": "Stress", "life": "Life"},
        "quantity",
        quantity_name,
        lambda row: change_in_words(row["change"], row["mc_error"]),
    )
    described = table.drop_duplicates("stress").set_index("stress")["shocks"]
    note = " ".join(f"{name}: {shocks}." for name, shocks in described.items())
    if subject.basis.stress:
        note += " Each is on top of the stress in this report's basis."
    priced = table[table["quantity"].isin(list(subject.premiums))].dropna(subset="change")
    blocks: list[Block] = []
    if len(priced):
        worst = priced.sort_values("change").to_dict("records")[-1]
        change = change_in_words(worst["change"], worst["mc_error"])
        blocks.append(
            f"Of the stresses below, the {worst['stress'].lower()} stress moves a premium up the "
            f"most: {change} for {lower_name(worst['quantity'])}, for {in_sentence(worst['life'])}."
        )
    return [*blocks, Table("Changes under stress", shown, table, note, 2)]


def reserves_and_stresses(subject: Subject, stresses: pd.DataFrame) -> Section:
    held = subject.noted(
        premiums.reserves(subject.fit, subject.featured, subject.policies[0], **subject.settings)
    )
    blocks = [*_reserves(subject, held), *_stresses(subject, stresses)]
    return Section("Reserves and stresses", [*blocks, *_stressed_reserves(subject, held)])

"""Reserves through the life of a policy, and premiums under stress."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.posterior.summary import batch_error
from bayes_ltc.pricing import premiums
from bayes_ltc.projection.expectancy import expectancy
from bayes_ltc.reporting.blocks import Block, Picture, Section, Table
from bayes_ltc.reporting.drawings import results
from bayes_ltc.reporting.labels import in_sentence, lower_name, quantity_name
from bayes_ltc.reporting.numbers import decimals_for, percent
from bayes_ltc.reporting.policy_wording import stress_in_words
from bayes_ltc.reporting.report_inputs import Subject
from bayes_ltc.reporting.tables import grid
from bayes_ltc.spec.basis import STRESSES, Basis, Stress, YieldCurve

_ANNIVERSARIES = (1, 5, 10, 20, 30)
_INTEREST_SHIFT = 0.01
_MOST_STATES = 5
_USED_UP = ("limit_months", "benefit_pool", "death_benefit_less_care")


def _reserves(subject: Subject) -> list[Block]:
    policy, name = subject.policies[0], quantity_name(subject.policies[0].quantity)
    held = subject.noted(
        premiums.reserves(subject.fit, subject.featured, policy, **subject.settings)
    )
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
                base, stressed = old[:, place].mean(), new[:, place].mean()
                ratio = stressed / base if base else np.nan
                error = batch_error(new[:, place] - ratio * old[:, place]) / (base or np.nan)
                rows.append((name, shocks, life, quantity, base, stressed, ratio - 1, float(error)))
    columns = ["stress", "shocks", "life", "quantity", "base", "stressed", "change", "mc_error"]
    return pd.DataFrame(rows, columns=columns)


def _stresses(subject: Subject) -> list[Block]:
    table = stress_table(subject)
    shown = grid(
        table,
        {"stress": "Stress", "life": "Life"},
        "quantity",
        quantity_name,
        lambda row: percent(row["change"], decimals_for(100 * row["mc_error"], 1), signed=True),
    )
    described = table.drop_duplicates("stress").set_index("stress")["shocks"]
    note = " ".join(f"{name}: {shocks}." for name, shocks in described.items())
    if subject.basis.stress:
        note += " Each is on top of the stress in this report's basis."
    priced = table[table["quantity"].isin(list(subject.premiums))].dropna(subset="change")
    blocks: list[Block] = []
    if len(priced):
        worst = priced.sort_values("change").to_dict("records")[-1]
        change = percent(worst["change"], decimals_for(100 * worst["mc_error"], 1), signed=True)
        blocks.append(
            f"Of the stresses below, the {worst['stress'].lower()} stress moves a premium up the "
            f"most: {change} for {lower_name(worst['quantity'])}, for {in_sentence(worst['life'])}."
        )
    return [*blocks, Table("Changes under stress", shown, table, note, 2)]


def reserves_and_stresses(subject: Subject) -> Section:
    return Section("Reserves and stresses", [*_reserves(subject), *_stresses(subject)])

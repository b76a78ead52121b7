"""Checking data against a model, and keeping the part that the model uses."""

from typing import cast

import numpy as np
import pandas as pd

from bayes_ltc.data import variables, visits
from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import STANDARD, Counts, in_order
from bayes_ltc.data.labels import note_presumed_deaths, spelt_moves
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.panel_states import conform_states
from bayes_ltc.data.recorded_deaths import check_counted_deaths, check_deaths
from bayes_ltc.data.visit_timing import doubt_timing
from bayes_ltc.data.visits import clock_of, firsts, lasts, where
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState


def _conform_counts(counts: Counts, model: MultiState, to_fit: bool) -> Counts:
    standard = tuple(n for n in STANDARD if n != "duration_months" or n not in model.covariates)
    table, account = variables.model_columns(counts.table, model, standard), Account(counts.info)
    table = spelt_moves(table, "from", model)
    moves = table["from"] + "->" + table["to"]
    outside = ~moves.isin(model.transitions)
    if (forbidden := outside & (table["count"] > 0)).any():
        raise InputError(
            f"the model forbids the transition {listing(moves[forbidden].unique())} "
            f"{where(table, forbidden)}. Remove those rows, or use a model that has it; "
            f"this one has {listing(model.transitions, 20)}"
        )
    if outside.all():
        raise InputError(f"the data have none of the transitions {listing(model.transitions, 20)}")
    account.dropped("rows", outside.sum(), "no events, in a transition that the model lacks")
    table = table[~outside]
    for name in variables.needed_columns(model).values() if account.drop_invalid else ():
        if not (blank := table[name].isna()).all():
            account.dropped("rows", blank.sum(), f"blank {name}")
            table = table[~blank]
    table = variables.complete(table, model, np.ones(len(table), bool), account)
    if to_fit:
        variables.check_terms(table, model, account)
        note_presumed_deaths(model, account)
    check_counted_deaths(table, model, to_fit, account)
    return Counts(in_order(table), account.close(rows=len(table)))


def _without_the_weightless(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """They add nothing to the likelihood, so they must not count as evidence of anything else."""
    person = firsts(table).cumsum()
    weightless = np.bincount(person, (table["weight"] != 0) & ~lasts(table))[person] == 0
    if weightless.all():
        raise InputError("every weight is 0")
    return visits.drop(table, weightless, account, "weight 0")


def _conform_panel(panel: Panel, model: MultiState, to_fit: bool) -> Panel:
    table = variables.model_columns(panel.table, model, visits.STANDARD)
    account, first = Account(panel.info), firsts(table)
    backwards = ~first & ~(table[clock_of(table)].diff() > 0).to_numpy()
    if backwards.any() or first.sum() != table["id"].nunique():
        raise InputError("the panel is not sorted by person and time: make it with read_panel")
    table = conform_states(variables.carried_forward(table, model, account), model, account)
    known = table["state"].isin(model.states).groupby(firsts(table).cumsum()).cummax().to_numpy()
    table = visits.drop(table, ~known, account, "before the first visit with a known state")
    table = visits.drop(table, firsts(table) & lasts(table), account, "seen only once")
    if "weight" in table:
        table = _without_the_weightless(table, account)
    if account.drop_invalid:
        table = variables.without_blanks(table, model, account)
    table = variables.complete(table, model, ~lasts(table), account)
    if to_fit:
        variables.check_terms(table, model, account)
        note_presumed_deaths(model, account)
    check_deaths(table, model, to_fit, account)
    doubt_timing(table, model, "exact" in panel.table, account)
    names = [name for name in visits.STANDARD if name in table] + sorted(model.covariates)
    return visits.finish(table[names], account)


def conform[Data: Counts | Panel](data: Data, model: MultiState, *, to_fit: bool = True) -> Data:
    """The data in the model's terms, or an error that says why the model cannot fit them.

    States get the model's spelling, and only the standard columns and the model's covariates
    stay. A panel loses, with a tally, the visits before a person's first known state and the
    people then seen only once. It gains ``exact``, and ``watched`` then covers deaths too.
    Data that are not ``to_fit``, but to set against a fit, may have a single age or sex.
    """
    if isinstance(data, Counts):
        return cast(Data, _conform_counts(data, model, to_fit))
    return cast(Data, _conform_panel(cast(Panel, data), model, to_fit))

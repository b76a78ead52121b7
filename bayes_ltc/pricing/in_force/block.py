"""Policies in force as arrays of months, checked against a fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.data.in_force import InForce
from bayes_ltc.pricing.in_force.clocks import months_between
from bayes_ltc.pricing.streams import Stream, benefit_streams, premium_stream
from bayes_ltc.projection.future import Future
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.limits import MAX_AGE
from bayes_ltc.spec.lives import Life
from bayes_ltc.spec.multistate import MultiState

_NEAR_YEARS = 5
_RAISE = "give a higher max_age, such as --max-age 120"


class Block(NamedTuple):
    """Arrays have one entry for each row of ``in_force.table``.

    ``age``, ``duration`` (since issue), ``claim`` (since the claim began), ``horizon`` (until the
    last age) and ``new_year`` (since 1 January) are months at the date. ``life`` is a place in
    ``lives``, which have whole ages and no state of their own, and ``state`` one in the live
    states. ``paid`` counts benefits, and ``used`` the months gone of the contract's limit.
    ``covers`` has each contract's streams, which ``amounts`` multiply by kind.
    """

    in_force: InForce
    new_year: float
    lives: list[Life]
    covers: list[list[Stream]]
    amounts: dict[str, np.ndarray]
    age: np.ndarray
    duration: np.ndarray
    claim: np.ndarray
    horizon: np.ndarray
    life: np.ndarray
    state: np.ndarray
    paid: np.ndarray
    used: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    contract: np.ndarray
    status: np.ndarray


def distinct(*columns: np.ndarray | pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's combination, in sorted order, and the first row of each."""
    frame = pd.DataFrame(dict(enumerate(map(np.asarray, columns))))
    number = frame.groupby(list(frame), dropna=False).ngroup().to_numpy()
    return number, np.unique(number, return_index=True)[1]


def _life(future: Future, row: dict, age: int, year: int, max_age: int | None) -> Life:
    sex, own = row.pop("sex"), row.pop("max_age", np.nan)
    given = max_age if pd.isna(own) else int(own)
    if age >= (given or MAX_AGE):
        raise InputError(f"age {age} is not below the last age, {given or MAX_AGE}: {_RAISE}")
    life = Life(age=age, sex=None if pd.isna(sex) else sex, year=year, covariates=row)
    # The fit's own last age is that of a newborn, since no older life may be past it.
    usual = future.years_of(life.replace(age=0))
    if not given and age >= usual:
        raise InputError(f"age {age} is not below the last age, {usual}: {_RAISE}")
    if not given and age >= usual - _NEAR_YEARS:
        doubt = (
            f"Some lives are within {_NEAR_YEARS} years of the last age, {usual}, after which "
            f"nothing is paid, so their reserves are too low: {_RAISE}."
        )
        future.doubts[doubt] = None
    return future.complete(life.replace(max_age=given))


def _lives(
    future: Future, in_force: InForce, age: np.ndarray, max_age: int | None
) -> tuple[list[Life], np.ndarray]:
    model, table = future.fit.model, in_force.table
    covariates = model.covariates if isinstance(model, MultiState) else ()
    columns = table[["sex", *covariates, *["max_age"] * ("max_age" in table)]]
    number, firsts = distinct(*(columns[name] for name in columns), age)
    lives = []
    for row, first in zip(columns.iloc[firsts].to_dict("records"), firsts, strict=True):
        try:
            lives.append(_life(future, row, int(age[first]), in_force.date.year, max_age))
        except InputError as error:
            rows = table.index[number == number[first]]
            raise InputError(f"policies in rows {listing(rows)}: {error}") from None
    return lives, number


def _covers(future: Future, in_force: InForce) -> list[list[Stream]]:
    covers = []
    for at, policy in enumerate(in_force.contracts):
        try:
            level = [premium_stream(future.graph, policy)] if policy.premium == "level" else []
            covers.append(benefit_streams(future.graph, policy) + level)
        except InputError as error:
            rows = in_force.table.index[in_force.table["contract"] == at]
            raise InputError(f"policies in rows {listing(rows)}: {error}") from None
    return covers


def block_of(future: Future, in_force: InForce, max_age: int | None = None) -> Block:
    """The block on a fit's states. Its notes and doubts pass to ``future``."""
    table, date, graph = in_force.table, in_force.date, future.graph
    future.notes |= dict.fromkeys(in_force.info.notes)
    future.doubts |= dict.fromkeys(in_force.info.doubts)
    age, duration, claim = (
        months_between(table[f"{name}_date"], date) for name in ("birth", "issue", "claim")
    )
    lives, life = _lives(future, in_force, age // 12, max_age)
    covers, contract = _covers(future, in_force), table["contract"].to_numpy(int)
    labels, names = pd.factorize(table["state"])
    state = np.array([graph.live_states.index(graph.live_state(n)) for n in names], int)[labels]
    timed = [state for state in future.timed_states if state not in graph.disabled]
    if set(timed) & set(names):
        # With phases, that gives every active life the risks of one that has just recovered.
        cautions = future.doubts if future.fit.multi_state().phases else future.notes
        cautions[f"Lives in {listing(timed)} are taken to have just entered it."] = None

    def column(name: str, otherwise: np.ndarray | float = 1.0) -> np.ndarray:
        return table[name].to_numpy(float) if name in table else otherwise * np.ones(len(table))

    every = np.array([streams[-1].every for streams in covers], int)[contract]
    amounts = {
        "care": column("monthly_benefit"),
        "annuity": column("monthly_annuity"),
        "death": column("death_benefit"),
        "premium": column("monthly_premium") * every,
    }
    cared = np.array([streams[0].kind == "care" for streams in covers], bool)[contract]
    disabled = np.isin(graph.live_states, graph.disabled)[state]
    last_age = np.array([each.age + future.years_of(each) for each in lives])
    return Block(
        in_force=in_force,
        new_year=float(months_between([f"{date.year:04}-01-01"], date)[0]),
        lives=lives,
        covers=covers,
        amounts=amounts,
        age=age,
        duration=duration,
        claim=claim,
        horizon=12 * last_age[life] - age,
        life=life,
        state=state,
        paid=column("months_paid"),
        used=column("used", column("months_paid")),
        count=column("count"),
        contract=contract,
        status=np.where(cared & disabled, "claim", "active"),
    )

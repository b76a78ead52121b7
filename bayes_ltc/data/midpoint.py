"""The papers' method: a panel to counts, with each transition dated midway between visits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.counts import Counts, in_order
from bayes_ltc.data.episode_counts import observed_counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.labels import allowed_states, deaths
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.pieces import split
from bayes_ltc.data.visits import clock_of, firsts, lasts, people_of, scaled, watched
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.multistate import MultiState

_NO_EVENT = -1
_SURVIVAL = -2
"""In place of an event: time in which only a death would have been seen."""


def _shared_among_causes(spells: pd.DataFrame, causes: np.ndarray) -> pd.DataFrame:
    """A death of unknown cause as part of each, in proportion to the known ones.

    ``causes`` is (spell, transition), and all False where the event is known.
    """
    vague, known = causes.any(axis=1), spells[spells["event"] >= 0]
    shares = causes * (np.bincount(known["event"], known["weight"], causes.shape[1]) + 1e-9)
    spell, event = np.nonzero(shares)
    parts = spells.iloc[spell].assign(event=event)
    parts["weight"] *= shares[spell, event] / shares.sum(axis=1)[spell]
    return pd.concat([spells[~vague], parts])


def _spells(
    visits: pd.DataFrame, model: MultiState, strict: bool, account: Account
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The visits used, and stays in one state: ``row``, ``offset``, ``duration``, ``event``."""
    known = visits["state"].isin(model.states).to_numpy() | deaths(visits, model)
    closing = ~known & lasts(visits) & bool(model.dead_states)
    account.dropped("visits", (~known & ~closing).sum(), "uncertain state, skipped at midpoints")
    account.repaired("visits", closing.sum(), "last seen in an uncertain state: survival only")
    visits = visits[known | closing]
    state = pd.Index(model.states).get_indexer(visits["state"])
    row = np.flatnonzero(~lasts(visits))
    source, to = state[row], state[row + 1]
    time = visits[clock_of(visits)].to_numpy(float)
    length = time[row + 1] - time[row]

    numbers = np.full((len(model.states),) * 2, _NO_EVENT)
    for place, pair in enumerate(model.pairs):
        numbers[model.states.index(pair[0]), model.states.index(pair[1])] = place
    # Deaths count after a last known state, so those known to have survived must count too.
    event = np.where(to < 0, _SURVIVAL, numbers[source, to])
    died = deaths(visits, model)[row + 1]
    vague = died & (to < 0)
    causes = np.zeros((len(row), len(model.pairs)), bool)
    at, cause = np.nonzero(allowed_states(visits["state"], model)[row + 1] & vague[:, None])
    number = numbers[source[at], cause]
    causes[at[number >= 0], number[number >= 0]] = True
    event[vague] = _NO_EVENT
    account.repaired("visits", vague.sum(), "death of unknown cause, shared as the known ones are")
    changed = died | ((source != to) & (to >= 0))
    indirect = changed & (event == _NO_EVENT) & ~causes.any(axis=1)
    if strict and indirect.any():
        moves = (visits["state"].shift() + "->" + visits["state"]).iloc[row[indirect] + 1]
        raise InputError(
            f"{listing(sorted(moves.unique()))} is not a direct "
            f"transition, so the midpoint method cannot date it, for "
            f"{people_of(visits.iloc[row], indirect)}. Use the exact likelihood: "
            "--likelihood exact (likelihood='exact' in Python or TOML)"
        )
    account.repaired("visits", indirect.sum(), "not reached by a direct transition: exposure only")

    dated = watched(visits)[row + 1] | (died & visits["exact"].to_numpy(bool)[row + 1])
    halved = changed & ~dated
    weight = visits["weight"].to_numpy(float)[row] if "weight" in visits else np.ones(len(row))
    if not weight.any():
        raise InputError("no person has two visits with a known state and a weight above 0")
    stay = np.where(halved, length / 2, length)
    before = pd.DataFrame(
        {"row": row, "state": source, "offset": 0.0, "duration": stay, "event": event}
    ).assign(weight=scaled(weight))
    after = before.assign(state=to, offset=stay, event=_NO_EVENT)[halved & ~died]
    return visits, pd.concat([_shared_among_causes(before, causes), after], ignore_index=True)


def midpoint_counts(panel: Panel, model: MultiState, strict: bool = True) -> Counts:
    """Counts and exposures by whole age and period, with transitions at interval midpoints.

    Dated deaths and watched moves keep their dates. Visits of uncertain state are skipped, but one
    that ends a person's follow-up adds exposure to death from the last known state.

    Parameters
    ----------
    panel
        A panel conformed to the model.
    model
        With ``origin`` and ``period`` set, if the panel has years.
    strict
        Whether a change that is not a direct transition is an error, or adds exposure only.
    """
    account = Account(panel.info)
    visits, spells = _spells(panel.table, model, strict, account)
    row, offset = spells["row"].to_numpy(), spells["offset"].to_numpy()
    age, year = (
        visits[n].to_numpy()[row] + offset if n in visits else None for n in ("age", "year")
    )
    pieces = split(age, year, spells["duration"], model.origin, model.period)
    span = pieces.pop("span").to_numpy()
    weight, event = spells["weight"].to_numpy()[span], spells["event"].to_numpy()[span]

    # Few people differ in sex and covariates, so pieces carry one number for all of them.
    traits = [name for name in ("sex", *model.covariates) if name in visits]
    kind = visits.groupby(traits).ngroup().to_numpy() if traits else np.zeros(len(visits), int)
    kinds = visits[traits].iloc[np.unique(kind, return_index=True)[1]].reset_index(drop=True)
    years = pieces.pop("duration").to_numpy() * weight
    pieces = pieces.assign(kind=kind[row][span], state=spells["state"].to_numpy()[span])
    cell = pieces.groupby(list(pieces.columns)).ngroup().to_numpy()
    cells = pieces.iloc[np.unique(cell, return_index=True)[1]].reset_index(drop=True)
    cells = cells.join(kinds, on="kind").drop(columns="kind")
    state = cells.pop("state").to_numpy()
    at_risk = np.bincount(cell, years), np.bincount(cell, years * (event != _SURVIVAL))

    ends = np.flatnonzero(np.diff(span, append=-1) != 0)
    parts = []
    for number, (source, to) in enumerate(model.pairs):
        hits = ends[event[ends] == number]
        count = np.bincount(cell[hits], weight[hits], len(cells)).astype(float)
        exposure = at_risk[to not in model.dead_states]
        part = cells.assign(**{"from": source, "to": to}, count=count, exposure=exposure)
        parts.append(part[(state == model.states.index(source)) & (exposure > 0)])
    table = pd.concat(parts)
    table = in_order(table.astype({"age": float}) if "age" in table else table)
    table.index = pd.RangeIndex(1, len(table) + 1, name="row")
    used = {"people": int(firsts(visits).sum()), "visits": len(visits), "rows": len(table)}
    return Counts(table, account.close(**used))


def crude_rates(
    counts: Counts | Episodes, by: Sequence[str] = ("age", "sex"), level: float = 0.95
) -> pd.DataFrame:
    """Events over exposure, a year, with exact Poisson intervals.

    Parameters
    ----------
    counts
        The cells to pool, or episodes, which also take ``duration_months`` and ``policy_year``.
    by
        The columns to group by, besides the transition. Age, sex and year are left out if the
        data lack them.
    level
        The intervals' confidence.

    Returns
    -------
    DataFrame
        ``from``, ``to``, the groups, ``count``, ``exposure``, ``rate``, ``lower`` and ``upper``.
    """
    from scipy.special import gammaincinv

    names = [by] if isinstance(by, str) else list(by)
    table = (observed_counts(counts, names) if isinstance(counts, Episodes) else counts).table
    for name in names:
        if name not in table and name not in ("age", "sex", "year"):
            raise InputError(unknown("column", name, table.columns))
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {level}")
    keys = ["from", "to", *(name for name in names if name in table)]
    rates = table.groupby(keys, dropna=False)[["count", "exposure"]].sum().reset_index()
    count, exposure, tail = rates["count"], rates["exposure"], (1 - level) / 2
    return rates.assign(
        rate=count / exposure,
        lower=np.where(count > 0, gammaincinv(count, tail), 0.0) / exposure,
        upper=gammaincinv(count + 1, 1 - tail) / exposure,
    )

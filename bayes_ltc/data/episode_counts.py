"""Episodes to counts. With exact dates, events and exposures are all that a likelihood needs."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_ltc.data import episodes as stays_of
from bayes_ltc.data.account import Account
from bayes_ltc.data.columns import column_of
from bayes_ltc.data.counts import Counts, in_order
from bayes_ltc.data.episodes import STANDARD, Episodes
from bayes_ltc.data.labels import spelt_moves
from bayes_ltc.data.pieces import cut, cut_at, split
from bayes_ltc.data.variables import complete, model_columns, needed_columns
from bayes_ltc.data.visits import firsts, people_of
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.tables.categories import key_of
from bayes_ltc.tables.table import DROP_OPTION

EDGES = (1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60)
"""Months at which stays are split whatever the model, so that checks can look at duration."""

_CLOCKS = ("year", "duration_months", "policy_year")
_STAYS_AT_ONCE = 100_000


def _sound(
    stays: pd.DataFrame, mask: np.ndarray, account: Account, problem: str, remedy: str
) -> pd.DataFrame:
    """The stays without those at fault, if that was asked for."""
    if mask.any() and not account.drop_invalid:
        raise InputError(f"{problem} for {people_of(stays, mask)}. {remedy}, or {DROP_OPTION}")
    return stays_of.drop(stays, mask, account, problem)


def _conform_states(stays: pd.DataFrame, model: MultiState, account: Account) -> pd.DataFrame:
    stays = spelt_moves(stays, "state", model)
    dead = stays["state"].isin(model.dead_states).to_numpy()
    stays = stays_of.drop(stays, dead, account, "time spent dead")
    late = stays_of.after_death(stays, stays["to"].isin(model.dead_states))
    stays = _sound(stays, late, account, "a stay comes after death", "Correct the dates")
    moves = stays["state"] + "->" + stays["to"]
    forbidden = (moves.notna() & ~moves.isin(model.transitions)).to_numpy()
    problem = f"the model forbids the transition {listing(moves[forbidden].unique())}"
    remedy = f"Use a model that has it (this one has {listing(model.transitions, 20)})"
    return _sound(stays, forbidden, account, problem, remedy)


def _qualifying(
    stays: pd.DataFrame, model: MultiState, recorded: int, account: Account
) -> pd.DataFrame:
    """Only claims that outlasted the wait were recorded, so none was at risk of ending in it."""
    months = max(recorded, model.qualifying_months)
    stays = stays_of.after_wait(stays, stays["state"].isin(model.disabled).to_numpy(), months)
    early = ((stays["years"] == 0) & stays["to"].notna()).to_numpy()
    if early.any() and recorded < months:
        raise InputError(
            f"the model, or its standard, is of claims that lasted {months} months, and the data "
            f"have shorter ones for {people_of(stays, early)}. Use a model or standard without "
            "qualifying_months, or list only the longer claims and give --waiting-months"
        )
    problem = f"a claim ends within the {months} months that it had to last to be recorded"
    remedy = "Date each claim from its onset, correct qualifying_months"
    # The whole history goes, or the short claim's onset would count as one that qualified.
    histories = stays["id"].isin(stays["id"][early]).to_numpy()
    stays = _sound(stays, histories, account, problem, remedy)
    return stays_of.drop(stays, (stays["years"] == 0).to_numpy(), account, "within the wait")


def _doubt_unknown_onsets(stays: pd.DataFrame, model: MultiState, account: Account) -> None:
    """Stays that were under way when a study opened look new, unless the file says since when."""
    for state in model.timed_states if "year" in stays else ():
        new = ((stays["state"] == state) & (stays["before"] == 0)).to_numpy()
        opening = new & firsts(stays) & (stays["year"] == stays["year"].min()).to_numpy()
        busiest = stays["year"][new & ~opening].value_counts().max()
        if opening.sum() >= 5 * busiest:
            account.doubt(
                f"{opening.sum():,} stays in {state} begin on the data's first day, for "
                f"{people_of(stays, opening)}, and are taken to be new. If they were under way, "
                "their durations are too short: give their onsets in a column since."
            )


def conform_episodes(episodes: Episodes, model: MultiState, by: Sequence[str] = ()) -> Episodes:
    """The episodes in the model's terms, or an error that says why the model cannot fit them.

    States get the model's spelling. Only the standard columns, the model's covariates and the
    columns ``by`` stay; those ``by`` may have blanks.
    """
    account = Account(episodes.info)
    stays = _conform_states(model_columns(episodes.table, model, STANDARD), model, account)
    if episodes.info.qualifying_months or model.qualifying_months:
        stays = _qualifying(stays, model, episodes.info.qualifying_months, account)
    for name in needed_columns(model).values():
        blank = stays[name].isna().to_numpy()
        stays = _sound(stays, blank, account, f"{name} is blank or unusable", "Fill it in")
    idle = [name for name in ("to", "issue_year", *by) if name in stays]
    stays = complete(stays.drop(columns=idle), model, np.ones(len(stays), bool), account).join(
        stays[list(dict.fromkeys(idle))]
    )
    if "policy_year" in by and "issue_year" not in stays:
        raise InputError("policy years need dated stays with a column issue_date")
    groups = [name for name in by if name not in (*_CLOCKS, "age", "sex", *stays.columns)]
    stays = stays.assign(**{name: column_of(episodes, name) for name in groups})
    _doubt_unknown_onsets(stays, model, account)
    return stays_of.finish(stays, account)


def band_edges(model: MultiState, qualifying_months: int = 0) -> dict[str, tuple[int, ...]]:
    """The months at which stays in each state are split by default."""
    wait = {max(qualifying_months, model.qualifying_months)} - {0}
    edges = {}
    for state in model.live_states:
        healthy = state == model.healthy_state and len(model.live_states) > 1
        usual = () if healthy else (*EDGES, *wait)
        if months := {*usual, *model.duration_months.get(state, ()), *model.bands_of(state)[1:]}:
            edges[state] = tuple(sorted(months))
    return edges


def _pieces(
    stays: pd.DataFrame, model: MultiState, edges: Sequence[float] | None, anniversaries: bool
) -> pd.DataFrame:
    """Stays of one state in pieces, by stay and then time: ``span``, the clocks, ``duration``."""
    length = stays["years"].to_numpy(float)
    span, offset, clocks = np.arange(len(stays)), np.zeros(len(stays)), {}
    if edges is not None:
        months = np.unique([0.0, *edges])
        span, band, offset, length = cut_at(stays["before"].to_numpy(float), length, months / 12)
        clocks["duration_months"] = months[band]
    if anniversaries:
        held = (stays["year"] - stays["issue_year"]).to_numpy()[span] + offset
        parent, whole, later, length = cut(np.nan_to_num(held), length, 1.0)
        clocks = {name: values[parent] for name, values in clocks.items()}
        clocks["policy_year"] = np.where(np.isnan(held[parent]), np.nan, whole + 1)
        span, offset = span[parent], offset[parent] + later
    age, year = (
        stays[n].to_numpy()[span] + offset if n in stays else None for n in ("age", "year")
    )
    known_age = None if age is None else np.nan_to_num(age)
    pieces = split(known_age, year, length, model.origin, model.period)
    parent = pieces["span"].to_numpy()
    if age is not None:
        pieces["age"] = np.where(np.isnan(age[parent]), np.nan, pieces["age"])
    return pieces.assign(span=span[parent], **{n: each[parent] for n, each in clocks.items()})


def _totals(stays: pd.DataFrame, pieces: pd.DataFrame, exits: Sequence[str]) -> pd.DataFrame:
    """Exposure, and the events of each exit by its position, indexed by kind and the clocks."""
    span = pieces.pop("span").to_numpy()
    sums = {"exposure": pieces.pop("duration").to_numpy()}
    last = np.diff(span, append=-1) != 0
    for place, to in enumerate(exits):
        sums[str(place)] = last & (stays["to"] == to).to_numpy()[span]
    pieces["kind"] = stays["kind"].to_numpy()[span]
    return pieces.assign(**sums).groupby(list(pieces.columns), dropna=False).sum()


def episode_counts(
    episodes: Episodes,
    model: MultiState,
    *,
    by: Sequence[str] = (),
    edges: Mapping[str, Sequence[float]] | None = None,
) -> Counts:
    """Events and exposures by whole age, sex, period and band of time in the state.

    An exit on a birthday, or on the upper edge of a band, belongs to the cell that it closes.

    Parameters
    ----------
    episodes
        They are checked against the model's states and transitions.
    model
        Its covariates are kept, and its ``origin`` and ``period`` cut calendar time; by default
        into calendar years.
    by
        More columns to keep: ``"policy_year"`` (1 in the first), covariates or factors.
    edges
        For each state to split, the months at which its bands meet; by default `band_edges`.
        ``duration_months`` is a band's first month, and NaN in the other states.
    """
    by = [by] if isinstance(by, str) else list(by)
    if edges is None:
        edges = band_edges(model, episodes.info.qualifying_months)
    edges = {model.live_state(state): months for state, months in edges.items()}
    conformed = conform_episodes(episodes, model, by)
    stays = conformed.table
    if "year" in stays:
        yearly = (model.period or 1) == 1 and not (model.origin or 0) % 1
        if model.standard and model.standard.years and not yearly:
            raise InputError("a table by calendar year needs a period of 1 and a whole origin")
        origin = np.floor(stays["year"].min()) if model.origin is None else model.origin
        model = model.replace(origin=float(origin), period=model.period or 1.0)

    # Few people differ in sex and covariates, so pieces carry one number for all of them.
    traits = [name for name in stays if name == "sex" or name not in STANDARD]
    kind = stays.groupby(traits, dropna=False).ngroup() if traits else pd.Series(0, stays.index)
    kinds = stays[traits].iloc[np.unique(kind, return_index=True)[1]].reset_index(drop=True)
    stays = stays.drop(columns=["id", *traits]).assign(kind=kind)
    parts = []
    for state, own in stays.groupby("state"):
        exits = [to for source, to in model.pairs if source == state]
        lots = (own.iloc[at : at + _STAYS_AT_ONCE] for at in range(0, len(own), _STAYS_AT_ONCE))
        totals = pd.concat(
            _totals(lot, _pieces(lot, model, edges.get(str(state)), "policy_year" in by), exits)
            for lot in lots
        )
        totals = totals.groupby(totals.index.names, dropna=False).sum()
        cells = totals[["exposure"]].reset_index().join(kinds, on="kind").drop(columns="kind")
        for place, to in enumerate(exits):
            count = totals[str(place)].to_numpy(float)
            parts.append(cells.assign(**{"from": state, "to": to}, count=count))
    if not parts:
        raise InputError(f"nobody is at risk of {listing(model.transitions, 20)}")
    table = in_order(pd.concat(parts))
    table.index = pd.RangeIndex(1, len(table) + 1, name="row")
    return Counts(table, Account(conformed.info).close(rows=len(table)))


def observed_counts(episodes: Episodes, by: Sequence[str]) -> Counts:
    """Counts without a model: of moves from every state stayed in to every state entered."""
    left, entered = (episodes.table[end].dropna().unique() for end in ("state", "to"))
    name = {key_of(state): state for state in (*entered, *left)}
    pairs = {(name[key_of(source)], name[key_of(to)]) for source in left for to in entered}
    if not (moves := sorted(f"{source}->{to}" for source, to in pairs if source != to)):
        raise InputError("no stay ends in another state, so there are no rates")
    model = MultiState(transitions=tuple(moves), terms=())
    # Without a model, no state is known to be the one that has a wait or bands.
    stays = Episodes(episodes.table, episodes.info.replace(qualifying_months=0))
    edges = {state: EDGES for state in model.live_states if key_of(state) != "h"}
    return episode_counts(stays, model, by=by, edges=edges)

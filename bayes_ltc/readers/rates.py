"""Given tables of rates, from one file or several, as annual intensities on a full grid."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ltc.data.account import Account
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.labels import note_presumed_deaths
from bayes_ltc.readers.bases.cells import Cells, filled, months_in
from bayes_ltc.readers.bases.graphs import graph_of
from bayes_ltc.readers.bases.grids import Gridder
from bayes_ltc.readers.bases.intensities import intensities
from bayes_ltc.readers.bases.labels import STATES
from bayes_ltc.readers.bases.layouts import read_layout
from bayes_ltc.readers.bases.xtbml import is_xtbml, read_xtbml
from bayes_ltc.spec.errors import InputError, listing
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_files import RateBasis, RatePart, option
from bayes_ltc.spec.rate_table import CLOSING_RATE, RateTable
from bayes_ltc.spec.sources import DataSource
from bayes_ltc.spec.states import ends
from bayes_ltc.tables.categories import key_of, recode
from bayes_ltc.tables.reading import Source

_HIGHEST_RATE = 400.0
"""A year: a stay of less than a day."""


class GivenRates(NamedTuple):
    graph: MultiState
    table: RateTable
    info: DataInfo
    default_year: float | None


def _years(cells: Cells, part: RatePart, account: Account) -> pd.Series:
    """The time that each value is for."""
    frame = cells.frame
    starts = np.unique(frame["start"][np.isfinite(frame["start"])])
    if part.period == "band":
        following = frame["start"].map(dict(pairwise(starts)))
        years = (frame["stop"].fillna(following) - frame["start"]) / 12
        if len(starts) > 1 and (endless := years.isna() & np.isfinite(frame["start"])).any():
            months = np.diff(starts)[-1]
            years = years.mask(endless, months / 12)
            if len(set(np.diff(starts).round(6))) > 1 and months not in (1, 12):
                account.doubt(
                    f"The last band of {cells.name} has no end, and its values are read as for "
                    f"{months:g} months, like those before. Give it an end: its rates still hold "
                    "after that."
                )
        return years.fillna(1.0)
    if part.period:
        return pd.Series(months_in(part.period) / 12, frame.index)
    unsaid = frame["years"].isna() & frame["is_probability"] & frame["start"].notna()
    if unsaid.any() and (np.diff(starts) < 12).any() and "probabilities" not in cells.about:
        account.doubt(
            f"{cells.name} has durations of less than a year, and its probabilities are read as "
            f"yearly. Say so with {option('period', 'year')}, or give 'month' or 'band'."
        )
    return frame["years"].fillna(1.0)


def read_cells(part: RatePart, account: Account, frame: pd.DataFrame | None = None) -> Cells:
    """One part's values, with the transition and sex that its settings give or choose."""
    if part.rate is not None:
        constant = {"value": [part.rate], "is_probability": part.values == "probabilities"}
        cells = Cells(filled(pd.DataFrame(constant)), f"the constant rate of {part.transition}")
    elif frame is None and is_xtbml(str(part.file)):
        cells = read_xtbml(part, account)
        cells.frame["value"] /= part.per or 1
        cells.frame["is_probability"] = part.values != "intensities"
    else:
        cells = read_layout(str(part.file) if frame is None else frame, part, account)
    own = cells.frame.assign(years=_years(cells, part, account))
    if part.sex and not (own["sex"] == part.sex).any() and own["sex"].nunique() == 1:
        if theirs := own["sex"].iloc[0]:
            account.note(f"{cells.name} is for {theirs} lives, and is used for {part.sex} ones.")
        own["sex"] = part.sex
    cells.frame = own[own["sex"].isin([part.sex, ""])] if part.sex else own
    if cells.frame.empty:
        raise InputError(f"{cells.name} has no rates")
    return cells


def _with_moves(cells: Cells, part: RatePart, spelling: dict[str, str]) -> pd.DataFrame:
    """The cells with their states, in one spelling for all the files of a basis."""
    theirs = {key_of(label): ours for label, ours in part.states.items()}

    def spelt(label: str) -> str:
        label = theirs.get(key_of(label), label)
        return label and spelling.setdefault(key_of(label), label)

    frame = cells.frame.assign(**{end: recode(cells.frame[end], spelt) for end in ("from", "to")})
    unnamed = frame["from"] == ""
    if part.transition:
        source, to = map(spelt, ends(part.transition))
        if len(frame[["from", "to"]].drop_duplicates()) == 1:
            return frame.assign(**{"from": source, "to": to})
        if not (chosen := (frame["from"] == source) & (frame["to"] == to)).any():
            raise InputError(f"{cells.name} has several transitions, but not {part.transition}")
        return frame[chosen]
    kind = cells.content.casefold()
    mortality = any(word in kind for word in ("mortality", "cso", "group life")) or not kind
    if unnamed.any() and not (unnamed.all() and mortality and "disabled" not in kind):
        if "voluntary" in kind or "lapse" in kind:
            raise InputError(
                f"{cells.name} holds lapses, which are a term of the policy and not a basis: give "
                "the file to read_lapses (--lapse-rate in a command)"
            )
        raise InputError(
            f"{cells.name} holds one decrement ({cells.content or 'of no named transition'}), "
            "which alone is not a basis. List it with its transition, such as 'D->Dead', beside "
            "the other rates in a TOML basis. read_rate_cells shows its values"
        )
    return frame.assign(**{"from": "Alive", "to": "Dead"}) if unnamed.any() else frame


def _told(files: list[Cells], key: str) -> list[str]:
    return list(dict.fromkeys(line for cells in files for line in cells.about.get(key, ())))


def _stated_model(basis: RateBasis, files: list[Cells]) -> dict[str, Any]:
    if basis.model is not None:
        return {"preset": basis.model} if isinstance(basis.model, str) else basis.model
    if len(told := _told(files, "model")) != 1 or any(part.transition for part in basis.rates):
        return {}
    try:
        return dict(json.loads(told[0]))
    except (ValueError, TypeError):
        raise InputError(f"the line about the model in {files[0].name} is damaged") from None


def _carry_warnings(files: list[Cells], account: Account) -> bool:
    """Repeat what an export said about its fit. Returns whether that was of synthetic data."""
    flags = [flag for line in _told(files, "flag") for flag in line.split("; ")]
    marked = [f"The table is marked {flag!r}." for flag in flags if "synthetic" not in flag]
    for text in _told(files, "doubt") or marked:
        account.doubt(text)
    for text in _told(files, "note"):
        account.note(text)
    return bool(_told(files, "synthetic")) or len(marked) < len(flags)


def _from_month(rows: pd.DataFrame, unseen: int | None, name: str, account: Account) -> None:
    """Make a table that begins after a waiting period begin where the basis needs it."""
    if "duration_months" not in rows or not (first := rows["duration_months"].min()):
        return
    if unseen is None:
        raise InputError(
            f"{name} has no rates before month {first:g} of a stay. If inception counts only stays "
            f"that last so long, give {option('qualifying_months', int(first))}. With a lower "
            "number, the first rates are also used from that month"
        )
    if unseen < first:
        account.note(f"The first rates of {name}, of month {first:g}, hold from month {unseen}.")
        rows.loc[rows["duration_months"] == first, "duration_months"] = unseen


def _rows(
    cells: pd.DataFrame, graph: MultiState, wait: int | None, hold: bool, account: Account
) -> pd.DataFrame:
    parts = []
    for source, to in graph.pairs:
        own = cells[(cells["from"] == source) & (cells["to"] == to)]
        gridder = Gridder(own, account, any(pair[1] == source for pair in graph.pairs), hold)
        rows = gridder.rows()
        _from_month(rows, wait and wait * (source in graph.disabled), gridder.name, account)
        if rows["year"].nunique() == 1:
            account.note(f"The rates of {rows['year'].iloc[0]:g} in {gridder.name} hold for ever.")
            rows["year"] = np.nan
        if (certain := np.isinf(rows["rate"])).any():
            account.note(
                f"{gridder.name} ends with a probability of 1 at age {rows['age'][certain].max():g}"
                f", which becomes an intensity of at least {CLOSING_RATE:g} from there on."
            )
        if (highest := rows["rate"][~certain].max()) > _HIGHEST_RATE:
            raise gridder.refuse(
                f"a rate of {highest:g} a year is too high. If per 1,000, give "
                + option("per", 1000)
            )
        parts.append(rows.assign(**{"from": source, "to": to}))
    rows = pd.concat(parts, ignore_index=True)
    whole = rows.filter(["age", "year", "duration_months"]).convert_dtypes()  # 70, not 70.0
    return rows.assign(**whole, sex=rows["sex"].mask(rows["sex"] == ""))


def _doubt_scale(cells: pd.DataFrame, graph: MultiState, account: Account) -> None:
    """Nobody's healthy years end this fast, unless the rates are per 100 or 1,000."""
    healthy = (cells["from"] == graph.healthy_state) & (graph.healthy_state not in graph.disabled)
    own = cells[healthy & cells["unscaled"] & (cells["age"] < 80) & cells["to"].eq("Dead")]
    if len(own := own[own["rate"].between(0.5, _HIGHEST_RATE)]):
        account.doubt(
            f"{own['file'].iloc[0]} has a death rate of {own['rate'].iloc[0]:.3g} a year at age "
            f"{own['age'].iloc[0]:g}. If it is per 1,000, give {option('per', 1000)}; if not, 1."
        )


def read_basis(source: Source, settings: dict[str, Any]) -> GivenRates:
    """The graph, table and account of a file, a TOML basis or a DataFrame."""
    frame, path = (source, None) if isinstance(source, pd.DataFrame) else (None, source)
    if frame is None and not isinstance(path, str | Path):
        raise InputError(f"give a file's path or a DataFrame, not {type(source).__name__}")
    basis = RateBasis.of(path, settings)
    name = basis.name or (Path(path).name if path else "the table")
    account = Account(DataInfo(name=name, source=DataSource(path=str(path)) if path else None))
    files = [read_cells(part, account, frame) for part in basis.rates]
    model = _stated_model(basis, files)
    own_states = [state for each in model.get("transitions", ()) for state in ends(each)]
    own_states += [s for role in ("disabled", "ill", "dead") for s in model.get(role) or ()]
    spelling = {key_of(str(state)): state for state in own_states} if own_states else dict(STATES)
    parts = []
    for part, each in zip(basis.rates, files, strict=True):
        kind = part.probabilities or each.about.get("probabilities", [""])[0]
        if kind not in ("", "decrement", "independent", "matrix"):
            raise InputError(f"the line about probabilities in {each.name} is damaged")
        how = {"file": each.name, "kind": kind, "central_ages": each.central_ages}
        how["from_issue"] = each.from_issue
        how_else = part.model_dump(include={"interpolate", "multiplier"})
        unscaled = not part.per and "model" not in each.about
        parts.append(_with_moves(each, part, spelling).assign(**how, **how_else, unscaled=unscaled))
        if part.multiplier != 1:
            account.note(f"The intensities of {each.name} are multiplied by {part.multiplier:g}.")
    cells = intensities(pd.concat(parts, ignore_index=True), account)
    cells["rate"] = (cells["rate"] * cells["multiplier"]).fillna(0)
    moves = cells["from"] + "->" + cells["to"]
    if "transitions" in model:  # A matrix has entries, of 0, for moves that the model lacks.
        idle = (cells["kind"] == "matrix") & (cells["rate"].groupby(moves).transform("max") < 1e-6)
        cells = cells[moves.isin(model["transitions"]) | ~idle]
    graph = graph_of(list(moves[cells.index].unique()), model, name, account)
    note_presumed_deaths(graph, account)
    _doubt_scale(cells, graph, account)
    wait = basis.qualifying_months
    wait = graph.qualifying_months or None if wait is None else wait
    rows = _rows(cells, graph, wait, basis.beyond == "hold", account)
    credit = basis.credit or listing(_told(files, "credit")) or None
    table = RateTable.from_rows(rows, name=name, credit=credit, beyond=basis.beyond)
    synthetic = _carry_warnings(files, account)
    info = account.close(cells=len(cells)).replace(synthetic=synthetic, qualifying_months=wait or 0)
    year = pd.to_numeric(pd.Series(_told(files, "default_year")), errors="coerce").max()
    return GivenRates(graph, table, info, float(year) if table.years and year > 0 else None)


def read_rate_cells(path: Source, **settings: Any) -> pd.DataFrame:
    """The values of one file of rates as they are read, whether or not they make a basis.

    Parameters
    ----------
    path, settings
        As for `read_rates`.

    Returns
    -------
    A row for each ``value``, as a fraction, with ``is_probability`` and the ``years`` that it is
    for; and where the file has them, ``from``, ``to``, ``sex``, ``year``, ``age``, ``last_age``,
    ``at_entry`` (whether that is the age at entry), and the months in the state from ``start`` to
    ``stop``. Ultimate rates start at infinity. ``attrs["notes"]`` says how the file was read.
    """
    frame = path if isinstance(path, pd.DataFrame) else None
    part = RatePart.from_dict(settings | ({"file": str(path)} if frame is None else {}))
    account = Account(DataInfo())
    cells = read_cells(part, account, frame).frame.replace("", np.nan).dropna(axis=1, how="all")
    cells.attrs["notes"] = account.close().notes
    return cells.reset_index(drop=True)

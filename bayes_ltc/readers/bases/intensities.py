"""Probabilities to annual intensities, which are constant over the time that each is for."""

import numpy as np
import pandas as pd
from scipy.linalg import expm, logm

from bayes_ltc.data.account import Account
from bayes_ltc.readers.bases.cells import KEYS, place_of
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.rate_files import option

_ROUNDING = 1e-3
"""How far printed probabilities may be from exact ones."""
_NOISE = 1e-9
_HOW = {
    "independent": "each on its own, as -log(1 - q) / t",
    "decrement": "as competing decrements: -log(1 - their sum) / t, shared in proportion",
    "matrix": "as entries of a transition matrix: its logarithm, divided by t",
}


def _refuse(cells: pd.DataFrame, mask: pd.Series, problem: str) -> None:
    if mask.any():
        cell = cells[mask].iloc[0]
        raise InputError(f"{cell['file']}, at {place_of(cell)}: {problem}")


def _by(cells: pd.DataFrame, *more: str) -> pd.Series:
    return cells.groupby([*more, *KEYS], dropna=False, sort=False).ngroup()


def _decrements(cells: pd.DataFrame) -> pd.DataFrame:
    together = cells.groupby(_by(cells, "from", "years"))["value"]
    total, exits = together.transform("sum"), cells.groupby("from")["to"].transform("nunique")
    other = option("probabilities", "independent")
    lacking = "competing decrements need every exit from the state, for the same period. Give "
    _refuse(cells, together.transform("size") < exits, f"{lacking}them all, or {other}")
    above = f"the probabilities of leaving add up to more than 1. If they may, give {other}"
    _refuse(cells, total > 1 + _NOISE, above)
    force = -np.log1p(-total.mask(total > 1 - 1e-15, 1)) / cells["years"]
    return cells.assign(rate=(force * cells["value"] / total).where(cells["value"] > 0, 0))


def _logarithms(matrices: np.ndarray) -> np.ndarray:
    """All at once by eigenvectors, but one by one where those are nearly parallel."""
    roots, vectors = np.linalg.eig(matrices)
    logs, safe = np.empty(matrices.shape), np.linalg.cond(vectors) < 1e3
    scaled = vectors[safe] * np.log(roots[safe].astype(complex))[:, None, :]
    logs[safe] = (scaled @ np.linalg.inv(vectors[safe])).real
    for place in np.flatnonzero(~safe):
        logs[place] = logm(matrices[place]).real
    return logs


def _matrices(cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    other = (
        f"If they are the chances of each first move, give {option('probabilities', 'decrement')}"
    )
    _refuse(cells, cells["start"].notna(), f"rates by duration have no transition matrix. {other}")
    states = pd.Index(pd.concat([cells["from"], cells["to"]]).unique())
    group, diagonal = _by(cells, "years").to_numpy(), np.arange(len(states))
    moves = cells[cells["from"] != cells["to"]]
    pairs = moves[["from", "to"]].drop_duplicates()
    whole = (cells["from"] != cells["to"]).groupby(group).transform("sum") == len(pairs)
    _refuse(cells, ~whole, "the transition matrix lacks an entry that it has elsewhere")
    at = group, states.get_indexer(cells["from"]), states.get_indexer(cells["to"])
    matrices = np.zeros((group.max() + 1, len(states), len(states)))
    matrices[at] = cells["value"]
    short = 1 - matrices.sum(axis=2)
    # A staying probability that is given keeps its digits, however small it is.
    matrices[:, diagonal, diagonal] += np.where(abs(short) > 1e-12, short, 0)
    none = f"no intensities give this transition matrix. {other}"
    singular = (np.linalg.det(matrices) <= 0) | (matrices.min(axis=(1, 2)) < 0)
    _refuse(cells, pd.Series(singular[group], cells.index), none)
    logs = _logarithms(matrices)
    kept = np.zeros_like(logs)
    kept[at] = logs[at].clip(0) * (cells["value"] > 0)
    kept[:, diagonal, diagonal] = 0
    kept[:, diagonal, diagonal] = -kept.sum(axis=2)
    error = abs(expm(kept) - matrices).max(axis=(1, 2))
    _refuse(cells, pd.Series(~(error[group] <= _ROUNDING), cells.index), none)
    if error.max() > _NOISE:
        account.note(
            "The logarithm of a transition matrix had negative rates, which are set to 0. That "
            f"moves no probability by more than {error.max():.1g}."
        )
    cells = cells.assign(rate=kept[at] / cells["years"])
    # A state that is reached only by way of another has an entry, but no transition.
    largest = cells.groupby(["from", "to"])[["rate", "value"]].transform("max")
    return cells[(largest["rate"] > _NOISE) | (largest["value"] == 0)]


def _kinds(cells: pd.DataFrame, account: Account) -> pd.Series:
    """The kind of each probability, from the user's word or else from the table's shape."""
    stays = cells["from"] == cells["to"]
    if stays.any():
        total = cells.groupby(_by(cells, "from"))["value"].transform("sum")
        _refuse(cells, stays & (abs(total - 1) > _ROUNDING), "the probabilities do not add up to 1")
    moves = cells[~stays]
    if moves["to"].nunique() == 1:
        return pd.Series("independent", cells.index)
    if stays.any() and cells["start"].isna().all():
        return cells["kind"].replace("", "matrix")
    if not stays.any() and (unsaid := cells["file"][cells["kind"] == ""]).size:
        account.doubt(
            f"The probabilities of {unsaid.iloc[0]} are read as competing decrements: each is the "
            f"chance that a stay ends that way. Say so with {option('probabilities', 'decrement')}"
            ", or give 'independent' if each ignores the other exits, or 'matrix' if each is the "
            "chance of being in that state at the period's end."
        )
    return cells["kind"].replace("", "decrement")


def _refuse_lone_decrements(cells: pd.DataFrame) -> None:
    """A competing decrement converted without its competitors would come out too low."""
    moves = cells[(cells["from"] != cells["to"]) & (cells["value"] > 0)]
    said = moves["is_probability"] & (moves["kind"] == "decrement")
    apart = ~moves["is_probability"] | (moves["kind"] == "independent")
    for (source, to), own in moves[said].groupby(["from", "to"]):
        rivals = moves[apart & (moves["from"] == source) & (moves["to"] != to)]
        if len(rivals):
            raise InputError(
                f"{own['file'].iloc[0]} gives {source}->{to} as a competing decrement, so "
                f"{source}->{rivals['to'].iloc[0]} must be one too, for the same period. If it "
                f"ignores the other exits, give {option('probabilities', 'independent')}"
            )


def intensities(cells: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The cells with a ``rate`` a year, which is infinite where leaving is certain."""
    given, chances = cells[~cells["is_probability"]], cells[cells["is_probability"]]
    _refuse(cells, cells["value"] < 0, "the value is negative")
    _refuse(given, given["from"] == given["to"], "an intensity must lead to another state")
    scale = f"the probability is above 1. If it is per 1,000, give {option('per', 1000)}"
    _refuse(chances, chances["value"] > 1, scale)
    _refuse_lone_decrements(cells)
    parts = [given.assign(rate=given["value"] / given["years"])]
    for kind, own in chances.groupby(_kinds(chances, account)) if len(chances) else ():
        moves = own[own["from"] != own["to"]]
        with np.errstate(divide="ignore", invalid="ignore"):
            if kind == "matrix":
                parts.append(_matrices(own, account).query("`from` != to"))
            elif kind == "decrement":
                parts.append(_decrements(moves))
            else:
                parts.append(moves.assign(rate=-np.log1p(-moves["value"]) / moves["years"]))
        for file, years in own.groupby("file")["years"]:
            months = " or ".join(f"{12 * each:.3g}" for each in sorted(years.unique()))
            account.note(
                f"The probabilities of {file}, over t = {months} months, became constant "
                f"intensities {_HOW[str(kind)]}."
            )
    return pd.concat(parts).sort_index()

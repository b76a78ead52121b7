"""Lapse rates by policy year, from a table or an XTbML file."""

from pathlib import Path

import numpy as np

from bayes_ltc.data.account import Account
from bayes_ltc.data.info import DataInfo
from bayes_ltc.readers.rates import read_cells
from bayes_ltc.spec.errors import InputError
from bayes_ltc.spec.rate_files import RatePart, split_name


def read_lapses(path: str | Path) -> tuple[float, ...]:
    """The share that lapses in each policy year from the first, for a policy's ``lapse_rate``.

    Parameters
    ----------
    path
        A table with ``policy_year`` and ``lapse_rate``, or an XTbML table by duration. Settings
        of `read_rates` may follow it, as in ``FILE#table=2``.
    """
    file, settings = split_name(str(path))
    part = RatePart.from_dict({"file": file, "values": "probabilities"} | settings)
    cells = read_cells(part, Account(DataInfo()))
    frame, kind = cells.frame.sort_values("start"), cells.content.casefold()
    if kind and "voluntary" not in kind and "lapse" not in kind:
        raise InputError(f"{cells.name} holds no lapses: its kind is {cells.content!r}")
    start = frame["start"].to_numpy()
    if np.isnan(start).any() or frame["start"].duplicated().any():
        raise InputError(f"{cells.name} needs one lapse_rate for each policy_year, and no more")
    stop = frame["stop"].fillna(frame["start"] + 12).to_numpy()
    if np.isinf(start[-1]) and len(start) > 1:
        start, stop = np.append(start[:-1], stop[-2]), np.append(stop[:-1], stop[-2] + 12)
    if (apart := (start != np.append(0, stop[:-1])) | (stop % 12 != 0)).any():
        year = np.append(0, stop)[apart.argmax()] // 12 + 1
        raise InputError(f"{cells.name} needs just one lapse rate for policy year {year:g}")
    if not frame["value"].between(0, 1).all():
        raise InputError(
            f"the lapse rates of {cells.name} must be from 0 to 1: write 5% as 0.05, or put % in "
            "the header"
        )
    yearly = frame["value"].where(
        frame["years"] == 1, 1 - (1 - frame["value"]) ** (1 / frame["years"])
    )
    return tuple(np.repeat(yearly * part.multiplier, ((stop - start) // 12).astype(int)).tolist())

"""The papers' estimates, as fits that anyone can price with."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_ltc.data.info import DataInfo
from bayes_ltc.posterior.design import period_start
from bayes_ltc.posterior.draws import Draws, label_draws
from bayes_ltc.posterior.fit import Fit, load
from bayes_ltc.posterior.midpoint_caution import MIDWAY
from bayes_ltc.posterior.record import Record
from bayes_ltc.spec.errors import InputError, unknown
from bayes_ltc.spec.limits import MAX_DRAWS, check_limit
from bayes_ltc.spec.models import PRESETS
from bayes_ltc.spec.multistate import MultiState
from bayes_ltc.spec.rate_files import TABLE, split_name

_ORIGIN = 1998
_INFERRED = "The source gives no time origin; 1998 is inferred from its results."


class _Source(NamedTuple):
    credit: str
    preset: str
    period: int
    frailty: tuple[float, ...]  # The printed mean of each observed period, or 0.
    youngest: int = 50
    notes: tuple[str, ...] = (MIDWAY,)


_SHERRIS_WEI, _FU = "Sherris and Wei (2021)", "Fu, Sherris, Xu and Li (2018)"
SETS = {
    "li-2017": _Source("Li, Shao and Sherris (2017), Table 1", "three-state", 2, (0.0,) * 7),
    "sherris-wei-2021": _Source(
        f"{_SHERRIS_WEI}, Tables 3-5",
        "five-state",
        2,
        (0.0762, -0.8107, 0.2578, 0.1151, 1.3856, -0.1952, 2.2714, 0.3587),
    ),
    "sherris-wei-2021-three-state": _Source(
        f"{_SHERRIS_WEI}, Table 15", "three-state", 2, (0.0,) * 8
    ),
    "fu-2018-china": _Source(
        f"{_FU}, Table 1", "three-state", 1, (0.0,) * 14, 65, (MIDWAY, _INFERRED)
    ),
    "fu-2018-usa": _Source(
        f"{_FU}, Table 2", "three-state", 1, (0.0,) * 14, 50, (MIDWAY, _INFERRED)
    ),
    # Printed for sex - 0.5 and (age - 80) / 100; stored on the raw scale like the others.
    "fong-2015-robinson": _Source(
        "Fong, Shao and Sherris (2015), Table 4", "robinson", 2, (0.0,) * 6, 50, ()
    ),
}


def _estimates(name: str) -> pd.DataFrame:
    with files(__package__).joinpath("published-estimates.csv").open(encoding="utf-8") as stream:
        table = pd.read_csv(stream)
    return table[table["set"] == name]


def variants_of(name: str) -> list[str]:
    return list(_estimates(name)["variant"].unique())


def published(name: str, variant: str | None = None, *, draws: int = 4000) -> Fit:
    """A paper's estimates, usable wherever a fit is.

    Parameters
    ----------
    name
        ``li-2017``, ``sherris-wei-2021``, ``sherris-wei-2021-three-state``, ``fu-2018-china``,
        ``fu-2018-usa`` or ``fong-2015-robinson``.
    variant
        ``static``, ``trend`` or ``frailty``; needed if the set has more than one.
    draws
        The number of future frailty paths. The coefficients are the same in all of them, and
        the other variants have a single draw.
    """
    if name not in SETS:
        raise InputError(unknown("published set", name, SETS))
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}")
    check_limit("draws", draws, MAX_DRAWS)
    table, source, variants = _estimates(name), SETS[name], variants_of(name)
    if variant is None and len(variants) > 1:
        raise InputError(f"{name} has several variants: choose from {', '.join(variants)}")
    variant = variant or variants[0]
    if variant not in variants:
        raise InputError(unknown(f"variant of {name}", variant, variants))
    table = table[table["variant"] == variant]
    terms = [t for t in table["term"].unique() if t not in ("intercept", "trend", "loading")]
    model = MultiState.from_dict(
        PRESETS[source.preset]
        | {"name": source.preset, "variant": variant, "terms": terms}
        | {"origin": _ORIGIN, "period": source.period}
    )

    columns = [*model.all_terms, "loading"]
    values = np.zeros((len(model.transitions), len(columns)))
    for row in table.to_dict("records"):
        annual = np.log(row["rate_unit_years"]) if row["term"] == "intercept" else 0.0
        place = model.pairs.index((row["from"], row["to"])), columns.index(row["term"])
        values[place] = row["estimate"] - annual
    size = draws if variant == "frailty" else 1
    repeated = np.tile(values, (size, 1, 1))
    estimates = Draws(repeated[..., :-1], repeated[..., -1], np.tile(source.frailty, (size, 1)))
    record = Record(
        kind="published",
        data=DataInfo(name=f"published:{name}/{variant}", credit=source.credit, notes=source.notes),
        years=(_ORIGIN, float(period_start(model, len(source.frailty)))),
        ages=(source.youngest, 100),
        sexes=("female", "male"),
    )
    return Fit(
        model, xr.DataTree.from_dict({"posterior": label_draws(model, estimates, 1)}), record
    )


def open_fit(name: str | Path) -> Fit:
    """A fit file, ``published:SET/VARIANT`` or ``table:FILE``."""
    if str(name).startswith(TABLE):
        from bayes_ltc.posterior.rate_files import read_rates

        path, settings = split_name(str(name))
        return read_rates(path, **settings)
    if not str(name).startswith("published:"):
        return load(name)
    which, _, variant = str(name).removeprefix("published:").partition("/")
    return published(which, variant or None)

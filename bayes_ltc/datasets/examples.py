"""The examples that come with the package, and data from any source."""

import dataclasses
from collections.abc import Callable
from importlib.resources import as_file, files

import pandas as pd

from bayes_ltc.data.counts import Counts
from bayes_ltc.data.episodes import Episodes
from bayes_ltc.data.panel import Panel
from bayes_ltc.data.select import select
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.datasets.in_force import extract
from bayes_ltc.datasets.insurer import insurer, insurer_files
from bayes_ltc.datasets.national import synthetic_surfaces
from bayes_ltc.datasets.synthetic import simulate_counts, simulate_panel
from bayes_ltc.posterior.fit import Fit
from bayes_ltc.posterior.midpoint_caution import MIDWAY
from bayes_ltc.posterior.published import published
from bayes_ltc.readers.counts import read_counts
from bayes_ltc.readers.sources import load_source
from bayes_ltc.spec.errors import InputError, listing, unknown
from bayes_ltc.spec.models import Model
from bayes_ltc.spec.sources import DataSource

type Data = Counts | Panel | Episodes | Surfaces

PREFIX = "example:"
HRS = "hrs-1998-2010"


def _hrs() -> Counts:
    with as_file(files(__package__) / "hrs-1998-2010-counts.csv") as path:
        counts = read_counts(path)
    info = counts.info.replace(
        credit="Health and Retirement Study: Fong, Shao and Sherris (2015), Table 1",
        notes=(MIDWAY,),
    )
    return Counts(counts.table, info)


_FIVE, _THREE = "sherris-wei-2021", "sherris-wei-2021-three-state"
EXAMPLES: dict[str, Callable[[], Data]] = {
    HRS: _hrs,
    "synthetic-five-state": lambda: simulate_counts(published(_FIVE, "frailty", draws=1)),
    "synthetic-three-state": lambda: simulate_counts(_three_state_truth()),
    "synthetic-china": lambda: simulate_counts(
        published("fu-2018-china", draws=1), people=42_000, ages=(65, 105), waves=8
    ),
    "synthetic-panel": lambda: simulate_panel(published(_THREE, "trend"), people=5000),
    "synthetic-robinson-panel": lambda: simulate_panel(
        published("fong-2015-robinson"), people=5000, waves=7
    ),
    "synthetic-lee-carter": synthetic_surfaces,
    "insurer": insurer,
}
TABLES: dict[str, Callable[[], pd.DataFrame]] = {
    "insurer-census": lambda: insurer_files()[0],
    "insurer-claims": lambda: insurer_files()[1],
    "synthetic-in-force": extract,
}
"""Examples that are an insurer's own files: two that make its episodes, and an extract."""


def _three_state_truth() -> Fit:
    """The three-state paper prints no frailty path, so its loadings get the five-state one."""
    truth = published(_THREE, "frailty", draws=1)
    truth.posterior["frailty"][:] = published(_FIVE, "frailty", draws=1).posterior["frailty"]
    return truth


def _data(name: str) -> Data:
    if name == "synthetic-in-force":
        raise InputError(f"{PREFIX}{name} holds policies to value, and no experience: use value")
    if name in TABLES:
        raise InputError(f"{PREFIX}{name} is only one of an insurer's files: use {PREFIX}insurer")
    if name not in EXAMPLES:
        raise InputError(unknown("example", name, [*EXAMPLES, *TABLES]))
    data = EXAMPLES[name]()
    info = data.info.replace(name=PREFIX + name, source=DataSource(path=PREFIX + name))
    return dataclasses.replace(data, info=info)


def example(name: str) -> Data | pd.DataFrame:
    """An example data set.

    Parameters
    ----------
    name
        ``hrs-1998-2010``: real three-state counts. The rest are synthetic, and seeded:
        ``synthetic-five-state``, ``synthetic-three-state`` and ``synthetic-china`` (counts from
        the published frailty estimates); ``synthetic-panel`` and ``synthetic-robinson-panel``
        (5,000 people seen every two years); ``synthetic-lee-carter`` (deaths and health);
        ``insurer`` (episodes of 20,000 policies, with rates that depend on time on claim), and
        its ``insurer-census`` and ``insurer-claims`` as DataFrames; ``synthetic-in-force`` (a
        DataFrame of 2,000 policies in force on 2026-01-01, for `value`).
    """
    return TABLES[name]() if name in TABLES else _data(name)


def example_table(path: str) -> pd.DataFrame | None:
    """The insurer's file that ``example:NAME`` stands for, if it stands for one."""
    name = path.removeprefix(PREFIX)
    return TABLES[name]() if path.startswith(PREFIX) and name in TABLES else None


def open_data(source: DataSource, model: Model) -> Data:
    """The data in a file, or in ``example:NAME``."""
    if not source.path.startswith(PREFIX):
        return load_source(source, model)
    given = source.model_dump(exclude_defaults=True)
    if idle := given.keys() - {"path", "years", "ages", "sex"}:
        raise InputError(f"{listing(sorted(idle))} cannot apply to an example")
    data = select(_data(source.path.removeprefix(PREFIX)), source.years, source.ages, source.sex)
    return dataclasses.replace(data, info=data.info.replace(source=source))

"""Yang (2010), Tables 1 and 4, and the Poisson fit to the same cells."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayes_ltc.crosscheck.leecarter.classical_fit import classical_lee_carter
from bayes_ltc.crosscheck.papers import figures
from bayes_ltc.crosscheck.papers.figures import Figure
from bayes_ltc.data.surfaces import Surfaces
from bayes_ltc.readers.surfaces import read_surfaces
from bayes_ltc.spec.errors import InputError, listing

SOURCE = "Yang (2010)"

_FILES, _LAST_AGE = ("Deaths_1x1.txt", "Exposures_1x1.txt"), 110
_SAMPLES = {1: ((1972, 2006), (0, _LAST_AGE)), 4: ((1982, 2006), (65, _LAST_AGE))}
_YEARS = range(1985, 2026, 10)
_POISSON = {"female": (41_487.42, -1.1553), "male": (59_848.19, -1.3763)}
_RELEASE = "the thesis used an older HMD release; this is the gap to the release of March 2021"


def _tolerance(table: int, age: int) -> float:
    """An allowance for revised data, which bear most on the oldest ages. It is not a noise."""
    return 0.8 if table == 4 else {65: 0.2, 85: 0.7}.get(age, 0.45)


def _read(folder: Path, table: int) -> Surfaces:
    if missing := [name for name in _FILES if not (folder / name).is_file()]:
        raise InputError(f"{folder} must be a folder with the HMD's US files: {listing(missing)}")
    years, ages = _SAMPLES[table]
    data = read_surfaces(*(folder / name for name in _FILES), years=years, ages=ages)
    shape = {"sex": 2, "age": ages[1] - ages[0] + 1, "year": years[1] - years[0] + 1}
    if dict(data.mortality.sizes) != shape:
        raise InputError(f"the files in {folder} need both sexes, ages 0-110 and 1972-2006")
    return data


def _expectancies(data: Surfaces, table: int) -> Iterator[Figure]:
    fit = classical_lee_carter(data, "newton-raphson", smooth=True)
    rates = fit.forecast(range(_YEARS[0], _YEARS[-1] + _LAST_AGE + 1))[0, 0]
    printed = figures.printed_table("yang-2010")
    for row in printed[printed["table"] == table].to_dict("records"):
        for year in _YEARS:
            ahead = rates.sel(sex=row["sex"], age=slice(row["age"], None), year=slice(year, None))
            # The curtate cohort expectation, with q = m / (1 + m).
            ours = np.cumprod(1 / (1 + np.diag(ahead))).sum()
            label = f"life expectancy, {row['sex']} {row['age']} in {year}"
            tolerance = _tolerance(table, row["age"])
            yield Figure(
                f"{SOURCE}, Table {table}", label, row[str(year)], ours, tolerance, _RELEASE
            )


def _poisson(data: Surfaces) -> Iterator[Figure]:
    found = classical_lee_carter(data, "poisson").estimates
    for sex, printed in _POISSON.items():
        for name, value, rounding in zip(("deviance", "drift"), printed, (5e-3, 5e-5), strict=True):
            yield Figure(
                "Poisson Lee-Carter on the HMD's US release of March 2021",
                f"{name}, {sex}",
                value,
                found[name].sel(sex=sex).item(),
                rounding,
                "rounding of a reference fit; another release of the data will miss",
            )


def check(hmd: str | Path | None) -> Iterator[Figure]:
    if hmd is None:
        reason = "needs the Human Mortality Database's US files: give their folder as hmd"
        yield Figure(f"{SOURCE}, Tables 1 and 4", "life expectancies", reason=reason)
    else:
        samples = {table: _read(Path(hmd), table) for table in _SAMPLES}
        for table, data in samples.items():
            yield from _expectancies(data, table)
        yield from _poisson(samples[1])
    yield Figure(
        f"{SOURCE}, Tables 1-7",
        "healthy life expectancies and the fits to health",
        reason="needs the full National Health Interview Survey",
    )

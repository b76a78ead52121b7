"""Synthetic counts of a three-state model, for readers to be given in other forms."""

import itertools

import numpy as np
import pandas as pd

from bayes_ltc.readers.counts import read_counts

RATES = {("H", "D"): (0.02, 0.08), ("H", "Dead"): (0.015, 0.09), ("D", "H"): (0.15, -0.03)}
RATES[("D", "Dead")] = (0.12, 0.05)
BANDS = [f"{age}-{age + 4}" for age in range(60, 95, 5)]


def made_up(ages=BANDS, size=4000.0, seed=0, **keys):
    """A long table over these ages, both sexes and any other keys, with Poisson events."""
    rng, rows = np.random.default_rng(seed), []
    keys = {"age": ages, "sex": ["F", "M"]} | keys
    for values in itertools.product(*keys.values()):
        cell = dict(zip(keys, values, strict=True))
        age = int(str(cell["age"]).split("-")[0])
        years = size * np.exp(-0.06 * (age - 60)) * rng.uniform(0.7, 1.3, 2) * [1, 0.15]
        for (source, to), (rate, slope) in RATES.items():
            exposure = round(years[int(source == "D")], 2)
            count = rng.poisson(exposure * rate * np.exp(slope * (age - 70)))
            rows.append({"from": source, "to": to, **cell, "count": count, "exposure": exposure})
    return pd.DataFrame(rows)


def assert_reads_as(frame, clean, rtol=1e-9, **layout):
    """The frame gives the cells of its clean twin, with no doubt and a balanced account."""
    found, expected = read_counts(frame, **layout), read_counts(clean).table
    names = [name for name in ("from", "to", "age", "sex", "year") if name in expected]
    names += ["exposure", "count"]
    own, expected = (
        each[names].sort_values(names).reset_index(drop=True) for each in (found.table, expected)
    )
    pd.testing.assert_frame_equal(own, expected, rtol=rtol)
    assert found.info.doubts == (), found.info.doubts
    tallies = found.info.account_table().groupby("outcome")["number"].sum()
    assert tallies["read"] == tallies["used"] + tallies.get("dropped", 0)
    return found


def doubt_of(frame, **layout):
    (doubt,) = read_counts(frame, **layout).info.doubts
    return doubt

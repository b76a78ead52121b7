"""All the columns here are synthetic."""

import shlex

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.data.missing_codes import code_doubts, codes_in
from bayes_ltc.readers.counts import read_counts
from bayes_ltc.tables.table import missing_option


def honest(seed, size):
    rng = np.random.default_rng(seed)
    return {
        "smoker": rng.binomial(1, 0.3, size),
        "bmi": rng.lognormal(3.27, 0.17, size).round(1),
        "income": rng.lognormal(10, 0.8, size).round(),
        "schooling": rng.binomial(17, 0.6, size),
        "stages": rng.choice([0, 6, 9], size),
        "health": rng.integers(1, 6, size),
        "children": rng.poisson(2, size),
        "score": rng.integers(0, 100, size),
        "standardised": rng.normal(size=size),
        "centred": rng.binomial(17, 0.6, size) - 10,
        "scale": rng.integers(-2, 3, size),
        "contrast": rng.choice([-1, 1], size),
        "thirds": rng.choice([-1, 0, 1], size),
        "dose": rng.choice([0, 1, 2, 4, 8], size),
    }


@pytest.mark.parametrize("size", [200, 5000])
def test_honest_numbers_raise_no_doubt(size):
    for seed in range(20):
        table = pd.DataFrame(honest(seed, size))
        assert code_doubts(table, table.columns) == []


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        *(("smoker", codes) for codes in ([-9], [-1], [9], [8, 9], [-8, -1, 99], [-2, -1])),
        *(("bmi", codes) for codes in ([-1], [99], [99.9], [999], [-9, 9998])),
        *(("income", codes) for codes in ([-9], [9999], [9999998, 9999999])),
        *(("schooling", codes) for codes in ([-1], [97, 98, 99], [88])),
        ("health", [8, 9]),
        ("standardised", [-9]),
        ("centred", [-99, 999]),
    ],
)
def test_codes_are_found(name, codes):
    values = np.r_[honest(0, 400)[name], np.repeat(codes, 12)]
    assert codes_in(pd.Series([*values, np.nan])) == codes


def cells(smoker):
    amounts = {"count": [3, 5, 11, 23], "exposure": [170.0, 400, 610, 930]}
    return pd.DataFrame({"from": "H", "to": "Dead", "smoker": smoker} | amounts)


def test_the_doubt_names_an_option_that_settles_it():
    frame = cells([-9, -9, 0, 1])
    (doubt,) = code_doubts(read_counts(frame).table, ["smoker"])
    assert "smoker is -9 in 2 rows" in doubt and missing_option("smoker=-9") in doubt
    assert code_doubts(read_counts(frame, missing=["smoker=-9"]).table, ["smoker"]) == []
    assert code_doubts(read_counts(frame).table, []) == []


@pytest.mark.parametrize("word", ["Don't know", "Refused", "not_stated", "N.K.", "DK/Refused"])
def test_a_level_for_unknown_is_doubted_where_its_factor_is_used(word):
    counts = read_counts(cells([word, "never", "ex", None]))
    assert counts.info.factors["smoker"][:2] == ("ex", "never")
    assert counts.table["smoker_ex"].isna().sum() == 1
    (doubt,) = code_doubts(counts.table, ["smoker_ex"])
    assert "in 1 row" in doubt and "with the baseline level" in doubt
    (code,) = shlex.split(doubt.split("--missing ")[1].split(" (missing=")[0])
    settled = read_counts(cells([word, "never", "ex", None]), missing=[code])
    assert settled.info.factors["smoker"] == ("ex", "never")


@pytest.mark.parametrize("answers", [[0, 1], [1, 2]])
def test_a_common_minus_one_beside_two_answers_is_doubted(answers):
    table = pd.DataFrame({"married": [-1, -1, *answers] * 50})
    (doubt,) = code_doubts(table, ["married"])
    assert missing_option("married=-1") in doubt
    assert code_doubts(table + 1, ["married"]) == []

import itertools

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.counts import read_counts
from bayes_ltc.spec.errors import InputError
from tests.made_up_counts import assert_reads_as, doubt_of, made_up

CLEAN = made_up(year=[2001, 2002], region=["North", "South", "Wales"])
KEYS = ["from", "to", "age", "sex", "year", "region"]


def total(rows=CLEAN, **labels):
    others = [key for key in KEYS if key not in labels]
    groups = rows.groupby(others or (lambda _: 0))
    return groups[["count", "exposure"]].sum().reset_index(drop=not others).assign(**labels)


def with_totals(*totals, clean=CLEAN):
    return pd.concat([clean, *totals]).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        *(("sex", label) for label in ("Total", "Both sexes", "T", "Persons", "0", "Alle", None)),
        *(("age", label) for label in ("All ages", "60+", "60-94", "999", "Zusammen", None)),
        *(("year", label) for label in ("All", "2001-2002", 9999, 0, None)),
        *(("region", label) for label in ("TOTAL", "(all)", "UK", None)),
        ("to", "Any"),
        ("to", None),
    ],
)
def test_a_total_in_any_column(name, label):
    counts = assert_reads_as(with_totals(total(**{name: label})), CLEAN)
    assert f"totals over {name}" in counts.info.notes[0]
    assert counts.info.factors == {"region": ("north", "south", "wales")}


@pytest.mark.parametrize("label", [None, "Total"])
def test_rollup_and_cube(label):
    rollup = [total(**dict.fromkeys(KEYS[place:], label)) for place in range(6)]
    assert_reads_as(with_totals(*rollup), CLEAN)
    sets = [each for size in range(1, 5) for each in itertools.combinations(KEYS[2:], size)]
    assert_reads_as(with_totals(*(total(**dict.fromkeys(each, label)) for each in sets)), CLEAN)


def test_totals_beside_rates_row_numbers_and_flags():
    frame = with_totals(total(region="UK").assign(level=1), clean=CLEAN.assign(level=0))
    frame = frame.assign(rate=frame["count"] / frame["exposure"], line=range(len(frame)))
    assert_reads_as(frame, CLEAN)


def test_totals_within_totals():
    england = total(CLEAN[CLEAN["region"] != "Wales"], region="England")
    young = total(CLEAN[CLEAN["age"] < "70"], age="60-69")
    assert_reads_as(with_totals(england, total(region="UK")), CLEAN)
    assert_reads_as(with_totals(young, total(age="60+")), CLEAN)
    crossed = [total(sex="B"), total(region="UK"), total(sex="B", region="UK")]
    assert_reads_as(with_totals(*crossed), CLEAN)


def test_totals_of_rounded_parts():
    assert_reads_as(with_totals(total(region="UK")).round(), CLEAN.round())


def test_a_key_that_really_is_blank_stays_beside_its_rollup():
    clean = CLEAN.assign(region=CLEAN["region"].mask(CLEAN["region"] == "Wales"))
    assert_reads_as(with_totals(total(region=None), clean=clean), clean)
    assert len(read_counts(clean).table) == len(clean)


def test_a_total_alone_is_read():
    both = total(sex="Total")
    assert "sex" not in assert_reads_as(both, both.drop(columns="sex")).table


def test_words_for_totals_may_be_honest_levels():
    frame = CLEAN.replace({"North": "total", "South": "both", "D": "Total", "Wales": "any"})
    counts = read_counts(frame)
    assert len(counts.table) == len(frame) and not counts.info.doubts


def test_totals_that_do_not_add_up_are_doubted():
    assert "hold more" in doubt_of(with_totals(total(sex="All"), clean=CLEAN[CLEAN["sex"] == "F"]))
    partial = CLEAN[CLEAN["region"] != "Wales"]
    assert "names a total" in doubt_of(with_totals(total(region="All"), clean=partial))


def test_two_margins_are_not_added():
    with pytest.raises(InputError, match="all ages together"):
        read_counts(pd.concat([total(sex="All"), total(age="All")]))


@pytest.mark.parametrize("seed", range(5))
def test_sparse_tables_lose_nothing_by_chance(seed):
    frame = made_up(range(88, 100), size=20, seed=seed, group=[1, 2, 3, None]).round()
    frame = frame[frame["exposure"] > 0]
    assert len(read_counts(frame).table) == len(frame)


@pytest.mark.parametrize("label", ["UK", "Total", None])
def test_totals_beside_columns_that_describe_rows(label):
    frame = with_totals(total(region=label))
    frame = frame.assign(
        persons=(frame["exposure"] / 10).round(),
        flag=(frame["count"] < 40).map({True: "low", False: "ok"}),
    )
    assert_reads_as(frame, CLEAN)


@pytest.mark.parametrize("label", ["UK", "Total", None])
def test_totals_of_parts_that_lack_their_zeros(label):
    clean = made_up(size=500, year=[2001, 2002], region=["North", "South", "Wales"])
    frame = with_totals(total(clean, region=label), clean=clean).query("count > 0")
    found, parts = read_counts(frame).table, read_counts(clean.query("count > 0")).table
    assert (clean["count"] == 0).any() and found["count"].sum() == clean["count"].sum()
    assert found["exposure"].sum() == pytest.approx(parts["exposure"].sum())


@pytest.mark.parametrize("size", [80, 400])
@pytest.mark.parametrize("labels", [{"region": "UK"}, {"region": None}])
def test_a_total_that_includes_unlisted_people_is_doubted(size, labels):
    unlisted = made_up(size=size * 3, seed=1, year=[2001, 2002], region=["unlisted"])
    assert "nearly the sums" in doubt_of(with_totals(total(pd.concat([CLEAN, unlisted]), **labels)))


@pytest.mark.parametrize("seed", range(5))
def test_a_level_with_half_of_the_people_is_no_total(seed):
    half = total(region="East").assign(exposure=lambda each: each["exposure"] * 1.02)
    means = half["count"]
    half["count"] = np.random.default_rng(seed).poisson(means, (2, len(half))).T @ [1, -1] + means
    frame = with_totals(half.assign(count=half["count"].clip(lower=0)))
    counts = read_counts(frame)
    assert len(counts.table) == len(frame) and not counts.info.doubts


ROUND = pd.DataFrame({"from": "D", "to": "H", "count": [5, 10, 15], "exposure": [100, 200, 300]})


@pytest.mark.parametrize(
    "key",
    [
        {"age": ["85-89", "90-94", "95+"]},
        {"age": ["60-64", "65-69", "70-74"]},
        {"year": ["2000-2004", "2005-2009", "2010-2014"]},
        {"duration_months": [0, 3, 12]},
        {"duration_months": ["0-2", "3-11", "12+"]},
    ],
)
def test_a_band_apart_from_the_others_is_no_total(key):
    counts = read_counts(ROUND.assign(**key))
    assert counts.table["count"].sum() == 30 and not counts.info.doubts


@pytest.mark.parametrize("levels", [["A", "B", "C"], [1, 2, 3]])
def test_one_cell_does_not_prove_a_total(levels):
    with pytest.warns(UserWarning, match="nearly the sums"):
        assert read_counts(ROUND.assign(group=levels)).table["count"].sum() == 30
    assert read_counts(ROUND.assign(group=[*levels[:2], "Total"])).table["count"].sum() == 15

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.counts import read_counts
from bayes_ltc.spec.errors import InputError
from tests.made_up_counts import assert_reads_as, doubt_of, made_up

CLEAN = made_up()
FIRST = CLEAN["age"].str[:2].astype(int)


def labelled(form, low=0, high=5):
    return CLEAN.assign(age=[form.format(age + low, age + high) for age in FIRST])


@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (labelled("[{},{})"), {}),
        (labelled("({},{}]", -1, 4), {}),
        (labelled("({},{}]"), {"age_width": 5}),
        (labelled("{}-{}"), {}),
        (CLEAN.assign(age=FIRST), {"age_width": 5}),
        (CLEAN.assign(age=FIRST + 2), {}),
        (CLEAN.drop(columns="age").assign(age_group=FIRST), {}),
        (CLEAN.drop(columns="age").assign(age_from=FIRST, age_to=FIRST + 4), {}),
    ],
)
def test_bands_in_other_forms(frame, layout):
    assert_reads_as(frame, CLEAN, **layout)


def test_first_ages_and_rs_default_cuts_are_doubted():
    assert "--age-width 5" in doubt_of(CLEAN.assign(age=FIRST))
    assert "--age-width 10" in doubt_of(made_up([55, 65, 75, 85]))
    assert "write 61-65" in doubt_of(labelled("({},{}]"))
    single = read_counts(CLEAN.assign(age=FIRST), age_width=1)
    assert not single.info.doubts and single.table["age"].min() == 60


def test_a_width_stops_at_the_next_band_and_must_fit_some():
    ages = read_counts(made_up([50, 60, 65, 70]), age_width=10).table["age"]
    assert ages.unique().tolist() == [54.5, 62, 67, 74.5]
    with pytest.raises(InputError, match="cannot start bands of 5"):
        read_counts(made_up([60, 61, 62]), age_width=5)


@pytest.mark.parametrize("label", ["<60", "under 60", "[0,60)", "0-59"])
def test_a_band_that_is_open_below_is_left_out(label):
    frame = pd.concat([CLEAN, made_up(["55-59"]).assign(age=label)])
    assert f"the band {label} in rows 57" in doubt_of(frame)
    assert read_counts(frame).digest == read_counts(CLEAN).digest
    assert_reads_as(frame, CLEAN, drop_invalid=True)


@pytest.mark.parametrize("label", ["90+", "90 and over", "[90,Inf)", "90-120"])
def test_a_band_that_is_open_above_has_the_age_of_its_survivors(label):
    frame = CLEAN.replace("90-94", label)
    assert f"the band {label} in rows 49" in doubt_of(frame)
    assert 92 < read_counts(frame).table["age"].max() < 94
    assert not read_counts(CLEAN.replace("90-94", "93.1")).info.doubts


def test_an_open_band_can_be_left_out():
    younger = CLEAN[CLEAN["age"] != "90-94"]
    assert_reads_as(CLEAN.replace("90-94", "90+"), younger, drop_invalid=True)


def test_a_heap_at_the_last_age_is_doubted():
    frame = made_up(range(60, 100)).assign(age=lambda rows: rows["age"].clip(upper=85))
    assert "the last age, 85, has more exposure" in doubt_of(frame)


def test_bands_that_overlap_without_adding_up_are_doubted():
    other = made_up(["62-71"], seed=1)
    assert "overlap" in doubt_of(pd.concat([CLEAN, other]))
    assert not read_counts(
        pd.concat([CLEAN.assign(study="a"), other.assign(study="b")])
    ).info.doubts


@pytest.mark.parametrize(
    ("labels", "years"),
    [
        (["1995-1999", "2000-2004", "2005-2009"], [1995, 2000, 2005]),
        (["1995-99", "2000-04", "2005-09"], [1995, 2000, 2005]),
        (["[1995,2000)", "[2000,2005)", "[2005,2010)"], [1995, 2000, 2005]),
        (["(1994,1999]", "(1999,2004]", "(2004,2009]"], [1995, 2000, 2005]),
        (["1998-2000", "2000-2002", "2002-2004"], [1998, 2000, 2002]),
        (["1999/00", "2000/01", "2001/02"], [1999, 2000, 2001]),
        (["1990-1998", "1999-2001", "2002"], [1994, 2000, 2002]),
        (["1999-01-01", "2000-01-01"], [1999, 2000]),
        (["98", "99", "00"], [1998, 1999, 2000]),
        ([96, 0, 4], [1996, 2000, 2004]),
    ],
)
def test_years_in_other_forms(labels, years):
    assert_reads_as(made_up(year=labels), made_up(year=years))


def test_years_that_are_not_calendar_years():
    assert "calendar year" in doubt_of(made_up(wave=[1, 2, 3]), columns={"year": "wave"})
    counts = read_counts(made_up(year=[1, 2, 3]))
    assert np.unique(counts.table["year"]).tolist() == [1, 2, 3]
    assert "only if 1 is one year" in counts.info.notes[0]
    assert "year=-9" in doubt_of(made_up(year=[2000, 2001, -9]))
    with pytest.raises(InputError, match="year=9999"):
        read_counts(made_up(year=[2000, 2001, 9999]))


@pytest.mark.parametrize("clean", [CLEAN, made_up(range(60, 86))])
@pytest.mark.parametrize("code", [0, 99, 999, -9])
def test_codes_for_an_unknown_age(clean, code):
    frame = pd.concat([clean, clean[:8].assign(age=code)])
    if code in (0, 99):
        assert f"age={code}" in doubt_of(frame)
    else:
        with pytest.raises(InputError, match="age is blank or unknown"):
            read_counts(frame)
    assert_reads_as(frame, clean, missing=[f"age={code}"], drop_invalid=True)


def coded(tmp_path, frame, name, labels):
    """A Stata file that holds codes from 0 for a column, with these value labels."""
    frame = frame.assign(**{name: pd.factorize(frame[name])[0]})
    frame.to_stata(
        tmp_path / "cells.dta", write_index=False, value_labels={name: dict(enumerate(labels))}
    )
    return tmp_path / "cells.dta"


@pytest.mark.parametrize("form", ["[{0}, {1})", "{0}-", "1. {0} to under {1}"])
def test_value_labels_give_the_ages(tmp_path, form):
    starts = range(60, 100, 5)
    labels = [form.format(age, age + 5) for age in starts[:-1]] + [
        "95+" if form[0] != "{" else "95-"
    ]
    clean = made_up([f"{age}-{age + 4}" for age in starts]).replace({"95-99": "95+"})
    assert_reads_as(coded(tmp_path, clean, "age", labels), clean)


def test_value_labels_give_the_years(tmp_path):
    clean = made_up(year=[2000, 2005])
    assert_reads_as(coded(tmp_path, clean, "year", ["2000-2004", "2005-2009"]), clean)


def test_codes_for_words_are_not_ages(tmp_path):
    with pytest.raises(InputError, match="young"):
        read_counts(coded(tmp_path, made_up([60, 80]), "age", ["young", "old"]))


def test_rolling_periods_are_doubted():
    frame = made_up(year=["2000-2002", "2001-2003", "2002-2004"])
    assert "the years in rows" in doubt_of(frame)
    assert any("2000 to 2002" in note for note in read_counts(frame).info.notes)
    assert not read_counts(frame.assign(study=frame["year"].str[3])).info.doubts


@pytest.mark.parametrize(
    "years", [["1998-2000", "2000-2002"], ["2000/01", "2001/02"], ["2000-01", "2000-07"]]
)
def test_periods_that_follow_each_other_are_not_doubted(years):
    assert not read_counts(made_up(year=years)).info.doubts

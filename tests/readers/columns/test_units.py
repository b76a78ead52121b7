import pytest

from bayes_ltc.readers.columns.header_parts import split_scale
from bayes_ltc.readers.columns.units import scale_of
from tests.made_up_counts import assert_reads_as, doubt_of, made_up

CLEAN = made_up()


@pytest.mark.parametrize(
    ("words", "scale"),
    [
        *((words, 1e4) for words in ("10 thousand", "Tens of thousands", "1e4", "10^4", "10 000")),
        *((words, 1e5) for words in ("hundred_thousands", "100 thousand", "1E+05", "10\u2075")),
        ("10 million", 1e7),
        ("thousands", 1e3),
    ],
)
def test_a_scale_in_several_words(words, scale):
    assert scale_of(f"exposure ({words})") == scale
    assert split_scale(f"Deaths per {words}") == ("Deaths", scale)


@pytest.mark.parametrize("header", ["exposure_2010_thousands", "exposure in thousands (000s)"])
def test_other_numbers_do_not_multiply(header):
    assert scale_of(header) == 1000


@pytest.mark.parametrize(
    ("header", "a_year"),
    [
        ("exposure_quarters", 4),
        ("Exposure (100 person-quarters)", 0.04),
        ("exposure (10 thousand years)", 1e-4),
        ("quarterly_exposure", 1),
        ("exposure_4_quarters", 1),
    ],
)
def test_exposure_in_rarer_units(header, a_year):
    frame = CLEAN.assign(**{header: CLEAN["exposure"] * a_year}).drop(columns="exposure")
    assert_reads_as(frame, CLEAN, columns={"exposure": header})


@pytest.mark.parametrize(
    ("header", "times"), [("rate_per_quarter", 0.25), ("rate per 100 thousand", 1e5)]
)
def test_rates_in_rarer_units(header, times):
    rates = CLEAN["count"] / CLEAN["exposure"] * times
    frame = CLEAN.assign(**{header: rates}).drop(columns="count")
    assert_reads_as(frame, CLEAN, columns={"count": header})


def test_an_unclear_unit_is_doubted():
    frame = CLEAN.assign(exposure_m=CLEAN["exposure"] * 12).drop(columns="exposure")
    columns = {"exposure": "exposure_m"}
    assert "not taken for a unit" in doubt_of(frame, columns=columns)
    assert_reads_as(frame, CLEAN, columns=columns, time_unit="months")

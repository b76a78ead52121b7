import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.counts import read_counts
from bayes_ltc.spec.errors import InputError
from tests.made_up_counts import assert_reads_as, doubt_of, made_up

CLEAN = made_up()
RATE = CLEAN["count"] / CLEAN["exposure"]


def instead(name, header, values):
    return CLEAN.drop(columns=name).assign(**{header: values})


@pytest.mark.parametrize(
    ("header", "times", "layout"),
    [
        ("exposure_months", 12, {}),
        ("exposure_months", 12, {"columns": {"exposure": "exposure_months"}}),
        ("ExposureMonths", 12, {}),
        ("Exposure (days)", 365.25, {}),
        ("person-days", 365.25, {}),
        ("weeks at risk", 365.25 / 7, {}),
        ("pyrs", 1, {}),
        ("pyrs_1000", 0.001, {}),
        ("Life years (000s)", 0.001, {}),
        ("person-months, thousands", 0.012, {}),
        ("months", 12, {"columns": {"exposure": "months"}}),
        ("exposure", 12, {"time_unit": "months"}),
        ("exposure_months", 12, {"time_unit": "months"}),
        ("exposure_last_12_months", 1, {"columns": {"exposure": "exposure_last_12_months"}}),
    ],
)
def test_exposures_become_years(header, times, layout):
    assert_reads_as(instead("exposure", header, CLEAN["exposure"] * times), CLEAN, **layout)


def test_a_column_may_give_each_rows_unit():
    unit = np.where(CLEAN["from"] == "D", "months", "years")
    exposure = CLEAN["exposure"] * np.where(unit == "months", 12, 1)
    assert_reads_as(CLEAN.assign(exposure=exposure, unit=unit), CLEAN)


def test_the_advice_for_an_unknown_column_of_exposure_asks_for_its_unit():
    with pytest.raises(InputError, match=r"--column exposure=THEIRS.*--time-unit"):
        read_counts(CLEAN.rename(columns={"exposure": "lives"}))


def test_the_files_own_rates_show_months():
    frame = CLEAN.assign(rate=1000 * RATE, exposure=12 * CLEAN["exposure"])
    assert "--time-unit months" in doubt_of(frame)
    assert_reads_as(frame, CLEAN, time_unit="months")
    assert_reads_as(CLEAN.assign(rate=1000 * RATE), CLEAN)


@pytest.mark.parametrize("clean", [CLEAN, CLEAN.round()])
def test_swapped_columns_are_refused_with_advice_that_works(clean):
    frame = clean.rename(columns={"count": "exposure", "exposure": "count"})
    with pytest.raises(InputError, match="--column count=exposure --column exposure=count"):
        read_counts(frame)
    assert_reads_as(frame, clean, columns={"count": "exposure", "exposure": "count"})


@pytest.mark.parametrize(
    ("header", "times", "layout"),
    [
        ("rate", 1, {}),
        ("Rate per 1,000 person-years", 1000, {}),
        ("rate_per_100k", 1e5, {}),
        ("events per 100 000", 1e5, {}),
        ("rate (%)", 100, {}),
        ("monthly_rate", 1 / 12, {}),
        ("crude rate per 1000", 1000, {"columns": {"count": "crude rate per 1000"}}),
        ("ir_per_1000", 1000, {"columns": {"count": "ir_per_1000"}}),
    ],
)
def test_rates_with_exposures_give_events(header, times, layout):
    assert_reads_as(instead("count", header, RATE * times), CLEAN, **layout)


def test_rates_of_unclear_unit_are_refused():
    with pytest.raises(InputError, match="rate_per_1000"):
        read_counts(instead("count", "rate", 1000 * RATE))
    with pytest.raises(InputError, match="could be by the year or the month"):
        read_counts(instead("count", "rate", RATE), time_unit="months")


def spread(clean, header, exposure):
    events = clean.assign(name=[header.format(*pair) for pair in clean[["from", "to"]].to_numpy()])
    years = clean.assign(name=[exposure.format(*pair) for pair in clean[["from", "to"]].to_numpy()])
    parts = [
        each.pivot_table(values, ["age", "sex"], "name")
        for each, values in ((events, "count"), (years, "exposure"))
    ]
    return pd.concat(parts, axis=1).reset_index()


@pytest.mark.parametrize(
    ("header", "exposure"),
    [
        ("{}->{}", "exposure_{}"),
        ("{} \u2192 {}", "{} person-years"),
        ("{}_to_{}", "pyrs_{}"),
        ("{}..{}", "exposure.{}"),
        ("count_{}_{}", "exposure_{}_{}"),
        ("n_{}_{}", "exposure_{}"),
        ("{}_{}", "exposure_{}"),
    ],
)
def test_a_column_for_each_transition(header, exposure):
    assert_reads_as(spread(CLEAN, header, exposure), CLEAN)


def test_wide_tables_take_labels_and_totals():
    coded = CLEAN.replace({"H": "1", "D": "2", "Dead": "3"})
    wide = spread(coded, "{}->{}", "exposure_{}")
    total = wide.drop(columns="sex").groupby("age").sum().reset_index().assign(sex="Both")
    assert_reads_as(pd.concat([wide, total]), CLEAN, states={"1": "H", "2": "D", "3": "Dead"})


def test_one_exposure_cannot_serve_two_states():
    wide = spread(CLEAN, "{}->{}", "exposure")
    with pytest.raises(InputError, match="exposure_d, exposure_h"):
        read_counts(wide)
    healthy = CLEAN[CLEAN["from"] == "H"]
    assert_reads_as(spread(healthy, "{}->{}", "exposure"), healthy)


@pytest.mark.parametrize("prefix", ["", "to_"])
def test_a_column_for_each_destination_with_blanks_for_zeros(prefix):
    clean = made_up(size=100)
    events = clean.assign(to=prefix + clean["to"], count=clean["count"].replace(0, np.nan))
    wide = events.pivot(index=["from", "age", "sex", "exposure"], columns="to", values="count")
    assert_reads_as(wide.reset_index(), clean)


def test_the_sexes_side_by_side():
    wide = CLEAN.pivot(index=["from", "to", "age"], columns="sex")
    wide.columns = [f"{name}_{sex}" for name, sex in wide.columns]
    assert_reads_as(wide.reset_index(), CLEAN)


def changed(name, value):
    return CLEAN.assign(**{name: CLEAN[name].astype(object).mask(CLEAN.index == 4, value)})


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("count", -9, "count is negative in row 5.*--drop-invalid"),
        ("exposure", -1, "exposure is negative in row 5.*--drop-invalid"),
        ("count", None, "count is blank in row 5.*Write 0"),
        ("exposure", None, "exposure is blank in row 5"),
        ("exposure", 0, "events without exposure in row 5"),
        ("count", "<5", "count is suppressed in row 5"),
        ("age", "Unknown", "age is blank or unknown in row 5.*--drop-invalid"),
        ("to", None, "to is blank in row 5"),
    ],
)
def test_faulty_rows_are_refused_or_dropped_on_request(name, value, message, balanced):
    with pytest.raises(InputError, match=message):
        read_counts(changed(name, value))
    counts = read_counts(changed(name, value), drop_invalid=True)
    assert sorted(counts.table.index) == [row for row in range(1, len(CLEAN) + 1) if row != 5]
    balanced(counts, "rows")


@pytest.mark.parametrize(("name", "code"), [("count", 9999), ("exposure", 99999)])
def test_a_run_of_nines_is_doubted(name, code):
    assert f"{name}={code}" in doubt_of(changed(name, code))
    settled = {"missing": [f"{name}={code}"], "drop_invalid": True}
    assert read_counts(changed(name, code), **settled).table["count"].sum() == (
        CLEAN["count"].drop(4).sum()
    )


def test_99_events_in_a_tiny_table_are_no_code():
    cells = {"from": "H", "to": "D", "age": [70, 71], "count": [20, 99], "exposure": [900, 4000]}
    assert not read_counts(pd.DataFrame(cells)).info.doubts


def test_dropping_the_small_counts_is_doubted():
    clean = made_up(size=400)
    frame = clean.assign(count=clean["count"].astype(object).mask(clean["count"] < 5, "<5"))
    assert "rates are too high" in doubt_of(frame, drop_invalid=True)


def test_copies_are_doubted_and_dropped_on_request():
    frame = pd.concat([CLEAN, CLEAN[:10]])
    assert "--drop-invalid" in doubt_of(frame)
    assert_reads_as(frame, CLEAN, drop_invalid=True)


def test_rows_for_single_lives_may_be_alike():
    lives = pd.DataFrame({"from": "H", "to": "D", "count": [0, 0, 1, 1], "exposure": 1.0})
    assert len(assert_reads_as(lives, lives, drop_invalid=True).table) == 4


def test_stays_are_dropped_unless_they_hold_the_exposure():
    stays = CLEAN[CLEAN["to"] == "Dead"].assign(to=lambda rows: rows["from"], count=500)
    assert_reads_as(pd.concat([CLEAN, stays]), CLEAN)
    with pytest.raises(InputError, match="sum over all destinations"):
        read_counts(pd.concat([CLEAN.assign(exposure=CLEAN["count"] / 2), stays]))


@pytest.mark.parametrize("arrow", ["->", " to ", " \u2192 "])
def test_both_states_in_one_column(arrow):
    frame = CLEAN.drop(columns=["from", "to"])
    assert_reads_as(frame.assign(transition=CLEAN["from"] + arrow + CLEAN["to"]), CLEAN)


def test_options_that_contradict_a_header():
    frame = CLEAN.rename(columns={"exposure": "exposure_months"})
    assert "its name says months" in doubt_of(frame, time_unit="days")
    with pytest.raises(InputError, match="is a rate, not a time at risk"):
        read_counts(instead("exposure", "rate", RATE), columns={"exposure": "rate"})

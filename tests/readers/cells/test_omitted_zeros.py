import pandas as pd
import pytest

from bayes_ltc.readers.counts import read_counts
from tests.made_up_counts import assert_reads_as, doubt_of, made_up


@pytest.mark.parametrize("seed", range(5))
def test_zeros_are_restored_from_another_exit(seed, tallied):
    clean = made_up(range(60, 95), size=200, seed=seed, smoker=[0, 1])
    frame = clean[(clean["count"] > 0) | (clean["to"] == "Dead")]
    counts = assert_reads_as(frame.assign(rate=frame["count"] / frame["exposure"]), clean)
    assert tallied(counts, "repaired", "rows") == len(clean) - len(frame) > 0
    smokers = counts.table.groupby("smoker")["exposure"].sum()
    assert smokers.tolist() == pytest.approx(clean.groupby("smoker")["exposure"].sum().tolist())


@pytest.mark.parametrize("keys", [{}, {"year": [2000, 2001]}, {"region": ["a", "b", "c"]}])
def test_lost_cells_are_doubted(keys):
    clean = made_up(range(60, 95), size=60, **keys)
    assert "their exposure is lost" in doubt_of(clean[clean["count"] > 0])
    assert not read_counts(clean).info.doubts


@pytest.mark.parametrize("unrecorded", ["age < '70'", "year == 2000"])
def test_a_transition_that_was_not_recorded_gets_no_zeros(unrecorded):
    clean = made_up(year=[2000, 2001])
    absent = clean.eval(f"to == 'H' and {unrecorded}")
    assert "not recorded" in doubt_of(clean[~absent])
    assert len(read_counts(clean[~absent]).table) == (~absent).sum()
    said = pd.concat([clean[~absent], clean[absent].assign(count=0, exposure=0)])
    assert_reads_as(said, clean[~absent])


def test_exits_with_their_own_exposures_lend_none():
    clean = made_up()
    frame = clean.assign(exposure=clean["exposure"].mask(clean["to"] == "D", 900.0)).drop(0)
    assert len(read_counts(frame).table) == len(frame)


def described(frame):
    """Columns that say something of a row without making it another cell."""
    rate = frame["count"] / frame["exposure"]
    return {
        "flag": (frame["count"] < 2).map({True: "low", False: "ok"}),
        "rounded": rate.round(1),
        "error": (frame["count"] ** 0.5 / frame["exposure"]).round(2),
    }


@pytest.mark.parametrize("column", ["flag", "rounded", "error"])
@pytest.mark.parametrize("keys", [{}, {"region": ["a", "b", "c"]}])
def test_a_column_that_describes_rows_adds_no_exposure(column, keys):
    full = made_up(size=900, **keys).assign(count=lambda each: each["count"].clip(lower=1))
    assert_reads_as(full.assign(extra=described(full)[column]), full)
    unnamed = full.drop(columns=list(keys))
    assert_reads_as(unnamed.assign(extra=described(full)[column]), full)
    clean = made_up(range(60, 95), size=200, **keys)
    frame = clean.assign(extra=described(clean)[column])
    assert_reads_as(frame[(frame["count"] > 0) | (frame["to"] == "Dead")], clean)


@pytest.mark.parametrize("floor", [3, 5])
@pytest.mark.parametrize("rows", ["count >= 0", "to == 'Dead'"])
def test_suppressed_counts_are_not_restored_as_zeros(floor, rows):
    frame = made_up(range(60, 95), size=400).query(f"count >= {floor} and {rows}")
    counts = read_counts(frame)
    assert len(counts.table) == len(frame)
    assert any("suppressed" in doubt for doubt in counts.info.doubts)


def test_suppression_is_seen_where_zeros_are_published():
    frame = made_up(range(60, 95), size=400).query("count == 0 or count >= 5")
    assert any("suppressed" in doubt for doubt in read_counts(frame).info.doubts)


def test_a_flag_is_no_key_among_groups_that_no_column_names():
    clean = made_up(range(60, 95), size=200, group=[1, 2]).drop(columns="group")
    frame = clean.assign(flag=described(clean)["flag"]).query("count > 0 or to == 'Dead'")
    found, most = (
        each.groupby(["from", "to", "age", "sex"])["exposure"].sum()
        for each in (read_counts(frame).table, read_counts(clean).table)
    )
    assert (found - most).max() < 1e-9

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

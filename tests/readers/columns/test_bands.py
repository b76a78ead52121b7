import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.columns.bands import bands

INF = np.inf


@pytest.mark.parametrize(
    ("labels", "first", "last", "unsure"),
    [
        (["[50,55)", "[55, 60)", "[85,Inf)"], [50, 55, 85], [54, 59, INF], False),
        (["(49,54]", "(54,59]", "(59,Inf]"], [50, 55, 60], [54, 59, INF], False),
        (["[50,54]", "(54,59]", "(59,64]"], [50, 55, 60], [54, 59, 64], False),
        (["(-Inf,49]", "(49.0, 54.0]"], [0, 50], [49, 54], False),
        (["[50,55]", "(55,60]", "(60,Inf]"], [50, 55, 60], [54, 59, INF], True),
        (["50+ thru 55", "55 to under 60", "60-<65"], [50, 55, 60], [54, 59, 64], False),
        (["Y_LT5", "Y5-9", "Y_GE85"], [0, 5, 85], [4, 9, INF], False),
        (["65-", "60-", "75-"], [65, 60, 75], [74, 64, INF], False),
        (["60-", "60-64", "65-"], [60, 60, 65], [INF, 64, INF], False),
        (["[95,1e+02)", "[1e+02,1.1e+02)"], [95, 100], [99, 109], False),
        (["(59.999, 65.0]", "(65.0, 70.0]"], [60, 65], [64, 69], True),
        (["(-0.001, 4.0]", "(4.0, 9.0]"], [0, 5], [4, 9], False),
        (["80-84", "over 85"], [80, 85], [84, INF], False),
        (["<=80", "81-85", ">85"], [0, 81, 86], [80, 85, INF], False),
    ],
)
def test_labels_give_whole_ends(labels, first, last, unsure):
    found = bands(pd.Series(labels, dtype="str"))
    assert (found["first"].tolist(), found["last"].tolist()) == (first, last)
    assert found["unsure"].any() == unsure


def test_blanks_and_other_words_have_no_ends():
    assert bands(pd.Series([None, "unknown", "-9"], dtype="str"))["first"].isna().all()

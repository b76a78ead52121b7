"""Data checked against a model. All inputs are synthetic."""

import numpy as np
import pandas as pd

import bayes_ltc as bl
from bayes_ltc.data.conform import conform


def test_counts_keep_their_band_of_duration_even_where_it_is_blank():
    cells = {"from": ["H", "D", "D"], "to": ["D", "H", "H"], "count": 1.0, "exposure": 10.0}
    table = pd.DataFrame(cells | {"duration_months": [np.nan, 0, 6], "unused": 1.0})
    kept = conform(bl.Counts(table), bl.three_state(terms=[])).table
    assert "unused" not in kept
    np.testing.assert_array_equal(kept["duration_months"], [0, 6, np.nan])

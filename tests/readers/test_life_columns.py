import numpy as np

from bayes_ltc.readers import life_columns
from tests.made_up_tables import column


def test_age_bands():
    cells = ("<1", "1 to 4", "[5, 10)", "10", "Age 11-14 years", "85 and over", "62,5")
    first, last = life_columns.age_bands(column(*cells), "x")
    assert first.tolist() == [0, 1, 5, 10, 11, 85, 62.5]
    assert last.tolist() == [0, 4, 9, 10, 14, np.inf, 62.5]

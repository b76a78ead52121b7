import pytest

import bayes_ltc as bl


@pytest.fixture(scope="module")
def cav(shared_data):
    layout = {"columns": {"id": "PTNUM", "year": "years"}, "sexes": {"0": "male", "1": "female"}}
    return bl.read_panel(shared_data / "cav.csv", **layout)

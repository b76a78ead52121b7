import pytest

import bayes_ltc as bl


@pytest.fixture(scope="session")
def hrs():
    return bl.example("hrs-1998-2010")


@pytest.fixture(scope="session")
def curved_fit(hrs):
    return bl.fit(bl.three_state(terms=["age", "age^2", "female"]), hrs)


@pytest.fixture(scope="session")
def overdispersed_fit(hrs):
    return bl.fit(bl.three_state(overdispersion=True), hrs, draws=500)


@pytest.fixture(scope="session")
def standard():
    return bl.published("sherris-wei-2021-three-state", "static")


@pytest.fixture(scope="session")
def small_panel(standard):
    return bl.simulate_panel(standard, people=400, waves=5, seed=1)


@pytest.fixture(scope="session")
def small_panel_fit(small_panel):
    return bl.fit(bl.three_state(), small_panel, draws=300, tune=200)


@pytest.fixture(scope="session")
def midpoint_fit(small_panel):
    return bl.fit(bl.three_state(likelihood="midpoint"), small_panel, draws=300)

"""A few seeded real fits, shared by every test, and the means to run commands."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import bayes_ltc as bl
from bayes_ltc.cli.app import app

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared_data():
    """Real third-party data, which may not be passed on with the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the third-party data are not beside the checkout")
    return SHARED / "data"


@pytest.fixture(scope="session")
def cli():
    """cli("price", path, "--age", 65) has exit_code, stdout and stderr."""
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="session")
def hrs_fit():
    return bl.fit(bl.three_state("static"), bl.example("hrs-1998-2010"))


@pytest.fixture(scope="session")
def five_state_fit():
    return bl.fit(bl.five_state("frailty"), bl.example("synthetic-five-state"))


@pytest.fixture(scope="session")
def three_state_fit():
    return bl.fit(bl.three_state("frailty"), bl.example("synthetic-three-state"))


@pytest.fixture(scope="session")
def panel_fit():
    return bl.fit(bl.three_state("trend"), bl.example("synthetic-panel"))


@pytest.fixture(scope="session")
def lee_carter_fit():
    return bl.fit(bl.lee_carter(), bl.example("synthetic-lee-carter"))

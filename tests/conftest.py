"""A few seeded real fits, shared by every test, and the means to run commands."""

import gc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

import bayes_ltc as bl
from bayes_ltc.cli.app import app
from bayes_ltc.data.info import DataInfo
from bayes_ltc.data.panel import Panel
from bayes_ltc.tables.dates import year_of_days

SHARED = Path(__file__).resolve().parents[2] / "shared"
TURNS = {"inference": -1, **dict.fromkeys(("data", "markov", "readers", "spec", "tables"), 1)}


def pytest_configure(config):
    """Keep the order below: xdist would put the files with the most tests first."""
    config.option.loadscopereorder = False
    # As in the command: imports and compilation make millions of objects that are not garbage.
    gc.set_threshold(200_000, 20, 100)


def pytest_collection_modifyitems(items):
    """The tests of inference go first, since each file compiles other models, which the rest then
    find on disk. Short files go last, so that no worker is left with a long one at the end."""
    here = Path(__file__).resolve().parent
    items.sort(key=lambda item: TURNS.get(item.path.resolve().relative_to(here).parts[0], 0))


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices are small, and spinning threads would only slow the other worker."""
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, limited only once it is loaded)

    with threadpool_limits(1, user_api="blas"):
        yield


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
def insurer_fit():
    return bl.fit(bl.three_state(duration_months={"D": [1, 3, 6, 12, 24]}), bl.example("insurer"))


@pytest.fixture(scope="session")
def markov_insurer_fit():
    with pytest.warns(bl.ResultWarning, match="depend on the time spent there"):
        return bl.fit(bl.three_state(), bl.example("insurer"))


@pytest.fixture(scope="session")
def lee_carter_fit():
    return bl.fit(bl.lee_carter(), bl.example("synthetic-lee-carter"))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def tallied():
    def number(data, outcome, unit, words=""):
        lines = [t for t in data.info.account if (t.outcome, t.unit) == (outcome, unit)]
        return sum(line.number for line in lines if words in line.reason)

    return number


@pytest.fixture(scope="session")
def balanced(tallied):
    def check(data, *units):
        for unit in units:
            read, used, dropped = (
                tallied(data, each, unit) for each in ("read", "used", "dropped")
            )
            assert read == used + dropped > 0

    return check


@pytest.fixture(scope="session")
def random_panel():
    """People who take one direct transition or none between waves, some of which they skip."""

    def make(model, people=60, seed=0):
        rng, rows = np.random.default_rng(seed), []
        for person in range(1, people + 1):
            birth, sex = -int(rng.integers(3000, 14000)), rng.choice(["male", "female"])
            state = rng.choice(model.live_states)
            for wave in range(rng.integers(1, 3), rng.integers(4, 8)):
                year = float(year_of_days(13880 + 730 * (wave - 1) + rng.integers(300)))
                age = year - float(year_of_days(birth))
                if wave != 3 or person % 4:
                    rows.append((str(person), year, age, str(sex), str(state), float(wave)))
                    if state in model.dead_states:
                        break
                    if rng.random() < 0.5:
                        state = rng.choice([to for source, to in model.pairs if source == state])
        table = pd.DataFrame(rows, columns=["id", "year", "age", "sex", "state", "wave"])
        return Panel(table, DataInfo(synthetic=True))

    return make

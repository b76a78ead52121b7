import pytest

import bayes_ltc as bl


@pytest.fixture(scope="session")
def counts_text():
    return bl.example("hrs-1998-2010").table.to_csv(index=False)


@pytest.fixture
def folder(tmp_path, counts_text, monkeypatch):
    """The working folder, with a file of counts in it."""
    (tmp_path / "counts.csv").write_text(counts_text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def counts_analysis():
    """Its path is relative, so a worker in another folder could not open it."""
    return bl.Analysis(
        data={"path": "counts.csv"},
        model="three-state",
        sampler={"seed": 3, "chains": 2, "draws": 100, "tune": 100},
        lives=[{"age": 65, "sex": ["male", "female"]}],
        policies=[bl.LTC()],
    )


@pytest.fixture(scope="session")
def published_analysis():
    return bl.Analysis(
        fit="published:li-2017/trend",
        lives=[bl.Life(age=65, sex="male", year=2012)],
        policies=[bl.LTC(), bl.Annuity()],
    )

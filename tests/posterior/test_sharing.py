import pytest
import xarray as xr

import bayes_ltc as bl

SECRETS = ("clients", "acme", "P0042", "Jekyll", "P0777", "P0888")
LIFE = bl.Life(age=65, sex="female")


@pytest.fixture(scope="module")
def private(panel_fit):
    """A synthetic panel's fit, with a secret wherever the data can leave text."""
    info = panel_fit.record.data.replace(
        name="acme.csv",
        source={"path": "/clients/acme.csv", "columns": {"id": "acme id"}},
        notes=["Row 7 of acme.csv was skipped."],
        doubts=["P0042 is aged 140."],
        factors={"doctor": ["Jekyll"]},
        account=[
            {"unit": "people", "outcome": "dropped", "number": number, "reason": reason}
            for number, reason in [(1, "P0042"), (2, "no visits")]
        ],
    )
    record = panel_fit.record.replace(data=info, doubts=["P0777"], notes=["P0888"])
    return bl.Fit(panel_fit.model, panel_fit.idata, record).thin(400)


@pytest.fixture(scope="module")
def shared(private, tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("shared")
    private.save(folder / "private.nc")
    assert cli("share", folder / "private.nc", "-o", folder / "shared.nc").exit_code == 0
    return folder / "shared.nc"


def test_a_shareable_file_has_no_cells_and_quotes_nothing(shared):
    def secrets(path):
        return tuple(word for word in SECRETS if word.encode() in path.read_bytes())

    assert (secrets(shared.with_name("private.nc")), secrets(shared)) == (SECRETS, ())
    fit = bl.load(shared)
    assert set(fit.idata.children) == {"posterior", "sample_stats"}
    assert [tally.number for tally in fit.record.data.account] == [3]


def test_it_gives_the_same_numbers_and_stays_doubtful(shared, private):
    for outcome in (bl.expectancy, bl.price):
        ours = outcome(bl.load(shared), LIFE)
        xr.testing.assert_equal(ours, outcome(private, LIFE))
        assert ours.attrs["flag"] == private.flag


def test_it_reports_and_refuses_what_needs_the_data(shared, cli):
    page = shared.with_suffix(".html")
    assert cli("report", shared, "-o", page).exit_code == 0
    assert "This is a shareable fit" in page.read_text("utf-8")
    done = cli("check", shared)
    assert done.exit_code == 2
    assert "needs the original data, which a shareable fit" in done.stderr
    assert "Lee-Carter has no" not in page.read_text("utf-8")
    assert "a shareable fit" in cli("crosscheck", "--fit", shared).stderr


def test_the_data_can_be_given_again(shared, private):
    data = bl.example("synthetic-panel")
    ours, whole = (bl.prior_sensitivity(fit, data) for fit in (bl.load(shared), private))
    assert list(ours["likelihood"]) == list(whole["likelihood"])


def test_lee_carter_keeps_its_tables_and_says_so(lee_carter_fit, tmp_path):
    with pytest.warns(UserWarning, match="keeps its tables"):
        lee_carter_fit.save(tmp_path / "fit.nc", shareable=True)
    fit = bl.load(tmp_path / "fit.nc")
    assert fit.record.data.source is None
    xr.testing.assert_equal(bl.expectancy(fit, LIFE), bl.expectancy(lee_carter_fit, LIFE))


def test_saving_a_panels_fit_mentions_it(private, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(bl, "fit", lambda *_, **__: private)
    command = ["fit", "example:hrs-1998-2010", "-o", tmp_path / "fit.nc"]
    (line,) = [line for line in cli(*command).stderr.splitlines() if "bayes-ltc share" in line]
    assert line.startswith("Note: ")
    assert "bayes-ltc share" not in cli(*command, "--shareable").stderr
    assert bl.load(tmp_path / "fit.nc").cells is None

"""A fit's doubts reach whatever is made from it."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

import bayes_ltc as bl

DOUBT = "The exposures may be in months."
ANALYSIS = 'fit = "fit.nc"\nlives = [{ age = 65, sex = "male" }]\n'


@pytest.fixture(autouse=True)
def doubtful(hrs_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = hrs_fit.record.replace(data=hrs_fit.record.data.replace(doubts=[DOUBT]))
    bl.Fit(hrs_fit.model, hrs_fit.idata, record).thin(400).save("fit.nc")
    hrs_fit.thin(400).save("sound.nc")
    Path("policies.csv").write_text("age,sex\n65,male\n")
    Path("a.toml").write_text(ANALYSIS)
    Path("s.toml").write_text('analysis = "a.toml"\nvary = { fit = ["sound.nc"] }')


@pytest.mark.parametrize(
    "command",
    [
        *("summary", "summary --priors", "expectancy", "onset", "project", "life-table", "price"),
        *("cash-flows", "reserves", "histories --histories 400", "variance --sex male"),
        *("portfolio policies.csv", "check", "check --show predictive", "compare sound.nc"),
        "check --show prior-sensitivity",
    ],
)
def test_every_command_warns_and_marks_its_rows(cli, command):
    name, *rest = command.split()
    done = cli(name, "fit.nc", *rest, "--format", "json")
    assert f"Warning: {DOUBT}" in done.stderr
    assert all("doubtful" in row["warning"] for row in json.loads(done.stdout))


def test_a_cross_check_is_marked(cli):
    done = cli("crosscheck", "--fit", "fit.nc", "--format", "json")
    assert all("doubtful" in row["warning"] for row in json.loads(done.stdout))


def test_a_doubtful_standard_makes_a_doubtful_fit(cli):
    done = cli("fit", "example:hrs-1998-2010", "--standard", "fit.nc", "-o", "new.nc")
    assert f"Warning: {DOUBT}" in done.stderr
    assert "doubtful" in bl.load("new.nc").flag


def test_every_file_of_a_run_is_marked(cli):
    done = cli("run", "a.toml", "--out", "out", "--format", "csv")
    assert f"Warning: {DOUBT}" in done.stderr
    for table in (io.StringIO(done.stdout), "out/results.csv", "out/parameters.csv"):
        assert pd.read_csv(table)["warning"].str.contains("doubtful").all()
    sheets = pd.read_excel("out/report.xlsx", sheet_name=None, header=None, engine="calamine")
    workbook = " ".join(str(cell) for sheet in sheets.values() for cell in sheet.to_numpy().flat)
    for text in (workbook, Path("out/report.html").read_text("utf-8")):
        assert DOUBT in text
        assert "MAY BE WRONG" in text
    assert json.loads(Path("out/settings.json").read_text())["doubts"] == [DOUBT]


def test_a_study_marks_doubtful_scenarios_and_differences_from_them(cli):
    done = cli("study", "s.toml", "--out", "out", "--workers", 1)
    rows = done.stdout.splitlines()[1:-1]
    assert {row.startswith("base") == row.endswith("doubtful") for row in rows} == {True}
    warnings = pd.read_csv("out/results.csv").groupby("scenario")["warning"].first()
    assert DOUBT in warnings["base"]
    assert "base case whose fit is doubtful" in warnings["fit = sound.nc"]
    page = Path("out/report.html").read_text("utf-8")
    assert DOUBT in page
    assert "DOUBTFUL" in page

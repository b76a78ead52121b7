"""What `fit` and `summary` print, and in which order."""

import io

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.cli import output
from bayes_ltc.cli.fit import summary
from bayes_ltc.spec.shell import quoted

HRS = "example:hrs-1998-2010", "--model", "three-state", "--variant", "static"


def test_a_long_summary_is_cut_short_but_not_for_programs(cli, tmp_path):
    path = tmp_path / "my fit.nc"
    words = "fit", "example:synthetic-lee-carter", "--model", "lee-carter", "-o", path
    quick = "--draws", 20, "--tune", 50, "--chains", 2
    done = cli(*words, *quick)
    whole = bl.load(path).summary()
    scalars = whole[whole["age"].isna() & whole["year"].isna()]
    shown = [line.split()[0] for line in done.stdout.splitlines()[1:-1]]
    assert shown == scalars["parameter"].tolist() and "mortality_drift" in shown
    assert f"{len(whole) - len(scalars)} rows are not shown (mortality_level, " in done.stderr
    assert f"bayes-ltc summary {quoted(str(path))}" in done.stderr
    assert len(cli("summary", path).stdout.splitlines()) == len(whole) + 2
    as_csv = cli(*words, *quick, "--format", "csv")
    assert len(pd.read_csv(io.StringIO(as_csv.stdout))) == len(whole) > 400
    assert as_csv.stderr.count("NOT converged") == 1 and "not shown" not in as_csv.stderr


def test_a_large_model_shows_whole_parameters(cli, tmp_path):
    model = tmp_path / "model.toml"
    model.write_text(
        bl.five_state("trend", terms=["age", "age^2", "female", "age:female"]).to_toml()
    )
    words = "fit", "example:synthetic-five-state", "--model", model, "-o", tmp_path / "fit.nc"
    done = cli(*words, "--draws", 20, "--tune", 50)
    shown = pd.Series([line.split()[0] for line in done.stdout.splitlines()[1:-1]])
    assert shown.value_counts().tolist() == [12] * 5
    assert "12 rows are not shown" in done.stderr


def test_warnings_and_then_the_verdict_follow_the_table(cli, tmp_path, hrs_fit):
    path, doubt = tmp_path / "fit.nc", "Deaths are missing."
    bl.Fit(hrs_fit.model, hrs_fit.idata, hrs_fit.record.replace(doubts=[doubt])).save(path)
    *_, table_ends, warning, verdict = (
        line
        for line in cli("summary", path).output.splitlines()
        if "converged" in line or not line.startswith("Note")
    )
    assert table_ends.startswith("lower and upper") and warning == f"Warning: {doubt}"
    assert "has converged" in verdict and "may be wrong" in verdict
    lines = cli("fit", *HRS, "-o", path, "--draws", 20).output.splitlines()
    assert lines[-1].startswith("Warning: The fit has NOT converged")
    assert sum(line.startswith("intercept") for line in lines) == 4


def test_the_verdict_outlives_a_closed_pipe(tmp_path, hrs_fit, capsys):
    class Closed(output.ResultOptions):
        def show(self, table):
            raise BrokenPipeError

    hrs_fit.save(tmp_path / "fit.nc")
    output.forget_notes()
    with pytest.raises(BrokenPipeError):
        summary(str(tmp_path / "fit.nc"), Closed())
    assert capsys.readouterr().err.endswith(f"{hrs_fit.verdict}\n")

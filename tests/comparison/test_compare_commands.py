"""``bayes-ltc compare`` and ``bayes-ltc check``."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl


@pytest.fixture
def saved(hrs_fit, curved_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hrs_fit.save("linear.nc")
    curved_fit.save("curved.nc")


def test_compare(cli, saved):
    result = cli("compare", "linear.nc", "curved.nc", "--format", "json")
    assert [row["model"] for row in json.loads(result.stdout)] == ["curved.nc", "linear.nc"]
    assert "clearly ahead of linear.nc" in result.stderr


def test_holdout(cli, standard, tmp_path):
    data, paths = bl.simulate_counts(standard, people=300, waves=5), []
    for variant in ("static", "trend"):
        paths.append(tmp_path / f"{variant}.nc")
        bl.fit(bl.three_state(variant), data, draws=100).save(paths[-1])
    result = cli("compare", *paths, "--holdout", 1)
    assert result.exit_code == 0 and "forecasting the data from 2004 on" in result.stderr


def test_check(cli, saved, standard, hrs):
    words = "published:sherris-wei-2021-three-state/static", "example:hrs-1998-2010"
    table = pd.read_csv(io.StringIO(cli("check", *words, "--by", "sex", "--format", "csv").stdout))
    np.testing.assert_allclose(table["ratio"], bl.actual_vs_expected(standard, hrs, "sex")["ratio"])
    assert "95-100" in cli("check", "linear.nc").stdout
    assert (
        len(json.loads(cli("check", "linear.nc", "--by", "none", "--format", "json").stdout)) == 4
    )
    assert "p_age" in cli("check", "linear.nc", "--show", "predictive").stdout
    assert "hardly matter" in cli("check", "linear.nc", "--show", "prior-sensitivity").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare linear.nc", "two or more"),
        ("compare linear.nc linear.nc", "different fits"),
        ("compare linear.nc curved.nc --seed 1", "only with --holdout"),
        ("compare linear.nc curved.nc --holdout 2", "no calendar years"),
        ("compare linear.nc curved.nc --data example:hrs-1998-2010 --sex male", "were fitted"),
        ("check linear.nc --sex male", "needs the data"),
        ("check linear.nc --show predictive --by sex", "apply only to"),
        ("check linear.nc --interval 95", "such as 0.95"),
        ("check published:li-2017/static", "holds no data"),
    ],
)
def test_bad_input(cli, saved, words, message):
    result = cli(*words.split())
    assert result.exit_code == 2 and message in result.stderr and not result.stdout

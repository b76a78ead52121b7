"""``released/`` was written by release 0.1.0 from synthetic counts, and is never regenerated."""

import dataclasses
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bayes_ltc.study import rereading


@pytest.fixture
def resume(tmp_path, monkeypatch, cli):
    shutil.copytree(Path(__file__).parent / "released", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda: cli("study", "study.toml", "--out", "out", "--workers", 1, "--no-report")


def test_a_study_of_the_release_resumes_and_extends_without_refitting(resume):
    before = pd.read_csv("out/results.csv")
    assert "Scenarios stored: 2. To run: 0. Fits needed: 0." in resume().stderr
    pd.testing.assert_frame_equal(pd.read_csv("out/results.csv"), before)
    Path("study.toml").write_text(Path("study.toml").read_text().replace("0.02", "0.02, 0.04"))
    assert "Scenarios stored: 2. To run: 1. Fits needed: 0." in resume().stderr


@pytest.mark.parametrize("change", ["values", "doubts"])
def test_a_fit_to_data_that_are_now_read_differently_is_made_again(resume, monkeypatch, change):
    def corrected(*source, read=rereading.open_data):
        data = read(*source)
        if change == "doubts":
            return dataclasses.replace(data, info=data.info.replace(doubts=["Months?"]))
        return dataclasses.replace(data, table=data.table.assign(exposure=data.table.exposure / 12))

    monkeypatch.setattr(rereading, "open_data", corrected)
    assert "Scenarios stored: 0. To run: 2. Fits needed: 1." in resume().stderr
    assert "Scenarios stored: 2. To run: 0. Fits needed: 0." in resume().stderr

"""Every file in models/ runs as it stands, and every key is documented."""

import re
from pathlib import Path

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.spec.models import read_model
from bayes_ltc.spec.sources import DataSource

MODELS = Path(__file__).parents[2] / "models"


def files(folder):
    return pytest.mark.parametrize("path", sorted(folder.glob("*.toml")), ids=lambda p: p.stem)


@files(MODELS)
def test_analysis(path, cli, tmp_path):
    done = cli("run", path, "--out", tmp_path, "--no-report")
    assert done.exit_code == 0, done.stderr
    fit = bl.load(tmp_path / "fit.nc")
    assert fit.converged, fit.verdict
    assert not fit.record.all_doubts
    assert (pd.read_csv(tmp_path / "results.csv")["mean"] >= 0).all()
    analysis = bl.Analysis.read(path)
    assert fit.record.data.synthetic == ("synthetic" in analysis.title)
    assert read_model(str(path)) == analysis.model


@files(MODELS / "studies")
def test_study(path, cli, tmp_path):
    done = cli("study", path, "--out", tmp_path, "--no-report", "--workers", 1)
    assert done.exit_code == 0, done.stderr
    table = pd.read_csv(tmp_path / "results.csv").query("quantity == 'ltc' and scenario != 'base'")
    assert set(table["status"]) <= {"converged", "published"}
    assert len(table) and (table["difference"].abs() > 0).all()


def test_the_manual_has_every_key():
    manual = (MODELS.parent / "docs/studies.md").read_text("utf-8")
    kinds = [bl.Analysis, bl.Study, DataSource, bl.MultiState, bl.LeeCarter, bl.Sampler, bl.Life]
    keys = {
        k for kind in (*kinds, bl.LifeCareAnnuity, bl.Basis, bl.Forecast) for k in kind.model_fields
    }
    assert not [key for key in keys if not re.search(rf"`\[*{key}\]*`", manual)]

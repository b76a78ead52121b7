import json

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.cli import output
from bayes_ltc.posterior import summary
from bayes_ltc.projection import age_profiles


def test_too_large_a_result_is_refused_after_one_life(hrs_fit, monkeypatch):
    done, work = [], age_profiles._multi_state_curves
    monkeypatch.setattr(age_profiles, "_multi_state_curves", lambda *a: done.append(1) or work(*a))
    lives = [bl.Life(age=109, sex="male")] * 9_999 + [bl.Life(age=65, sex="male")]
    with pytest.raises(bl.InputError, match=r"10,000 lives by 4,000 draws.*fewer lives"):
        bl.project(hrs_fit, lives)
    assert len(done) == 1


def test_analyses_and_studies_are_refused_before_any_fit():
    base = bl.Analysis(
        data={"path": "example:hrs-1998-2010"},
        model="three-state",
        lives={"age": list(range(50, 100)), "year": list(range(2000, 2040)), "sex": "male"},
    )
    with pytest.raises(bl.InputError, match="2,000 lives by 400,000 draws"):
        bl.run_analysis(base.replace(sampler={"draws": 100_000}))
    with pytest.raises(bl.InputError, match="201 scenarios by 2,000 lives"):
        bl.run_study(bl.Study(analysis=base, vary={"sampler.seed": range(1, 201)}))


def test_pieces_give_the_summary_of_the_whole(hrs_fit, monkeypatch):
    result = bl.project(hrs_fit.thin(40), [bl.Life(age=age, sex="male") for age in (90, 70, 80)])
    whole = bl.summarise(result, mc_error=True)
    monkeypatch.setattr(summary, "_AT_ONCE", 100)
    pd.testing.assert_frame_equal(bl.summarise(result, mc_error=True), whole)


@pytest.mark.parametrize(("form", "read"), [("csv", str), ("json", json.loads)])
def test_pieces_print_as_the_whole(cli, monkeypatch, form, read):
    command = ["expectancy", "published:li-2017/trend", "--format", form]
    whole = cli(*command).stdout
    monkeypatch.setattr(output, "_PIECE", 5)
    assert read(cli(*command).stdout) == read(whole)

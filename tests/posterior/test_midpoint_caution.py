"""The caution about midpoint dating: that it is true, and that stored fits get it."""

import dataclasses

import pytest

import bayes_ltc as bl
from bayes_ltc.posterior.midpoint_caution import MIDWAY

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")


def test_each_figure_errs_as_the_caution_says():
    truth = bl.published("sherris-wei-2021-three-state", "static")
    panel = bl.simulate_panel(truth, people=30_000, waves=7)
    fit = bl.fit(bl.three_state(likelihood="midpoint"), panel, draws=100, tune=150)
    life = bl.Life(age=65, sex="female", max_age=100)

    def error(result, name, *arguments):
        ours, true = (result(each, *arguments) for each in (fit, truth))
        assert MIDWAY in ours.attrs["warnings"]
        return float(ours[name].mean() / true[name].mean()) - 1

    assert 0.15 < error(bl.price, "ltc", life.replace(state="D"), bl.LTC()) < 0.3
    assert error(bl.price, "ltc", life, bl.LTC(limit_months=24)) < -0.1
    assert error(bl.onset, "chance_of_disability", life) < -0.1
    assert abs(error(bl.expectancy, "life_expectancy", life)) < 0.02


def test_a_stored_fit_gets_the_new_advice(hrs_fit, tmp_path):
    ending = "midway between {}, which understates disability."
    data = hrs_fit.record.data.replace(
        notes=["The counts date transitions " + ending.format("interviews"), "Another note."]
    )
    record = hrs_fit.record.replace(
        data=data, notes=["Transitions are dated " + ending.format("visits")]
    )
    dataclasses.replace(hrs_fit.thin(8), record=record).save(tmp_path / "old.nc")
    opened = bl.load(tmp_path / "old.nc").record
    assert (opened.data.notes, opened.notes) == ((MIDWAY, "Another note."), (MIDWAY,))

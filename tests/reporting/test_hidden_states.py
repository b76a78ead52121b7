"""What summaries, files, plots and reports say of fits with hidden states, and what refuses."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayes_ltc as bl
from bayes_ltc.crosscheck import collapse, cross_check
from tests.made_up import misreported, phased
from tests.reporting.conftest import Written

WRONG = {"H->D": 0.02, "D->H": 0.1}


def test_the_summary_names_each_hidden_parameter(cli, tmp_path):
    phased(misreport=WRONG).save(tmp_path / "fit.nc")
    assert xr.load_datatree(tmp_path / "fit.nc").attrs["bayes_ltc_format"] == 2
    table = bl.load(tmp_path / "fit.nc").summary().fillna({"to": ""})
    means = table.set_index(["parameter", "from", "to"])["mean"]
    assert means.index.is_unique
    assert means["misreport", "D", "H"] == 0.1 and means["short_stay", "D", "Dead"] == 2
    assert means["settling", "D", ""] == 0.7 and means["at_entry", "D long: age", ""] == 0
    assert "short_stay" in cli("summary", tmp_path / "fit.nc").stdout
    assert "settling[D]" in cli("summary", tmp_path / "fit.nc", "--priors").stdout


def test_a_file_without_its_hidden_draws_is_refused(tmp_path):
    fit = phased()
    lacking = xr.DataTree.from_dict({"posterior": fit.posterior.drop_vars("settling")})
    dataclasses.replace(fit, idata=lacking).save(tmp_path / "fit.nc")
    with pytest.raises(bl.InputError, match="no draws of settling"):
        bl.load(tmp_path / "fit.nc")


def test_each_phase_is_drawn_at_its_own_rates():
    panels = {axes.get_title("left"): axes for axes in bl.plots.rates(phased()).axes}
    short, long = (
        panels[f"D \N{RIGHTWARDS ARROW} H, {phase} stays"].lines[0].get_ydata()
        for phase in ("short", "long")
    )
    np.testing.assert_allclose(short, 15 * long)


def test_a_standard_keeps_its_phases_but_not_its_wrong_answers():
    model = bl.credibility(phased(misreport=WRONG), 0.3)
    assert model.phases == {"D": 2} and not model.misreport
    assert model.priors["short_stay[D->H]"] == bl.Normal(mean=np.log(15), sd=0.3)
    for standard, phases in ((phased(), {}), (misreported(), {"D": 2})):
        with pytest.raises(bl.InputError, match="the standard has phases in"):
            bl.credibility(standard, phases=phases)


def test_what_cannot_allow_for_hidden_states_refuses_them():
    with pytest.raises(bl.InputError, match="do not allow for misreport or phases"):
        cross_check(misreported())
    with pytest.raises(bl.InputError, match="needs a Markov fit"):
        collapse(phased(), [70])
    with pytest.raises(bl.InputError, match="phases is not drawn against dated stays"):
        bl.plots.continuance(phased(), data=bl.simulate_counts(phased(), people=50))


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
def test_the_report_explains_hidden_states_and_drops_the_limits_that_they_lift(tmp_path):
    fit = bl.load(Path(__file__).parents[1] / "posterior/format-2/synthetic-hidden-states.nc")
    bl.report(fit, tmp_path / "fit.html", lives=bl.Life(age=90, sex="male"), policies=[bl.LTC()])
    text = Written(tmp_path / "fit.html").text
    wrong = fit.posterior["misreport"].sel(misreport_of="D->H").mean().item()
    assert f"Chance that a true D is recorded as H {wrong:.1%}" in text
    assert "Exits from D are those of long stays" in text and "Mean length of a claim" in text
    assert "not on the time spent in it" not in text

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ltc as bl
from bayes_ltc.readers.surveys.write_rand import write_rand
from bayes_ltc.study import schedule
from bayes_ltc.study.scenarios import scenarios_of
from bayes_ltc.study.settings import Settings
from bayes_ltc.study.tornado import effects, tornado


def run(study, out=None):
    return bl.run_study(study, out, workers=1, report=False)


def ltc(table):
    return table[(table["quantity"] == "ltc") & (table["life"] == 1)].set_index("scenario")


@pytest.fixture
def fits_made(monkeypatch):
    made, real = [], schedule.fitted

    def counted(*arguments):
        made.append(arguments[0])
        return real(*arguments)

    monkeypatch.setattr(schedule, "fitted", counted)
    return made


def test_refits_only_what_changed_and_matches_a_lone_analysis(folder, counts_analysis, fits_made):
    vary = {"basis.interest": ["base", 0.02], "data.ages": ["base", "60-89"]}
    study = bl.Study(analysis=counts_analysis, vary=vary, design="grid")
    table = run(study, "out")
    assert len(fits_made) == 2
    alone = counts_analysis.replace(
        data={"path": "counts.csv", "ages": "60-89"}, basis={"interest": 0.02}
    )
    last = table[table["scenario"] == "basis.interest = 0.02; data.ages = 60-89"]
    np.testing.assert_array_equal(last["mean"], bl.run_analysis(alone).table["mean"])
    assert set(table["status"]) == {"not converged"}
    assert table["warning"].str.contains("NOT converged").all()
    pd.testing.assert_frame_equal(run(study, "out"), table)
    run(study.replace(vary={"policies.inflation": [0.01]}), "out")
    assert len(fits_made) == 2


def test_expectancies_are_reused_only_while_their_inputs_are_the_same(published_analysis):
    vary = {"basis.stress": ["longevity"], "lives.age": [70], "fit": ["published:li-2017/static"]}
    # Each is tried straight after the base case, whose expectancies are then at hand.
    for setting, values in (vary | {"basis.interest": [0.01]}).items():
        study = bl.Study(analysis=published_analysis, vary={setting: values})
        alone = bl.run_analysis(scenarios_of(study)[1].analysis).table
        np.testing.assert_array_equal(run(study)["mean"].tail(len(alone)), alone["mean"])


def test_an_edited_file_is_never_answered_from_the_cache(folder, counts_analysis, monkeypatch):
    def double_inception():
        counts = pd.read_csv("counts.csv")
        counts.loc[counts["to"] == "D", "count"] *= 2
        counts.to_csv("counts.csv", index=False)

    study = bl.Study(analysis=counts_analysis, vary={"basis.interest": [0.02]})
    before = ltc(run(study, "out"))["mean"]
    double_inception()
    assert (ltc(run(study, "out"))["mean"] > 1.2 * before).all()

    real = schedule.open_data
    monkeypatch.setattr(schedule, "open_data", lambda *a: double_inception() or real(*a))
    assert run(study, "other")["verdict"].str.contains("changed while").all()
    assert not list((folder / "other/cache").iterdir())


def test_damaged_entries_are_made_again(folder, counts_analysis):
    study = bl.Study(analysis=counts_analysis, vary={"basis.interest": [0.02]})
    table = run(study, "out")
    cut, altered = (folder / "out/cache").glob("*.json")
    for path in (cut, *(folder / "out/cache").glob("*.nc")):
        path.write_bytes(path.read_bytes()[:500])
    altered.write_text(altered.read_text().replace('"mean": ', '"mean": 1'))
    pd.testing.assert_frame_equal(run(study, "out"), table)


def test_scenarios_share_future_paths_even_across_fits(folder, published_analysis):
    fit = bl.published("li-2017", "frailty", draws=400)
    fit.save("a.nc")
    dataclasses.replace(fit, record=fit.record.replace(sampler={"seed": 9})).save("b.nc")
    vary = {"fit": ["b.nc"], "policies.monthly_benefit": [3030], "basis.seed": [5]}
    base, other_fit, dearer, other_paths = ltc(
        run(bl.Study(analysis=published_analysis.replace(fit="a.nc"), vary=vary))
    ).itertuples()
    assert other_fit.difference == 0
    assert dearer.difference == pytest.approx(base.mean / 100)
    assert dearer.difference_mc_error == pytest.approx(base.mc_error / 100)
    assert other_paths.difference_mc_error > base.mc_error / 2


def test_a_life_whose_default_year_moves_is_pointed_out(published_analysis):
    base = published_analysis.replace(lives=[{"age": 65, "sex": "male"}])
    study = bl.Study(analysis=base, vary={"fit": ["published:sherris-wei-2021/trend"]})
    with pytest.warns(bl.ResultWarning) as raised:
        run(study)
    assert any("year is 2012 here but 2010" in str(each.message) for each in raised)


def test_a_failure_is_recorded_and_the_rest_go_on(folder, counts_analysis, cli):
    vary = {"model.variant": ["trend"], "policies.deferral_years": [60, 5]}
    study = bl.Study(title="<Ours>", analysis=counts_analysis, vary=vary)
    (folder / "s.toml").write_text(study.to_toml())
    done = cli("study", "s.toml", "--workers", 1)
    assert done.exit_code == 1
    assert "[4/4]" in done.stderr and "reaches the last age" in done.stderr
    table = pd.read_csv("s-results/results.csv")
    assert list(table.drop_duplicates("scenario")["status"] == "failed") == [0, 1, 1, 0]
    assert ltc(table)["difference"].iloc[-1] < 0
    page = (folder / "s-results/report.html").read_text("utf-8")
    for part in ("2 of 4 scenarios failed", "fit not converged", "&lt;Ours&gt;", "image/svg"):
        assert part in page

    arrays = xr.load_dataset("s-results/results.nc")
    assert arrays["mean"].sel(scenario="model.variant = trend").isnull().all()
    assert list(arrays["status"] == "failed") == [0, 1, 1, 0]
    cell = arrays.sel(scenario="policies.deferral_years = 5", quantity="ltc", life=1)
    assert (cell["sex"], cell["policies.deferral_years"]) == ("male", 5)
    assert float(cell["mean"]) == pytest.approx(ltc(table)["mean"].iloc[-1], rel=1e-12)


@pytest.mark.parametrize(("years", "failed"), [(5, [True, False]), (70, [True, True])])
def test_a_failed_base_case_gives_no_differences(folder, published_analysis, years, failed):
    base = published_analysis.replace(policies=[bl.LTC(deferral_years=60)])
    study = bl.Study(analysis=base, vary={"policies.deferral_years": [years]})
    table = bl.run_study(study, "out", workers=1)
    assert list(table.drop_duplicates("scenario")["status"] == "failed") == failed
    assert table["difference"].isna().all()


def test_tornado_bars_are_the_differences_widest_first(published_analysis):
    vary = {"basis.seed": [1], "policies.waiting_months": [2, 4], "basis.interest": [0.01, 0.05]}
    study = bl.Study(analysis=published_analysis, vary=vary)
    rows = ltc(run(study))
    (axes,) = tornado({"Man": effects(study, scenarios_of(study), rows.reset_index())}, "", "").axes
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == ["basis.interest", "policies.waiting_months"]
    assert [bar.get_width() for bar in axes.patches] == list(rows["difference"].iloc[:1:-1])


def test_a_grids_bars_average_over_the_other_settings(published_analysis):
    vary = {"policies.monthly_benefit": ["base", 6000], "policies.profit_loading": ["base", 0.5]}
    study = bl.Study(analysis=published_analysis, vary=vary, design="grid")
    rows = ltc(run(study)).reset_index()
    bar = dict(effects(study, scenarios_of(study), rows)["policies.monthly_benefit"])
    assert bar == pytest.approx({"base": 0, "6000": 1.25 * rows["mean"][0]})


def test_a_grid_gives_no_bar_to_a_setting_that_does_nothing(published_analysis):
    vary = {"policies.waiting_months": [0, 6], "basis.interest": [0.01, 0.03]}
    study = bl.Study(analysis=published_analysis, vary=vary, design="grid")
    rows = run(study).query("quantity == 'annuity'")
    bars = effects(study, scenarios_of(study), rows)
    assert dict(bars["policies.waiting_months (about its mean)"]) == {"0": 0, "6": 0}
    gap = np.ptp(rows["mean"])
    assert dict(bars["basis.interest"]) == pytest.approx({"0.03": 0, "0.01": gap})


def test_a_grid_may_hold_a_setting_at_its_base_value_alone(published_analysis):
    vary = {"policies.inflation": ["base"], "basis.interest": ["base", 0.01]}
    study = bl.Study(analysis=published_analysis, vary=vary, design="grid")
    bars = effects(study, scenarios_of(study), ltc(run(study)).reset_index())
    assert dict(bars["policies.inflation"]) == {"base": 0}


def test_a_setting_s_column_follows_another_that_reaches_it(published_analysis):
    vary = {"policies.inflation": [0.03], "policies.ltc.inflation": [0.02]}
    rows = ltc(run(bl.Study(analysis=published_analysis, vary=vary)))
    assert list(rows["policies.ltc.inflation"]) == [0, 0.03, 0.02]
    assert rows["policies.inflation"].isna().tolist() == [False, False, True]


def test_a_setting_that_changes_nothing_is_warned_of(folder, counts_analysis):
    vary = {"model.likelihood": ["exact", "midpoint"], "basis.interest": [0.03, 0.04]}
    warnings = ltc(run(bl.Study(analysis=counts_analysis, vary=vary)))["warning"].fillna("")
    assert list(warnings.index[warnings.str.contains("changed no result")]) == [
        "model.likelihood = midpoint"
    ]


def test_a_monthly_premium_is_not_set_against_a_single_one(published_analysis):
    base = published_analysis.replace(policies=[bl.LTC(name="ltc")])
    row = ltc(run(bl.Study(analysis=base, vary={"policies.premium": ["level"]}))).iloc[1]
    assert np.isnan(row["difference"]) and "different periods" in row["warning"]


def test_a_limit_can_be_unset_and_the_page_names_no_folder(published_analysis, tmp_path):
    bl.published("li-2017", "trend").save(tmp_path / "client.nc")
    base = published_analysis.replace(
        fit=str(tmp_path / "client.nc"), policies=[bl.LTC(limit_months=36)]
    )
    study = bl.Study(analysis=base, vary={"policies.limit_months": [None, 60]})
    (tmp_path / "study.toml").write_text(study.to_toml())
    assert bl.Study.read(tmp_path / "study.toml") == study
    rows = ltc(bl.run_study(study, tmp_path / "out", workers=1))
    unlimited = bl.price(bl.published("li-2017", "trend"), base.lives[0], bl.LTC())["ltc"]
    assert rows["mean"]["policies.limit_months = unset"] == pytest.approx(float(unlimited.mean()))
    page = (tmp_path / "out" / "report.html").read_text()
    assert "client.nc" in page and tmp_path.name not in page
    lead = f"moves it most is policies.limit_months = unset, to {float(unlimited.mean()):,.0f} ("
    assert lead in page and "states no definition of disability" in page


def test_the_curtate_convention_is_refused_before_fitting():
    analysis = bl.Analysis(
        data={"path": "example:synthetic-lee-carter"},
        model="lee-carter",
        lives=[{"age": 65, "sex": "male"}],
        basis={"forecast": {"convention": "curtate"}},
    )
    with pytest.raises(bl.InputError, match=r"basis\.forecast\.convention"):
        bl.run_analysis(analysis)


def test_three_benefit_triggers_from_one_survey_file(folder, cli):
    truth = bl.published("sherris-wei-2021-three-state", "static")
    write_rand(bl.simulate_panel(truth, people=3000, waves=6), "synthetic.dta")
    (folder / "triggers.toml").write_text("""
        [analysis]
        data = { path = "synthetic.dta", survey = "hrs", trigger = "2-adl" }
        model = "three-state"
        sampler = { draws = 500, tune = 200 }
        lives = [{ age = 65, sex = "female" }]
        [vary]
        "data.trigger" = ["3-adl", "2-adl-or-cognitive"]
    """)
    done = cli("study", "triggers.toml", "--no-report", "--workers", 1)
    assert done.exit_code == 0, done.stderr
    rows = ltc(pd.read_csv("triggers-results/results.csv")).set_index("data.trigger")
    assert list(rows["mean"].sort_values().index) == ["3-adl", "2-adl", "2-adl-or-cognitive"]
    true = bl.price(truth, bl.Life(age=65, sex="female"))["ltc"].item()
    assert abs(rows["mean"]["2-adl"] - true) < 3 * rows["sd"]["2-adl"]
    assert rows["warning"].str.contains("synthetic").all()


def test_bands_of_duration_can_be_unset():
    model = bl.three_state(duration_months={"D": [3]})
    analysis = bl.Analysis(data={"path": "example:insurer"}, model=model, lives={"age": 65})
    changed = Settings(analysis, model).changed({"model.duration_months": None})
    assert bl.Analysis.from_dict(changed).model == bl.three_state()

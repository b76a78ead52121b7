import json
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.study.conflicts import conflicts

FILE = """
[data]
path = "../counts.csv"
[model]
preset = "three-state"
[sampler]
seed = 3
chains = 2
draws = 100
[[lives]]
age = 65
sex = ["male", "female"]
[[policies]]
waiting_months = 6
[basis]
interest = 0.04
"""
PUBLISHED = 'fit = "published:li-2017/trend"\n[[lives]]\nage = 65\nsex = "male"\n'


def test_run_gives_what_the_functions_give(folder, cli):
    (folder / "basis").mkdir()
    (folder / "basis/mine.toml").write_text(FILE)
    done = cli("run", "basis/mine.toml", "--no-report", "--format", "json")
    assert done.exit_code == 0, done.stderr
    fit = bl.fit(bl.three_state(), bl.read_counts("counts.csv"), seed=3, chains=2, draws=100)
    premium = bl.price(fit, bl.Life(age=65, sex="female"), bl.LTC(waiting_months=6), interest=0.04)
    for table in (pd.read_csv("mine-results/results.csv"), pd.DataFrame(json.loads(done.stdout))):
        row = table.set_index(["quantity", "sex"]).loc["ltc", "female"]
        assert row["mean"] == pytest.approx(float(premium["ltc"].mean()), rel=1e-12)
        assert row["warning"] == "fit not converged"
    assert "NOT converged" in done.stderr
    assert bl.load("mine-results/fit.nc").posterior.equals(fit.posterior)


def test_a_rerun_leaves_no_report_of_the_run_before(folder):
    (folder / "a.toml").write_text('title = "Our basis"\n' + PUBLISHED)
    bl.run_analysis("a.toml", "out")
    assert "Our basis" in (folder / "out/report.html").read_text("utf-8")
    (folder / "a.toml").write_text(PUBLISHED.replace("published:li-2017/trend", "out/fit.nc"))
    bl.run_analysis("a.toml", "out", report=False)
    left = {path.name for path in (folder / "out").iterdir()}
    assert left == {"fit.nc", "parameters.csv", "results.csv", "settings.json"}


def test_all_mistakes_are_reported_together(folder, cli):
    wrong = FILE.replace("draws", "drawz").replace("0.04", "4").replace('"female"', '"femal"')
    (folder / "a.toml").write_text(wrong.replace("waiting_months", "waiting_month"))
    done = cli("run", "a.toml")
    assert done.exit_code == 2
    for part in ("5 mistakes", "mean 'draws'", "'waiting_months'?", "lives.0.sex", "0.04 for 4%"):
        assert part in done.stderr
    assert "data.path: there is no file" in done.stderr
    assert not (folder / "a-results").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "three-state"}, "cannot go with"),
        ({"fit": None}, "give both"),
        ({"fit": "published:li-2018"}, "did you mean 'li-2017'"),
        ({"lives": []}, "at least one"),
        ({"lives": [{"age": []}]}, "lives.0.age"),
        ({"lives": [{"age": 65, "sex": "male", "state": "M"}]}, "unknown live state 'M'"),
        ({"lives": [{"age": 65, "sex": "male", "covariates": {"urban": 1}}]}, "unknown covariate"),
        ({"policies": [{}, {"inflation": 0.02}]}, "give each a name"),
        ({"policies": [{"name": "life_expectancy"}]}, "taken by another result"),
        ({"basis": {"forecast": {"table": "period"}}}, "Lee-Carter"),
    ],
)
def test_refusals(published_analysis, changes, message):
    with pytest.raises(bl.InputError, match=message):
        bl.run_analysis(published_analysis.replace(**changes))


def test_an_input_is_never_overwritten(folder, counts_analysis):
    (folder / "counts.csv").rename("results.csv")
    with pytest.raises(bl.InputError, match="also an input"):
        bl.run_analysis(counts_analysis.replace(data={"path": "results.csv"}), ".")


def test_lists_make_a_grid_of_lives_and_round_trip(counts_analysis):
    shares = {"H": 0.9, "D": 0.1}
    table = {"age": [60, 70], "state": ["D", shares], "covariates": {"urban": [0, 1]}}
    analysis = counts_analysis.replace(lives=[table, {"age": 80, "state": shares}])
    assert len(analysis.lives) == 9
    assert analysis.lives[7] == bl.Life(age=70, state=shares, covariates={"urban": 1})
    assert bl.Analysis.from_dict(tomllib.loads(analysis.to_toml())) == analysis


def test_pricing_alone_never_imports_pymc(folder):
    (folder / "a.toml").write_text(PUBLISHED)
    code = (
        "import sys, bayes_ltc as bl; bl.run_analysis('a.toml', 'a', report=False);"
        "bl.run_study(bl.Study(analysis='a.toml', vary={'lives.age': [70]}), 'b', workers=1);"
        "sys.exit('pymc' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=600)


def test_paquid_fits_as_a_users_own_four_level_model(shared_data, tmp_path):
    (tmp_path / "paquid.toml").write_text(f"""
        [data]
        path = '{shared_data / "paquid.csv"}'
        columns = {{ id = "ID", state = "HIER", sex = "male" }}
        states = {{ 0 = "none", 1 = "mild", 2 = "moderate", 3 = "severe" }}
        sexes = {{ 0 = "female", 1 = "male" }}
        [model]
        transitions = [
            "none->mild", "mild->moderate", "moderate->severe",
            "mild->none", "moderate->mild", "severe->moderate",
        ]
        disabled = ["moderate", "severe"]
        [[lives]]
        age = 70
        sex = "female"
        max_age = 90
    """)
    fit, table = bl.run_analysis(tmp_path / "paquid.toml")
    assert fit.converged, fit.verdict
    assert (fit.posterior["age"].sel(transition="mild->moderate") > 0).all()
    years = table.set_index("quantity")["mean"]
    assert years.filter(like="years_in_").sum() == pytest.approx(20)
    assert 0 < years["disability_free_life_expectancy"] < 20
    assert any("no death" in text for text in table.attrs["warnings"])


@pytest.mark.parametrize(
    ("term", "given", "mistakes"),
    [("school", "school_high", 0), ("school_high", "school", 0), ("school", "schooling", 1)],
)
def test_a_factor_and_its_levels_match_before_the_data_are_read(
    folder, counts_analysis, term, given, mistakes
):
    analysis = counts_analysis.replace(
        model=bl.three_state(terms=[term]), lives={"age": 65, "covariates": {given: 1}}
    )
    assert len(conflicts(analysis, bl.load)) == mistakes

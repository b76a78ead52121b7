"""What the report and its workbook say."""

import dataclasses
import re
import shlex
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.reporting import report as reporting
from bayes_ltc.reporting.sections.rerun import fit_command
from bayes_ltc.spec.sources import DataSource

MAN, WOMAN = bl.Life(age=65, sex="male"), bl.Life(age=65, sex="female")


def changed(fit, **record):
    return dataclasses.replace(fit, record=fit.record.replace(**record))


def test_the_answer_is_that_of_price_and_expectancy(hrs_report, hrs_fit):
    premiums = bl.summarise(bl.price(hrs_fit, [MAN, WOMAN], interest=0.02))
    sheet = hrs_report.sheet("Premiums")
    assert (
        sheet[["quantity", "sex"]].values.tolist() == premiums[["quantity", "sex"]].values.tolist()
    )
    np.testing.assert_allclose(sheet[["mean", "lower"]], premiums[["mean", "lower"]])

    pattern = r"man aged 65 can expect ([\d.]+) .*? care is ([\d,]+) \(95% interval ([\d,]+) to"
    years, mean, lower = (
        float(text.replace(",", "")) for text in re.search(pattern, hrs_report.text).groups()
    )
    expected = float(bl.expectancy(hrs_fit, MAN)["life_expectancy"].mean())
    assert years == pytest.approx(expected, abs=0.05)
    assert (mean, lower) == pytest.approx(premiums.loc[0, ["mean", "lower"]].tolist(), abs=500)
    assert "at 2% a year" in hrs_report.text


def test_stresses_and_reserves_are_on_the_basis(hrs_report, hrs_fit):
    stresses = hrs_report.sheet("Changes under stress").set_index(["stress", "life", "quantity"])
    base = float(bl.price(hrs_fit, WOMAN, interest=0.02)["ltc"].mean())
    cases = {
        "Disability": {"stress": "disability", "interest": 0.02},
        "Interest": {"interest": 0.01},
    }
    for name, basis in cases.items():
        stressed = float(bl.price(hrs_fit, WOMAN, **basis)["ltc"].mean())
        assert stresses["change"][name, "Woman, 65", "ltc"] == pytest.approx(stressed / base - 1)
    held = bl.reserves(hrs_fit, MAN, bl.LTC(), interest=0.02)["reserve"]
    sheet = hrs_report.sheet("Reserves").set_index(["life", "policy_year", "in_state"])
    expected = float(held.sel(policy_year=10, in_state="H").mean())
    assert sheet["mean"]["Man, 65", 10, "H"] == pytest.approx(expected)


def test_checks_are_those_of_the_library(hrs_report, hrs_fit):
    ratios = bl.actual_vs_expected(hrs_fit)[["ratio", "lower", "upper"]]
    np.testing.assert_allclose(
        hrs_report.sheet("Actual over expected by age")[list(ratios)], ratios
    )


def test_the_first_screen_tells_of_a_poor_fit(hrs_report, frailty_report):
    # Log rates linear in age are too simple for the real counts, and made the synthetic ones.
    assert hrs_report.statuses["Fit to the data"] == "fail"
    assert "Before relying on these figures" in hrs_report.text
    assert "misses short spells" in hrs_report.text.partition("Data and exclusions")[0]
    assert frailty_report.statuses["Fit to the data"] == "pass"


def test_synthetic_data_are_flagged_at_the_top_and_on_every_sheet(frailty_report, hrs_report):
    assert "SYNTHETIC" in frailty_report.text.partition("The answer")[0]
    assert "SYNTHETIC" not in hrs_report.text
    book = frailty_report.book
    for name in book.sheet_names:
        assert "SYNTHETIC" in book.get_sheet_by_name(name).to_python()[1][0]


@pytest.mark.parametrize("kind", ["frailty", "hrs", "lee_carter", "published"])
def test_every_kind_has_every_section_and_no_stray_value(kind, request):
    report = request.getfixturevalue(f"{kind}_report")
    assert len(re.findall("<h2>", report.source)) == 11
    assert not re.search(r"\b(nan|None|inf|NaN)\b|<NA>|n/a", report.text.replace("None of", ""))
    assert report.path.stat().st_size < 5e6
    tables = set(re.findall('<p class="caption">(.*?)</p>', report.source))
    assert tables <= set(report.sheet("Contents")["table"])


def test_a_published_set_says_what_it_lacks(published_report):
    assert published_report.statuses["Intervals"] == "caution"
    assert published_report.statuses["Fit to the data"] == "not run"
    assert "with urban 0. Covariates are at their centres" in published_report.text
    assert "Parameters are held fixed" in published_report.text


def test_user_text_stays_text(awkward_report, awkward_names):
    assert awkward_names["title"] in awkward_report.text
    assert "<script" not in awkward_report.source
    assert awkward_names["disabled"] in set(awkward_report.sheet("Reserves")["in_state"])
    with zipfile.ZipFile(awkward_report.path.with_suffix(".xlsx")) as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_the_record_makes_the_same_report(hrs_report, cli, read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, command, script = hrs_report.code
    (tmp_path / "model.toml").write_text(model)
    assert cli(*shlex.split(command)[1:]).exit_code == 0
    exec(script, {})
    assert read(tmp_path / "report.html").text == hrs_report.text


def test_the_record_names_files_without_their_folders(hrs_fit):
    source = DataSource(path="/clients/acme/my data.csv", ages="50-90", columns={"count": "N"})
    assert fit_command(hrs_fit, source) == (
        'bayes-ltc fit "my data.csv" --model model.toml -o fit.nc --column count=N --ages 50-90 '
        "--seed 0"
    )


def test_a_panel_is_checked_if_it_is_at_hand(panel_fit, write):
    moved = changed(panel_fit.thin(48), data=panel_fit.record.data.replace(source=None))
    options = {"lives": bl.Life(age=90, sex="male"), "policies": bl.LTC()}
    without = write(moved, **options)
    assert without.statuses["Fit to the data"] == without.statuses["Cross-check"] == "not run"
    given = write(moved, data=bl.example("synthetic-panel"), **options)
    assert "not run" not in given.statuses.values()
    assert (without.statuses["Markov check"], given.statuses["Markov check"]) == ("not run", "pass")


def test_other_fits_are_ranked_and_priced(hrs_fit, write):
    curved = bl.fit(bl.three_state(terms=["age", "age^2", "female"]), bl.example("hrs-1998-2010"))
    report = write(hrs_fit.thin(400), lives=MAN, policies=bl.LTC(), compare_with=curved)
    assert report.statuses["Choice of model"] == "caution"
    assert "differs from this fit in its terms (age, age^2, female)" in report.text
    other = report.sheet("Results by model").set_index(["model", "quantity"])["mean"]
    expected = float(bl.price(curved, MAN)["ltc"].mean())
    assert other["three-state static (other 1)", "ltc"] == pytest.approx(expected)


def test_a_rival_that_tells_the_sexes_apart_can_be_priced(hrs_fit, write):
    unisex = bl.fit(bl.three_state(terms=["age"]), bl.example("hrs-1998-2010"), draws=100)
    report = write(unisex, policies=bl.LTC(), compare_with=hrs_fit.thin(400))
    assert report.sheet("Results by model")["model"].nunique() == 2


def test_a_verdict_on_the_priors_says_when_it_may_be_noise(lee_carter_report):
    assert "Monte Carlo error alone gives sensitivities" in lee_carter_report.text


def test_priors_are_not_judged_on_process_risk_alone(lee_carter_fit, write):
    report = write(lee_carter_fit.thin(40), forecast={"risk": "process"})
    assert report.statuses["Priors"] == "not run"


@pytest.mark.parametrize(
    ("transitions", "disabled", "said"),
    [(["H->Dead"], [], "price of annuities"), (["H->D", "D->H"], ["D"], "has no death")],
)
def test_any_graph_an_old_population_and_too_few_draws(transitions, disabled, said, write):
    cells = bl.example("hrs-1998-2010").table.query("age > 80 and sex == 'female'")
    cells = cells[(cells["from"] + "->" + cells["to"]).isin(transitions)]
    model = bl.MultiState(transitions=transitions, disabled=disabled)
    fit = bl.fit(model, bl.read_counts(cells), draws=25)
    with pytest.warns(bl.ResultWarning, match="NOT converged"):
        report = write(fit, stress="longevity")
    top = report.text.partition("The answer")[0]
    assert "NOT CONVERGED" in top and "STRESSED BASIS" in top
    assert "A woman aged 82" in report.text and "nearest to 65" in report.text
    assert said in report.text


def test_a_section_that_fails_leaves_the_old_report(tmp_path, monkeypatch):
    def broken(subject):
        raise ArithmeticError

    monkeypatch.setattr(reporting, "checks", broken)
    (tmp_path / "old.html").write_text("old")
    with pytest.raises(ArithmeticError):
        bl.report(bl.published("fu-2018-usa", draws=10), tmp_path / "old.html")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.html", "old")]


def test_mistakes_are_refused_before_anything_is_written(hrs_fit, three_state_fit, tmp_path):
    mistakes = {
        "ends in .html": {"path": tmp_path / "fit.nc"},
        "does not exist": {"path": tmp_path / "missing" / "report.html"},
        "same data": {"compare_with": [three_state_fit]},
        "data that were fitted": {"data": three_state_fit.cells},
        "listed twice": {"lives": [MAN, MAN]},
        "did you mean 'interest'": {"intrest": 0.02},
        "from a prior": {"fit": bl.prior_fit(bl.three_state())},
    }
    for message, options in mistakes.items():
        with pytest.raises(bl.InputError, match=message):
            bl.report(**{"fit": hrs_fit, "path": tmp_path / "report.html"} | options)
    assert not list(tmp_path.iterdir())


def test_the_command_takes_price_options_and_never_loads_pymc(hrs_fit, read, tmp_path):
    hrs_fit.thin(100).save(tmp_path / "fit.nc")
    words = shlex.split("report fit.nc -o r.html --age 90 --sex f --product ltc --waiting-months 6")
    program = (
        "import sys; from bayes_ltc.cli.app import app; "
        f"app({words}, standalone_mode=False); "
        "assert not {'pymc', 'nutpie', 'arviz_stats', 'scipy.stats'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = bl.price(hrs_fit.thin(100), bl.Life(age=90, sex="f"), bl.LTC(waiting_months=6))
    sheet = read(tmp_path / "r.html").sheet("Premiums")
    pd.testing.assert_series_equal(sheet["mean"], bl.summarise(expected)["mean"])


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
def test_a_factor_is_named_by_its_level_from_fit_to_report(cli, tmp_path):
    model = bl.three_state(terms=["age", "female", "plan"], duration_months={"D": [3, 12]})
    fit = bl.fit(model, bl.example("insurer")).thin(200)
    baseline, level, *_ = fit.model.factors["plan"]
    bl.report(fit, tmp_path / "report.html", workbook=False)
    assert f"with plan {baseline}" in (tmp_path / "report.html").read_text("utf-8")
    fit.save(path := tmp_path / "fit.nc")
    done = cli("expectancy", path, "--covariate", f"plan={level.upper()}")
    assert done.exit_code == 0 and level.upper() in done.stdout

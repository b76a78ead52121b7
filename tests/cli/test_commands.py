import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import bayes_ltc as bl

FRAILTY, STATIC = "published:sherris-wei-2021/frailty", "published:sherris-wei-2021/static"
MAN = ["--age", 65, "--sex", "male", "--state", "H", "--year", 2012, "--max-age", 100]
COLUMNS = [
    "quantity",
    "age",
    "sex",
    "state",
    "year",
    "max_age",
    "mean",
    "sd",
    "lower",
    "median",
    "upper",
]


@pytest.fixture
def table(cli):
    def run(*words):
        result = cli(*words, "--format", "csv")
        assert result.exit_code == 0, result.stderr
        return pd.read_csv(io.StringIO(result.stdout))

    return run


def run_and_list_modules(*words):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
        "from bayes_ltc.cli.app import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, words)], capture_output=True, text=True, check=True
    )
    return done.stdout, set(done.stderr.split())


def test_pricing_a_published_set_needs_no_pymc():
    output, modules = run_and_list_modules("price", FRAILTY, *MAN, "--format", "json")
    rows = json.loads(output)
    assert [list(row) for row in rows] == [COLUMNS] * 3
    assert rows[0]["mean"] == pytest.approx(35_801, rel=0.01)
    assert "numba" in modules and not {"pymc", "pytensor", "nutpie"} & modules


def test_help_imports_nothing_heavy():
    output, modules = run_and_list_modules("--help")
    assert "price" in output
    assert not {"numpy", "pandas", "pydantic"} & modules


def test_fit_then_summarise_project_and_price(cli, table, tmp_path, hrs_fit):
    path = tmp_path / "fit.nc"
    fitted = cli(
        "fit", "example:hrs-1998-2010", "-o", path, "--model", "three-state", "--variant", "static"
    )
    assert fitted.exit_code == 0 and "has converged" in fitted.stderr
    assert table("summary", path)["mean"].tolist() == pytest.approx(
        hrs_fit.summary()["mean"].tolist()
    )
    grid = table("expectancy", path, "--age", 65, "--age", 75, "--sex", "M", "--sex", "F")
    lives = grid.query("quantity == 'life_expectancy'").set_index(["age", "sex"])["mean"]
    expected = bl.expectancy(hrs_fit, bl.Life(age=75, sex="female"))["life_expectancy"].mean()
    assert len(lives) == 4 and lives[75, "female"] == pytest.approx(float(expected))


def test_every_policy_and_basis_option_reaches_the_price(table, tmp_path):
    terms = {
        "waiting_months": 1,
        "limit_months": 30,
        "inflation": 0.02,
        "inflation_type": "simple",
        "deferral_years": 1,
        "term_years": 30,
        "lapse_rate": 0.01,
        "expense_loading": 0.1,
        "profit_loading": 0.05,
        "premium": "level",
        "premium_years": 9,
        "monthly_annuity": 10,
    }
    (tmp_path / "curve.csv").write_text("term,rate\n1,1%\n10,4%\n")
    found = table(
        *(
            "price",
            STATIC,
            "--sex",
            "male",
            "--state",
            "H=0.9,D=0.1",
            "--product",
            "life-care-annuity",
        ),
        *(word for name, value in terms.items() for word in (f"--{name.replace('_', '-')}", value)),
        *("--monthly-benefit", "D=1000,MD=2000", "--no-waiver", "--shock", "H->D,M->MD=2,1.5"),
        *("--yield-curve", tmp_path / "curve.csv"),
    )
    expected = bl.price(
        bl.published("sherris-wei-2021", "static"),
        bl.Life(age=65, sex="male", state={"H": 0.9, "D": 0.1}),
        bl.LifeCareAnnuity(monthly_benefit={"D": 1000, "MD": 2000}, waiver=False, **terms),
        interest=bl.YieldCurve(terms=[1, 10], rates=[0.01, 0.04]),
        stress=bl.Stress(shocks=[bl.Shock(transitions=["H->D", "M->MD"], factors=[2, 1.5])]),
    )
    assert found["mean"].item() == pytest.approx(expected[found["quantity"].item()].item())


@pytest.mark.parametrize(
    ("command", "quantity"),
    [
        ("onset", "chance_of_disability"),
        ("project", "prevalence"),
        ("life-table", "survivors"),
        ("cash-flows", "benefits"),
        ("reserves", "reserve"),
        ("histories", "present_value"),
        ("variance", "ltc"),
    ],
)
def test_each_projection_command_prints_its_table(table, command, quantity):
    assert quantity in set(table(command, STATIC, *MAN)["quantity"])


def test_contrast_and_portfolio(table, tmp_path):
    contrast = table("price", STATIC, "--max-age", 100, "--product", "ltc", "--contrast")
    assert contrast["sex"].item() == "female minus male"
    assert contrast["mean"].item() == pytest.approx(54573.46 - 31317.18)
    (tmp_path / "book.csv").write_text("age;sex;max age;count\n65;M;100;1000\n")
    book = table("portfolio", STATIC, tmp_path / "book.csv").query(
        "quantity == 'expected_liability'"
    )
    assert book["mean"].tolist() == pytest.approx([31317180] * 2)


@pytest.mark.parametrize("options", [[], ["--term", "female"], ["--variant", "trend"]])
def test_crude_rates_need_no_term_to_vary(table, tmp_path, options):
    path = tmp_path / "synthetic.csv"
    path.write_text("id,year,age,sex,state\n1,2000,60,F,H\n2,2000,70,M,H\n2,2000.5,70.5,M,Dead\n")
    assert table("rates", path, *options)["rate"].tolist() == [0, 2]


def test_simulate_prepare_and_fit_a_survey_file(cli, table, tmp_path):
    survey, panel, fit = (tmp_path / name for name in ("rand.dta", "panel.csv", "fit.nc"))
    assert cli("simulate", STATIC, "-o", survey, "--layout", "rand", "--people", 800).exit_code == 0
    account = table("prepare", survey, "--survey", "hrs", "--model", "five-state", "-o", panel)
    assert account.query("unit == 'people' and outcome == 'read'")["number"].item() == 800
    assert len(table("rates", panel, "--model", "five-state", "--by", "sex")) == 24
    found = table("fit", panel, "-o", fit, "--model", "five-state", "--likelihood", "midpoint")
    assert found["warning"].str.contains("synthetic").all()
    assert table("price", fit)["warning"].str.contains("synthetic").all()


def test_lee_carter_uses_the_same_commands(table, tmp_path, lee_carter_fit):
    path = tmp_path / "fit.nc"
    lee_carter_fit.save(path)
    assert table("price", path, "--sex", "male")["quantity"].tolist() == ["annuity"]
    cohort, period = (
        table("expectancy", path, "--sex", "male", "--table", kind)["mean"][0]
        for kind in ("cohort", "period")
    )
    assert period < cohort
    assert (
        len(table("forecast", path, "--year", 2030, "--age", 70).query("quantity == 'rate'")) == 2
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("H,D,70,male,1,-5", "exposure"),
        ("H,D,70,male,3,0", "exposure"),
        ("Dead,H,70,male,1,5", "Dead"),
        ("H,Sick,70,male,1,5", "Sick"),
    ],
)
def test_bad_data_exit_2_name_the_row_and_leave_files_alone(cli, tmp_path, rows, message):
    data, path = tmp_path / "counts.csv", tmp_path / "fit.nc"
    data.write_text(f"from,to,age,sex,count,exposure\nH,D,60,female,1,10\n{rows}\n")
    path.write_text("precious")
    result = cli("fit", data, "-o", path)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and "3" in result.stderr.replace(str(tmp_path), "")
    assert path.read_text() == "precious"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["price", "missing.nc"], "no such file"),
        (["price", STATIC, "--interest", 3], "0.03 for 3%"),
        (["price", STATIC, "--product", "annuity", "--waiting-months", 3], "does not apply"),
        (["price", STATIC, "--interval", 95], "such as 0.95"),
        (["price", STATIC, "--covariate", "urban"], "NAME=VALUE"),
        (["fit", "example:hrs", "-o", "x.nc"], "unknown example"),
        (["fit", "x.csv", "-o", "x.csv"], "also an input"),
        (["fit", "example:hrs-1998-2010", "-o", "no/such/x.nc"], "does not exist"),
    ],
)
def test_bad_arguments_exit_2(cli, words, message):
    result = cli(*words)
    assert result.exit_code == 2 and message in result.stderr


def test_the_demo_prints_results_and_writes_reports(cli, tmp_path):
    result = cli("demo", "--out", tmp_path)
    assert result.exit_code == 0
    assert result.stdout.count("has converged") == 2 and "SYNTHETIC" in result.stdout
    three_state, five_state = result.stdout.split("SYNTHETIC")
    assert "disability_free" not in three_state and "disability_free" in five_state
    assert len(list(tmp_path.glob("*.html"))) == 2


def test_one_name_is_not_given_two_values(cli):
    done = cli("price", "published:li-2017/static", "--monthly-benefit", "D=1,D=2")
    assert done.exit_code == 2 and "--monthly-benefit gives D twice, as 1 and as 2" in done.stderr


def test_a_new_claim_shows_its_0_months_beside_an_old_one(cli):
    lives = ("--sex", "male", "--state", "D", "--months-in-state", 0, "--months-in-state", 9)
    done = cli("price", "published:li-2017/static", *lives, "--product", "ltc", "--format", "json")
    assert [row["months_in_state"] for row in json.loads(done.stdout)] == [0, 9]

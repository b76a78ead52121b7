"""A table of rates in commands, analyses and studies. Tables and experience are synthetic."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.study.scenarios import scenarios_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LEVELS = {("H", "D"): 0.02, ("D", "H"): 0.2, ("H", "Dead"): 0.02, ("D", "Dead"): 0.15}
ANALYSIS = {
    "data": {"path": "counts.csv"},
    "model": {"preset": "three-state"},
    "standard": "table:rates.csv",
    "lives": {"age": 65, "sex": "female"},
}


def rates(multiple=1.0):
    rows = [
        (*move, age, sex, multiple * level * factor * np.exp(0.04 * (age - 75)))
        for move, level in LEVELS.items()
        for age in range(50, 110)
        for sex, factor in (("female", 0.7), ("male", 1.0))
    ]
    return pd.DataFrame(rows, columns=["from", "to", "age", "sex", "rate"])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """The table, and counts whose rates start at 120% of it and fall by 3% a year."""
    monkeypatch.chdir(tmp_path)
    rates().to_csv("rates.csv", index=False)
    cells = pd.concat(
        rates(1.2 * 0.97**k).query("60 <= age < 90").assign(year=2010 + k) for k in range(8)
    )
    counts = np.random.default_rng(1).poisson(2000 * cells.pop("rate"))
    cells.assign(count=counts, exposure=2000).to_csv("counts.csv", index=False)


def printed(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


def test_a_table_by_sex_is_priced_for_each_sex(cli):
    found = printed(cli("price", "table:rates.csv", "--format", "csv"))
    assert set(found["sex"]) == {"female", "male"}


def test_check_gives_actual_against_the_tables_expected(cli):
    words = "check table:rates.csv counts.csv --by none --format csv"
    found = printed(cli(*words.split())).set_index(["from", "to"])["expected"]
    expected = 8 * 2000 * rates().query("60 <= age < 90").groupby(["from", "to"])["rate"].sum()
    np.testing.assert_allclose(found.sort_index(), expected, rtol=1e-9)


@pytest.mark.parametrize("command", ["summary", "check", "crosscheck counts.csv --fit"])
def test_what_needs_estimates_refuses_a_table(cli, command):
    refused = cli(*command.split(), "table:rates.csv")
    assert refused.exit_code == 2 and "a table" in refused.stderr


@pytest.mark.parametrize("variant", ["trend", "frailty"])
def test_an_adjustment_may_move_with_time(cli, variant):
    words = f"fit counts.csv --standard table:rates.csv --variant {variant} -o fit.nc"
    assert "% of the table" in cli(*words.split()).stderr
    fit = bl.load("fit.nc")
    assert fit.converged
    table = bl.export(fit, ages=(75, 75), years=(2010, 2017)).merge(
        rates(), on=["from", "to", "age", "sex"]
    )
    ratio = (table["rate_x"] / table["rate_y"]).groupby(table["year"]).mean()
    np.testing.assert_allclose(ratio, 1.2 * 0.97 ** np.arange(8), rtol=0.02)


def test_a_study_varies_the_standard_and_matches_a_fit_by_hand():
    rates(3).to_csv("heavy.csv", index=False)
    model = {"preset": "three-state", "standard_width": 0.001}
    analysis = bl.Analysis(**ANALYSIS | {"model": model})
    study = bl.Study(analysis=analysis, vary={"standard": ["table:heavy.csv"]})
    found = bl.run_study(study, "out", workers=1).query("quantity == 'ltc'")["mean"]
    for file, premium in zip(["rates.csv", "heavy.csv"], found, strict=True):
        fit = bl.fit(bl.credibility(bl.read_rates(file), 0.001), bl.read_counts("counts.csv"))
        assert premium == pytest.approx(
            bl.price(fit, analysis.lives)["ltc"].mean().item(), rel=1e-9
        )


@pytest.mark.parametrize("key", ["fit", "standard"])
def test_stored_work_is_not_reused_when_a_file_of_the_basis_changes(key, tmp_path):
    (tmp_path / "basis.toml").write_text('[[rates]]\nfile = "rates.csv"\n')
    values = ANALYSIS if key == "standard" else {"lives": ANALYSIS["lives"]}
    study = bl.Study(analysis=values | {key: "table:basis.toml"}, vary={"basis.interest": [0.02]})
    before = scenarios_of(study)[0].fit_key
    assert scenarios_of(study)[0].fit_key == before
    rates(1.1).to_csv("rates.csv", index=False)
    assert scenarios_of(study)[0].fit_key != before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"standard": "published:li-2017/static"}, "written table:FILE"),
        ({"standard": "table:none.csv"}, "standard: there is no file"),
        ({"model": {"preset": "five-state"}}, "standard: .*only one of the model and"),
        ({"model": {"preset": "lee-carter"}}, "multi-state"),
    ],
)
def test_a_standard_that_cannot_be_adjusted_is_refused_before_any_fit(change, message):
    with pytest.raises(bl.InputError, match=message):
        bl.run_analysis(bl.Analysis(**ANALYSIS | change))


@pytest.mark.parametrize(
    "words",
    [
        "export table:rates.csv",
        "export table:basis.toml",
        "fit counts.csv --standard table:rates.csv",
    ],
)
def test_no_output_replaces_the_table(cli, tmp_path, words):
    (tmp_path / "basis.toml").write_text('[[rates]]\nfile = "rates.csv"\n')
    before = (tmp_path / "rates.csv").read_bytes()
    assert cli(*words.split(), "-o", "rates.csv").exit_code == 2
    assert (tmp_path / "rates.csv").read_bytes() == before


def test_reports_say_what_the_table_is_and_how_it_was_adjusted(tmp_path):
    table = bl.read_rates("rates.csv")
    adjusted = bl.fit(bl.credibility(table), bl.read_counts("counts.csv"), draws=100)
    pages = []
    for fit in (table, adjusted):
        bl.report(fit, "report.html", lives=bl.Life(age=65, sex="male"), policies=bl.LTC())
        pages.append((tmp_path / "report.html").read_text("utf-8"))
    assert all("the table rates.csv (by age and sex)" in page for page in pages)
    assert "Nothing is fitted" in pages[0] and "Coefficients" not in pages[0]
    share = adjusted.posterior["adjustment"].sel(transition="H->D").mean().item()
    assert "Adjustment to the table" in pages[1] and f"{share:.1%}" in pages[1]

"""The terms of real contracts on the command line, and in files."""

import io
from pathlib import Path

import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.spec.errors import InputError

LAPSES = "policy_year,lapse_rate\n1,0.06\n2,0.03\n3,0.01\n"
TERMS = {
    "daily_benefit": 150,
    "waiting_days": 45,
    "wait_once": True,
    "benefit_pool": 60_000,
    "utilisation": 0.8,
    "death_benefit": 20_000,
    "death_benefit_less_care": True,
    "premium": "level",
    "premium_frequency": "quarterly",
}
POLICY = bl.LTC(lapse_rate=[0.06, 0.03, 0.01], **TERMS)


@pytest.mark.parametrize("in_file", [False, True])
def test_each_term_is_an_option(cli, saved, in_file):
    words = ["--lapse-rate", saved(LAPSES) if in_file else "0.06,0.03,0.01"]
    for name, value in TERMS.items():
        words += [f"--{name.replace('_', '-')}", *[value] * (value is not True)]
    words += ["--product", "ltc", "--sex", "male", "--format", "csv"]
    result = cli("price", "published:sherris-wei-2021/static", *words)
    assert result.exit_code == 0, result.stderr
    row = pd.read_csv(io.StringIO(result.stdout)).iloc[0]
    fit = bl.published("sherris-wei-2021", "static")
    expected = bl.price(fit, bl.Life(age=65, sex="male"), POLICY)["ltc_quarterly_premium"]
    assert row["quantity"] == expected.name
    assert row["mean"] == pytest.approx(expected.item())


def analysis(lapses):
    terms = f'[[policies]]\nproduct = "ltc"\nlapse_rate = {lapses}\n'
    return f'fit = "published:sherris-wei-2021/static"\n[lives]\nage = 65\nsex = "male"\n{terms}'


def premium(lapses):
    fit = bl.published("sherris-wei-2021", "static")
    return bl.price(fit, bl.Life(age=65, sex="male"), bl.LTC(lapse_rate=lapses))["ltc"].item()


@pytest.mark.parametrize(
    ("written", "rates"), [('"lapses.csv"', [0.06, 0.03, 0.01]), ('"0.05"', 0.05)]
)
def test_an_analysis_finds_its_lapses_beside_itself(saved, written, rates):
    saved(LAPSES, "lapses.csv")
    table = bl.run_analysis(saved(analysis(written), "analysis.toml")).table
    assert table.query("quantity == 'ltc'")["mean"].item() == pytest.approx(premium(rates))


def test_an_unreadable_file_of_lapses_is_listed_with_the_other_mistakes(saved):
    path = saved(analysis('"gone.csv"') + "inflation = 3\n", "analysis.toml")
    with pytest.raises(InputError, match=r"(?s)2 mistakes.*inflation.*lapse_rate: .*gone.csv"):
        bl.run_analysis(path)


def test_a_study_varies_files_of_lapses(saved, tmp_path):
    saved(LAPSES, "lapses.csv")
    saved(analysis('"lapses.csv"'), "analysis.toml")
    study = saved('analysis = "analysis.toml"\n[vary]\n"policies.lapse_rate" = ["b.csv"]', "s.toml")
    for last in (0.02, 0.04):  # Stored work must not outlive a change to the file.
        saved(f"policy_year,lapse_rate\n1,0.1\n2,{last}\n", "b.csv")
        table = bl.run_study(study, tmp_path / "out", report=False)
        found = table.query("quantity == 'ltc'")["mean"].tolist()
        assert found == pytest.approx([premium([0.06, 0.03, 0.01]), premium([0.1, last])])


def test_results_do_not_overwrite_the_lapses(cli, saved):
    path = saved(LAPSES, "lapses.csv")
    fit = "published:sherris-wei-2021/static"
    assert cli("price", fit, "--lapse-rate", path, "-o", path).exit_code != 0
    assert bl.read_lapses(path) == (0.06, 0.03, 0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [("5%", "0.05 for 5%"), ("a.csv", r"read_lapses\('a.csv'\)"), (Path("a"), "read_lapses")],
)
def test_a_policy_takes_only_rates(given, message):
    with pytest.raises(InputError, match=f"^lapse_rate: .*{message}"):
        bl.LTC(lapse_rate=given)

"""The command that values a block."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.datasets.in_force import DATE, extract

FIT = "published:li-2017/static"
HEAD = "id,birth_date,sex,issue_date,state,claim_date,months_paid,monthly_benefit,limit_months"
SOUND = "A,1946-01-01,F,2006-01-01,H,,0,3000,36"


@pytest.fixture
def block(tmp_path):
    extract(8, seed=3).to_csv(path := tmp_path / "policies.csv", index=False)
    return path


@pytest.fixture
def printed(cli):
    def run(policies, *words):
        done = cli("value", FIT, policies, "--date", DATE, "--format", "csv", *words)
        assert done.exit_code == 0, done.stderr
        return pd.read_csv(io.StringIO(done.stdout))

    return run


def means(table, quantity):
    return table.loc[table["quantity"] == quantity, "mean"].to_numpy()


def test_an_anniversary_has_the_reserve_of_reserves(printed, saved):
    terms = ["--inflation", 0.05, "--inflation-type", "simple", "--interest", 0.04]
    totals = printed(saved(f"{HEAD}\n{SOUND}\n"), *terms, "--max-age", 100)
    life = bl.Life(age=60, sex="female", year=2006, max_age=100)
    policy = bl.LTC(limit_months=36, inflation=0.05, inflation_type="simple")
    expected = bl.reserves(bl.published("li-2017", "static"), life, policy, interest=0.04)
    expected = expected["reserve"].isel(policy_year=20, in_state=0).mean().item()
    assert means(totals, "reserve") == pytest.approx([expected], rel=1e-6)


def test_the_file_the_groups_and_the_years_add_up(printed, block, tmp_path):
    groups = printed(block, "--by", "region", "--by", "sex", "-o", tmp_path / "values.csv")
    values = pd.read_csv(tmp_path / "values.csv")
    assert values["id"].tolist() == extract(8)["id"].tolist()
    np.testing.assert_allclose(values["benefits"] - values["premiums"], values["reserve"])
    sums = values.groupby(["region", "sex"])["reserve"].sum()
    np.testing.assert_allclose(means(groups, "reserve"), sums)
    flows = printed(block, "--show", "cash-flows")
    assert flows["year"].min() == 2026
    assert means(flows, "present_value").sum() == pytest.approx(sums.sum())


def test_a_stress_is_the_command_on_that_basis(printed, block):
    stresses = printed(block, "--show", "stresses").groupby("stress")
    base = means(stresses.get_group("base"), "reserve")
    for name, words in [("longevity", "--stress longevity"), ("interest", "--interest 0.02")]:
        alone = means(printed(block, *words.split()), "reserve")
        np.testing.assert_allclose(means(stresses.get_group(name), "reserve"), alone)
        np.testing.assert_allclose(means(stresses.get_group(name), "change"), alone - base)


def test_a_column_may_be_called_stress(printed, saved):
    table = printed(saved(f"{HEAD},stress\n{SOUND},low\n"), "--by", "stress", "--show", "stresses")
    assert set(table["stress"]) == {"low"}
    assert {"base", "longevity"} < set(table["stress_applied"])


def test_a_column_named_as_a_summarys_is_not_totalled_by(cli, saved):
    policies = saved(f"{HEAD},mean\n{SOUND},low\n")
    assert "rename that" in cli("value", FIT, policies, "--date", DATE, "--by", "mean").stderr


def test_value_at_risk_and_the_report(printed, block, tmp_path):
    words = ["--show", "risk", "--level", 0.9, "--report", tmp_path / "v.html", "--title", "Q4"]
    risk = printed(block, *words).set_index("quantity")
    assert set(risk["level"]) == {0.9}
    assert risk.loc["liability", "value_at_risk"] > risk.loc["reserve", "value_at_risk"]
    assert "Q4" in (tmp_path / "v.html").read_text("utf-8")
    policies = pd.read_excel(tmp_path / "v.xlsx", "Policies", header=3, engine="calamine")
    assert policies["reserve"].sum() == pytest.approx(risk.loc["reserve", "mean"])


def test_the_example_is_marked_synthetic(printed):
    assert set(printed("example:synthetic-in-force")["warning"]) == {"synthetic data"}


def test_model_points_give_their_error(cli, block):
    words = ["value", "published:li-2017/frailty", block, "--date", DATE, "--draws", 4]
    assert "against exact values for 8 of the policies" in cli(*words, "--no-exact").stderr
    assert "against exact values" not in cli(*words).stderr


def test_unused_columns_are_named(cli, saved):
    done = cli("value", FIT, saved(f"{HEAD},COLA,Agent\n{SOUND},3,Kim\n"), "--date", DATE)
    assert "may be the policies' inflation" in done.stderr
    assert "do not affect the reserve: COLA, Agent" in done.stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,2010-01-01,F,2006-01-01,H,,0,3000,36", "birth_date is after issue_date"),
        ("B,1946-01-01,F,2026-01-02,H,,0,3000,36", "issue_date is after the valuation date"),
        ("B,1946-01-01,F,2006-01-01,D,2020-01-01,37,3000,36", "months_paid is more than the limit"),
        ("B,1946-01-01,F,2006-01-01,H,2025-01-01,0,3000,36", "claim_date is given for a life"),
    ],
)
def test_impossible_rows_are_refused_or_marked(cli, saved, tmp_path, row, message):
    output = tmp_path / "values.csv"
    words = ["value", FIT, saved(f"{HEAD}\n{SOUND}\n{row}\n"), "--date", DATE, "-o", output]
    done = cli(*words)
    assert (done.exit_code, output.exists()) == (2, False)
    assert message in done.stderr
    assert "row 3" in done.stderr
    assert "leaves out 1 of the 2 rows" in cli(*words, "--drop-invalid").stderr
    values = pd.read_csv(output)
    assert values["status"].tolist() == ["active", "invalid"]
    assert values["reserve"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o policies.csv", "also an input"),
        ("-o lapses.csv --lapse-rate lapses.csv", "also an input"),
        ("-o v.xlsx --report v.html", "they are one file"),
        ("-o v.pdf", "end its name with"),
        ("--level 0.9", "needs --show risk"),
        ("--show cash-flows --by sex", "for the whole block"),
        ("--product ltc --product annuity", "one --product"),
    ],
)
def test_options_that_cannot_work(cli, block, monkeypatch, words, message):
    monkeypatch.chdir(block.parent)
    block.with_name("lapses.csv").write_text("policy_year,lapse_rate\n1,0.06\n")
    done = cli("value", FIT, block, "--date", DATE, *words.split())
    assert done.exit_code == 2
    assert message in done.stderr

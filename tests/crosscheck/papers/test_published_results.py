"""The published figures, and that wrong estimates miss them."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.crosscheck import check_published
from bayes_ltc.crosscheck.papers import figures, li


def test_every_figure_is_within_its_tolerance():
    table = check_published()
    assert table[table["verdict"] == "miss"].empty
    passed = table.loc[table["verdict"] == "pass", "source"].str.split().str[0].value_counts()
    expected = {"Li,": 180, "Sherris": 14, "Fu,": 6, "Fong,": 58, "statsmodels": 16}
    assert passed.to_dict() == expected
    unchecked = table[table["verdict"] == "not checkable"]
    assert unchecked["ours"].isna().all() and "Yang" in " ".join(unchecked["source"])


def test_yang_and_the_poisson_deviances(shared_data):
    table = check_published(shared_data / "hmd-usa", "yang-2010")
    assert table["verdict"].value_counts().to_dict() == {"pass": 84, "not checkable": 1}
    deviances = table.loc[table["figure"].str.startswith("deviance"), "ours"]
    assert deviances.round(2).tolist() == [41_487.42, 59_848.19]


@pytest.mark.parametrize(
    ("name", "move", "by"),
    [
        ("li-2017", "H->Dead", 0.05),
        ("sherris-wei-2021", "M->MD", 0.03),
        ("fu-2018-china", "H->D", 0.2),
        ("fong-2015-robinson", "ADL0->ADL1", 0.001),
    ],
)
def test_a_perturbed_intercept_fails_the_command(cli, monkeypatch, name, move, by):
    def perturbed(which, variant, draws):
        fit = bl.published(which, variant, draws=draws)
        coefficients = fit.draws.coefficients.copy()
        if which == name:
            coefficients[:, fit.model.transitions.index(move), 0] += by
        return figures.with_draws(fit, coefficients=coefficients)

    monkeypatch.setattr(figures, "published", perturbed)
    done = cli("crosscheck", "--only", name)
    assert done.exit_code == 1 and " miss " in done.stdout


def test_a_result_that_is_not_a_number_is_a_miss():
    assert figures.Figure("a paper", "a figure", 1.0, np.nan, 0.1).verdict == "miss"


def test_the_paths_behind_a_table_are_judged_from_its_unevenness():
    rng, rows = np.random.default_rng(0), []
    for table in range(60):
        for sex in ("male", "female"):
            for age in range(50, 80, 5):
                draws = rng.normal(90 - age, np.exp(-age / 20), 400)
                rows.append((table, sex, age, draws.mean(), *np.quantile(draws, [0.025, 0.975])))
    table = pd.DataFrame(rows, columns=["table", "sex", "age", "frailty", "lower", "upper"])
    assert li.effective_paths(table) == pytest.approx(400, rel=0.2)


def test_the_command_passes_and_refuses_bad_input(cli, tmp_path):
    done = cli("crosscheck", "--only", "fong-2015-robinson")
    assert done.exit_code == 0 and "48 figures pass, 0 miss" in done.stderr
    assert "did you mean 'li-2017'" in cli("crosscheck", "--only", "li-2018").stderr
    done = cli("crosscheck", "--only", "yang-2010", "--hmd", tmp_path)
    assert done.exit_code == 2 and "Deaths_1x1.txt" in done.stderr

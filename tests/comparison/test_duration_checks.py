"""Checks of dated claims: by duration, policy year or any column, and against Kaplan-Meier."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.data.select import select
from bayes_ltc.reporting.drawings.claims import fitted_staying, kaplan_meier
from tests.made_up import banded, constant_rates

RATES = {"H->D": 0.1, "D->H": [2.0, 0.5], "H->Dead": 0.02, "D->Dead": [0.4, 0.4]}


def stays(*rows):
    columns = ["id", "state", "to", "since", "start", "end", "issue_date", "branch"]
    return bl.read_episodes(pd.DataFrame(rows, columns=columns))


@pytest.fixture(scope="module")
def few():
    return stays(
        (1, "D", "H", 2010.0, 2010.0, 2010.7, 2009.5, "north"),
        (2, "D", "Dead", 2010.0, 2010.25, 2012.0, 2010.0, "south"),
        (3, "D", None, 2011.0, 2011.0, 2011.4, 2010.0, "south"),
        (4, "D", "H", 2011.0, 2011.0, 2011.2, 2010.0, "north"),
    )


def recoveries(table, by):
    return table.query("`from` == 'D' and to == 'H'").set_index(by)


def test_expected_events_by_any_grouping_are_rates_times_exposures(few):
    fit = banded(RATES, {"D": [6]})
    by_branch = recoveries(bl.actual_vs_expected(fit, few, ["branch"]), "branch")
    assert by_branch["actual"].to_dict() == {"north": 2, "south": 0}
    expected = {"north": 2 * 0.7 + 0.5 * 0.2, "south": 2 * 0.65 + 0.5 * 1.5}
    assert by_branch["expected"].to_dict() == pytest.approx(expected)
    by_year = recoveries(bl.actual_vs_expected(fit, few, ["policy_year"]), "policy_year")
    assert by_year["expected"].to_dict() == pytest.approx({1: 1.75, 2: 1.8})
    by_month = recoveries(bl.actual_vs_expected(fit, few, ["duration"]), "duration")
    assert by_month["expected"][[0, 12]].tolist() == pytest.approx([2 * 3 / 12, 0.5 * 0.5])


def test_counts_are_grouped_by_a_column_that_the_model_lacks():
    cells = {"from": "H", "to": "D", "plan": ["a", "b", "a"], "age": [60, 60, 61]}
    counts = bl.read_counts(pd.DataFrame(cells | {"count": [1, 2, 3], "exposure": [10, 20, 40]}))
    table = bl.actual_vs_expected(constant_rates({"H->D": 0.1}), counts, ["plan"])
    assert table["actual"].tolist() == [4, 2]
    assert table["expected"].tolist() == pytest.approx([5, 2])


def test_a_fits_own_episodes_are_read_again_for_another_column(insurer_fit):
    table = recoveries(bl.actual_vs_expected(insurer_fit, by=["plan"]), "plan")
    assert len(table) > 1
    assert table["actual"].sum() == (bl.example("insurer").table["to"] == "H").sum()
    with pytest.raises(bl.InputError, match="unknown"):
        bl.actual_vs_expected(insurer_fit, by=["colour"])


def test_the_check_fails_without_bands_and_names_the_setting(markov_insurer_fit, insurer_fit):
    table = bl.predictive_check(markov_insurer_fit)
    assert table.query("fails")["from"].tolist() == ["D", "D"]
    assert "--duration-months D=1,3,6,12,24" in table.attrs["verdict"]
    assert not bl.predictive_check(insurer_fit)["fails"].any()


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
def test_fits_with_and_without_bands_are_ranked_on_the_same_cells():
    data = select(bl.example("insurer"), ages=(80, 84))
    edges = {"markov": {}, "banded": {"D": [3, 12]}}
    models = {name: bl.three_state(duration_months=e, period=15) for name, e in edges.items()}
    ranking = bl.compare({name: bl.fit(model, data) for name, model in models.items()})
    assert ranking.set_index("model")["clearly_worse"].to_dict() == {"banded": 0, "markov": 1}


@pytest.mark.filterwarnings("ignore::bayes_ltc.ResultWarning")
def test_the_report_of_a_fit_without_bands_names_the_setting(markov_insurer_fit, tmp_path):
    bl.report(markov_insurer_fit.thin(200), tmp_path / "report.html", workbook=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in ("--duration-months D=1,3,6,12,24", "by duration, in months", "Length of a claim"):
        assert words in page


def test_kaplan_meier_allows_for_late_entry(few):
    months, share = kaplan_meier(few.table)
    assert months == pytest.approx([0, 2.4, 8.4, 24])
    assert share == pytest.approx([1, 2 / 3, 1 / 3, 0])


def test_the_fitted_curve_follows_kaplan_meier_only_with_bands(insurer_fit, markov_insurer_fit):
    months, share = kaplan_meier(bl.example("insurer").table.query("state == 'D'"))

    def largest_gap(fit):
        edges, fitted = fitted_staying(fit.thin(100), fit.cells.table.query("`from` == 'D'"))
        return np.abs(fitted.mean(axis=0) - np.interp(edges, months, share)).max()

    # The standard error of the curve is at most 0.007 with 5,000 claims.
    assert largest_gap(insurer_fit) < 0.014
    assert largest_gap(markov_insurer_fit) > 0.1


def test_the_command_prints_continuance_and_draws_it(cli, insurer_fit, tmp_path):
    insurer_fit.thin(100).save(fit := tmp_path / "fit.nc")
    life = ("--age", 80, "--sex", "female", "--months-in-state", 12, "--months", 3)
    done = cli("continuance", fit, *life, "--plot", tmp_path / "c.png")
    assert done.exit_code == 0 and done.stdout.count("still_on_claim") == 4
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert "a plot's name ends in" in cli("continuance", fit, "--plot", "c.doc").stderr

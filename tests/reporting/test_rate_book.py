"""Every cell of a rate book is a price, however the work was shared, and its basis is stated."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import lee_carter_with, with_steps

STATIC = bl.published("li-2017", "static")
CURVE = bl.YieldCurve(terms=[1, 20], rates=[0.01, 0.04])


def price(fit, policy, basis=None, **life):
    return float(bl.price(fit, bl.Life(**life), policy, **basis or {})[policy.quantity].mean())


@pytest.mark.parametrize(
    ("fit", "policy", "basis"),
    [
        (STATIC, bl.LTC(), {}),
        (STATIC, bl.LTC(premium="level", inflation=0.03, lapse_rate=0.02), {"stress": "longevity"}),
        (STATIC, bl.LTC(premium="level", premium_years=10, premium_frequency="quarterly"), {}),
        (STATIC, bl.LTC(premium="level", utilisation=0.7, wait_once=True), {}),
        (STATIC, bl.LTC(death_benefit=20_000, death_benefit_less_care=True), {}),
        (STATIC, bl.LTC(inflation=0.05, inflation_type="simple", expense_loading=0.2), {}),
        (STATIC, bl.LTC(lapse_rate=[0.1, 0.01]), {}),
        (STATIC, bl.LTC(deferral_years=5), {}),
        (STATIC, bl.LTC(term_years=20), {}),
        (STATIC, bl.LTC(), {"stress": "disability"}),
        (STATIC, bl.LTC(), {"interest": CURVE}),
        (STATIC, bl.LifeCareAnnuity(inflation=0.02, death_benefit=5000), {}),
        (with_steps(STATIC, {"D": [3]}, {"D->H": [-1]}), bl.LTC(premium="level"), {}),
        (bl.published("sherris-wei-2021", "frailty", draws=3), bl.LTC(premium="level"), {}),
    ],
)
def test_cells_equal_prices(fit, policy, basis):
    across = {"limit_months": [6, 14, None], "waiting_months": [0, 2]}
    book = bl.rate_book(fit, policy, ages=[71, 60], sexes="female", **across, **basis)
    assert list(book["issue_age"]) == [71, 60]
    for period, limit in (("limit_6", 6), ("limit_14", 14), ("lifetime", None)):
        for wait in (0, 2):
            plan = policy.replace(limit_months=limit, waiting_months=wait)
            expected = [price(fit, plan, basis, age=age, sex="female") for age in (71, 60)]
            np.testing.assert_allclose(book[f"female_{period}_wait_{wait}"], expected, rtol=1e-11)


def test_a_pool_and_waits_in_days():
    fit = bl.published("sherris-wei-2021", "static")
    policy = bl.LTC(monthly_benefit={"D": 2000, "MD": 3000}, benefit_pool=30_000)
    book = bl.rate_book(fit, policy, ages=[60, 70], waiting_days=[30, 90])
    expected = price(fit, policy.replace(waiting_days=90), age=70, sex="male")
    assert book["male_pool_30000_wait_90_days"][1] == pytest.approx(expected, rel=1e-11)


def test_an_annuity_has_one_column_a_sex():
    fit = lee_carter_with([0.01, 0.02, 0.2], ages=[60, 61, 62], drift=-0.02)
    book = bl.rate_book(fit, ages=[60, 61])
    assert list(book) == ["issue_age", "female", "about"]
    assert book["female"][1] == pytest.approx(price(fit, bl.Annuity(), age=61))


def test_the_workbook_states_its_terms_and_doubts_above_the_premiums(tmp_path):
    fit = dataclasses.replace(STATIC, record=STATIC.record.replace(doubts=["=Too few deaths."]))
    policy = bl.LTC(premium="level", inflation=0.03, wait_once=True)
    with pytest.warns(bl.ResultWarning, match="Too few deaths"):
        book = bl.rate_book(fit, policy, tmp_path / "book.xlsx", interest=0.04)
    sheet = pd.read_excel(tmp_path / "book.xlsx", header=None, engine="calamine").set_index(0)
    assert sheet.index[0] == "Monthly premiums for long-term care cover"
    assert "indexed at 3%" in sheet.loc["Terms", 1]
    assert "served once" in sheet.loc["Terms", 1]
    assert (sheet.loc["Interest", 1], sheet.loc["Doubt", 1]) == ("4% a year.", "=Too few deaths.")
    assert list(sheet.loc["Sex"].dropna()) == ["Female", "Male"]
    assert list(sheet.loc["Benefit period"]) == ["2 years", "3 years", "5 years", "Lifetime"] * 2
    assert list(sheet.index[-31:]) == list(range(50, 81))
    np.testing.assert_allclose(sheet[-31:].astype(float), book.iloc[:, 1:9], rtol=1e-15)


def test_the_command_takes_lists_and_the_policy_options(cli):
    words = "published:li-2017/static --ages 60-70/10 --limit-months 36,lifetime --sex male"
    words += " --waiting-months 3 --waiting-months 6 --premium level --interest 0.04"
    printed = cli("rate-book", *words.split(), "--format", "csv").stdout
    book = pd.read_csv(io.StringIO(printed), index_col=0)
    policy = bl.LTC(premium="level", limit_months=36, waiting_months=6)
    expected = price(STATIC, policy, {"interest": 0.04}, age=70, sex="male")
    assert book.loc[70, "male_limit_36_wait_6"] == pytest.approx(expected, rel=1e-11)
    assert book.shape == (2, 5)
    assert f"{expected:,.2f}" in cli("rate-book", *words.split()).stdout
    refused = cli("rate-book", "published:li-2017/static", "--limit-months", "3 years")
    assert (refused.exit_code, "24,60,lifetime" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"policy": bl.Annuity(), "limit_months": [24]}, "does not apply to annuity"),
        ({"policy": [bl.LTC(), bl.Annuity()]}, "one policy"),
        ({"policy": bl.LTC(benefit_pool=1e5), "limit_months": [24]}, "not both"),
        ({"policy": bl.LTC(deferral_years=30)}, "deferral"),
        ({"waiting_months": [3], "waiting_days": [90]}, "not both"),
        ({"ages": []}, "ages is empty"),
        ({"ages": [60, 115]}, "age 115"),
        ({"limit_months": [0]}, "limit_months"),
    ],
)
def test_what_has_no_meaning_is_refused(choices, words):
    with pytest.raises(bl.InputError, match=words):
        bl.rate_book(STATIC, **choices)

"""The report of a block in force."""

from itertools import islice

import numpy as np
import pytest

import bayes_ltc as bl
from bayes_ltc.datasets.in_force import DATE, extract
from bayes_ltc.reporting.valuation.method import method, rerun
from bayes_ltc.reporting.valuation.runs import Valued

TERMS = {"lapse_rate": [0.04, 0.01], "utilisation": 0.8}


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    policies = extract(12, seed=3)
    policies.loc[0, "id"] = "=1+1"
    policies["region"] = policies["region"].replace("east", "<script>east</script>")
    path = tmp_path_factory.mktemp("block") / "policies.csv"
    policies.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def valued(block):
    fit = bl.published("li-2017", "frailty", draws=20)
    usual = bl.value(fit, block, DATE, **(settings := {"by": "region", "terms": TERMS}))
    return lambda **more: bl.value(fit, block, DATE, **settings | more) if more else usual


@pytest.fixture(scope="module")
def page(write, valued):
    return write(valued(), disability="two of five ADLs")


def test_the_first_screen_has_the_reserves_and_what_they_leave_out(page, valued):
    first = page.text.partition("The block")[0]
    assert "At 1 January 2026 the reserve for 12 policies in force is" in first
    assert "It leaves out the uncertainty of the rates' parameters" in first
    assert "how insured lives differ" in first
    assert "leans on decades of extrapolated trend" in first
    assert "SYNTHETIC POLICIES" in first
    totals = page.sheet("Reserves at 1 January 2026").set_index("quantity")["mean"]
    assert totals["reserve"] == pytest.approx(valued()["reserve"].mean().item())


def test_the_checks_of_a_fit_are_not_taken_to_have_passed(write, hrs_fit, block, page):
    statuses = write(bl.value(hrs_fit.thin(20), block, DATE)).statuses
    assert statuses["Convergence"] == "pass" and statuses["The fit's other checks"] == "not run"
    assert "The fit's other checks" not in page.statuses


def test_the_parts_add_up_to_the_reserve_under_every_stress(page):
    def sums(sheet, quantity):
        rows = page.sheet(sheet).query("quantity == @quantity")
        return rows.groupby("stress", sort=False)["mean"].sum()

    totals = sums("Reserves under stress", "reserve")
    names = ["Base", "Longevity", "Mortality", "Disability", "Interest", "Lapse", "Trend"]
    assert list(totals.index) == names
    np.testing.assert_allclose(sums("Totals by group", "reserve"), totals)
    np.testing.assert_allclose(sums("Cash flows by calendar year", "present_value"), totals)
    columns = ["reserve", *(f"reserve_{name.lower()}_stress" for name in names[1:])]
    np.testing.assert_allclose(page.sheet("Policies")[columns].sum(), totals, rtol=1e-6)
    assert f"Largest stress {totals.idxmax()} (" in page.text


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("Disability", {"stress": "disability"}),
        ("Lapse", {"terms": TERMS | {"lapse_rate": [0.02, 0.005]}}),
        ("Trend", {"trend_years": 25}),
    ],
)
def test_a_stress_is_the_valuation_on_that_basis(page, valued, name, change):
    shown = page.sheet("Policies")[f"reserve_{name.lower()}_stress"]
    np.testing.assert_allclose(shown, valued(**change).policies["reserve"])


def test_a_stress_s_value_at_risk_is_near_that_of_its_own_simulation(page, valued):
    shown = page.sheet("Value at risk").query("quantity == 'liability'").groupby("stress")["sd"]
    own = bl.risk_measures(valued(stress="longevity")).query("quantity == 'liability'")["sd"]
    assert shown.first()["Longevity"] == pytest.approx(own.iloc[0], rel=0.03)
    assert shown.first()["Longevity"] > 1.05 * shown.first()["Base"]


def test_the_method_says_whether_model_points_were_used(page, valued):
    assert "Each policy is projected in every draw" in page.text
    scaled = Valued(valued(exact=False))
    assert "against exact values for 12 of the policies in 20 draws" in str(method(scaled))
    assert "exact=False" in str(rerun(scaled).blocks[-1])
    assert all(each.approximation for *_, each in islice(scaled.revalued(), 2))


def test_terms_are_in_words_and_text_stays_text(page):
    assert "4%, 1% by policy year, the last for ever" in page.text
    assert "80% of the benefit" in page.text
    assert page.sheet("Policies")["id"][0] == "=1+1"
    assert "<script>" not in page.source
    assert "<script>east</script>" in page.text


def test_the_script_makes_the_same_valuation(page, block, monkeypatch):
    monkeypatch.chdir(block.parent)
    made = {}
    exec(page.code[-1].rpartition("bl.report")[0], made)
    np.testing.assert_allclose(
        made["result"].policies["reserve"], page.sheet("Policies")["reserve"]
    )


def test_the_page_has_the_length_of_a_claim_and_the_definition_given(page, valued):
    row = page.sheet("Continuance").query("quantity == 'mean_claim_months'").iloc[0]
    life = bl.Life(age=int(row["age"]), sex=row["sex"], year=2026)
    expected = bl.continuance(valued().fit, life)["mean_claim_months"].mean().item()
    assert row["mean"] == pytest.approx(expected)
    assert "These begin in D on 1 January 2026." in page.text
    assert "As stated for this report: two of five ADLs." in page.text
    assert "disability='two of five ADLs'" in page.code[-1]


def test_the_exact_total_is_on_the_page(page, valued):
    assert f"{valued().policies['reserve'].sum():,.0f}" in page.text.partition("The block")[0]
    assert "All 12 " in page.text
    assert "not a lifetime loss ratio" in page.text


def test_an_incomplete_or_doubtful_block_is_flagged(write):
    policies = extract(3).assign(months_paid=[0, 900, 0], monthly_premium=[None, 1, 1], agent="Kim")
    fit = bl.published("li-2017", "static")
    page = write(bl.value(fit, policies, DATE, layout={"drop_invalid": True}, max_age=90))
    banners = page.text.partition("The valuation")[0]
    assert "INCOMPLETE. Every total leaves out 1 policy" in banners
    assert "THESE FIGURES MAY BE WRONG" in banners
    assert "do not affect the reserve: region, agent" in " ".join(
        page.sheet("Notes The block")["note"]
    )


def test_the_digest_tells_terms_apart(valued):
    def record(result):
        return rerun(Valued(result)).blocks[0].shown.to_csv()

    assert record(valued()) == record(valued(terms=TERMS))
    assert record(valued()) != record(valued(terms=TERMS | {"lapse_rate": 0.02}))


def test_a_valuation_takes_no_other_basis(valued, tmp_path):
    with pytest.raises(bl.InputError, match="leave out interest"):
        bl.report(valued(), tmp_path / "v.html", interest=0.05)

import re

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.datasets.in_force import DATE, extract
from bayes_ltc.readers.in_force import read_in_force
from bayes_ltc.spec.models import read_model

MODEL = read_model("three-state")
DAY = 365.25 / 12
BASE = {
    "id": ["007", "7"],
    "birth_date": ["1950-03-14", "1941-07-02"],
    "sex": ["F", "M"],
    "issue_date": ["2010-05-01", "2001-02-03"],
    "state": ["H", "D"],
    "claim_date": [None, "2025-02-01"],
    "months_paid": [0, 8],
    "monthly_benefit": [3000, 4000],
    "limit_months": [36, 24],
}


def read(changes=(), model=MODEL, **options):
    """The two policies above, with some columns changed, added or (if None) taken out."""
    columns = {name: cells for name, cells in (BASE | dict(changes)).items() if cells is not None}
    return read_in_force(pd.DataFrame(columns), model, DATE, **options)


def doubt_of(changes, **options):
    with pytest.warns(bl.ResultWarning):
        (doubt,) = read(changes, **options).info.doubts
    return doubt


def test_an_administration_systems_extract(saved):
    text = """In-force listing
Policy No;Insured DOB;Gender;Effective Date;State;Policy Status;Claim Status;Date of Disability;\
Days Paid;Max Daily Benefit;Elimination Period;Benefit Period;Inflation Rate;Modal Premium;Mode
0012;03/14/50;F;05/01/10;NY;Active;;12/31/9999;0;$150.00;90 days;3 years;5% compound;$1,200.00;A
12;07/02/41;M;02/03/01;TX;Active;Open;02/01/25;244;$100.00;30 days;Lifetime;3% simple;$300.00;Q
13;01/01/45;M;01/01/05;TX;Lapsed;;;;;;;;;
"""
    block = read_in_force(saved(text), MODEL, DATE, by=["State"])
    table, (first, second) = block.table, block.contracts
    assert table["id"].tolist() == ["0012", "12"]
    assert table["birth_date"].astype(str).tolist() == ["1950-03-14", "1941-07-02"]
    assert table["issue_date"].astype(str).tolist() == ["2010-05-01", "2001-02-03"]
    assert table["claim_date"].iloc[1] == pd.Timestamp("2025-02-01")
    assert table["state"].tolist() == ["H", "D"]
    np.testing.assert_allclose(table["monthly_benefit"], [150 * DAY, 100 * DAY])
    np.testing.assert_allclose(table["months_paid"], [0, 244 / DAY])
    np.testing.assert_allclose(table["monthly_premium"], [100, 100])
    shared = {"monthly_benefit": 1, "premium": "level"}
    assert first == bl.LTC(
        waiting_days=90, limit_months=36, inflation=0.05, premium_frequency="yearly", **shared
    )
    assert second == bl.LTC(
        waiting_days=30,
        inflation=0.03,
        inflation_type="simple",
        premium_frequency="quarterly",
        **shared,
    )
    assert block.ended[["id", "status"]].to_numpy().tolist() == [["13", "lapsed"]]
    assert block.labels["State"].tolist() == ["NY", "TX", "TX"]
    assert block.info.doubts == ()


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", "%d%b%Y", "%Y%m%d", "%d.%m.%y"]
)
def test_dates_in_any_form(form):
    dated = {name: pd.to_datetime(BASE[name]) for name in BASE if name.endswith("_date")}
    table = read({name: days.strftime(form) for name, days in dated.items()}).table
    pd.testing.assert_frame_equal(table, read().table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"birth_date": ["2011-01-01", "1941-07-02"]}, "birth_date is after issue_date in row 1"),
        ({"birth_date": ["1950-03-14", "2041-07-02"]}, "in row 2.*wrong century"),
        ({"birth_date": ["1950-03-14", "1890-07-02"]}, "age above 129 in row 2"),
        ({"birth_date": ["1950-03-14", "1900-01-01"]}, "in row 2.*unknown date"),
        ({"birth_date": ["1950-02-30", "1941-07-02"]}, "not a date in row 1"),
        ({"issue_date": ["2026-01-02", "2001-02-03"]}, "after the valuation date.* in row 1"),
        ({"issue_date": ["02-JAN-26", "03-FEB-01"], "birth_date": ["14-MAR-50"] * 2}, "in row 1"),
        ({"issue_date": [None, "2001-02-03"]}, "issue_date is blank in row 1"),
        ({"months_paid": [0, 25]}, "more than the limit in row 2"),
        ({"months_paid": [200, 8], "limit_months": None}, "months since issue in row 1"),
        ({"months_paid": [-1, 8]}, "negative in row 1"),
        ({"claim_date": ["2020-01-01", "2025-02-01"]}, "not disabled in row 1"),
        ({"claim_date": [None, None]}, "blank for a disabled life in row 2"),
        ({"claim_date": None}, "no column 'claim_date'"),
        ({"claim_date": [None, "2000-01-01"]}, "before issue_date in row 2"),
        ({"claim_date": [None, "2026-02-01"]}, "after the valuation date.* in row 2"),
        ({"id": ["a", "a"]}, "id is repeated in rows 1, 2"),
        ({"sex": ["F", "U"]}, "sex is blank or unknown in row 2"),
        ({"status": ["Active", "Suspended"]}, "not understood in row 2.*Suspended=lapsed"),
        ({"status": ["Active", "D"]}, "dead or disabled in row 2"),
        ({"claim_status": ["Open", "Open"]}, "contradicts claim_status in row 1"),
        ({"monthly_benefit": [3000, None]}, "monthly_benefit is blank in row 2"),
        ({"premium": ["level", "level"]}, "missing for a level premium in rows 1, 2"),
        ({"modal_premium": [10, 20]}, "no column says how often"),
        ({"modal_premium": [10, 20], "mode": [1, 12]}, "payments in a year or the months"),
        ({"benefit_pool": [108_000, 50_000]}, "not limit_months times the benefit in row 2"),
        ({"benefit_pool": [1095, 730], "limit_months": None}, "Give it in money"),
        ({"current_pool": [9e4, 9e4], "limit_months": None}, "as it is now"),
        ({"term_years": [30, 30], "deferral_years": [0, 30]}, "deferral_years must.* in row 2"),
        ({"inflation_rider": ["y", "n"]}, "'inflation_rider' is not a policy's field"),
        ({"birth_date": None, "issue_date": None, "age": [70, 80]}, "use portfolio"),
        ({"status": ["Lapsed", "Died"]}, "no policy .* is in force"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(bl.InputError, match=message):
        read(changes)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"state": ["Dead", "D"]}, "dead"),
        ({"Policy Status": ["Surrendered", "In Force"]}, "lapsed"),
        ({"Date of Death": ["2025-12-31", None]}, "dead"),
        ({"termination_date": ["2026-01-01", "9999-12-31"]}, "ended"),
        ({"in_force": ["N", "Y"]}, "ended"),
        ({"term_years": [15, 25]}, "expired"),
        ({"months_paid": [36, 8]}, "exhausted"),
    ],
)
def test_ended_policies_are_listed_and_not_valued(changes, status):
    block = read(changes)
    assert block.table["id"].tolist() == ["7"]
    assert block.ended.to_numpy().tolist() == [["007", 1, status]]
    assert any(f"as {status}: 1 of the 2 rows" in note for note in block.info.notes)
    assert block.contracts[block.table["contract"].item()].limit_months == 24


@pytest.mark.parametrize(
    "changes",
    [
        {"status": ["Lapsed", "Claim"], "lapse_date": ["2026-01-15", None]},
        {"months_paid": [36, 8], "death_benefit": [5000, 0]},
        {"months_paid": [36, 8], "monthly_annuity": [500, 0]},
        {"months_paid": [40, 8], "utilisation": [0.8, 1]},
        {"term_years": [16, 25]},
    ],
)
def test_policies_with_something_left_stay_in_force(changes):
    assert read(changes).ended.empty


def test_invalid_rows_are_listed_when_dropped():
    block = read({"months_paid": [99, 8]}, drop_invalid=True)
    assert block.ended.to_numpy().tolist() == [["007", 1, "invalid"]]
    assert any("leaves out 1 of the 2 rows" in note for note in block.info.notes)


def test_invalid_rows_are_counted_among_all_the_rows():
    frame = extract(3).assign(status=["Lapsed", "Active", "Active"], months_paid=[0, 900, 0])
    notes = read_in_force(frame, MODEL, DATE, drop_invalid=True).info.notes
    assert any("leaves out 1 of the 3 rows" in note for note in notes)


def test_states_in_other_words():
    for changes in (
        {"state": None},
        {"state": ["active", "on claim"]},
        {"state": None, "on_claim": [0, 1]},
        {"state": None, "policy_status": ["Active", "Active"]},
    ):
        assert read(changes).table["state"].tolist() == ["H", "D"]
    with pytest.raises(bl.InputError, match="which disabled state"):
        read({"state": ["H", "claim"]}, read_model("five-state"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"months_paid": None}, "row 2 .* a limit and no months_paid"),
        ({"months_paid": [0, 0]}, "long past its wait in row 2"),
        ({"monthly_premium": [None, 80]}, "monthly_premium is blank in row 1"),
        ({"current_monthly_benefit": [4000, 5000]}, "'current_monthly_benefit' .* is not used"),
        ({"rec_type": ["ok", "Deceased"]}, "--column status=rec_type"),
        ({"expiry_date": ["2040-01-01", None]}, "still to come"),
        ({"as_of_date": ["2025-06-30"] * 2}, "not the valuation date"),
        ({"birth_date": ["2005-03-14", "1941-07-02"]}, "under 15 at issue in row 1"),
        ({"Benefits Paid": [0, 32_000]}, "'benefits_paid' .* not used"),
        ({"monthly_benefit": None}, "taken as 3,000"),
    ],
)
def test_doubts(changes, message):
    assert re.search(message, doubt_of(changes))


def test_a_claim_without_months_paid_has_been_paid_since_its_wait():
    with pytest.warns(bl.ResultWarning):
        assert read({"months_paid": None}).table["months_paid"].tolist() == [0, 11 - 3]


def test_a_current_benefit_is_not_inflated_twice():
    changes = {"monthly_benefit": None, "inflation": ["5% compound", "5% simple"]}
    block = read(changes | {"Current Monthly Benefit": [3000 * 1.05**15, 4000 * (1 + 0.05 * 24)]})
    np.testing.assert_allclose(block.table["monthly_benefit"], [3000, 4000])
    assert any("Current Monthly Benefit is taken as" in note for note in block.info.notes)


def test_paid_up_policies_pay_no_premium():
    block = read({"annual_premium": [1200, 2400], "status": ["Paid-up", "In force"]})
    assert block.table["monthly_premium"].tolist() == [0, 200]


def test_terms_for_the_whole_block():
    terms = {"lapse_rate": [0.05, 0.01], "utilisation": 0.8, "waiting_days": 60, "wait_once": True}
    first, second = read({"lapse_rate": ["2%; 1%; 0.5%", None]}, terms=terms).contracts
    assert first.lapse_rate == (0.02, 0.01, 0.005)
    assert second == bl.LTC(monthly_benefit=1, limit_months=24, **terms)
    daily = read({"monthly_benefit": None}, terms={"daily_benefit": 100})
    assert daily.table["monthly_benefit"].tolist() == [100 * DAY] * 2
    for terms, message in [
        ({"benefit_pool": 1e5}, "has its own"),
        ({"lapse": 0.01}, "lapse_rate"),
        ({"expense_loading": 0.1}, "does not affect"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            read(terms=terms)


def test_pools_that_differ_on_every_row_make_few_contracts():
    frame = extract(500).drop(columns=["limit_months", "waiting_months", "inflation"])
    months = frame["months_paid"] + np.random.default_rng(0).uniform(2, 60, len(frame))
    frame["benefit_pool"] = months * frame["monthly_benefit"]
    block = read_in_force(frame, MODEL, DATE, terms={"utilisation": 0.8})
    pools = np.array([each.benefit_pool for each in block.contracts])[block.table["contract"]]
    left = pools / 0.8 - block.table["used"]
    np.testing.assert_allclose(left, months / 0.8 - frame["months_paid"])
    assert len(block.contracts) < 15


def test_covariates_and_factors():
    factors = {"school": ("low", "high")}
    model = MODEL.replace(terms=["age", "urban", "school_high"], factors=factors)
    table = read({"urban": ["yes", "no"], "School": ["Low", "HIGH"]}, model).table
    assert table[["urban", "school_high"]].to_numpy().tolist() == [[1, 0], [0, 1]]
    with pytest.raises(bl.InputError, match="school is blank or unknown in row 2"):
        read({"urban": [1, 0], "school": ["low", "mid"]}, model)
    with pytest.raises(bl.InputError, match="no column 'urban'"):
        read({"school": ["low", "high"]}, model)


def test_groups_and_unused_columns():
    changes = {"Region": ["north", None], "agent": ["a", "b"]}
    block = read(changes, by=["region", "sex", "issue_year", "limit_months"])
    assert block.labels.to_numpy().tolist() == [
        ["north", "female", "2010", "36"],
        ["(blank)", "male", "2001", "24"],
    ]
    assert "These columns do not affect the reserve: agent." in block.info.notes
    with pytest.raises(bl.InputError, match="region"):
        read(changes, by=["regoin"])


def test_the_synthetic_extract_is_read_whole():
    block = read_in_force(extract(3000), MODEL, DATE)
    assert (len(block.table), len(block.contracts)) == (3000, 3 * 3 * 4)
    assert block.info.synthetic
    assert not block.info.doubts

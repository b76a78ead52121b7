import re

import numpy as np
import pandas as pd
import pytest

from bayes_ltc.readers.policies import read_policies
from bayes_ltc.spec.errors import InputError


def test_policies_are_typed_and_blanks_stay_blank(saved):
    text = """Age,Sex,Product,MonthlyBenefit,inflation,waiver,urban,policy no
65,F,Life Care Annuity,"$2,500.00",3%,no,yes,A-1

70,M,,,,,no,A-2
"""
    policies = read_policies(saved(text))
    names = ["age", "sex", "product", "monthly_benefit", "inflation", "waiver", "urban"]
    assert policies.loc[2, names].tolist() == [65, "female", "life-care-annuity", 2500, 0.03, 0, 1]
    assert policies.loc[4, names[2:6]].isna().all()
    assert policies["age"].dtype == np.int64


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,monthly_benfit\n65,1\n", "did you mean 'monthly_benefit'"),
        ("age,Waiting period\n65,1\n", "did you mean 'waiting_months'"),
        ("age,count\n65.5,1\n", "not a whole number in row 2"),
        ("age,count\n65,-1\n", "count is negative"),
        ("age,inflation\n65,3\n", "Write 3% as 0.03"),
        ("age,product\n65,term\n", "product is unknown in row 2"),
        ("age,count\n65,9\n66,NA\n", "count is blank in row 3.*--drop-invalid"),
        ("age,count\n999,9\n", "age is above 129"),
        ("age,waiting_months\n65,90\n", "--column waiting_days=waiting_months"),
        ("age,limit_months\n65,999\n", "Lifetime or give --missing limit_months=999"),
        ("age,limit_months\n65,1095\n", "--column limit_days=limit_months"),
        ("age,waiting_days\n65,999\n", "is a code for missing"),
        ("age,state,health_state\n65,NY,D\n", "--column state=health_state"),
        ("age,inflation\n65,-9\n", "inflation is negative"),
        ("age,benefit period\n65,3\n", "'limit_months'.*limit_years= if it is not in months"),
        ("age,benefit\n65,150\n", "'monthly_benefit'.*daily_benefit="),
        ("age,term_months\n65,18\n", "not a whole number of years"),
        ("age,state\n65,#N/A\n", "state is a spreadsheet error in row 2"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_policies(saved(text))


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Daily Benefit", "$120", "monthly_benefit", 120 * 365.25 / 12),
        ("MaxDailyBenefit", "120", "monthly_benefit", 120 * 365.25 / 12),
        ("benefit per week", "700", "monthly_benefit", 100 * 365.25 / 12),
        ("annual_benefit", "36000", "monthly_benefit", 3000),
        ("Elimination period (days)", "90", "waiting_months", 3),
        ("deferred period weeks", "26", "waiting_months", 6),
        ("waiting_months", "180 days", "waiting_months", 6),
        ("waiting_months", "None", "waiting_months", 0),
        ("Benefit period (years)", "3", "limit_months", 36),
        ("benefit_years", "99", "limit_months", np.nan),
        ("limit_days", "1095", "limit_months", 36),
        ("limit_months", "5 yrs", "limit_months", 60),
        ("limit_months", "Lifetime", "limit_months", np.nan),
        ("term_years", "UNLIMITED", "term_years", np.nan),
        ("days_on_claim", "75", "months_in_state", 2),
        ("Inflation (%)", "3", "inflation", 0.03),
        ("Inflation (%)", "0.03", "inflation", 0.03),
        ("lapse_pct", "0.5", "lapse_rate", 0.005),
        ("inflation", "None", "inflation", 0),
    ],
)
def test_terms_in_other_units_and_words(saved, header, cell, field, value):
    policies = read_policies(saved(f"age,{header},country\n65,{cell},US\n"))
    np.testing.assert_allclose(policies[field], value)
    assert policies.attrs["doubts"] == []


@pytest.mark.parametrize(
    ("columns", "cell", "field", "value"),
    [
        ({"waiting_days": "x"}, 90, "waiting_months", 3),
        ({"limit_years": "x"}, 3, "limit_months", 36),
        ({"inflation_percent": "x"}, 5, "inflation", 0.05),
        ({"daily_benefit": "x"}, 12, "monthly_benefit", 365.25),
    ],
)
def test_the_advised_names_give_the_unit(columns, cell, field, value):
    for header in ("x", field):
        frame = pd.DataFrame({"age": [65], header: [cell]})
        policies = read_policies(frame, columns=dict.fromkeys(columns, header))
        assert policies[field].item() == pytest.approx(value)
        assert policies.attrs["doubts"] == []


def test_a_named_column_keeps_the_unit_of_its_header(saved):
    path = saved("age,NH daily benefit\n65,12\n")
    policies = read_policies(path, columns={"monthly_benefit": "NH daily benefit"})
    assert policies["monthly_benefit"].item() == 365.25


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("age,waiting_months\n65,0\n66,\n", "waiting_months is blank in row 3.*taken as 3"),
        ("age,state\n65,D\n66,NA\n", "state is blank in row 3.*healthy"),
        ("age,count\n65,\n", "each row is taken as one policy"),
        ("age,waiting_months\n65,0\n66,30\n", "read as months in row 3.*waiting_days"),
        ("age,limit_months\n65,3\n66,5\n", "limit_years"),
        ("age,limit_months\n65,36\n66,99\n", "--missing limit_months=99"),
        ("age,lapse_rate\n65,0.5\n", "lapse_rate is very high"),
        ("age,count\n65,3\n99,1\n", "age may be a code for missing in row 3"),
        ("age,monthly_benefit\n65,3000\n70,99999\n", "--missing monthly_benefit=99999"),
    ],
)
def test_doubts(saved, text, doubt):
    (found,) = read_policies(saved(text)).attrs["doubts"]
    assert re.search(doubt, found)


def test_a_blank_limit_is_said_and_a_blank_that_cannot_matter_is_not(saved):
    text = "age,product,limit_months,waiting_months\n65,ltc,,3\n65,ltc,36,3\n70,annuity,,\n"
    said = read_policies(saved(text)).attrs
    assert said["doubts"] == []
    assert [note.split(" of ")[0] for note in said["notes"]] == ["limit_months is blank in row 2"]


@pytest.mark.parametrize(
    "totals",
    [",Total,,30", ",,,30", ",All plans,67.5,30", "x,Total,65,10\nx,Total,70,20", "x,,Subtotal,10"],
)
def test_totals_are_not_policies(saved, totals):
    text = f"branch,plan,age,count\nx,a,65,4\nx,b,65,6\nx,a,70,20\n{totals}\n"
    policies = read_policies(saved(text))
    assert policies["count"].tolist() == [4, 6, 20]
    assert "Skipped as totals" in policies.attrs["notes"][0]


def test_a_plan_may_be_called_total(saved):
    text = "age,plan,count\n65,Total,4\n65,Basic,6\n70,Basic,20\n"
    policies = read_policies(saved(text))
    assert policies["count"].sum() == 30
    assert "--column plan=plan" in policies.attrs["doubts"][0]
    assert not read_policies(saved(text), columns={"plan": "plan"}).attrs["doubts"]


def test_a_true_99_can_be_confirmed(saved):
    assert not read_policies(saved("age,n\n65,1\n99,1\n"), columns={"age": "age"}).attrs["doubts"]


def test_invalid_rows_are_dropped_on_request(saved):
    text = "age,count,state\n65,4,H\n,1,H\n66,-9,H\n67,,H\n68,2,#REF!\n69,5,D\n"
    policies = read_policies(saved(text), drop_invalid=True)
    assert policies["age"].tolist() == [65, 69]
    assert sum("leaves out 1 of the 6 rows" in note for note in policies.attrs["notes"]) == 4
    with pytest.raises(InputError, match="waiting_days"):
        read_policies(saved("age,waiting_months\n65,30\n66,90\n"), drop_invalid=True)

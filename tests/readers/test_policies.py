import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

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
        ("Elimination period (days)", "90", "waiting_days", 90),
        ("deferred period weeks", "26", "waiting_days", 182),
        ("waiting_months", "180 days", "waiting_days", 180),
        ("waiting_months", "None", "waiting_months", 0),
        ("Benefit period (years)", "3", "limit_months", 36),
        ("benefit_years", "99", "limit_months", np.nan),
        ("limit_days", "1095", "limit_months", 36),
        ("limit_months", "5 yrs", "limit_months", 60),
        ("limit_months", "Lifetime", "limit_months", np.nan),
        ("term_years", "UNLIMITED", "term_years", np.nan),
        ("days_on_claim", "75", "months_in_state", 2),
        ("Inflation (%)", "3", "inflation", 0.03),
        ("lapse_rate (%)", "0.2", "lapse_rate", 0.002),
        ("lapse_rate (%)", "0.2%", "lapse_rate", 0.002),
        ("monthly_benefit ($000)", "4.5", "monthly_benefit", 4500),
        ("Annual benefit £'000", "36", "monthly_benefit", 3000),
        ("benefit per month ($m)", "0.002", "monthly_benefit", 2000),
        ("monthly_premium (cents)", "12550", "monthly_premium", 125.5),
        ("count (000s)", "2", "count", 2000),
        ("Count (thousands)", "0.5", "count", 500),
        ("lapse_pct", "0.5", "lapse_rate", 0.005),
        ("inflation", "None", "inflation", 0),
        ("Elimination Period", "60 days", "waiting_days", 60),
        ("Pool of money ($000)", "250", "benefit_pool", 250_000),
        ("benefit_pool", "Unlimited", "benefit_pool", np.nan),
        ("Utilization", "80%", "utilisation", 0.8),
        ("utilisation", "1", "utilisation", 1),
        ("Death Benefit Amt", "$10000", "death_benefit", 10_000),
        ("wait_once", "Y", "wait_once", 1),
        ("Annualized Premium", "1200", "monthly_premium", 100),
        ("quarterly_premium", "300", "monthly_premium", 100),
    ],
)
def test_terms_in_other_units_and_words(saved, header, cell, field, value):
    policies = read_policies(saved(f"age,{header},country\n65,{cell},US\n"))
    np.testing.assert_allclose(policies[field], value)
    assert policies.attrs["doubts"] == []


@pytest.mark.parametrize(
    ("columns", "cell", "field", "value"),
    [
        ({"waiting_days": "x"}, 90, "waiting_days", 90),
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


@pytest.mark.parametrize(
    "cell", ["0.05;0.01", "5%, 1%", "5%,1%", "0.05,0.01", [0.05, 0.01], "0,05 0,01", "5 % | 1 %"]
)
def test_lapses_by_policy_year(cell):
    frame = pd.DataFrame({"age": [65, 66, 67], "lapse_rate": [cell, "2%", None]})
    assert read_policies(frame)["lapse_rate"].dropna().tolist() == [(0.05, 0.01), (0.02,)]


@pytest.mark.parametrize("modes", [("A", "Semi-Annual", "Q", "M"), (1, 2, 4, 12), (12, 6, 3, 1)])
def test_modal_premiums_are_level_ones(modes):
    frame = pd.DataFrame({"age": 65, "Premium Mode": modes, "ModalPremium": [1200, 600, 300, 100]})
    policies = read_policies(frame)
    assert policies["premium_frequency"].tolist() == [
        "yearly",
        "half-yearly",
        "quarterly",
        "monthly",
    ]
    assert policies[["premium", "monthly_premium"]].to_numpy().tolist() == [["level", 100]] * 4


def test_columns_in_days_fill_the_blanks_of_those_in_months(saved):
    text = "age,waiting_months,waiting_days,monthly_benefit,daily_benefit\n65,6,,,48\n66,,20,900,\n"
    policies = read_policies(saved(text))
    np.testing.assert_allclose(
        policies[["waiting_months", "waiting_days", "monthly_benefit"]],
        [[6, np.nan, 1461], [np.nan, 20, 900]],
    )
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


def _by_region(label, second=(30, 20, 50)):
    rows = [("F", "N", 70), ("F", "S", 40), ("F", label, 110)]
    rows += zip("MMM", ("N", "S", label), second, strict=True)
    return pd.DataFrame(rows, columns=["sex", "region", "count"]).assign(age=65)


@pytest.mark.parametrize("label", ["All", "(all)", "All regions", "Subtotal", None])
def test_subtotals_are_not_policies(label):
    policies = read_policies(_by_region(label))
    assert policies["count"].tolist() == [70, 40, 30, 20]
    assert not policies.attrs["doubts"]


def test_every_level_of_a_rollup_is_skipped():
    above = pd.DataFrame({"age": [65, None], "count": [160, 160]})
    assert read_policies(pd.concat([_by_region(None), above]))["count"].sum() == 160


@pytest.mark.parametrize("label", ["UK", "Both"])
def test_sums_under_another_name_are_doubted(label):
    policies = read_policies(_by_region(label))
    assert len(policies) == 6
    assert "--column region=region" in policies.attrs["doubts"][0]
    assert not read_policies(_by_region(label), columns={"region": "region"}).attrs["doubts"]


@pytest.mark.parametrize(
    "text",
    [
        "age,count\n60,10\n65,20\n70,30\n",
        "age,region,count\n65,N,10\n65,S,20\n65,E,30\n",
        "age,region,count\n65,N,10\n65,S,20\n65,,30\n",
        "age,limit_months,count\n65,24,10\n65,36,20\n65,,30\n70,24,5\n70,36,6\n70,,11\n",
        "age,plan,count\n65,Basic,1\n65,Total,1\n",
        "age,plan,monthly_benefit\n65,a,1000\n65,b,2000\n65,All,3000\n",
    ],
)
def test_a_sum_by_chance_loses_no_row(saved, text):
    assert len(read_policies(saved(text))) == text.count("\n") - 1


def _advised(text):
    """The settings of the --column options in a message, as a shell would pass them."""
    options = re.findall(r"--column (.*?) \(columns=", text)
    return [dict([word.split("=")]) for option in options for word in shlex.split(option)]


def test_following_the_advice_keeps_the_scale(saved):
    path = saved("age,Insured's benefit ($000)\n65,2.5\n")
    with pytest.raises(InputError) as refusal:
        read_policies(path)
    (columns,) = _advised(str(refusal.value))
    assert read_policies(path, columns=columns)["monthly_benefit"].item() == 2500


def test_a_rate_per_thousand_is_no_amount():
    frame = pd.DataFrame({"age": [65], "premium per $1,000": [12]})
    with pytest.raises(InputError, match="is a rate"):
        read_policies(frame, columns={"monthly_premium": "premium per $1,000"})


def test_a_very_low_percentage_is_doubted_until_its_unit_is_given(saved):
    path = saved("age,Inflation (%)\n65,0.03\n")
    policies = read_policies(path)
    assert policies["inflation"].item() == pytest.approx(0.0003)
    for columns, value in zip(_advised(*policies.attrs["doubts"]), (0.03, 0.0003), strict=True):
        settled = read_policies(path, columns=columns)
        assert settled["inflation"].item() == pytest.approx(value)
        assert not settled.attrs["doubts"]


def test_a_cell_shown_as_a_percentage_is_divided_once(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 1, ["age", "lapse_rate (%)"])
        for row, shown in enumerate([9, "0.0%", '0.0"%"', "0.0"], 2):
            sheet.write(row, 1, 65)
            sheet.write(row, 2, 0.2, book.add_format({"num_format": shown}))
    policies = read_policies(path)
    assert policies["lapse_rate"].tolist() == [0.2, 0.2, 0.002, 0.002]
    assert not policies.attrs["doubts"]


def test_a_workbook_whose_formats_are_unknown_is_doubted(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("policies")
    for place, cell in enumerate(["age", "lapse_rate (%)", 65, 0.2]):
        sheet.write(*divmod(place, 2), cell)
    book.save(path := tmp_path / "book.xls")
    assert "lapse_rate_fraction=" in read_policies(path).attrs["doubts"][0]


@pytest.mark.parametrize(
    "layout", [{"age_width": 5}, {"time_unit": "days"}, {"blank_state": "alive"}]
)
def test_options_for_other_data_are_refused(layout):
    with pytest.raises(InputError, match="does not apply to policies"):
        read_policies(pd.DataFrame({"age": [65]}), **layout)


def test_currencies_are_not_added_up(saved):
    text = "age,monthly_benefit,monthly_premium\n65,$900,$20\n70,{},{}\n"
    assert len(read_policies(saved(text.format("USD 800", "30")))) == 2
    for cells in (("€800", "$30"), ("$800", "30 GBP"), ("US$800", "A$30")):
        with pytest.raises(InputError, match="several currencies"):
            read_policies(saved(text.format(*cells)))
    named = read_policies(saved("age,Currency\n65,USD\n70,JPY\n"))
    assert "several currencies" in named.attrs["other"]["currency"]

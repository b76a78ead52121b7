import numpy as np
import pytest

from bayes_ltc.data.actuarial import read_life_table, read_policies, read_yield_curve
from bayes_ltc.spec.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n10,0.035\n0.5,0.02\n",
        "Maturity;Spot rate\n6M;2 %\n10Y;3,5 %\n",
        "term,Rate (%)\n0.5,2\n10,3.5\n",
    ],
)
def test_yield_curves(saved, text):
    curve = read_yield_curve(saved(text))
    assert (curve.terms, curve.rates) == ((0.5, 10), (0.02, 0.035))


def test_life_tables_tell_lx_from_lx_by_case(saved):
    table = read_life_table(saved("Age,Lx,lx,Prevalence\n5+,900,90,20%\n0-4,480,100,0\n"))
    assert table.to_dict("list") == {
        "age": [0, 5],
        "prevalence": [0, 0.2],
        "survivors": [100, 90],
        "years_lived": [480, 900],
    }
    rates = read_life_table(saved("age,deaths,population,prevalence\n80,5,100,0.5\n"))
    assert rates["mx"].item() == 0.05


def test_the_sullivan_example(real_data):
    last = read_life_table(real_data / "sullivan-belgium-2004.csv").iloc[-1]
    assert last["years_lived"] == pytest.approx(last["survivors"] / last["mx"])
    assert (last["age"], last["prevalence"]) == (85, 0.513)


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
    ("read", "text", "message"),
    [
        (read_yield_curve, "term,rate\n1,3\n", "Write 3% as 0.03"),
        (read_yield_curve, "term,rate\n1,0.03\n1,0.04\n", "term is repeated in rows 2, 3"),
        (read_life_table, "age,LX,prevalence\n0,100,0\n", "could be lx"),
        (read_life_table, "age,lx,lx,prevalence\n0,100,99,0\n", "one letter case"),
        (read_life_table, "age,mx,prevalence\n0,0.1,12\n", "not between 0 and 1 in row 2"),
        (read_life_table, "age,mx,prevalence\n0,0.1,0\n0,0.1,0\n", "age is repeated"),
        (read_life_table, "age,lx,Lx,prevalence\n0,9,9,0\n1,10,9,0\n", "survivors rises"),
        (read_policies, "age,monthly_benfit\n65,1\n", "did you mean 'monthly_benefit'"),
        (read_policies, "age,Waiting period\n65,1\n", "did you mean 'waiting_months'"),
        (read_policies, "age,count\n65.5,1\n", "not a whole number in row 2"),
        (read_policies, "age,count\n65,-1\n", "count is negative"),
        (read_policies, "age,inflation\n65,3\n", "Write 3% as 0.03"),
        (read_policies, "age,product\n65,term\n", "product is unknown in row 2"),
    ],
)
def test_bad_tables(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))

import numpy as np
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
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_policies(saved(text))

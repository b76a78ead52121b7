import re

import pytest

from bayes_ltc.readers.yield_curves import read_yield_curve
from bayes_ltc.spec.errors import InputError, ResultWarning


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n10,0.035\n0.5,0.02\n",
        "Maturity;Spot rate\n6M;2 %\n10Y;3,5 %\n",
        "term,Rate (%)\n0.5,2\n10,3.5\n",
        "Tenor,Zero rate (bp)\n6 Mo,200\n10 Yr,350\n",
        "term (months),rate\n6,200bp\n120,350 bps\n",
        "Months;Yield in percent\n6;2,000\n120;3,500\n",
    ],
)
def test_yield_curves(saved, text):
    curve = read_yield_curve(saved(text))
    assert (curve.terms, curve.rates) == ((0.5, 10), (0.02, 0.035))
    assert not curve.doubts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,3\n", "Write 3% as 0.03"),
        ("term,rate\n1,0.03\n1,0.04\n", "term is repeated in rows 2, 3"),
        ("term,rate\n1,0.04\n10,0.21\n", r"from 4% to 21%.*'rate \(%\)'"),
        ("term,rate\n1,250\n", r"'rate \(bp\)'"),
        ("term,rate\n1,0.97\n2,0.94\n", "'discount factor'"),
        ("term,rate\n3,0.02\n12,0.02\n60,0.03\n", r"'term \(months\)'"),
        ("term,forward rate\n1,0.03\n", "annual effective spot rates"),
        ("term,df\n1,97\n", "not the present value of 1"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_yield_curve(saved(text))


def test_discount_factors_give_spot_rates(saved):
    curve = read_yield_curve(saved(f"Year,Discount factor\n0,1\n1,{1 / 1.02}\n10,{1.035**-10}\n"))
    assert curve.terms == (1, 10)
    assert curve.rates == pytest.approx((0.02, 0.035))


@pytest.mark.parametrize(
    ("header", "rates", "settled", "expected"),
    [
        ("rate", (0.08, 0.12), "rate (%)", (0.0008, 0.0012)),
        ("rate", (-0.1, -0.06), "rate (%)", (-0.001, -0.0006)),
        ("rate", (0.11, 0.12), "rate (fraction)", (0.11, 0.12)),
        ("rate (%)", (0.02, 0.03), "rate (fraction)", (0.02, 0.03)),
    ],
)
def test_a_doubtful_scale_is_settled_by_the_header(saved, header, rates, settled, expected):
    body = "\n1,{}\n10,{}\n".format(*rates)
    with pytest.warns(ResultWarning, match=re.escape(settled)):
        assert read_yield_curve(saved(f"term,{header}{body}")).doubts
    curve = read_yield_curve(saved(f"term,{settled}{body}"))
    assert curve.rates == pytest.approx(expected)
    assert not curve.doubts

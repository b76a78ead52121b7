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


def _flat(terms, header="term"):
    return f"{header},rate\n" + "".join(f"{term},0.03\n" for term in terms)


@pytest.mark.parametrize(
    "terms", [(1, 2, 3, 24), (1, 2, 3, 30, 50), (1, 5, 10, 12, 15, 30, 60), range(1, 121)]
)
def test_ordinary_years_are_read(saved, terms):
    assert read_yield_curve(saved(_flat(terms))).terms == tuple(terms)


@pytest.mark.parametrize("terms", [(6, 12, 18, 30, 42, 84), (*range(1, 13), 24, 36, 120)])
def test_months_are_not_taken_for_years(saved, terms):
    with pytest.raises(InputError, match="seems to be in months"):
        read_yield_curve(saved(_flat(terms)))
    assert read_yield_curve(saved(_flat(terms, "term (years)"))).terms == terms


def test_short_terms_that_may_be_months_are_doubted(saved):
    with pytest.warns(ResultWarning, match="read as years"):
        read_yield_curve(saved(_flat((1, 3, 6, 12))))


def test_codes_are_not_rates(saved):
    text = "term,rate (%)\n1,2.5\n5,{}\n10,3\n"
    for code in (-1, -9, -99):
        with pytest.raises(InputError, match="code for missing in row 3"):
            read_yield_curve(saved(text.format(code)))
    with pytest.warns(ResultWarning, match="code for missing"):
        read_yield_curve(saved(text.format(9.99)))
    assert read_yield_curve(saved(text.format("-9%"))).rates[1] == -0.09
    assert read_yield_curve(saved("term,rate (%)\n1,-1\n10,0.2\n")).rates == (-0.01, 0.002)


@pytest.mark.parametrize("header", ["rate", "rate (%)"])
@pytest.mark.parametrize("rates", [(0.08, 0.12), (0.11, 0.14), (-0.03, 0.06)])
def test_a_very_low_curve_is_confirmed_by_percent_signs(saved, header, rates):
    with pytest.warns(ResultWarning, match="rite each with its %"):
        read_yield_curve(saved("term,{}\n1,{}\n10,{}\n".format(header, *rates)))
    curve = read_yield_curve(saved("term,{}\n1,{}%\n10,{}%\n".format(header, *rates)))
    assert curve.rates == pytest.approx([rate / 100 for rate in rates])
    assert not curve.doubts


def test_negative_percentages_are_no_fractions(saved):
    curve = read_yield_curve(saved("term,rate (%)\n1,-0.1\n10,-0.06\n"))
    assert curve.rates == pytest.approx((-0.001, -0.0006))
    assert not curve.doubts

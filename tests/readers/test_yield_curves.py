import pytest

from bayes_ltc.readers.yield_curves import read_yield_curve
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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,3\n", "Write 3% as 0.03"),
        ("term,rate\n1,0.03\n1,0.04\n", "term is repeated in rows 2, 3"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_yield_curve(saved(text))

"""Exact values between anniversaries, against a calculation that shares no code with them."""

from collections import defaultdict
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import fit_with, generator

MODEL = bl.MultiState(
    transitions=["H->D", "H->Dead", "D->H", "D->Dead"],
    disabled=["D"],
    terms=["age"],
    variant="trend",
    origin=2026,
    period=1,
)
AT_88 = np.log([[0.1, 0.1, 0.3, 0.3], [0.25, 0.05, 1.5, 0.2], [0.05, 0.15, 0.1, 0.7]])
AGE, TREND = np.array([0.07, 0.1, -0.03, 0.05]), np.array([-0.03, -0.02, 0.01, -0.01])
SLOPES = {"intercept": AT_88 - 88 * AGE - TREND, "age": AGE, "trend": TREND}
FIT = fit_with(MODEL, np.stack(np.broadcast_arrays(*map(SLOPES.get, MODEL.all_terms)), axis=-1))

# On 1 April the life is 88 and 5.5 months, and the policy 6 years and 4 months.
DATE, MONTHS = "2026-04-01", 139 - 16 / 31
POLICY = {"id": "A", "birth_date": "1937-10-16", "issue_date": "2019-12-01", "max_age": 100}
POLICY |= {"monthly_benefit": 3000, "monthly_premium": 400, "inflation": 0.05}
POLICY |= {"waiting_months": 3, "benefit_pool": 40_000, "utilisation": 0.7, "lapse_rate": 0.04}
PAST = 16 / 31
"""Of the life's month, from 16 March."""


def expm(matrix):
    """SciPy's starts threads, and takes seconds on a busy machine."""
    return np.linalg.matrix_power(np.eye(len(matrix)) + matrix / 2**24, 2**24)


@cache
def chances(draw, month):
    def rates(time):
        older, later = (time + 5 + PAST) // 12, (time + 3) // 12
        return generator(MODEL, np.exp(AT_88[draw] + AGE * older + TREND * later))

    cuts = [month, month + 1 - PAST, month + 1]
    first, second = (expm(rates((a + b) / 2) * (b - a) / 12) for a, b in pairwise(cuts))
    states = [MODEL.states.index(each) for each in "HD"]
    return (first @ second)[np.ix_(states, states)]


def by_hand(draw, month_ends, paid):
    """Follow the chance of each (month ends disabled, money left in the pool)."""
    held, benefits, premiums = {(month_ends, 40_000 - 2100 * paid): 1.0}, 0.0, 0.0
    for month in range(int(MONTHS) + 1):
        step, onward = chances(draw, month), defaultdict(float)
        worth = min(MONTHS - month, 1) * 1.05 ** ((76 + month) // 12) * 1.03 ** (-(month + 1) / 12)
        for (run, left), chance in held.items():
            premiums += 400 * chance * (left > 0 and run < 4) * 1.03 ** (-month / 12)
            healthy, disabled = chance * step[min(run, 1)]
            drawn = min(left, 2100) * (run >= 3)
            benefits += disabled * drawn * worth
            onward[0, left] += healthy * 0.96 ** (1 / 12)
            onward[min(run + 1, 4), left - drawn] += disabled
        held = onward
    return benefits, premiums


CASES = {
    "active": ({"state": "H", "months_paid": 0}, 0),
    "recovered": ({"state": "H", "months_paid": 11}, 0),
    "in the wait": ({"state": "D", "claim_date": "2026-02-10", "months_paid": 0}, 2),
    "in a second wait": ({"state": "D", "claim_date": "2026-03-20", "months_paid": 15}, 1),
    "near the pool's end": ({"state": "D", "claim_date": "2024-07-20", "months_paid": 17}, 4),
}


@pytest.mark.parametrize(("own", "month_ends"), CASES.values(), ids=CASES)
def test_a_small_block_is_right_in_every_draw(own, month_ends):
    found = bl.value(FIT, pd.DataFrame([POLICY | own]), DATE)
    expected = [by_hand(draw, month_ends, own["months_paid"]) for draw in range(len(AT_88))]
    assert found.approximation is None
    values = np.transpose([found["benefits"][0], found["premiums"][0]])
    np.testing.assert_allclose(values, expected, rtol=2e-4)
    np.testing.assert_allclose(found.cash_flows["present_value"].sum("year"), found["reserve"])

"""Values scaled to each draw by model points, against each policy valued in each draw."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.pricing.in_force.blocks import DATE

FIT = bl.published("sherris-wei-2021", "frailty", draws=8)
YOUNG = {"birth_date": "1975-06-03", "state": "H", "months_paid": 0, "limit_months": 24}
CLAIM = YOUNG | {"birth_date": "1944-12-26", "state": "D"}
CASES = {
    "premiums that end with the limit": YOUNG,
    "in the wait": CLAIM | {"claim_date": "2026-01-09"},
    "nearly exhausted": CLAIM | {"claim_date": "2024-01-15", "months_paid": 21},
    "on claim": CLAIM | {"claim_date": "2025-04-11", "months_paid": 8, "limit_months": 60},
}


@pytest.fixture(scope="module")
def reserves():
    """Scaled and exact, as (draw, policy), in units of each policy's benefits."""
    common = {"sex": "female", "issue_date": "2015-08-20", "waiting_months": 3}
    common |= {"monthly_benefit": 3000, "monthly_premium": 250}
    rows = [common | row | {"id": f"p{at}"} for at, row in enumerate(CASES.values())]
    scaled, exact = (
        bl.value(FIT, pd.DataFrame(rows), DATE, by="id", exact=each).groups.isel(chain=0)
        for each in (False, True)
    )
    return np.array([scaled["reserve"], exact["reserve"]]) / exact["benefits"].to_numpy().mean(0)


@pytest.mark.parametrize("at", range(len(CASES)), ids=CASES)
def test_every_draw_is_within_half_a_percent_and_keeps_its_deviation(reserves, at):
    scaled, exact = reserves[..., at]
    np.testing.assert_allclose(scaled, exact, rtol=0, atol=0.005)
    assert (scaled - exact).std() < 0.25 * exact.std()

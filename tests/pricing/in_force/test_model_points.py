"""Values scaled to each draw by model points, against each policy valued in each draw."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from tests.made_up import banded, constant_rates, fit_with
from tests.pricing.in_force.blocks import DATE, synthetic_block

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


def rates(spread):
    """Four draws, whose rates of recovery and death are this many times apart."""
    factors = [(a, b) for a in (1, spread) for b in (1, spread)]
    return constant_rates(
        *({"H->D": 0.05, "H->Dead": 0.1, "D->H": 0.2 * a, "D->Dead": 0.1 * b} for a, b in factors)
    )


def both_ways(fit, block):
    """The scaled result, its warnings, and the errors of each policy's mean and bounds."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        scaled, exact = (bl.value(fit, block, DATE, exact=each) for each in (False, True))
    assert exact.approximation is None
    said = [str(each.message) for each in raised if "--exact" in str(each.message)]
    columns = ["reserve", "reserve_lower", "reserve_upper"]
    errors = (scaled.policies[columns] - exact.policies[columns]).to_numpy()
    return scaled, said, errors, exact.policies[["benefits", "premiums"]].to_numpy()


@pytest.mark.parametrize(("spread", "warned"), [(1.05, 0), (8, 1)])
def test_the_error_is_measured_and_a_large_one_is_warned_of(spread, warned):
    scaled, said, errors, values = both_ways(rates(spread), synthetic_block(12, on_claim=0.5))
    shares, found = abs(errors) / values.max(axis=1, keepdims=True), scaled.approximation
    assert (found.policies, found.draws) == (12, 4)
    assert (found.mean, found.bound) == pytest.approx((shares[:, 0].max(), shares[:, 1:].max()))
    assert found.total == pytest.approx(abs(errors[:, 0].sum()) / values[:, 0].sum(), rel=0.02)
    assert len(said) == warned
    assert set(said) <= set(scaled.attrs["warnings"])


def test_the_sample_finds_one_claim_among_many_policies_and_weighs_it_as_one():
    block = synthetic_block(300, on_claim=0).assign(waiting_months=3, limit_months="24")
    block = block.assign(birth_date=np.datetime64("1940-02-03"), monthly_premium=0)
    block.loc[7, ["state", "claim_date", "months_paid"]] = "D", np.datetime64("2025-01-09"), 11
    block.loc[7, "issue_date"] = np.datetime64("2010-02-03")
    scaled, said, errors, values = both_ways(rates(8), block)
    assert scaled.approximation.policies == 64
    assert scaled.approximation.mean >= 0.999 * abs(errors[7, 0]) / values[7, 0] > 0.005
    total = abs(errors[:, 0].sum()) / values[:, 0].sum()
    assert scaled.approximation.total == pytest.approx(total, rel=0.2)
    assert said


def test_a_claim_about_to_leave_a_band_hardly_varies_with_that_band():
    fits = [banded({"H->D": 0.05, "D->Dead": [0.5, x, 0.3]}, {"D": [6, 12]}) for x in (0.2, 0.8)]
    fit = fit_with(fits[0].model, np.concatenate([each.draws.coefficients for each in fits]))
    claim = {"birth_date": "1944-12-26", "issue_date": "2015-08-20", "claim_date": "2025-04-03"}
    *_, errors, values = both_ways(fit, pd.DataFrame([claim | {"months_paid": 8}]))
    # Three days of that band are left, so the two draws are 0.5% apart.
    assert abs(errors).max() < 0.005 * values[0, 0]


def test_only_a_small_block_is_exact_by_default(monkeypatch):
    fit, block = rates(1.05), synthetic_block(5)
    monkeypatch.setattr("bayes_ltc.pricing.in_force.run_off.SAMPLE", 2)
    assert bl.value(fit, block, DATE).approximation is None
    monkeypatch.setattr("bayes_ltc.pricing.in_force.run_off._EXACT_WORK", 1e6)
    assert bl.value(fit, block, DATE).approximation.policies == 5

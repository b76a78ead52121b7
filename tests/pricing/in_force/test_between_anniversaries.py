"""Each policy's value between its anniversaries, against simulated lives and closed forms."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.pricing.in_force.block import block_of
from bayes_ltc.pricing.in_force.simulation import simulate_policy
from bayes_ltc.pricing.in_force.valuation import value
from bayes_ltc.projection.results import future_of
from tests.made_up import constant_rates, with_steps

DATE, HISTORIES = "2026-05-17", 100_000
POLICY = {
    "id": "A",
    "birth_date": "1937-10-29",
    "issue_date": "2019-12-03",
    "sex": "female",
    "state": "H",
    "monthly_benefit": 3000,
    "monthly_premium": 900,
}
CLAIM = {"state": "D", "claim_date": "2025-08-06", "months_paid": 6}
WAITING = {"state": "D", "claim_date": "2026-03-29", "months_paid": 0}


def frailty():
    return bl.published("sherris-wei-2021", "frailty", draws=20)


def bands():
    """Recovery of about 5 a year at first, and a trend many times the published one."""
    steps = {"D->H": [-0.8, -0.7, -0.8, -1.1, -1.2], "D->Dead": [-0.6, -0.2, -0.3, -0.2, 0.2]}
    published = bl.published("sherris-wei-2021-three-state", "trend")
    fit = with_steps(published, {"D": [1, 3, 6, 12, 24]}, steps)
    fit.posterior["intercept"].loc[{"transition": "D->H"}] += 3.5
    fit.posterior["intercept"].loc[{"transition": "H->D"}] -= 1.5
    fit.posterior["trend"].loc[{"transition": "H->D"}] += 0.2
    return fit


CASES = {
    "compound inflation": (frailty, {}, {"inflation": 0.1}),
    "simple inflation": (bands, {}, {"inflation": 0.1, "inflation_type": "simple"}),
    "lapses by year": (bands, {}, {"lapse_rate": [0.02] * 6 + [0.4, 0.05]}),
    "yearly premiums": (frailty, {}, {"premium_frequency": "yearly", "premium_years": 9}),
    "on claim": (bands, CLAIM, {"premium_frequency": "quarterly", "limit_months": 24}),
    "in the wait": (bands, WAITING, {"waiting_months": 4, "limit_months": 12}),
    "a wait in days": (frailty, WAITING, {"waiting_days": 100, "limit_months": 6}),
    "a wait served": (bands, {"months_paid": 3}, {"waiting_months": 6, "wait_once": True}),
    "nearly exhausted": (frailty, CLAIM, {"limit_months": 8, "inflation": 0.05}),
    "a pool": (bands, CLAIM, {"benefit_pool": 40_000, "utilisation": 0.7}),
    "death less care": (bands, CLAIM, {"death_benefit": 80_000, "death_benefit_less_care": True}),
    "a term": (frailty, CLAIM, {"term_years": 7, "death_benefit": 50_000}),
    "a deferral": (bands, {}, {"deferral_years": 7, "limit_months": 12}),
    "very old": (frailty, {"birth_date": "1917-02-09", "issue_date": "1999-12-03"} | CLAIM, {}),
}


@pytest.mark.parametrize(("model", "own", "terms"), CASES.values(), ids=CASES)
def test_a_policy_is_within_half_a_percent_of_simulated_lives(model, own, terms):
    fit = model()
    valued = value(fit, pd.DataFrame([POLICY | own]), date=DATE, terms=terms)
    exact, future = valued.policies.iloc[0], future_of(fit, {})
    block = block_of(future, valued.in_force)
    benefits, premiums = simulate_policy(future, block, 0, HISTORIES // future.size)
    simulated = {"benefits": benefits, "premiums": premiums, "reserve": benefits - premiums}
    for name, values in simulated.items():
        error = np.sqrt(values.var(axis=0).mean() / values.size)
        assert error < 0.007 * exact["benefits"]
        assert abs(values.mean() - exact[name]) < 0.005 * exact["benefits"] + 3 * error, name


MONTHS = np.arange(1, 601)
ALIVE = np.exp(-0.6 * MONTHS / 12)
DYING = ALIVE * np.expm1(0.6 / 12)
POOL_LEFT = 40_000 - 6 * 2100 - 2100 * (MONTHS - 1)
CLOSED_FORMS = {
    "a daily benefit": ({"daily_benefit": 100}, 3043.75 * ALIVE),
    "a pool": ({"benefit_pool": 40_000, "utilisation": 0.7}, POOL_LEFT.clip(0, 2100) * ALIVE),
    "no lapse on claim": ({"lapse_rate": [0.3, 0.2]}, 3000 * ALIVE),
    "a death benefit": ({"death_benefit": 9000}, 3000 * ALIVE + 9000 * DYING),
    "death less care": (
        {"death_benefit": 80_000, "death_benefit_less_care": True},
        3000 * ALIVE + (80_000 - 3000 * (MONTHS + 5)).clip(0) * DYING,
    ),
}


@pytest.mark.parametrize(("terms", "payments"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_a_claim_under_constant_rates_in_closed_form(terms, payments):
    fit = constant_rates({"H->D": 0.1, "D->Dead": 0.6})
    policy = pd.DataFrame([POLICY | CLAIM | {"birth_date": "1966-02-09"}])
    policy = policy.drop(columns=["monthly_benefit"] * ("daily_benefit" in terms))
    found = value(fit, policy, date=DATE, terms=terms)["benefits"].item()
    assert found == pytest.approx(payments @ 1.03 ** (-MONTHS / 12), rel=1e-9)

import numpy as np
import pytest

import bayes_ltc as bl
from tests.made_up import constant_rates

FRAILTY = bl.published("sherris-wei-2021", "frailty", draws=100)
WOMAN = bl.Life(age=60, sex="female", max_age=100)
POLICIES = [
    bl.LTC(),
    bl.LTC(premium="level", lapse_rate=0.02, limit_months=24, inflation=0.03),
    bl.LifeCareAnnuity(premium="level", premium_years=5, deferral_years=5, expense_loading=0.1),
    bl.Annuity(term_years=10),
]


@pytest.mark.parametrize("policy", POLICIES)
def test_the_reserve_at_issue_is_zero_under_the_equivalence_premium(policy):
    reserve = (
        bl.reserves(FRAILTY, WOMAN, policy)["reserve"].sel(in_state="H").mean(["chain", "draw"])
    )
    assert reserve[0] == pytest.approx(0, abs=1e-7)
    assert reserve[5] > 1000


@pytest.mark.parametrize("policy", POLICIES)
def test_cash_flows_add_up_to_the_premium_at_no_interest(policy):
    """Cash flows run forwards through the chain, and premiums backwards."""
    flows = bl.cash_flows(FRAILTY, WOMAN, policy, interest=0).sum("policy_year")
    net = policy.replace(premium="single", premium_years=None, expense_loading=0)
    np.testing.assert_allclose(
        flows["benefits"], bl.price(FRAILTY, WOMAN, net, interest=0)[net.quantity]
    )
    assert flows["net_cash_flow"].mean() == pytest.approx(0, abs=1e-6)


def test_a_stress_does_not_reprice_a_policy_in_force():
    base, stressed = (
        bl.price(FRAILTY, WOMAN, bl.LTC(), stress=stress)["ltc"].mean()
        for stress in (None, "disability")
    )
    reserve = bl.reserves(FRAILTY, WOMAN, bl.LTC(), stress="disability")["reserve"]
    assert reserve.sel(policy_year=0, in_state="H").mean() == pytest.approx(float(stressed - base))
    flows = bl.cash_flows(FRAILTY, WOMAN, bl.LTC(), stress="disability")
    assert flows["premiums"].sum("policy_year").mean() == pytest.approx(float(base))


def test_a_later_reserve_is_the_price_for_an_older_life():
    reserve = bl.reserves(FRAILTY, WOMAN, bl.LTC())["reserve"].sel(policy_year=10)
    older = WOMAN.replace(age=70, year=2022)
    for state in ("M", "D"):
        price = bl.price(FRAILTY, older.replace(state=state), bl.LTC())["ltc"]
        np.testing.assert_allclose(reserve.sel(in_state=state), price)


def test_the_reserve_on_claim_in_closed_form():
    fit = constant_rates({"H->D": 0.05, "H->Dead": 0.02, "D->Dead": 0.2})
    policy = bl.LTC(premium="level")
    reserve = bl.reserves(fit, WOMAN, policy)["reserve"].sel(policy_year=5, in_state="D on claim")
    annuity = ((np.exp(-0.2) / 1.03) ** (np.arange(1, 35 * 12 + 1) / 12)).sum()
    assert reserve.item() == pytest.approx(3000 * annuity)

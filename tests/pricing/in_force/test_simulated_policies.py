"""The simulator of policies in force, and their individual risk, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.pricing.in_force.block import block_of
from bayes_ltc.pricing.in_force.individual_risk import block_variance
from bayes_ltc.pricing.in_force.simulation import simulate_policy
from bayes_ltc.pricing.in_force.valuation import value
from bayes_ltc.projection.results import future_of
from bayes_ltc.readers.in_force import read_in_force
from tests.made_up import banded, constant_rates, fit_with

DATE = "2026-04-01"
NEVER = 1e-12


def opened(fit, policies, max_age=None, **basis):
    future = future_of(fit, basis)
    product = "annuity" if "monthly_annuity" in policies else "ltc"
    table = pd.DataFrame(policies).reset_index(names="id").assign(product=product)
    return future, block_of(future, read_in_force(table, fit.model, DATE), max_age)


def assert_mean(values, exact):
    assert abs(values.mean() - exact) < 4 * values.std() / np.sqrt(values.size)


def test_rates_change_at_the_birthday_at_new_year_and_after_a_year_of_stress():
    model = bl.MultiState(
        transitions=["H->Dead"], disabled=[], terms=["age"], variant="trend", origin=2026, period=1
    )
    slopes = {"intercept": np.log(0.5) - 80 + 0.7, "age": 1.0, "trend": -0.7}
    fit = fit_with(model, [[[slopes[term] for term in model.all_terms]]])
    policy = {"birth_date": "1945-06-16", "issue_date": "2020-04-01", "monthly_annuity": [1]}
    stress = {"shocks": [{"transitions": "mortality", "factors": [1.5, 0.5]}]}
    future, block = opened(fit, policy, 83, stress=stress)

    half = np.arange(54) / 2  # The 81st birthday is 2.5 months away, and New Year 9.
    logs = (half + 9.5) // 12 - 0.7 * ((half + 3) // 12)
    force = 0.5 * np.exp(logs) * np.where(half < 12, 1.5, 0.5)
    force[-1] = force[-2]
    paid = np.exp(-force.cumsum() / 24)[1::2] * 1.03 ** (-np.arange(1, 28) / 12)
    assert_mean(simulate_policy(future, block, 0, 200_000)[0], paid[:-1].sum() + paid[-1] / 2)


def test_increases_premiums_and_the_term_follow_the_policy_s_own_dates():
    policy = {"birth_date": "1950-01-01", "issue_date": "2023-06-16", "monthly_annuity": [100]}
    policy |= {"inflation": 0.1, "inflation_type": "simple", "term_years": 5}
    policy |= {"monthly_premium": 10, "premium_frequency": "yearly"}
    future, block = opened(constant_rates({"H->Dead": NEVER}), policy)
    benefits, premiums = simulate_policy(future, block, 0, 1).ravel()
    past = 16 / 31  # The policy's months end on the 16th.
    amounts = np.array([120, 120, 120 + 10 * past, *[130] * 11, 130 + 10 * past, *[140] * 11])
    amounts, due = np.append(amounts, 140 * (1 - past)), np.array([3, 15]) - past
    assert benefits == pytest.approx(amounts @ 1.03 ** (-np.arange(1, 28) / 12))
    assert premiums == pytest.approx(120 * (1.03 ** (-due / 12)).sum())


def test_a_claim_keeps_its_duration_its_wait_and_its_benefit_used():
    fit = banded({"H->D": NEVER, "D->Dead": [3.0, 0.5]}, {"D": [3]})
    policy = {"birth_date": "1940-02-11", "issue_date": "2010-06-16", "claim_date": "2026-02-15"}
    policy |= {"state": "D", "monthly_benefit": [1], "limit_months": 24, "months_paid": 20}
    future, block = opened(fit, policy | {"waiting_months": 3})
    early, months = 2 - 17 / 31, np.arange(2, 6)  # It is 1 month and 17 days old.
    alive = np.exp(-(3 * early + 0.5 * (months - early)) / 12)
    assert_mean(simulate_policy(future, block, 0, 20_000)[0], alive @ 1.03 ** (-months / 12))


def test_a_block_s_individual_variance_in_closed_form():
    """Annuities on lives of many ages, of which two rows hold most of the risk."""
    rng, forces, size = np.random.default_rng(0), np.array([0.1, 0.3]), 20_000
    left = rng.integers(2, 120, size)
    amounts, counts = rng.lognormal(6, 0.5, size).round(), np.ones(size)
    left[:2], amounts[0], counts[1] = 100, 60_000, 30_000
    born = np.datetime64("1926-04") + left.astype("timedelta64[M]")
    policies = {"birth_date": born.astype("datetime64[D]"), "issue_date": "2001-02-03"}
    policies |= {"monthly_annuity": amounts, "count": counts}
    fit = constant_rates(*({"H->Dead": force} for force in forces))

    def variance(force, months):
        alive = np.exp(-force * np.arange(months + 1) / 12)
        chances = alive - np.append(alive[1:], 0)
        values = np.append(0, np.cumsum(1.03 ** (-np.arange(1, months + 1) / 12)))
        return chances @ values**2 - (chances @ values) ** 2

    each = np.array([[variance(force, months) for force in forces] for months in range(120)])
    exact = (counts * amounts**2) @ each.mean(axis=1)[left]
    assert block_variance(*opened(fit, policies, 100)) == pytest.approx(exact, rel=0.02)


def test_value_at_risk_is_that_of_a_portfolio_for_policies_issued_today():
    fit = bl.published("sherris-wei-2021", "frailty", draws=400)
    terms = {"sex": "female", "monthly_benefit": [2000], "monthly_premium": 400, "count": 100}
    dates = {"id": "A", "birth_date": "1946-01-01", "issue_date": "2026-01-01"}
    new = pd.DataFrame(terms | {"age": 80, "year": 2026, "premium": "level"})
    ours = bl.risk_measures(value(fit, pd.DataFrame(terms | dates), "2026-01-01"))
    theirs = bl.risk_measures(bl.portfolio(fit, new))
    assert list(ours["quantity"]) == ["liability"] * 2 + ["reserve"] * 2
    np.testing.assert_allclose(ours["value_at_risk"], theirs["value_at_risk"], rtol=0.005)
    assert ours["sd"][0] > 1.1 * ours["sd"][2]
    assert any("With 100 policies" in note for note in ours.attrs["warnings"])

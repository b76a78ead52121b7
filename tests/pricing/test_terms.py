"""The terms of real contracts, against closed forms, every short history and simulated lives."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.markov.rewards import present_values, with_deaths
from bayes_ltc.pricing.ledgers import Start, chain_of
from bayes_ltc.pricing.settlement import settle
from bayes_ltc.pricing.simulation import simulate_outcomes
from bayes_ltc.pricing.streams import discount_factors
from bayes_ltc.pricing.valuation import issue_values, streams_of
from bayes_ltc.projection.results import future_of
from bayes_ltc.reporting.policy_wording import policy_in_words
from bayes_ltc.spec.errors import InputError
from tests.made_up import banded, constant_rates

MONTH = 30.4375
ONSET, DEATH, CLAIM_DEATH = 0.2, 0.05, 0.4
HEALTHY, ON_CLAIM = bl.Life(age=80, max_age=100), bl.Life(age=80, state="D", max_age=100)
MONTHS = np.arange(1, 241)
DISCOUNT = 1.03 ** (-MONTHS / 12)
LASTS = np.exp(-CLAIM_DEATH * MONTHS / 12)

ONE = {"H->D": 0.4, "H->Dead": 0.05, "D->H": 1.5, "D->Dead": 0.3}
TWO = ONE | {"D->S": 0.8, "S->D": 0.9, "S->H": 0.3, "S->Dead": 0.5}
BY_STATE = {"D": 2000, "S": 3000}
FITS = {
    "one state": lambda: banded(ONE, {}),
    "bands": lambda: banded(ONE | {"D->H": [3, 1.5, 0.4]}, {"D": [3, 12]}),
    "two states": lambda: banded(TWO, {}, disabled=["D", "S"]),
    "two with bands": lambda: banded(
        TWO | {"D->H": [3, 1.5, 0.4]}, {"D": [3, 12]}, disabled=["D", "S"]
    ),
}
ALONE = [
    {"lapse_rate": [0.4, 0.2, 0.02]},
    {"waiting_days": 45},
    {"waiting_days": 20},
    {"wait_once": True, "waiting_months": 6},
    {"daily_benefit": 150},
    {"benefit_pool": 20_000},
    {"utilisation": 0.7, "limit_months": 6},
    {"death_benefit": 30_000},
    {"death_benefit": 30_000, "death_benefit_less_care": True},
    {"premium_frequency": "quarterly"},
    {"premium_frequency": "yearly"},
]
LESS_CARE = {"death_benefit": 25_000, "death_benefit_less_care": True}
TOGETHER = [
    {"waiting_days": 100, "benefit_pool": 20_000, "utilisation": 0.8, "inflation": 0.05},
    {"waiting_days": 45, "wait_once": True, "limit_months": 5, "utilisation": 0.6, **LESS_CARE},
    {"benefit_pool": 31_000, "deferral_years": 1, "term_years": 6, **LESS_CARE},
    {"lapse_rate": [0.3, 0.1], "premium_frequency": "half-yearly", "waiting_days": 75}
    | {"death_benefit": 9000, "inflation": 0.05, "inflation_type": "simple", "limit_months": 4},
]


@pytest.fixture(scope="module")
def fit():
    return constant_rates({"H->D": ONSET, "H->Dead": DEATH, "D->Dead": CLAIM_DEATH})


def premium(fit, life, policy):
    return float(bl.price(fit, life, policy)[policy.quantity].mean())


def disabled_at(months):
    """The chance that a life healthy at issue is disabled then."""
    leaving, years = ONSET + DEATH, np.maximum(months, 0) / 12
    return (
        ONSET * (np.exp(-leaving * years) - np.exp(-CLAIM_DEATH * years)) / (CLAIM_DEATH - leaving)
    )


def test_lapses_go_by_policy_year():
    fit, rates = constant_rates({"H->Dead": DEATH}), [0.3, 0.1, 0.02]
    staying = np.repeat(1 - np.array(rates + [0.02] * 17), 12) ** (1 / 12)
    in_force = np.append(1, staying.cumprod()[:-1]) * np.exp(-DEATH * MONTHS / 12)
    policy = bl.Annuity(monthly_annuity=1, lapse_rate=rates)
    assert premium(fit, HEALTHY, policy) == pytest.approx(DISCOUNT @ in_force, rel=1e-10)
    later = bl.reserves(fit, HEALTHY, policy)["reserve"].sel(policy_year=1).item()
    older = premium(fit, HEALTHY.replace(age=81), policy.replace(lapse_rate=rates[1:]))
    assert later == pytest.approx(older, rel=1e-10)


@pytest.mark.parametrize("days", [0, 20, 45, 90, 100, 365])
def test_a_wait_in_days_is_that_of_a_claim_paid_continuously(fit, days):
    wait = days / MONTH
    expected = DISCOUNT @ disabled_at(MONTHS - wait) * np.exp(-CLAIM_DEATH * wait / 12)
    found = premium(fit, HEALTHY, bl.LTC(daily_benefit=100, waiting_days=days))
    # A day more or less is worth 0.14%.
    assert found == pytest.approx(100 * MONTH * expected, rel=3e-4)


def test_a_wait_served_once_is_never_served_again():
    fit = banded(ONE, {})
    served = ON_CLAIM.replace(months_in_state=6)
    once, none = bl.LTC(waiting_months=6, wait_once=True), bl.LTC(waiting_months=0)
    assert premium(fit, served, once) == pytest.approx(premium(fit, served, none), rel=1e-12)
    held = bl.reserves(fit, HEALTHY, once)["reserve"].sel(policy_year=5)
    expected = premium(fit, HEALTHY.replace(age=85), none)
    assert held.sel(in_state="H with wait served").item() == pytest.approx(expected, rel=1e-12)
    # Without a wait every disabled month end pays; with it, all but the first six ever.
    first_six = premium(fit, HEALTHY, none.replace(limit_months=6))
    assert premium(fit, HEALTHY, once) == pytest.approx(premium(fit, HEALTHY, none) - first_six)


@pytest.mark.parametrize("limit", [{"benefit_pool": 72_000}, {"limit_months": 24}])
@pytest.mark.parametrize("inflation", [0, 0.05])
def test_what_is_not_drawn_lengthens_the_claim(fit, limit, inflation):
    policy = bl.LTC(waiting_months=0, utilisation=0.7, inflation=inflation, **limit)
    paid = np.diff(np.minimum(2100 * np.arange(241), 72_000))
    expected = paid * (1 + inflation) ** ((MONTHS - 1) // 12) * LASTS
    assert premium(fit, ON_CLAIM, policy) == pytest.approx(DISCOUNT @ expected, rel=1e-9)
    flows = bl.cash_flows(fit, ON_CLAIM, policy)["benefits"].squeeze()
    assert flows.to_numpy() == pytest.approx(expected.reshape(-1, 12).sum(axis=1), rel=1e-9)


@pytest.mark.parametrize("less_care", [False, True])
def test_a_death_benefit_is_paid_at_the_end_of_the_month_of_death(fit, less_care):
    care = bl.LTC(waiting_months=0, limit_months=12)
    policy = care.replace(death_benefit=50_000, death_benefit_less_care=less_care)
    owed = 50_000 - less_care * 3000 * np.minimum(MONTHS - 1, 12)
    expected = (DISCOUNT * owed) @ -np.diff(LASTS, prepend=1)
    found = premium(fit, ON_CLAIM, policy) - premium(fit, ON_CLAIM, care)
    assert found == pytest.approx(expected, rel=1e-9)


def test_a_death_benefit_does_not_rise_with_inflation(fit):
    policy = bl.Annuity(monthly_annuity=0, death_benefit=1000)
    assert premium(fit, HEALTHY, policy.replace(inflation=0.05)) == premium(fit, HEALTHY, policy)


@pytest.mark.parametrize(
    ("frequency", "every"), [("monthly", 1), ("quarterly", 3), ("half-yearly", 6), ("yearly", 12)]
)
def test_a_premium_is_one_instalment(fit, frequency, every):
    single = bl.LTC(waiting_months=0)
    policy = single.replace(premium="level", premium_frequency=frequency)
    years = np.arange(0, 240, every) / 12
    healthy = np.exp(-(ONSET + DEATH) * years)
    expected = premium(fit, HEALTHY, single) / (healthy @ 1.03**-years)
    found = bl.price(fit, HEALTHY, policy)[f"ltc_{frequency.replace('-', '_')}_premium"]
    assert found.item() == pytest.approx(expected, rel=1e-10)
    first_year = bl.cash_flows(fit, HEALTHY, policy)["premiums"].sel(policy_year=0).item()
    assert first_year == pytest.approx(expected * healthy[years < 1].sum(), rel=1e-10)


def _policies(future, terms):
    two = "S" in future.graph.disabled
    for each in terms:
        by_state = {"monthly_benefit": BY_STATE} if two and "daily_benefit" not in each else {}
        yield bl.LTC(premium="level", **by_state, **each)
    yield bl.LifeCareAnnuity(premium="level", benefit_pool=10_000, **LESS_CARE)


@pytest.mark.parametrize("model", FITS)
@pytest.mark.parametrize(("state", "months"), [("H", 0), ("D", 1)])
def test_every_term_agrees_with_simulated_lives(model, state, months):
    future = future_of(FITS[model](), {})
    life = future.complete(bl.Life(age=80, max_age=88, state=state, months_in_state=months))
    streams = streams_of(future, life, _policies(future, ALONE + TOGETHER))
    exact = issue_values(future, life, streams)
    for stream, found in simulate_outcomes(future, life, streams, 50_000).values.items():
        error = found.std() / np.sqrt(found.size)
        assert abs(found.mean() - exact[stream].item()) < 4 * error, stream


@pytest.mark.parametrize(
    "start",
    [Start(0), Start(0, 0, 1, 1.5), Start(1, 0, 1), Start(2, 4, 0, 2.25), Start(1, 3, 0, 9)],
)
def test_a_policy_in_force_is_worth_its_mean_over_every_history(start):
    future, months = future_of(FITS["two states"](), {}), 7
    chances = np.random.default_rng(1).dirichlet(np.ones(4), 3)
    chances = np.vstack([chances, [0, 0, 0, 1]])
    states = np.array([(start.state, *p) for p in itertools.product(range(4), repeat=months)])
    weight = chances[states[:, :-1], states[:, 1:]].prod(axis=1)
    monthly, factors = with_deaths(chances[None, :3, :3, None]), discount_factors(0.2, 1)
    less_care = {"death_benefit": 10_000, "death_benefit_less_care": True}
    terms = [
        {"waiting_months": 2, "wait_once": once, "utilisation": 0.8, **limit, **less_care}
        for once in (False, True)
        for limit in ({"benefit_pool": 8500}, {"limit_months": 3}, {})
    ]
    never, disabled = np.ones(len(states)), np.array([False, True, True])
    for stream in streams_of(future, future.complete(HEALTHY), _policies(future, terms)):
        ledger, starts, _ = chain_of(future, stream, 1, [start])
        ledger = ledger._replace(phase=ledger.phase[:months])
        exact = present_values(monthly, factors[1:] / factors[:-1], starts, *ledger).item()
        when = factors[stream.kind != "premium" :][:months]
        found = settle(stream, states, never, disabled, when, 0 * when, 0, *start[1:])[0]
        assert exact == pytest.approx(weight @ found, rel=1e-9, abs=1e-9), stream


def test_every_function_takes_the_terms(fit):
    policy = bl.LTC(premium="level", premium_frequency="yearly", **TOGETHER[1])
    charged = premium(fit, HEALTHY, policy)
    lives = bl.simulate_lives(fit, HEALTHY, policy, histories=20_000)
    loss = lives["present_value"] - charged * lives["premium_annuity"]
    assert abs(loss.mean()) < 4 * loss.std() / np.sqrt(loss.size)
    assert lives["years_on_claim"].max() == pytest.approx(5 / 0.6 / 12)
    split = bl.variance_split(fit, HEALTHY, policy).set_index(["quantity", "source"])
    spread = float(loss.std() / lives["premium_annuity"].mean())
    assert split["sd"]["ltc_yearly_premium", "individual"] == pytest.approx(spread, rel=0.03)
    held = bl.reserves(fit, HEALTHY, policy)["reserve"]
    assert held.sel(policy_year=0, in_state="H").item() == pytest.approx(0, abs=1e-8)
    flows = bl.cash_flows(fit, HEALTHY, policy, interest=0)["net_cash_flow"]
    assert flows.sum().item() == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"monthly_benefit": 3000, "daily_benefit": 100}, "daily_benefit, not both"),
        ({"waiting_months": 3, "waiting_days": 90}, "waiting_days, not both"),
        ({"waiting_months": None}, "give waiting_months or waiting_days$"),
        ({"limit_months": 36, "benefit_pool": 1e5}, "benefit_pool, not both"),
        ({"death_benefit_less_care": True}, "needs a death_benefit"),
        ({"inflation": 0.03, **LESS_CARE}, "less_care cannot be valued exactly with inflation"),
        ({"premium_frequency": "yearly"}, "needs premium = 'level'"),
        ({"utilisation": 80}, "0.8 for 80%"),
        ({"utilisation": 0}, "greater than 0"),
        ({"daily_benefit": -1}, "cannot be negative"),
        ({"lapse_rate": [0.05, 3]}, "^lapse_rate: in year 2, give it as a fraction: 0.03"),
        ({"lapse_rate": [0.05, -0.01]}, "^lapse_rate: in year 2, should be greater"),
        ({"lapse_rate": []}, "one for each policy year"),
        ({"lapse_rate": {1: 0.05}}, "one for each policy year"),
    ],
)
def test_contradictory_terms_are_errors(terms, message):
    with pytest.raises(InputError, match=message):
        bl.LTC(**terms)


def test_terms_survive_a_file_and_a_change_of_unit():
    policy = bl.LTC(daily_benefit=100, waiting_days=90, lapse_rate=np.array([0.1, 0.02, 0.02]))
    assert bl.LTC.from_dict(policy.to_dict()) == policy
    assert policy.replace(inflation=0.03).waiting_days == 90
    assert bl.LTC().replace(daily_benefit=100, waiting_days=90, lapse_rate=[0.1, 0.02]) == policy
    assert policy.replace(monthly_benefit=3000, waiting_months=3, lapse_rate=[0, 0]) == bl.LTC()


def test_what_cannot_be_exact_is_refused():
    uneven = bl.LTC(monthly_benefit={"D": 2003, "S": 3001}, benefit_pool=500_000)
    with pytest.raises(InputError, match=r"benefit_pool.*too many to value exactly"):
        bl.price(FITS["two states"](), HEALTHY, uneven)
    long_claims = banded(ONE, {}, qualifying_months=3)
    assert premium(long_claims, HEALTHY, bl.LTC(waiting_days=90)) > 0
    with pytest.raises(InputError, match="waiting_days of 90 or more"):
        bl.price(long_claims, HEALTHY, bl.LTC(waiting_days=60))
    with pytest.raises(InputError, match="wait_once"):
        bl.price(long_claims, HEALTHY, bl.LTC(wait_once=True))


def test_a_portfolio_is_the_sum_of_its_policies(fit):
    level = {"premium": "level", "premium_frequency": "yearly"}
    rows = [
        {"monthly_benefit": 2000, "waiting_days": 45, "benefit_pool": 50_000, "utilisation": 0.8},
        {"monthly_benefit": 4000, "waiting_days": 45, "benefit_pool": 50_000, "utilisation": 0.8},
        {"monthly_benefit": 1000, "waiting_days": 90, "wait_once": True, **LESS_CARE},
        {"monthly_benefit": 5000, "waiting_days": 90, "wait_once": True, **LESS_CARE},
        {"monthly_benefit": 3000, "waiting_days": 0, "death_benefit": 7000},
        {"monthly_benefit": 3000, "waiting_days": 0, "death_benefit": 9000, **level},
    ]
    policies = [bl.LTC(**row) for row in rows]
    benefits = [p.replace(premium="single", premium_frequency="monthly") for p in policies]
    values = [premium(fit, HEALTHY, policy) for policy in benefits]
    book = pd.DataFrame(rows).assign(age=80, max_age=100)
    book["monthly_premium"] = [0] * 5 + [premium(fit, HEALTHY, policies[-1]) / 12]
    found = bl.portfolio(fit, book)["expected_liability"].mean().item()
    assert found == pytest.approx(sum(values[:-1]), rel=1e-9)


def test_a_report_words_every_term():
    policy = bl.LTC(daily_benefit=150, premium="level", premium_frequency="yearly", **TOGETHER[1])
    assert policy_in_words(policy.replace(lapse_rate=[0.06, 0.03, 0.01])) == (
        "150 a day while disabled, of which 60% is drawn, after a wait of 45 days served once in a "
        "lifetime, for at most 5 months of the full benefit in all; 25,000 on death, less the care "
        "paid; lapses by policy year of 6%, 3%, then 1% from year 3; level yearly premiums, waived "
        "on claim"
    )
    assert "pool of 20,000 whose balance is indexed" in policy_in_words(bl.LTC(**TOGETHER[0]))

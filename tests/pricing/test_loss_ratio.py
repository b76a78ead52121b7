"""Loss ratios and rate increases, against annuities under a constant force of death."""

import warnings

import numpy as np
import pytest

import bayes_ltc as bl
from bayes_ltc.pricing.loss_ratio import loss_ratio, ratios
from tests.made_up import constant_rates

FORCES = np.linspace(0.03, 0.09, 41)
FIT = constant_rates(*({"H->Dead": force} for force in FORCES))
LIFE = bl.Life(age=60, max_age=100)
PENSION = bl.Annuity(monthly_annuity=1000, deferral_years=10, premium="level", premium_years=10)


def annuity(first, last, forces=FORCES, every=1):
    """The value of 1 a month, paid every so many months from one month to before another."""
    ratio = (np.exp(-forces) / 1.03) ** (1 / 12)
    return every * (ratio**first - ratio**last) / (1 - ratio**every)


def test_a_single_premium_in_closed_form():
    found = loss_ratio(FIT, LIFE, bl.Annuity(), premium=150_000, target=0.8)
    ratio = 1000 * annuity(1, 481) / 150_000
    np.testing.assert_allclose(found["loss_ratio"][0], ratio)
    np.testing.assert_allclose(found["rate_increase"][0], ratio / 0.8 - 1)


def test_a_later_increase_restores_the_lifetime_ratio_in_every_draw():
    found = loss_ratio(FIT, LIFE, PENSION, premium=700, target=0.6, from_year=4)
    benefits, increase = 1000 * annuity(121, 481), found["rate_increase"][0].to_numpy()
    np.testing.assert_allclose(found["loss_ratio"][0], benefits / (700 * annuity(0, 120)))
    raised = 700 * (annuity(0, 48) + (1 + increase) * annuity(48, 120))
    np.testing.assert_allclose(benefits / raised, 0.6)


def test_the_mean_increase_meets_the_target_on_average_and_a_quantile_with_that_chance():
    increase = loss_ratio(FIT, LIFE, PENSION, premium=700, target=0.6)["rate_increase"]
    after = loss_ratio(FIT, LIFE, PENSION, premium=700 * (1 + float(increase.mean())))
    assert float(after["loss_ratio"].mean()) == pytest.approx(0.6)
    safe = loss_ratio(FIT, LIFE, PENSION, premium=700 * (1 + float(increase.quantile(0.91))))
    assert int((safe["loss_ratio"] < 0.6).sum()) == 37


def test_a_stress_keeps_the_unstressed_price_and_the_loadings_set_the_target():
    policy = bl.Annuity(expense_loading=0.1, profit_loading=0.2)
    found = loss_ratio(FIT, LIFE, policy, stress="longevity")
    worse = annuity(1, 481, 0.8 * FORCES) / annuity(1, 481).mean()
    np.testing.assert_allclose(found["loss_ratio"][0], 0.75 * worse)
    np.testing.assert_allclose(found["rate_increase"][0], worse - 1)


def test_each_life_can_have_its_own_premium():
    lives = [LIFE.replace(age=80), LIFE, LIFE]
    found = loss_ratio(FIT, lives, bl.Annuity(), premium=np.array([1e5, 2e5, 3e5]))
    expected = [annuity(1, 241) / 100, annuity(1, 481) / 200, annuity(1, 481) / 300]
    np.testing.assert_allclose(found["loss_ratio"][0].T, expected)
    assert list(bl.summarise(found)["premium"]) == [1e5, 2e5, 3e5] * 2


def test_there_is_no_ratio_without_premiums():
    with warnings.catch_warnings(action="error"):
        found = ratios(np.array([3.0, 3.0]), np.array([2.0, 0.0]), 0.5)
    np.testing.assert_array_equal(list(found.values()), [[1.5, np.nan], [2, np.nan]])


def test_a_monthly_amount_taken_for_a_single_premium_is_questioned():
    with pytest.warns(bl.ResultWarning, match="is the premium a single premium"):
        loss_ratio(FIT, LIFE, bl.Annuity(), premium=700)


@pytest.mark.parametrize(
    ("policy", "settings", "message"),
    [
        (PENSION, {"target": 60}, "0.6 for 60%"),
        (PENSION, {"target": 0}, "target is a number above 0"),
        (PENSION, {"premium": float("nan")}, "premium is a number above 0"),
        (PENSION, {"premium": "level"}, "premium is a number above 0"),
        (PENSION, {"premium": [1, 2]}, "one for each of the 1 lives"),
        (PENSION, {"from_year": 10}, "no premium from policy year 10"),
        (PENSION, {"from_year": 12}, "no premium from policy year 12"),
        (PENSION, {"from_year": -1}, "from_year is a policy year"),
        (bl.Annuity(), {"from_year": 3}, "paid at issue"),
    ],
)
def test_bad_settings_are_refused(policy, settings, message):
    with pytest.raises(bl.InputError, match=message):
        loss_ratio(FIT, LIFE, policy, **settings)

import numpy as np
import pytest
from scipy.linalg import expm

import bayes_ltc as bl
from tests.made_up import banded, constant_rates, fit_with, generator, lee_carter_with


def test_continuance_of_a_piecewise_exponential_claim():
    rates = {"H->D": 0.1, "D->H": [2.0, 0.2], "D->Cancer": [0.6, 0.1], "D->Other": [0.4, 0.5]}
    found = bl.continuance(banded(rates, {"D": [6]}), bl.Life(age=60), months=24).squeeze()
    months = np.arange(25)
    hazard = 3 * np.minimum(months, 6) + 0.8 * np.maximum(months - 6, 0)
    np.testing.assert_allclose(found["still_on_claim"], np.exp(-hazard / 12), rtol=1e-10)
    late = np.exp(-1.5)
    assert float(found["mean_claim_months"]) == pytest.approx(12 * ((1 - late) / 3 + late / 0.8))
    for state in ("H", "Cancer", "Other"):
        first, second = rates[f"D->{state}"]
        chance = float(found["chance_of_ending"].sel(ends_in=state))
        assert chance == pytest.approx((1 - late) * first / 3 + late * second / 0.8)
    assert found["state"] == "D"


def test_an_old_claim_has_only_its_later_bands_ahead():
    fit = banded({"H->D": 0.1, "D->Dead": [3.0, 0.5]}, {"D": [6]})
    found = bl.continuance(fit, bl.Life(age=50, months_in_state=9))
    assert float(found["mean_claim_months"].squeeze()) == pytest.approx(24)


def test_a_claim_runs_on_through_every_disabled_state():
    rates = {"H->A": 0.1, "A->B": 0.7, "B->A": 0.2, "A->H": 0.5, "B->Dead": 0.9}
    model = bl.MultiState(transitions=list(rates), disabled=["A", "B"], terms=[])
    fit = fit_with(model, np.log([[[rate] for rate in rates.values()]]))
    found = bl.continuance(fit, bl.Life(age=40)).squeeze()
    within = generator(model, list(rates.values()))[1:3, 1:3]
    assert float(found["still_on_claim"][18]) == pytest.approx(expm(1.5 * within)[0].sum())
    assert float(found["mean_claim_months"]) == pytest.approx(-12 * np.linalg.inv(within)[0].sum())


def test_claims_cut_off_by_the_last_age_are_warned_of():
    fit = constant_rates({"H->D": 0.1, "D->Dead": 0.2})
    with pytest.warns(bl.ResultWarning, match=r"36.8% of claims still run \(from age 80\)"):
        bl.continuance(fit, bl.Life(age=80, max_age=85))


def test_what_has_no_continuance_is_refused():
    with pytest.raises(bl.InputError, match="continuance needs a multi-state fit"):
        bl.continuance(lee_carter_with([0.1, 0.2]), bl.Life(age=0))
    fit = constant_rates({"H->D": 0.1, "D->Dead": 0.2})
    with pytest.raises(bl.InputError, match="a single state"):
        bl.continuance(fit, bl.Life(age=80, state={"H": 0.5, "D": 0.5}))

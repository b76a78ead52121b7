"""Stacked results are mixtures."""

import numpy as np
import pytest

import bayes_ltc as bl

LIVES = [bl.Life(age=65, sex=sex, year=2012) for sex in ("male", "female")]


@pytest.fixture(scope="module")
def results(hrs_fit, curved_fit, standard, three_state_fit):
    fits = {"linear": hrs_fit, "curved": curved_fit, "paper": standard, "made up": three_state_fit}
    return {name: bl.price(fit, LIVES, bl.LTC()) for name, fit in fits.items()}


def test_mean_and_variance_are_those_of_the_mixture(results):
    weights = {"linear": 0.2, "curved": 0.45, "paper": 0.35, "made up": 0.0}
    table = bl.summarise(bl.average(results, weights))
    parts = [bl.summarise(results[name]) for name in weights]
    means, sds = (np.array([part[column] for part in parts]) for column in ("mean", "sd"))
    shares = np.array(list(weights.values()))
    mean = shares @ means
    assert (abs(table["mean"] - mean) < 4 * np.sqrt(shares @ sds**2 / 4000)).all()
    np.testing.assert_allclose(table["sd"] ** 2, shares @ (sds**2 + (means - mean) ** 2), rtol=0.05)
    assert list(table["sex"]) == ["male", "female"] and "warning" not in table


def test_one_model_with_all_the_weight_is_unchanged_and_keeps_its_flag(results):
    mixed = bl.average(results, dict.fromkeys(results, 0) | {"made up": 1})
    np.testing.assert_array_equal(mixed["ltc"][0], results["made up"]["ltc"].values.reshape(-1, 2))
    assert set(bl.summarise(mixed["ltc"])["warning"]) == {"synthetic data"}


def test_weights_from_a_comparison(results, hrs_fit, curved_fit):
    table = bl.compare({"linear": hrs_fit, "curved": curved_fit})
    chosen = {name: results[name] for name in ("linear", "curved")}
    by_hand = bl.average(chosen, table.set_index("model")["weight"].to_dict())
    assert bl.average(chosen, table).equals(by_hand)


def test_refusals(results, hrs_fit):
    ours, even = results["linear"], {"a": 0.5, "b": 0.5}
    later = bl.price(hrs_fit, [life.replace(year=2020) for life in LIVES], bl.LTC())
    for other, weights, message in [
        (later, even, "differ in year"),
        (bl.price(hrs_fit, LIVES, bl.Annuity()), even, "has annuity"),
        (bl.summarise(ours), even, "must be from price"),
        (ours, {"a": 50, "b": 50}, "add up to 1"),
        (ours, {"a": 1.5, "b": -0.5}, "0 or more"),
        (ours, {"a": 1}, "the weights are for a"),
    ]:
        with pytest.raises(bl.InputError, match=message):
            bl.average({"a": ours, "b": other}, weights)

"""The sample of policies from which a block's individual risk is estimated."""

import numpy as np
import pandas as pd
import pytest

import bayes_ltc as bl
from bayes_ltc.pricing.liability import individual_variance
from bayes_ltc.projection.results import future_of
from tests.made_up import constant_rates

FIT = constant_rates({"H->Dead": 0.1})


def annuity_variance(force, months):
    """Of 1 at each month end alive, at 3%, from the distribution of the number of payments."""
    alive = np.exp(-force * np.arange(months + 1) / 12)
    chances = alive - np.append(alive[1:], 0)
    values = np.append(0, np.cumsum(1.03 ** (-np.arange(1, months + 1) / 12)))
    return chances @ values**2 - (chances @ values) ** 2


@pytest.mark.parametrize("giants", [0, 3, 900])
def test_a_sample_recovers_a_sum_of_known_variances_and_misses_no_giant(giants):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 1, 200_000) * (rng.random(200_000) < 0.9)
    large = rng.choice(len(sizes), giants, replace=False)
    sizes[large] = np.geomspace(1e4, 1e5, giants)
    truth, histories = sizes * rng.uniform(0.5, 1.5, len(sizes)), {}

    def simulate(future, place, per_draw):
        histories[place] = per_draw
        return truth[place]

    found = individual_variance(future_of(FIT, {}), sizes, simulate)
    # A thousand picks, each with a relative error of 0.29, leave 0.9%.
    assert found == pytest.approx(truth.sum(), rel=0.03)
    assert set(large[giants // 2 :]) <= set(histories)
    assert len(histories) <= 1001
    assert sum(histories.values()) < 210_000


def test_a_portfolio_has_the_individual_variance_of_its_annuities():
    book = pd.DataFrame(
        {"age": [70, 90, 90], "monthly_annuity": [100, 50, 4000], "count": [3000, 5000, 1]}
    ).assign(product="annuity")
    result = bl.portfolio(FIT, book)
    noise = future_of(FIT, {}).rng(4).standard_normal(result["liability"].size)
    spread = np.std((result["liability"] - result["expected_liability"]).to_numpy()) / noise.std()
    young, old = annuity_variance(0.1, 480), annuity_variance(0.1, 240)
    exact = 3000 * 100**2 * young + (5000 * 50**2 + 4000**2) * old
    assert spread**2 == pytest.approx(exact, rel=0.01)

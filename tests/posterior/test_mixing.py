"""Effective sizes and R-hat against ArviZ's, on synthetic chains that mix well and badly."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayes_ltc.posterior.mixing import mixing


def chains_of_every_kind(chains, draws):
    noise = np.random.default_rng(0).standard_normal((4, chains, draws))
    place = np.arange(chains)[:, None]
    lacking = noise.copy()
    lacking[:, 0, 1] = np.nan
    return np.concatenate(
        [
            *(lfilter([1], [1, -memory], noise) for memory in (-0.9, -0.3, 0, 0.5, 0.95, 1)),
            noise + place,
            noise * (1 + 3 * place),
            noise.round(),
            np.where(place == 0, 0.3, noise),
            np.exp(5 * noise),
            lacking,
        ]
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("chains", "draws"), [(4, 1000), (2, 101), (1, 200), (3, 14), (4, 11), (2, 6), (2, 4), (4, 3)]
)
def test_the_figures_are_those_of_arviz(chains, draws):
    values = chains_of_every_kind(chains, draws)
    expected = [
        array_stats.ess(values, method="bulk"),
        array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
        array_stats.rhat(values),
    ]
    np.testing.assert_allclose(mixing(values), np.column_stack(expected), rtol=1e-8)


def test_chains_that_never_move_are_not_taken_to_agree():
    stuck = np.arange(4.0).repeat(100).reshape(1, 4, 100)
    bulk, _, r_hat = mixing(stuck)[0]
    assert bulk < 10 and r_hat > 100

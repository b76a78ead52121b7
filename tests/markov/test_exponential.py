import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import bayes_ltc as bl
from bayes_ltc.markov.dense import exponential
from bayes_ltc.markov.exponential import step_matrices
from bayes_ltc.markov.graph import Edges
from tests.made_up import generator

MODEL = bl.five_state()


@pytest.mark.parametrize("scale", [1e-9, 0.1, 5, 1e4])
@pytest.mark.parametrize("step", [1 / 12, 1.0])
def test_probabilities_and_times_match_scipy(scale, step):
    rates = scale * np.random.default_rng(0).lognormal(-1, 2, (1, 12, 5))
    probability, time = step_matrices(rates, *Edges.of(MODEL), step)
    for draw in range(5):
        block = np.zeros((10, 10))
        block[:5] = np.hstack([generator(MODEL, rates[0, :, draw]), np.eye(5)])
        expected = expm(block * step)
        np.testing.assert_allclose(probability[0, ..., draw], expected[:4, :4], 1e-7, 1e-13)
        np.testing.assert_allclose(time[0, ..., draw], expected[:4, 5:9], 1e-7, 1e-13)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1e4), min_size=12, max_size=12))
def test_the_living_and_the_dead_sum_to_one(rates):
    edges, rates = Edges.of(MODEL), np.array(rates)
    probability, time = step_matrices(rates.reshape(1, 12, 1), *edges, 1.0)
    died = time[0, ..., 0] @ generator(MODEL, rates)[:4, 4]
    assert probability.min() >= 0
    np.testing.assert_allclose(probability[0, ..., 0].sum(axis=1) + died, 1, atol=1e-9)
    np.testing.assert_allclose(exponential(generator(MODEL, rates)).sum(axis=1), 1, atol=1e-9)


def test_repeated_eigenvalues_give_the_erlang_probabilities():
    chain = bl.MultiState(transitions=["A->B", "B->C", "C->Dead"])
    expected = np.exp(-2) * np.array([1, 2, 2])
    probability, _ = step_matrices(np.full((1, 3, 1), 2.0), *Edges.of(chain), 1.0)
    np.testing.assert_allclose(probability[0, 0, :, 0], expected, rtol=1e-13)
    np.testing.assert_allclose(
        exponential(generator(chain, [2, 2, 2]))[0, :3], expected, rtol=1e-13
    )

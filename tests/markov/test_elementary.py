import numpy as np

from bayes_ltc.markov.elementary import exp_in_place


def test_exp_matches_numpy_over_its_whole_range():
    values = np.concatenate([np.linspace(-708, 709, 100_001), np.linspace(-1, 1, 100_001)])
    expected = np.exp(values)
    exp_in_place(values, 709.0)
    np.testing.assert_allclose(values, expected, rtol=5e-16)


def test_exp_is_capped_and_underflows_and_keeps_nan():
    values = np.array([np.inf, 800.0, -800.0, -1e300, -np.inf, np.nan])
    exp_in_place(values, 2.0)
    np.testing.assert_allclose(values, [np.e**2, np.e**2, 0, 0, 0, np.nan], rtol=5e-16)

import numpy as np

from bayes_ltc.markov.elementary import exp_in_place, log_in_place


def test_exp_matches_numpy_over_its_whole_range():
    values = np.concatenate([np.linspace(-708, 709, 100_001), np.linspace(-1, 1, 100_001)])
    expected = np.exp(values)
    exp_in_place(values, 709.0)
    np.testing.assert_allclose(values, expected, rtol=5e-16)


def test_exp_is_capped_and_underflows_and_keeps_nan():
    values = np.array([np.inf, 800.0, -800.0, -1e300, -np.inf, np.nan])
    exp_in_place(values, 2.0)
    np.testing.assert_allclose(values, [np.e**2, np.e**2, 0, 0, 0, np.nan], rtol=5e-16)


def test_log_matches_numpy_over_its_whole_range():
    near_1 = 1 + np.geomspace(1e-16, 0.5, 10_001) * [[1], [-1]]
    parts = np.geomspace(1e-300, 1e308, 100_001), np.linspace(0.5, 4, 100_001), near_1.ravel()
    values = np.concatenate([*parts, [np.inf, np.nan]])
    expected = np.log(values)
    log_in_place(values)
    np.testing.assert_allclose(values, expected, rtol=5e-16)

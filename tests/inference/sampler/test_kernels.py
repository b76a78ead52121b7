import numpy as np
import pytest
from scipy import stats
from scipy.special import digamma, gammaln

from bayes_ltc.inference.sampler.kernels import negative_binomial


@pytest.mark.parametrize("dispersion", [0.003, 0.2, 0.9, 30.0])
def test_the_negative_binomial_and_its_slopes_are_scipys(dispersion):
    rng, size = np.random.default_rng(0), dispersion**-2
    exposure, log_rate = np.geomspace(0.1, 1e6, 203), rng.normal(-3, 1, 203)
    mean = exposure * np.exp(log_rate)
    counts = rng.poisson(mean * rng.lognormal(0, 0.3, 203)).astype(float)
    # A cell with no exposure is no evidence, whatever its rate.
    padded = [np.append(*pair) for pair in ((log_rate, 800.0), (counts, 0.0), (exposure, 0.0))]
    value, by_rate, (by_dispersion,) = negative_binomial(
        padded[0], np.array([dispersion]), *padded[1:]
    )
    constant = counts @ np.log(exposure) - gammaln(counts + 1).sum()
    expected = stats.nbinom.logpmf(counts, size, size / (size + mean)).sum()
    assert value + constant == pytest.approx(expected, abs=1e-6)
    residual = (counts - mean) / (size + mean)
    np.testing.assert_allclose(by_rate, [*size * residual, 0], rtol=1e-9)
    by_size = digamma(counts + size) - digamma(size) - np.log1p(mean / size) - residual
    assert by_dispersion == pytest.approx(-2 * size / dispersion * by_size.sum(), rel=1e-8)

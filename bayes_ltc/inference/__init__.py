"""The PyMC declarations, sampling and diagnostics."""

from bayes_ltc.inference.sampler.environment import import_pytensor

import_pytensor()

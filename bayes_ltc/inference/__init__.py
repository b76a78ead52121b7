"""The PyMC declarations, sampling and diagnostics."""

# It inspects the call stack as it loads, which takes half a second inside nutpie's imports.
import arviz_base  # noqa: F401

from bayes_ltc.inference.sampler.environment import import_pytensor

import_pytensor()

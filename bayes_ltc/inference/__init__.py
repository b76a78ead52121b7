"""The PyMC declarations, sampling and diagnostics."""

# It inspects the call stack as it loads, which takes half a second inside nutpie's imports.
import arviz_base  # noqa: F401

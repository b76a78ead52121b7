"""The PyMC declarations, sampling and diagnostics."""

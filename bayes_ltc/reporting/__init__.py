"""Plots, the HTML report and the workbook."""

import lazy_loader

# `bl.plots` reaches the module through this package, without matplotlib loading before it is used.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plots"])

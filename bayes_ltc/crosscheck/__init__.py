"""The classical estimators and the published results, to set beside a posterior.

The public names are listed in ``__init__.pyi``. Nothing here imports PyMC or shares a likelihood
with it.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

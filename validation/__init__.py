"""Checks that hold the agents against the equilibrium, and both against outside truth.

The names in `__init__.pyi` are imported on first use: a certificate needs no solver, and one
validation does not need the suite.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

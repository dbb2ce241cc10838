"""Refugees as agents who choose routes through gates.

The names in `__init__.pyi` are imported on first use: the compiled engine has no need of Mesa.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

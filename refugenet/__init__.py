"""Refugee migration under regulation: agents, their equilibrium, and checks of one on the other.

The names in `__init__.pyi` are imported on first use, so `refugenet --help` loads nothing heavy.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("figures", "report")]

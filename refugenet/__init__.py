"""Model refugee migration under regulation, with agents, their equilibrium, and checks of both.

Start with `load`, and then `solve`, `simulate` or `validate`. `compare` and `sweep` study policies,
and `fit` and `calibrate` hold a scenario to observed counts.

The names in `__init__.pyi` are imported on first use, so `refugenet --help` loads nothing heavy.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("figures", "report")]

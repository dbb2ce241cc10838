"""Refugee migration under regulation: agents, their equilibrium, and checks of one on the other.

Names are imported on first use, so that `refugenet --help` loads nothing heavy.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "refugenet.api": ("certify", "compare", "read_result", "simulate", "solve", "validate"),
    "refugenet.calibration": ("Calibration", "calibrate"),
    "refugenet.results": ("Comparison", "Result", "Validation"),
    "refugenet.studies.sweeps": ("Sweep", "sweep"),
    "equilibrium.scenario": (
        *("Scenario", "Location", "Link", "Route", "Gate", "Event"),
        *("ScenarioError", "ScenarioWarning"),
    ),
    "refugenet.loading": ("load", "write_scenario"),
    "refugenet.formats.graph": ("from_networkx",),
    "equilibrium.solvers": ("with_charges",),
    "refugenet.formats.supernetwork": ("supernetwork",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__version__ = "0.1.0"
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("figures", "report"):
        return import_module(f"refugenet.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'refugenet' has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return __all__

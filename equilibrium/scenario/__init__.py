"""The scenario, and the checks that make sure that it can be solved. Start at `scenario.py`.

This package is also the public import path of the entries, the errors and the results. Each name is
imported on first use, because `Result` is itself built on `Scenario`.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "equilibrium.errors": ("Problem", "ScenarioError", "ScenarioWarning"),
    "equilibrium.schema.entries": (
        *("Event", "Gate", "Link", "Location", "Route"),
        *("Baseline", "Count", "Outcome", "Policy", "Time"),
    ),
    "equilibrium.scenario.scenario": ("Scenario", "Stage"),
    "equilibrium.results.result": ("History", "Result"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)

"""Where the first release's manual found `choice_set`. It lives in `equilibrium.network`."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(import_module("equilibrium.network.choice_set"), name)

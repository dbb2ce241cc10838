"""What `--help` shows beside a command's docstring and flags: its example, and plain switches."""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand, TyperGroup

EXAMPLES = {
    "run": "two-countries-quota --out results",
    "solve": "sudan --set cap_EGY=100000",
    "simulate": "two-countries-quota --rule logit --temperature 5",
    "validate": "shared-quota --seeds 3",
    "compare": "sudan cap_EGY=0 --draws 64 --out closed",
    "sweep": "two-countries-quota --vary quota=0:120:30",
    "seek": 'two-countries-quota --vary quota=0:200 --target "movers >= 30"',
    "convert": "sudan sudan.xlsx",
    "fit": "counts.csv --origin SDN --since 2023 --out sudan.toml",
    "calibrate": "mine.toml --observed counts.csv --fit toll --out fitted",
    "dashboard": "sudan",
    "examples": "shared-quota > mine.toml",
    "compile": "--json",
}


def example_of(command: str) -> str:
    """Return the lines with which a command's help ends."""
    return f"Example:\n\nrefugenet {command} {EXAMPLES[command]}"


class PlainSwitchCommand(TyperCommand):
    """A command whose switches show no type, since they take no value."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the arguments and flags, `--help` among them."""
        return without_switch_types(super().get_params(ctx))


class PlainSwitchGroup(TyperGroup):
    """The group of all commands, whose own switches show no type either."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the flags, `--help` among them."""
        return without_switch_types(super().get_params(ctx))


def without_switch_types(params: list[Any]) -> list[Any]:
    """Blank the type that typer would show beside each switch."""
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = " "
    return params

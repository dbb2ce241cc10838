"""Applying a policy: one of a scenario's own, or changes written as NAME=VALUE@WHEN."""

from __future__ import annotations

from typing import NamedTuple

from equilibrium.errors import ScenarioError
from equilibrium.schema.entries import as_parameter


class Assignment(NamedTuple):
    """A parameter's new value, and the text of the date or period from which it holds, if any."""

    name: str
    value: float
    when: str | None


def assignment_in(text: str) -> Assignment:
    """Parse NAME=VALUE or NAME=VALUE@WHEN."""
    name, equals, rest = text.partition("=")
    value, at, when = rest.partition("@")
    try:
        if not equals:
            raise ValueError("expected NAME=VALUE, as in quota=40")
        if at and not when.strip():
            raise ValueError("expected a date or a period after @, as in quota=0@2030-03-18")
        return Assignment(name.strip(), as_parameter(value), when.strip() if at else None)
    except ValueError as error:
        raise ScenarioError(f"cannot set {text}: {error}") from None

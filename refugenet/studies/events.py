"""A study of a scenario with events shows either the state before them or the state after."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from equilibrium.errors import ScenarioError, unknown
from equilibrium.scenario.policies import override_note
from equilibrium.scenario.scenario import Scenario

NOTES = {
    "before": "This is the state before any event; --events after shows the one after them.",
    "after": "This is the state after the events; --events before shows the one before them.",
}


def state_shown(scenarios: Collection[Scenario], asked: str | None, usual: str) -> str | None:
    """Return "before" or "after": the state that was `asked` for, or else the `usual` one.

    Return None where there is no choice, because there are no events or a calendar includes them.
    """
    if asked is not None and asked not in NOTES:
        raise ScenarioError(f"--events: {unknown('state', asked, NOTES)}")
    if asked is not None and any(scenario.time for scenario in scenarios):
        raise ScenarioError(
            "--events has no meaning with [time]: a result then covers the whole calendar, "
            "events included"
        )
    has_events = any(scenario.events and not scenario.time for scenario in scenarios)
    return asked or usual if has_events else None


def overridden(scenario: Scenario, names: Iterable[str], by_whom: str) -> list[str]:
    """Return a note for each event that sets one of these parameters."""
    return [
        override_note(scenario, event, name, by_whom)
        for name in names
        for event in scenario.events
        if name in event.set
    ]

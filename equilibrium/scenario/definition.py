"""The scenario: frozen, and known to be sound from the moment that it exists."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from equilibrium.scenario.checks import inconsistencies
from equilibrium.scenario.entries import TABLES, Event, Gate, Link, Location, Route
from equilibrium.scenario.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.scenario.escape import check_everyone_can_settle
from equilibrium.scenario.fields import typed_fields
from equilibrium.scenario.network import Network, build_network

FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """Locations, links, routes, gates and events, given as entries or as plain dicts.

    Raises `ScenarioError` with every problem found.
    """

    name: str = "scenario"
    classes: Sequence[str] = ("all",)
    max_routes: int = 5
    parameters: Mapping[str, float] = field(default_factory=dict)
    locations: Sequence[Location] = ()
    links: Sequence[Link] = ()
    routes: Sequence[Route] = ()
    gates: Sequence[Gate] = ()
    events: Sequence[Event] = ()

    def __post_init__(self) -> None:
        values, problems = typed_fields(vars(self))
        vars(self).update(values)
        problems += inconsistencies(self)
        if problems:
            raise ScenarioError(*problems)
        check_everyone_can_settle(self.network)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scenario:
        """A scenario from the keys and values of a TOML file."""
        if (version := data.get("format", FORMAT)) != FORMAT:
            cause = (
                f"this refugenet reads format {FORMAT}, not {quoted(version)}; "
                "a file from a later release needs that release"
            )
            raise ScenarioError(Problem(cause, field="format"))
        keys = [each.name for each in fields(cls)]
        problems = [
            Problem(unknown("key", key, [*keys, "format"]), field=key)
            for key in data
            if key not in keys and key != "format"
        ]
        try:
            scenario = cls(**{key: data[key] for key in keys if key in data})
        except ScenarioError as error:
            problems += error.problems
        if problems:
            raise ScenarioError(*problems)
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`."""
        data: dict[str, Any] = {"format": FORMAT, "name": self.name, "classes": list(self.classes)}
        if self.max_routes != Scenario.max_routes:
            data["max_routes"] = self.max_routes
        if self.parameters:
            data["parameters"] = dict(self.parameters)
        for table in TABLES:
            if entries := getattr(self, table):
                data[table] = [entry.to_dict() for entry in entries]
        return data

    def with_parameters(self, /, **values: float) -> Scenario:
        """The same scenario with other starting values of its parameters."""
        if strangers := [name for name in values if name not in self.parameters]:
            raise ScenarioError(*(unknown("parameter", n, self.parameters) for n in strangers))
        return replace(self, parameters={**self.parameters, **values}) if values else self

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The stretches between events, the first from round 0, each as a scenario without any."""
        if not self.events:
            return (Stage(0, self),)
        stages, parameters = [], dict(self.parameters)
        for first_round in sorted({0, *(event.round for event in self.events)}):
            for event in self.events:
                if event.round == first_round:
                    parameters.update(event.set)
            try:
                stages.append(Stage(first_round, replace(self, parameters=parameters, events=())))
            except ScenarioError as error:
                when = f"from round {first_round} on, "
                problems = (replace(p, cause=when + p.cause) for p in error.problems)
                raise ScenarioError(*problems) from None
        return tuple(stages)

    @cached_property
    def network(self) -> Network:
        """The scenario as arrays, at its starting parameters. Internal: its layout may change."""
        return build_network(self)

    def __getstate__(self) -> dict[str, Any]:
        # The arrays are rebuilt on arrival: it is cheaper than sending them to a worker.
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        sizes = [f"{len(getattr(self, table))} {table}" for table in ("classes", *TABLES)]
        return f"<Scenario {self.name!r}: {', '.join(sizes)}>"


class Stage(NamedTuple):
    """The world as it is from `first_round` until the next event."""

    first_round: int
    scenario: Scenario

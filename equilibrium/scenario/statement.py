"""What a user states. `Scenario` adds the checks, and the arrays that follow from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.scenario.entries import TABLES, Event, Gate, Link, Location, Route

FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Statement:
    name: str = "scenario"
    classes: Sequence[str] = ("all",)
    max_routes: int = 5
    parameters: Mapping[str, float] = field(default_factory=dict)
    locations: Sequence[Location] = ()
    links: Sequence[Link] = ()
    routes: Sequence[Route] = ()
    gates: Sequence[Gate] = ()
    events: Sequence[Event] = ()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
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
        if self.max_routes != Statement.max_routes:
            data["max_routes"] = self.max_routes
        if self.parameters:
            data["parameters"] = dict(self.parameters)
        for table in TABLES:
            if entries := getattr(self, table):
                data[table] = [entry.to_dict() for entry in entries]
        return data

    def with_parameters(self, /, **values: float) -> Self:
        """The same scenario with other starting values of its parameters."""
        if strangers := [name for name in values if name not in self.parameters]:
            raise ScenarioError(*(unknown("parameter", n, self.parameters) for n in strangers))
        return replace(self, parameters={**self.parameters, **values}) if values else self

    def __getstate__(self) -> dict[str, Any]:
        # The arrays are rebuilt on arrival: it is cheaper than sending them to a worker.
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        sizes = [f"{len(getattr(self, table))} {table}" for table in ("classes", *TABLES)]
        return f"<Scenario {self.name!r}: {', '.join(sizes)}>"

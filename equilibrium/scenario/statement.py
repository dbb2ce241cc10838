"""What a user states. `Scenario` adds the checks, and the arrays that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self, TypeVar

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.scenario.entries import (
    FORMULA_KEYS,
    TABLES,
    Count,
    Event,
    Gate,
    Link,
    Location,
    Outcome,
    Route,
    Time,
)

FORMAT = 1
_FIRST_READING = "_first_reading"  # no field, so that a copy with other entries does not inherit it

Stated = TypeVar("Stated", bound="Statement")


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
    about: str | None = None
    time: Time | None = None
    temperature: float | None = None
    outcomes: Sequence[Outcome] = ()
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    counts: Sequence[Count] = ()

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
        if self.about:
            data["about"] = self.about
        if self.temperature:
            data["temperature"] = self.temperature
        if self.time:
            data["time"] = self.time.to_dict()
        if self.parameters:
            data["parameters"] = dict(self.parameters)
        if self.ranges:
            data["ranges"] = {name: list(ends) for name, ends in self.ranges.items()}
        for table in TABLES:
            if entries := getattr(self, table):
                data[table] = [entry.to_dict() for entry in entries]
        return data

    def with_parameters(self, /, **values: float) -> Self:
        """The same scenario with other starting values of parameters, which lose their ranges."""
        if strangers := [name for name in values if name not in self.parameters]:
            raise ScenarioError(*(unknown("parameter", n, self.parameters) for n in strangers))
        ranges = {name: ends for name, ends in self.ranges.items() if name not in values}
        if not values:
            return self
        changed = self._at({**self.parameters, **values}, ranges=ranges)
        if first_reading := vars(self).get(_FIRST_READING):
            note_first_reading(changed, partial(first_reading, **values))
        return changed

    def _at(self, parameters: Mapping[str, float], **changes: Any) -> Self:
        return replace(self, parameters=parameters, **changes)

    def __getstate__(self) -> dict[str, Any]:
        # The arrays are rebuilt on arrival: it is cheaper than sending them to a worker.
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        tables = ("classes", "locations", "links", "routes", "gates", "events")
        sizes = [f"{len(getattr(self, table))} {table}" for table in tables]
        if self.time:
            sizes.append(f"{self.time.periods} {self.time.unit}s")
        return f"<Scenario {self.name!r}: {', '.join(sizes)}>"


def note_first_reading(scenario: Statement, read: Callable[..., Statement]) -> None:
    """`read(**parameters)` gives what the first release made of the same files."""
    vars(scenario)[_FIRST_READING] = read


def as_first_read(scenario: Stated) -> Stated:
    """The scenario as the first release knew it: its checkpoints and kept runs are of that one."""
    read: Callable[[], Stated] = vars(scenario).get(_FIRST_READING, lambda: scenario)
    try:
        return read()
    except ScenarioError:  # so that release kept nothing of it
        return scenario


def formulas_in(scenario: Statement) -> Iterator[str]:
    """The text of every formula that is more than a number."""
    for table, keys in FORMULA_KEYS.items():
        for entry in getattr(scenario, table):
            for key in keys:
                value = getattr(entry, key)
                for text in value.values() if isinstance(value, dict) else [value]:
                    if isinstance(text, str):
                        yield text

"""A scenario's fields, and their form as the keys and values of a file."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any, Self, TypeVar

from equilibrium.errors import Problem, ScenarioError, ScenarioWarning, quoted, unknown
from equilibrium.formulas.condition import sides
from equilibrium.schema.entries import (
    FORMULA_KEYS,
    TABLES,
    Baseline,
    Count,
    Event,
    Gate,
    Link,
    Location,
    Outcome,
    Policy,
    Route,
    Time,
)

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
"""The version that `to_dict` states. A key of TOML cannot be a user's own, so it needs no other."""
LATEST_FORMAT = 2
"""The version under which workbooks and folders hold the later keys."""
# These attributes are not fields, so that a copy with other entries does not inherit them.
_FIRST_READING = "_first_reading"
_SET = "_parameters_set"


@dataclass(frozen=True, kw_only=True, repr=False)
class ScenarioFields:
    """The fields of a scenario, without its checks or its arrays. `Scenario` explains each one.

    The checks and the network are written against this base, so that `Scenario` can call them
    without an import circle.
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
    about: str | None = None
    time: Time | None = None
    temperature: float | str | None = None
    outcomes: Sequence[Outcome] = ()
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    counts: Sequence[Count] = ()
    series: Mapping[str, Sequence[float]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    policies: Sequence[Policy] = ()
    baselines: Sequence[Baseline] = ()

    @property
    def logit_temperature(self) -> float | None:
        """The `temperature` as a number, even where it names a parameter. It is None for 0."""
        given = self.temperature
        return (self.parameters[given] if isinstance(given, str) else given) or None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Make a scenario from the keys and values of a TOML file.

        Parameters
        ----------
        data : mapping
            The arguments of `Scenario`, and optionally the version of the `format`.

        Returns
        -------
        Scenario

        Raises
        ------
        ScenarioError
            If the format is of a later release, a key is unknown, or the scenario is invalid.

        Examples
        --------
        >>> import refugenet
        >>> home = {"id": "home", "population": 100, "utility": 5}
        >>> refugenet.Scenario.from_dict({"locations": [home]}).locations[0].population
        100.0
        """
        if (version := data.get("format", FORMAT)) not in (FORMAT, LATEST_FORMAT):
            cause = (
                f"this refugenet reads formats {FORMAT} and {LATEST_FORMAT}, not "
                f"{quoted(version)}; a file from a later release needs that release"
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
        """Return the scenario as the keys and values of a TOML file, which `from_dict` reads.

        Returns
        -------
        dict
            The `format`, `name` and `classes`, and every other field that is not at its default.

        Examples
        --------
        >>> import refugenet
        >>> scenario = refugenet.load("two-countries")
        >>> refugenet.Scenario.from_dict(scenario.to_dict()) == scenario
        True
        """
        data: dict[str, Any] = {"format": FORMAT, "name": self.name, "classes": list(self.classes)}
        if self.max_routes != ScenarioFields.max_routes:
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
        if self.series:
            data["series"] = {name: list(values) for name, values in self.series.items()}
        if self.labels:
            data["labels"] = dict(self.labels)
        for table in TABLES:
            if entries := getattr(self, table):
                data[table] = [entry.to_dict() for entry in entries]
        return data

    def with_parameters(self, /, **values: float) -> Self:
        """Return the same scenario with other starting values of some parameters.

        Parameters
        ----------
        **values : float
            The new value of each parameter, by name. A parameter that is set loses its range,
            and a value outside that range gets a `ScenarioWarning`.

        Returns
        -------
        Scenario

        Raises
        ------
        ScenarioError
            If a name is not a parameter, or a value makes the scenario invalid.

        Examples
        --------
        >>> import refugenet
        >>> scenario = refugenet.Scenario(
        ...     parameters={"people": 100},
        ...     locations=[{"id": "home", "population": "people", "utility": 5}],
        ... )
        >>> scenario.with_parameters(people=250).parameters
        {'people': 250.0}
        """
        changed = at_values(self, values)
        for name in values:
            warn_outside_range(name, [changed.parameters[name]], self.ranges.get(name))
        return changed

    def with_series(self, table: str | PathLike[str] | pd.DataFrame) -> Self:
        """Return the same scenario with its series filled from a dated table.

        A column matches a series by its name or its label, and a series with no column stays as it
        is. Rows within one period are added up. A period with a day that is missing or N/A is a
        gap.

        Parameters
        ----------
        table : str, path or DataFrame
            A CSV file, a workbook or a DataFrame, with a column of dates or a column `period`.

        Returns
        -------
        Scenario

        Raises
        ------
        ScenarioError
            If the table cannot be read, no column matches, no row is within the calendar, or a
            series that a formula reads would have a gap.

        Examples
        --------
        >>> import pandas as pd
        >>> import refugenet
        >>> scenario = refugenet.Scenario(
        ...     time={"periods": 2, "unit": "week", "start": "2030-03-04"},
        ...     series={"aid": [0, 0]},
        ...     locations=[{"id": "camp", "population": 100, "utility": "aid"}],
        ... )
        >>> days = pd.DataFrame({"date": pd.date_range("2030-03-04", periods=14), "aid": 3})
        >>> scenario.with_series(days).series["aid"]
        (21.0, 21.0)
        """
        # Files are read in a higher layer, which is looked up only now.
        return import_module("refugenet.formats.series").with_series(self, table)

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


AnyScenario = TypeVar("AnyScenario", bound=ScenarioFields)


def at_values(scenario: AnyScenario, values: Mapping[str, float]) -> AnyScenario:
    """Do as `with_parameters` without its warning, for values that a study chose or has checked."""
    known = scenario.parameters
    if unknown_names := [name for name in values if name not in known]:
        raise ScenarioError(*(unknown("parameter", name, known) for name in unknown_names))
    if not values:
        return scenario
    ranges = {name: ends for name, ends in scenario.ranges.items() if name not in values}
    changed = scenario._at({**known, **values}, ranges=ranges)
    note_set(changed, parameters_set(scenario).union(values))
    if first_reading := vars(scenario).get(_FIRST_READING):
        note_first_reading(changed, partial(first_reading, **values))
    return changed


def warn_outside_range(name: str, values: Iterable[float], ends: Sequence[float] | None) -> None:
    """Give one warning if any of a parameter's values is outside its range, if it has one."""
    if not ends or ends[0] == ends[-1]:  # A range of no width only holds a value through draws.
        return
    if outside := [f"{value:.10g}" for value in values if not ends[0] <= value <= ends[-1]]:
        more = f" and {len(outside) - 4:,} more values" if outside[4:] else ""
        note = (
            f"{name} is set to {', '.join(outside[:4])}{more}, outside its range of "
            f"{ends[0]:.10g} to {ends[-1]:.10g}, where the scenario may not hold. If that is "
            "meant, widen the range in [ranges]."
        )
        warnings.warn(note, ScenarioWarning, stacklevel=3)


def note_set(scenario: ScenarioFields, names: Iterable[str]) -> None:
    """Record which parameters were set after the scenario was written."""
    vars(scenario)[_SET] = frozenset(names)


def parameters_set(scenario: ScenarioFields) -> frozenset[str]:
    """Return the parameters that were set, which have lost any range that they had."""
    return frozenset(vars(scenario).get(_SET, ()))


def note_first_reading(scenario: ScenarioFields, read: Callable[..., ScenarioFields]) -> None:
    """Record that `read(**parameters)` gives what the first release made of the same files."""
    vars(scenario)[_FIRST_READING] = read


def as_first_read(scenario: AnyScenario) -> AnyScenario:
    """Return the scenario as the first release read it, to match what that release stored."""
    read: Callable[[], AnyScenario] = vars(scenario).get(_FIRST_READING, lambda: scenario)
    try:
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            return read()
    except ScenarioError:  # That release refused the files, so it stored nothing for them.
        return scenario


def formulas_in(scenario: ScenarioFields) -> Iterator[str]:
    """Yield the text of every formula in a scenario that is more than a number."""
    for table, keys in FORMULA_KEYS.items():
        added = [e for p in scenario.policies for e in p.events or ()] if table == "events" else []
        for entry in (*getattr(scenario, table), *added):
            for key in keys:
                value = getattr(entry, key)
                for text in value.values() if isinstance(value, dict) else [value]:
                    if isinstance(text, str):
                        yield from sides(text) if key == "when" else [text]

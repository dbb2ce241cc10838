"""Converts the values that a user gives into a scenario's typed fields.

A value that does not fit adds a `Problem` and is replaced by a placeholder, so that the rest of the
scenario can still be checked.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from equilibrium.errors import Problem, quoted, unknown
from equilibrium.formulas.formula import RESERVED_NAMES
from equilibrium.schema.entries import (
    FORMULA_KEYS,
    TABLES,
    Entry,
    Event,
    Policy,
    Time,
    as_number,
    as_parameter,
    as_text,
    as_texts,
    as_whole,
    is_infinity,
)
from equilibrium.schema.fields import ScenarioFields, formulas_in
from equilibrium.schema.series import as_series

_BRACKETS = re.compile(r"\[[^\[\]]*+\]")
_DECIMAL_ID = re.compile(r"""(?:(?<=[\[,"'])|(?<=[\[,] ))(-?[0-9]++)\.0++(?= ?[\],"'])""")


def typed_fields(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Problem]]:
    """Return a scenario's converted fields, and the problems met in converting them."""
    problems: list[Problem] = []
    attempt = partial(_convert_or_note, problems)
    parameters = typed_parameters(given["parameters"], problems)
    ranges = attempt(_as_ranges, given["ranges"], {}, table="ranges")
    values = {
        "name": attempt(as_text, given["name"], "", field="name"),
        "about": attempt(_as_prose, given["about"], None, field="about"),
        "classes": attempt(_as_classes, given["classes"], ("all",), field="classes"),
        "max_routes": attempt(
            partial(as_whole, least=1), given["max_routes"], 1, field="max_routes"
        ),
        "temperature": attempt(_as_temperature, given["temperature"], None, field="temperature"),
        "time": _time(given["time"], problems),
        "parameters": parameters,
        "ranges": {
            str(name): attempt(_as_range, ends, (), table="ranges", id=str(name))
            for name, ends in ranges.items()
        },
        "series": _series(given["series"], problems),
        "labels": _labels(given["labels"], problems),
    }
    for table, kind in TABLES.items():
        entries = enumerate(attempt(_as_entries, given[table], (), table=table))
        values[table] = tuple(_entry(kind, each, problems, table, i) for i, each in entries)
    values["gates"] = tuple(
        gate.model_copy(update={"limit": math.inf})
        if is_infinity(gate.limit) and gate.limit not in parameters
        else gate
        for gate in values["gates"]
    )
    return values, problems


def typed_parameters(given: Any, problems: list[Problem]) -> dict[str, float]:
    """Convert the table of parameters, and add what is wrong with it to `problems`."""
    attempt = partial(_convert_or_note, problems, table="parameters")
    return {
        attempt(_as_name, name, str(name), id=str(name)): attempt(
            as_parameter, value, 1.0, id=str(name)
        )
        for name, value in attempt(_as_table, given, {}).items()
    }


def _series(given: Any, problems: list[Problem]) -> dict[str, tuple[float, ...] | None]:
    attempt = partial(_convert_or_note, problems, table="series")
    named = partial(_as_name, whose="a series'")
    return {
        attempt(named, name, str(name), id=str(name)): attempt(as_series, each, None, id=str(name))
        for name, each in attempt(partial(_as_table, of="[numbers]"), given, {}).items()
    }


def _labels(given: Any, problems: list[Problem]) -> dict[str, str]:
    attempt = partial(_convert_or_note, problems, table="labels")
    return {
        str(name): attempt(as_text, label, "", id=str(name))
        for name, label in attempt(partial(_as_table, of='"words"'), given, {}).items()
    }


def with_whole_ids(scenario: ScenarioFields) -> dict[str, tuple[Entry, ...]]:
    """Return the tables with `p[7.0]` respelt as `p[7]`, or nothing if no formula needs that.

    A spreadsheet or pandas can give a numeric id such decimals.
    """
    if not any(map(_DECIMAL_ID.search, formulas_in(scenario))):
        return {}
    ids = {*scenario.classes, *(each.id for each in scenario.locations)}
    ids.update(each.id for each in scenario.links)

    def whole(number: re.Match[str]) -> str:
        return number[1] if number[1] in ids and number[0] not in ids else number[0]

    def respell(value: Any) -> Any:
        if isinstance(value, dict):
            return {klass: respell(text) for klass, text in value.items()}
        if not isinstance(value, str):
            return value
        return _BRACKETS.sub(lambda reference: _DECIMAL_ID.sub(whole, reference[0]), value)

    return {
        table: tuple(
            entry.model_copy(update={key: respell(getattr(entry, key)) for key in keys})
            for entry in getattr(scenario, table)
        )
        for table, keys in FORMULA_KEYS.items()
    }


def _convert_or_note(
    problems: list[Problem], convert: Callable[[Any], Any], value: Any, fallback: Any, **place: Any
) -> Any:
    """Return `convert(value)`, or note a problem at `place` and return `fallback`."""
    try:
        return convert(value)
    except ValueError as error:
        problems.append(Problem(str(error), **place))
        return fallback


def _as_table(value: Any, of: str = "number") -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a table of name = {of}")
    return value


def _as_ranges(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("expected a table of name = [low, high], under single [brackets] in TOML")
    return value


def _as_range(value: Any) -> tuple[float, ...]:
    if isinstance(value, str) or not isinstance(value, Collection) or len(value) not in (2, 3):
        raise ValueError(f"expected [low, high] or [low, likely, high], not {quoted(value)}")
    ends = tuple(map(as_number, value))
    if ends[0] > ends[-1]:
        raise ValueError(f"the ends are reversed: low is {ends[0]:g}, and high is {ends[-1]:g}")
    if not ends[0] <= ends[1] <= ends[-1]:
        raise ValueError(f"the likely value, {ends[1]:g}, must lie between the two ends")
    return ends


def _as_prose(value: Any) -> str | None:
    return None if value is None or value == "" else as_text(value)


def _as_temperature(value: Any) -> float | str | None:
    if isinstance(value, str) and value.strip().isidentifier():
        return value.strip()
    if value is not None and as_number(value) < 0:
        raise ValueError(f"must not be negative, but is {quoted(value)}")
    return None if value is None else as_number(value) or None


def _time(given: Any, problems: list[Problem]) -> Entry | None:
    if given is None:
        return None
    if isinstance(given, Mapping | Time):
        return _entry(Time, given, problems, "time")
    cause = "expected a table with periods and unit, under single [brackets] in TOML"
    problems.append(Problem(cause, "time"))
    return _entry(Time, {}, [], "time")


def _as_entries(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not all(
        isinstance(entry, Mapping | Entry) for entry in value
    ):
        raise ValueError("expected a list of entries; in TOML each starts with double [[brackets]]")
    return value


def _as_classes(value: Any) -> tuple[str, ...]:
    classes = as_texts(value)
    if not classes or len(set(classes)) < len(classes):
        raise ValueError("name at least one class, and each only once")
    return classes


def _as_name(name: Any, whose: str = "a parameter's") -> str:
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"{whose} name has only letters, digits and _, and no digit first")
    if name in RESERVED_NAMES:
        raise ValueError("that name already has a meaning in formulas; choose another")
    return name


def _entry(
    kind: type[Entry], given: Any, problems: list[Problem], table: str, index: int | None = None
) -> Entry:
    """Convert one entry. If it is faulty, note its problems and keep the fields that are good."""
    if kind is Policy and isinstance(given, Mapping) and "events" in given:
        return _policy(given, problems, index)
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        faults = error.errors()
    keys = dict(zip(kind.keys_in_files(), kind.model_fields, strict=True))
    kept = {name: _field_or_none(kind, name, dict(given).get(key)) for key, name in keys.items()}
    for fault in faults:
        key = str(fault["loc"][0]) if fault["loc"] else ""
        match fault["type"]:
            case "extra_forbidden" if key in ("capacity", "quota"):
                cause = "is not a key; to limit people, add an entry to gates"
            case "extra_forbidden":
                cause = unknown("key", key, keys)
            case "missing":
                cause = "is missing"
            case "value_error":
                cause = str(fault["ctx"]["error"])
            case _:
                cause = f"{fault['msg'].removeprefix('Input ')}, not {quoted(fault['input'])}"
        problems.append(Problem(cause, table, index, kept.get("id"), key))
    # A bad cost or utility becomes 0, so that the routes that need it are not blamed as well.
    kept |= {name: 0.0 for name in ("cost", "utility") if kept.get(name, 0.0) is None}
    return kind.model_construct({keys[key] for key in dict(given) if key in keys}, **kept)


def _policy(given: Mapping[str, Any], problems: list[Problem], index: int | None) -> Entry:
    """Convert a policy and its events. The second event's date is at the field `events.2.date`."""
    policy = _entry(
        Policy, {k: given[k] for k in given if k != "events"}, problems, "policies", index
    )
    place = {"table": "policies", "index": index, "id": vars(policy)["id"]}
    listed = _convert_or_note(problems, _as_events, given["events"], (), field="events", **place)
    events = []
    for number, each in enumerate(listed, 1):
        found: list[Problem] = []
        events.append(_entry(Event, each, found, "events"))
        problems += [Problem(p.cause, field=f"events.{number}.{p.field}", **place) for p in found]
    return policy.model_copy(update={"events": tuple(events)})


def _as_events(value: Any) -> Any:
    try:
        return _as_entries(value)
    except ValueError:
        example = "[{ period = 3, set = { quota = 0 } }]"
        raise ValueError(f"expected a list of events, such as {example}") from None


@cache
def _field_type(kind: type[Entry], name: str) -> TypeAdapter[Any]:
    return TypeAdapter(kind.model_fields[name].rebuild_annotation())


def _field_or_none(kind: type[Entry], name: str, value: Any) -> Any:
    """Convert one field of a faulty entry, or return None if the field is bad too."""
    try:
        return _field_type(kind, name).validate_python(value)
    except ValidationError:
        return None

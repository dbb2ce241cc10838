"""Loose values into typed fields, with a `Problem` for each one that does not fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from equilibrium.errors import Problem, quoted, unknown
from equilibrium.formulas.formula import RESERVED_NAMES
from equilibrium.scenario.entries import TABLES, Entry, as_number, as_text, as_texts


def typed_fields(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Problem]]:
    """Convert a scenario's fields. What is bad is left blank, so the rest can still be checked."""
    problems: list[Problem] = []

    def attempt(convert: Callable[[Any], Any], value: Any, fallback: Any, **place: Any) -> Any:
        try:
            return convert(value)
        except ValueError as error:
            problems.append(Problem(str(error), **place))
            return fallback

    parameters = attempt(_as_table, given["parameters"], {}, table="parameters")
    values = {
        "name": attempt(as_text, given["name"], "", field="name"),
        "classes": attempt(_as_classes, given["classes"], ("all",), field="classes"),
        "max_routes": attempt(_as_count, given["max_routes"], 1, field="max_routes"),
        "parameters": {
            attempt(_as_name, name, str(name), table="parameters", id=str(name)): attempt(
                as_number, value, 1.0, table="parameters", id=str(name)
            )
            for name, value in parameters.items()
        },
    }
    for table in TABLES:
        entries = attempt(_as_entries, given[table], (), table=table)
        values[table] = tuple(_entry(table, *each, problems) for each in enumerate(entries))
    return values, problems


def _as_table(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("expected a table of name = number")
    return value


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


def _as_count(value: Any) -> int:
    number = as_number(value)
    if number < 1 or not number.is_integer():
        raise ValueError(f"expected a whole number from 1 up, not {quoted(value)}")
    return int(number)


def _as_name(name: Any) -> str:
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError("a parameter's name has only letters, digits and _, and no digit first")
    if name in RESERVED_NAMES:
        raise ValueError("that name already has a meaning in formulas; choose another")
    return name


def _entry(table: str, index: int, given: Any, problems: list[Problem]) -> Entry:
    kind = TABLES[table]
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        faults = error.errors()
    keys = dict(zip(kind.keys_in_files(), kind.model_fields, strict=True))
    kept = {name: _alone(kind, name, dict(given).get(key)) for key, name in keys.items()}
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
    # A stand-in, so that routes are not also blamed for a cost or a utility that is bad.
    kept |= {name: 0.0 for name in ("cost", "utility") if kept.get(name, 0.0) is None}
    return kind.model_construct(**kept)


@cache
def _field_type(kind: type[Entry], name: str) -> TypeAdapter[Any]:
    return TypeAdapter(kind.model_fields[name].rebuild_annotation())


def _alone(kind: type[Entry], name: str, value: Any) -> Any:
    """One field of a faulty entry: its value where that is good, else None."""
    try:
        return _field_type(kind, name).validate_python(value)
    except ValidationError:
        return None

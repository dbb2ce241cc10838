"""Which tables a scenario has, and what stands in their cells.

A key of the TOML format is a column. A table by class has a column for each class, such as
`cost.families`, and an event has one for each parameter, such as `set.quota`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from equilibrium import limits
from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.numerals import shortest
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import BY_CLASS, TABLES, TIMED_KEYS
from refugenet.formats.cells import id_cell, list_cell
from refugenet.formats.delimited import TOO_LARGE
from refugenet.formats.versions import LATER_TABLES, unread_keys, version_for

COLUMNS = {
    "scenario": ["key", "value"],
    "time": ["key", "value"],
    **{table: kind.keys_in_files() for table, kind in TABLES.items()},
    "parameters": ["name", "value"],
    "ranges": ["name", "low", "likely", "high"],
    "series": ["period", "date"],
    "labels": ["name", "label"],
}
# A policy's events are rows of the table of events that name it.
COLUMNS["policies"].remove("events")
COLUMNS["events"].insert(COLUMNS["events"].index("when"), "policy")
OPTIONAL = {
    "time": {"key", "value"},
    "outcomes": {"id", "value"},
    "counts": {"host", "count", "parameter"},
    "ranges": {"name", "low", "high"},
}
"""Tables whose names a user's own files may have too, and the columns that tell them from those."""
SPREAD = (*BY_CLASS, "set")
IDS = ("id", "from", "to", "country", "host", "class", "policy")
LISTS = (
    *("origins", "destinations", "classes", "links", "routes", "via", "without"),
    *("counts", "recent"),
)
EMPTY_TABLE = "{}"
_SETTINGS = ("format", "name", "classes", "max_routes", "temperature", "about")

Cell = str | float | bool | date | None
Table = list[list[Cell]]


def to_tables(scenario: Scenario) -> dict[str, Table]:
    """Return a scenario's tables, each with its header as its first row.

    The usual tables come even if they are empty, so that they can serve as a template.
    """
    data = scenario.to_dict()
    data["max_routes"] = scenario.max_routes
    data["format"] = version = version_for(data)
    data["events"] = [
        *data.get("events", ()),
        *(event.to_dict() | {"policy": p.id} for p in scenario.policies for event in p.events),
    ]
    rows: dict[str, Table] = {
        "scenario": [[key, _cell(key, data[key])] for key in _SETTINGS if key in data],
        "time": [[key, value] for key, value in scenario.time or ()],
        "parameters": [[name, value] for name, value in scenario.parameters.items()],
        "ranges": [
            [name, ends[0], ends[1] if len(ends) == 3 else None, ends[-1]]
            for name, ends in scenario.ranges.items()
        ],
        "labels": [[name, label] for name, label in scenario.labels.items()],
    }
    tables: dict[str, Table] = {}
    for table in COLUMNS:
        if table not in data and table in (*OPTIONAL, *LATER_TABLES):
            continue
        if table == "series":
            tables[table] = _series(scenario.series)
        elif table in rows:
            tables[table] = [list(COLUMNS[table]), *rows[table]]
        else:
            keys = keys_of(table, bool(scenario.time), version)
            tables[table] = _entries(data.get(table, []), keys, scenario)
    return tables


def columns_of(table: str, version: int) -> list[str]:
    """Return the columns that a table has in a version of the format."""
    return [key for key in COLUMNS[table] if key not in unread_keys(table, version)]


def keys_of(table: str, is_timed: bool, version: int) -> list[str]:
    """Return the columns of a table that have a meaning with a calendar, or without one."""
    idle = ("round", "routes") if is_timed else TIMED_KEYS.get(table, ())
    return [key for key in columns_of(table, version) if key not in idle]


def _series(series: Mapping[str, Sequence[float]]) -> Table:
    """Return a row for each period and a column for each series, in which a gap is blank."""
    for name in series:
        if name.casefold() in COLUMNS["series"]:
            cause = "in a table, that name heads the column of time; rename it, or write TOML"
            raise ScenarioError(Problem(cause, "series", id=name))
    rows: Table = [
        [period, *(None if math.isnan(each) else each for each in values)]
        for period, values in enumerate(zip(*series.values(), strict=True), 1)
    ]
    return [["period", *series], *rows]


def _entries(entries: Sequence[Mapping[str, Any]], keys: list[str], scenario: Scenario) -> Table:
    """Return entries as a table. A key that differs by class or parameter has a column for each."""
    columns: list[tuple[str, str | None]] = []
    for key in keys:
        values = [entry[key] for entry in entries if key in entry]
        spread = [isinstance(value, dict) and bool(value) for value in values]
        parts = scenario.parameters if key == "set" else scenario.classes if any(spread) else ()
        if not parts or not all(spread):
            columns.append((key, None))
        columns += [(key, part) for part in parts]
    if len(entries) >= limits.TABLE_ROWS or (len(entries) + 1) * len(columns) > limits.TABLE_CELLS:
        raise ScenarioError(f"{len(entries):,} rows of {len(columns):,} columns: {TOO_LARGE}")
    header: list[Cell] = [key if part is None else f"{key}.{part}" for key, part in columns]
    return [header, *([_cell(k, entry.get(k), part) for k, part in columns] for entry in entries)]


def _cell(key: str, value: Any, part: str | None = None) -> Cell:
    if part is not None:
        return value.get(part) if isinstance(value, dict) else None
    if isinstance(value, dict):
        return None if value else EMPTY_TABLE
    if isinstance(value, list):
        return list_cell([each if isinstance(each, str) else shortest(each) for each in value])
    return id_cell(value) if key in IDS and value is not None else value

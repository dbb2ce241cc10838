"""Which tables a scenario has, and what stands in their cells.

A key of the TOML format is a column. A table by class has a column for each class, such as
`cost.families`, and an event has one for each parameter, such as `set.quota`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from equilibrium import limits
from equilibrium.errors import ScenarioError
from equilibrium.network.scenario import Scenario
from equilibrium.scenario.entries import BY_CLASS, TABLES, TIMED_KEYS
from refugenet.formats.cells import id_cell, list_cell
from refugenet.formats.delimited import TOO_LARGE

COLUMNS = {
    "scenario": ["key", "value"],
    **{
        table: [key for key in kind.keys_in_files() if key not in TIMED_KEYS.get(table, ())]
        for table, kind in TABLES.items()
        if table not in ("outcomes", "counts")
    },
    "parameters": ["name", "value"],
}
SPREAD = (*BY_CLASS, "set")
IDS = ("id", "from", "to", "country")
LISTS = ("origins", "destinations", "classes", "links", "routes", "via")
EMPTY_TABLE = "{}"

Cell = str | float | bool | None
Table = list[list[Cell]]


def to_tables(scenario: Scenario) -> dict[str, Table]:
    """Every table with its header, the empty ones too, so that the files serve as a template."""
    data = scenario.to_dict()
    data["max_routes"] = scenario.max_routes
    settings = ("format", "name", "classes", "max_routes")
    rows: dict[str, Table] = {
        "scenario": [[key, _cell(key, data[key])] for key in settings],
        "parameters": [[name, value] for name, value in scenario.parameters.items()],
    }
    return {
        table: [list(columns), *rows[table]]
        if table in rows
        else _entries(data.get(table, []), columns, scenario)
        for table, columns in COLUMNS.items()
    }


def _entries(entries: Sequence[Mapping[str, Any]], keys: list[str], scenario: Scenario) -> Table:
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
        return list_cell(value)
    return id_cell(value) if key in IDS and value is not None else value

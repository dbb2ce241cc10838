"""From the rows of a workbook or of CSV files to a scenario."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.scenario.entries import BY_CLASS, TABLES
from equilibrium.scenario.scenario import Scenario
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.cells import in_plain_digits
from refugenet.formats.dates import usual_order
from refugenet.formats.tables.layout import COLUMNS, IDS, LISTS
from refugenet.formats.tables.table import ScenarioTable, TableSheet, column_named, is_note
from refugenet.formats.text import listing, warn


def scenario_from(
    sheets: Mapping[str, TableSheet],
    path: Path,
    overrides: Mapping[str, float],
    problems: list[Problem],
) -> Scenario:
    if "locations" not in sheets and not problems:
        names = ", ".join(COLUMNS)
        problems.append(Problem(f"there is no table of locations; a scenario's tables are {names}"))
    dated = (row for name in ("time", "events") if name in sheets for row in sheets[name].rows)
    date_order = usual_order(str(cell) for row in dated for cell in row.cells)
    is_timed = "time" in sheets and len(sheets["time"].rows) > 1
    tables = {
        name: ScenarioTable(name, sheets.get(name, TableSheet(str(path), [])), is_timed, date_order)
        for name in COLUMNS
    }
    if "locations" not in sheets or any(t.problems for t in tables.values()):
        problems += [problem for table in tables.values() for problem in table.problems]
        raise ScenarioError(*problems).located(lambda _: str(path))
    data: dict[str, Any] = {"name": path.resolve().stem} | tables["scenario"].pairs()
    data |= {name: tables[name].pairs() for name in ("parameters", "ranges")}
    data["time"] = tables["time"].pairs() or None
    if "classes" not in data:
        data["classes"] = _classes_in_headers(tables.values()) or ["all"]
    for name in TABLES:
        data[name] = tables[name].entries(data["parameters" if name == "events" else "classes"])
    if extras := [f"{listing(t.extras)} in {name}" for name, t in tables.items() if t.extras]:
        warn(path, f"not read into the model: {'; '.join(extras)}. A # first marks notes")

    def source_of(problem: Problem) -> str:
        table = tables[problem.table or "scenario"]
        if problem.index is not None:
            return table.at(table.rows[problem.index].line)
        if line := table.line_of_key.get(problem.id or problem.field):
            return table.at(line)
        return table.sheet.source if problem.table else str(path)

    problems += [problem for table in tables.values() for problem in table.problems]
    try:
        return build_scenario(data, overrides, source_of, problems)
    except ScenarioError:
        # Only now, since an id that is spelt 5E+00 throughout has always meant itself.
        plain = data | {name: list(map(_with_plain_ids, data[name])) for name in TABLES}
        if plain == data:
            raise
    return build_scenario(plain, overrides, source_of, problems)


def _with_plain_ids(entry: dict[str, Any]) -> dict[str, Any]:
    ids = {key: in_plain_digits(entry[key]) for key in IDS if isinstance(entry.get(key), str)}
    lists = {key: list(map(in_plain_digits, entry[key])) for key in LISTS if entry.get(key)}
    return entry | ids | lists


def _classes_in_headers(tables: Iterable[ScenarioTable]) -> list[str]:
    """Those that have people, if any is named so: any other is then more likely a misspelling."""
    cells = [(table, cell) for table in tables for cell in table.header.cells]
    columns = [column_named(table.name, cell) for table, cell in cells]
    named = [c for c in columns if c.part and c.key in BY_CLASS and not is_note(c.part)]
    peopled = [column for column in named if column.key == "population"]
    classes = list({folded(str(c.part)): str(c.part) for c in peopled or named}.values())
    if len(classes) == 1:
        table, cell = cells[columns.index((peopled or named)[0])]
        if str(cell).endswith((")", "]")):
            cause = f"{quoted(cell)} is read as a class's column; if that is a unit, take it out"
            warn(table.at(table.header.line), cause)
    return classes

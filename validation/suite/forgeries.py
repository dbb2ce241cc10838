"""Forged copies of a stored result: every figure of its file, and every column of its tables.

The columns are read from the result, so one that is added later is forged too.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from equilibrium.errors import ScenarioError
from equilibrium.scenario import Result, Scenario
from validation.certificate import first_fault

Row = dict[str, Any]
INPUTS = {"format", "scenario", "parameters", "settings", "notes", "split", "seed", "earlier"}
"""What a file says of how the result was made, which is no finding of it."""
OF_A_RUN = {"rounds", "converged", "stretches.rounds", "errors.standard_error"}
"""What only the course of a run could confirm, and so the certificate of its tables cannot."""


def forgeries(result: Result) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each kind of forgery, what it changes, and the result's data with that change."""
    data = result.to_dict()
    left = INPUTS | (OF_A_RUN if result.rounds is not None else set())
    for name, value in data.items():
        if name in left or value in (None, []):
            continue
        if not isinstance(value, list):
            yield "a figure changed", name, data | {name: _changed(value)}
            continue
        for kind, column, rows in _forged_tables(value):
            if (what := f"{name}.{column}".rstrip(".")) not in left:
                yield kind, what, data | {name: rows}


def is_caught(data: dict[str, Any], scenario: Scenario) -> bool:
    """Tell whether stored data are refused, or fail the certificate or, for a run, its audit."""
    try:
        result = Result.from_dict(data, scenario)
    except ScenarioError:
        return True
    return first_fault(result) is not None


def _forged_tables(rows: list[Row]) -> Iterator[tuple[str, str, list[Row]]]:
    """Forge the fullest row of a table in each column, swap each column's extremes, drop a row."""

    def with_cells(column: str, cells: dict[int, Any]) -> list[Row]:
        return [row | {column: cells[i]} if i in cells else row for i, row in enumerate(rows)]

    everywhere = range(len(rows))
    fullest = max(everywhere, key=lambda i: rows[i].get("people") or rows[i].get("flow") or 0)
    for column in rows[0]:
        cells = [row[column] for row in rows]
        figures = sorted((cell, i) for i, cell in enumerate(cells) if isinstance(cell, float))
        at = figures[-1][1] if figures else fullest
        yield "a cell changed", column, with_cells(column, {at: _changed(cells[at])})
        if figures and figures[-1][0] - figures[0][0] >= 1:
            (least, i), (most, j) = figures[0], figures[-1]
            yield "two cells swapped", column, with_cells(column, {i: most, j: least})
    yield "a row dropped", "", rows[:fullest] + rows[fullest + 1 :]


def _changed(value: Any) -> Any:
    if isinstance(value, bool):
        return not value
    if isinstance(value, list):
        return [*value, "forged"]
    return "forged " + value if isinstance(value, str) else (value or 0) + 1

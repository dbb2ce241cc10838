"""Moves the rows of the table of events that name a policy into that policy."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from equilibrium.errors import Problem, unknown
from refugenet.formats.cells import in_plain_digits
from refugenet.formats.tables.table import ScenarioTable

Place = tuple[int | None, str]
"""A policy's index, and the field of one of its events, such as `events.2`."""


def share_out_events(data: dict[str, Any], table: ScenarioTable) -> dict[Place, int]:
    """Give each policy in `data` its events, and return the line of each of those.

    The events, the table's rows and its problems are left numbered as the scenario numbers them.
    """
    policies = data["policies"]
    ids = {str(each["id"]): index for index, each in enumerate(policies) if "id" in each}
    plain = {in_plain_digits(name): index for name, index in ids.items()}
    events, rows = data["events"], table.rows
    data["events"], table.rows = [], []
    lines: dict[Place, int] = {}
    moved: dict[int | None, tuple[str, int, str]] = {}
    for index, (event, row) in enumerate(zip(events, rows, strict=True)):
        if (name := event.pop("policy", None)) is None:
            moved[index] = "events", len(table.rows), ""
            data["events"].append(event)
            table.rows.append(row)
        elif (owner := ids.get(str(name), plain.get(in_plain_digits(str(name))))) is None:
            table.fault(row.line, unknown("policy", str(name), ids), "events", None, None, "policy")
        else:
            own = policies[owner].setdefault("events", [])
            own.append(event)
            lines[owner, f"events.{len(own)}"] = row.line
            moved[index] = "policies", owner, f"events.{len(own)}."

    def renumbered(problem: Problem) -> Problem:
        if problem.index not in moved:
            return replace(problem, index=None)
        name, index, prefix = moved[problem.index]
        entry = str(policies[index]["id"]) if prefix else problem.id
        return replace(problem, table=name, index=index, id=entry, field=prefix + problem.field)

    table.problems = list(map(renumbered, table.problems))
    return lines

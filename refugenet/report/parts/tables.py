"""Tables as pages show them: words for ids, rounded numbers, and only so many rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from equilibrium.results.result import OPTIONAL_TABLES
from equilibrium.scenario import Result
from refugenet.figures.reading.words import number, people

if TYPE_CHECKING:
    from validation.verdict import Check

MOST_ROWS = 60

Column = tuple[str, Any, Callable[[Any], str]]
"""A heading, values, and how each is written: by `str` if it is text."""


class Table(NamedTuple):
    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str


def table(
    title: str, columns: Sequence[Column], *, weight: Any = None, most: int = MOST_ROWS
) -> Table:
    """Of too many rows, those of greatest `weight` stay."""
    frame = pd.DataFrame({index: list(values) for index, (_, values, _) in enumerate(columns)})
    note = ""
    if len(frame) > most:
        note = f"The {'first' if weight is None else 'largest'} {most} of {len(frame):,} rows."
        if weight is not None:
            frame = frame.loc[pd.Series(list(weight)).abs().sort_values(ascending=False).index]
    cells = [map(write, frame[index][:most]) for index, (_, _, write) in enumerate(columns)]
    rows = [list(row) for row in zip(*cells, strict=True)]
    return Table(title, [c[0] for c in columns], [c[2] is not str for c in columns], rows, note)


def signed(value: float) -> str:
    return number(round(value, 4), signed=True)


def error_table(run: Result) -> Table:
    """A logit run's means, with their standard errors."""
    rows = pd.DataFrame(columns=OPTIONAL_TABLES["errors"]) if run.errors is None else run.errors
    columns: list[Column] = [
        ("Table", rows["table"], str),
        ("Id", rows["id"], str),
        ("Class", rows["class"].fillna(""), str),
        *([("Period", rows["period"], number)] if "period" in rows else []),
        ("Mean", rows["mean"], people),
        ("Standard error", rows["standard_error"], number),
    ]
    return table("Standard errors of the agents' means", columns, weight=rows["standard_error"])


def check_table(checks: Sequence[Check]) -> Table:
    """Failures come first."""
    checks = sorted(checks, key=lambda check: check.passed)
    columns: list[Column] = [
        ("Check", [check.name for check in checks], str),
        ("Verdict", ["passed" if check.passed else "FAILED" for check in checks], str),
        ("Value", [check.value for check in checks], number),
        ("Bound", checks, _bound),
        ("Unit", [check.unit for check in checks], str),
        ("Where", [check.detail for check in checks], str),
    ]
    return table("Checks", columns, most=400)


def _bound(check: Check) -> str:
    return f"{'above' if check.must_exceed else 'up to'} {number(check.tolerance)}"

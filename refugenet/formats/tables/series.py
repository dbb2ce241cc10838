"""The table of series, which has a row for each period and a column for each series."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import read_literal
from equilibrium.scenario.timing import calendar_problems
from equilibrium.schema.entries import Event, Time, as_date, as_number, as_whole
from equilibrium.schema.fields import ScenarioFields
from equilibrium.schema.series import is_gap
from refugenet.formats.building import folded, unless_shared
from refugenet.formats.tables.table import Header, ScenarioTable, TableColumn, column_named, is_note

_PERIOD, _DATE = TableColumn("period"), TableColumn("date")


class SeriesTable(ScenarioTable):
    """The reader of the series. Its rows may come in any order, and a blank cell is a gap."""

    def series(self, given_time: Any, labels: Mapping[str, Any]) -> dict[str, list[float]]:
        """Return each series by name. A column may be headed by a series' name or by its label.

        Where the rows cannot be placed, stand-ins keep the fault from being reported twice.
        """
        time = _calendar(given_time)
        by_period: dict[int, dict[str, float]] = {}
        lines: dict[int, int] = {}
        is_placed = True
        for line, cells in self._filled_cells(()):
            numbers = {c.part: self._number(line, c.part, cells[c]) for c in cells if c.part}
            try:
                period = self._period(cells, time) if time else len(by_period) + 1
                if lines.setdefault(period, line) != line:
                    raise ValueError(
                        f"row {lines[period]} is of period {period} too; give each period one "
                        "row, or give the file to --series, which adds rows up"
                    )
                by_period[period] = numbers
            except ValueError as error:
                self.fault(line, str(error), self.name)
                is_placed = False
        periods = range(1, (time.periods if time else len(by_period)) + 1)
        names = [column.part for column in self._header(()).columns if column and column.part]
        if names and is_placed and (absent := [each for each in periods if each not in by_period]):
            day = f", from {time.date_of(absent[0])}" if time and time.start else ""
            cause = f"has rows for {len(by_period):,} of the {len(periods):,} periods"
            cause += f"; the first that is missing is period {absent[0]}{day}"
            self.fault(self.sheet.header.line, cause, self.name)
        labelled = unless_shared((folded(str(label)), name) for name, label in labels.items())
        series = {}
        for head in names:
            name = head if head in labels or head.isidentifier() else labelled.get(folded(head))
            if (name := name or head) in series:
                self.fault(self.sheet.header.line, f"the column {quoted(name)} is there twice")
            self.line_of_key[name] = self.sheet.header.line
            series[name] = [by_period.get(t, {head: 0.0}).get(head, math.nan) for t in periods]
        return series

    def _number(self, line: int, name: str, cell: Any) -> float:
        if is_gap(cell) or (isinstance(cell, ValueError) and "#N/A" in str(cell)):
            return math.nan
        try:
            return as_number(self._value("value", cell))
        except ValueError as error:
            self.fault(line, str(error), self.name, None, name)
            return 0.0

    def _period(self, cells: Mapping[TableColumn, Any], time: Time) -> int:
        """Return the period that a row is of, or raise ValueError."""
        period = date = None
        if _PERIOD in cells:
            period = as_whole(self._value("period", cells[_PERIOD]), least=1)
        if _DATE in cells:
            date = as_date(self._value("date", cells[_DATE]))
        if date and time.start is None:
            raise ValueError("the calendar has no dates; give time a start, or the row a period")
        dated = Event(period=period, date=date, set={})
        for problem in calendar_problems(ScenarioFields(time=time, events=[dated])):
            raise ValueError(problem.cause if date else f"the period {problem.cause}")
        return time.period_of(dated)

    def _header(self, parts: Collection[str]) -> Header:
        header = Header([], [], [], [])
        for position, cell in enumerate(self.sheet.header.cells):
            named, name = column_named(self.name, cell), str(cell)
            column: TableColumn | None = TableColumn("value", name)
            if named in (_PERIOD, _DATE) or not named.key:
                column = named
            elif name.startswith("#"):
                column = None
            elif is_note(name) and not self._has_numbers(position):
                header.extras.append(name)
                column = None
            if column and column.key and column in header.columns:
                header.faults.append(f"the column {quoted(name)} is there twice")
                column = None
            header.columns.append(column)
        return header

    def _has_numbers(self, position: int) -> bool:
        """Say whether a column holds numbers and no words."""
        cells = [row.cells[position] for row in self.sheet.rows if position < len(row.cells)]
        texts = [str(cell) for cell in cells if not is_gap(cell)]
        return bool(texts) and all(read_literal(text) is not None for text in texts)

    def _require(self, present: set[str]) -> None:
        """Require no column: the header was found by its `period` or its `date`."""


def _calendar(given: Any) -> Time | None:
    """Return the calendar, or None if there is no sound one, which the scenario reports itself."""
    try:
        time = Time.model_validate(given)
    except ValueError:
        return None
    return None if any(calendar_problems(ScenarioFields(time=time))) else time

"""Fills a scenario's series from a dated table, such as a spreadsheet of daily arrivals.

The table has a column of dates, or of the periods' numbers, and a column for each series.
"""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from equilibrium.errors import near_miss, quoted
from equilibrium.formulas.formula import parse
from equilibrium.results.outcomes import kinds_read
from equilibrium.scenario import Scenario, ScenarioError, Time
from equilibrium.schema.fields import formulas_in, note_set, parameters_set
from refugenet.formats.building import folded
from refugenet.formats.dates import is_date
from refugenet.formats.delimited import Row
from refugenet.formats.periods import Periods
from refugenet.formats.sheet import (
    CELL_WITHOUT_HEADER,
    LARGEST_NUMBER,
    SheetSource,
    cell,
    is_missing,
    open_sheet,
)
from refugenet.formats.text import line_runs, listing, refuse, warn

_log = logging.getLogger(__name__)
_MONTH = re.compile(r"\d{4}-\d\d")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_TOTALS = {folded(word) for word in ("total", "totals", "grand total", "sum")}
_DAYS_IN = {"week": (7,), "month": (28, 29, 30, 31), "year": (365, 366)}


class DatedRow(NamedTuple):
    """One row of the table. `when` is its date's ordinal, or else its period."""

    line: int
    when: int
    values: dict[str, float]


def with_series(scenario: Scenario, source: SheetSource) -> Scenario:
    """Return the scenario with its series filled from a table, and log what was read."""
    filled, account = fill_series(scenario, source)
    _log.info("%s", account)
    return filled


def fill_series(scenario: Scenario, source: SheetSource) -> tuple[Scenario, str]:
    """Return the scenario with its series filled from a table, and sentences on what was read."""
    if not scenario.time or not scenario.series:
        raise ScenarioError(
            f"{quoted(scenario.name)} has no series to fill; give it [time], and list each series "
            "in [series] with any number for each period"
        )
    table = _DatedTable(scenario, scenario.time, source)
    series = {name: table.by_period(name) for name in table.columns}
    for name, values in series.items():
        table.check(name, values)
    try:
        filled = replace(scenario, series={**scenario.series, **series})
    except ScenarioError as error:
        raise error.located(lambda _: f"with the series of {table.sheet.source}") from None
    note_set(filled, parameters_set(scenario))
    return filled, table.account(series)


class _DatedTable:
    """The rows of a table, sorted into the periods of a scenario's calendar."""

    def __init__(self, scenario: Scenario, time: Time, source: SheetSource) -> None:
        self.scenario, self.time = scenario, time
        self._headings = {
            name: {folded(name), folded(scenario.labels.get(name, name))} - {""}
            for name in scenario.series
        }
        self.sheet = open_sheet(_with_dated_index(source), self._is_header, self._expected())
        self.columns = self._series_columns()
        self._time_column, self._is_dated = self._find_time()
        self._periods = Periods(time, is_dated=self._is_dated)
        readings = self.sheet.entries(self._read)
        self._times = sorted({each.when for each in readings})
        self._rows: list[list[DatedRow]] = [[] for _ in range(time.periods)]
        for each in readings:
            if each.values:
                self._rows[self._periods.of(each.when) - 1].append(each)
        self._check_overlap()
        self._step = self._find_step()
        self._warn_of_repeats()
        self._warn_of_thousands()

    def by_period(self, name: str) -> tuple[float, ...]:
        """Return a series' sum in each period, or NaN where a row or a number is missing."""
        due = 1 if not self._adds_times else 12 if self._step == "month" else None
        return tuple(
            self._periods.total(period, [(each.when, each.values[name]) for each in rows], due)
            for period, rows in enumerate(self._rows, 1)
        )

    def check(self, name: str, values: tuple[float, ...]) -> None:
        """Refuse a gap in a series that a formula reads, and warn of sums that mean nothing."""
        gaps = [index for index, value in enumerate(values) if math.isnan(value)]
        heading, unit = quoted(cell(self.sheet.header, self.columns[name])), self.time.unit
        is_input = any(name in parse(text).parameters for text in formulas_in(self.scenario))
        if gaps and (is_input or len(gaps) == len(values)):
            cause = (
                f"the column {heading} has a gap in {line_runs((i + 1 for i in gaps), unit)}: "
                f"{self._first_fault(name, gaps[0])}"
            )
            if is_input:
                need = f"a formula reads the series {quoted(name)}, so every {unit} needs a number"
                refuse(self.sheet.source, f"{cause}; {need}")
            warn(self.sheet.source, f"{cause}; that leaves nothing for the series {quoted(name)}")
        for outcome in self.scenario.outcomes:
            if outcome.observed == name and kinds_read(outcome) == {"p"} and self._adds_times:
                cause = (
                    f"the rows of {heading} are added up in each {unit}, but the outcome "
                    f"{quoted(outcome.id)} counts the people at a place; if each row does too, "
                    f"give it in a table with one row for each {unit}"
                )
                warn(self.sheet.source, cause)

    def account(self, series: dict[str, tuple[float, ...]]) -> str:
        """Say which series were filled and how, where the gaps are, and which were left alone."""
        unit = self.time.unit
        added = any(len(rows) > 1 for rows in self._rows)
        how = f"The rows within each {unit} are added up" if added else f"Each row is one {unit}"
        sentences = [f"Filled the series {listing(list(series))} from {self.sheet.source}", how]
        for name, values in series.items():
            if gaps := [period for period, each in enumerate(values, 1) if math.isnan(each)]:
                sentences.append(f"{quoted(name)} has a gap in {line_runs(gaps, unit)}")
        if kept := [name for name in self.scenario.series if name not in series]:
            sentences.append(f"No column matches, and nothing changes in, {listing(kept)}")
        return ". ".join(sentences) + "."

    def _expected(self) -> str:
        labels = self.scenario.labels
        wanted = [each for name in self._headings for each in (name, labels.get(name)) if each]
        return (
            "expected a header with a column of dates, and a column with the name or the label of "
            f"a series ({listing(wanted)}); give each series its column's heading in [labels]"
        )

    def _is_header(self, row: Row) -> bool:
        # A title may repeat a label, but it stands alone. A saved index has no heading.
        names = [folded(text) for text in row.cells]
        has_others = sum(map(bool, row.cells)) > 1 or bool(cell(row, 1))
        return has_others and any(not own.isdisjoint(names) for own in self._headings.values())

    def _series_columns(self) -> dict[str, int]:
        header, columns = self.sheet.header, {}
        for name, own in self._headings.items():
            # A column that spells a series' name exactly belongs to that series alone.
            found = [
                i
                for i, text in enumerate(header.cells)
                if folded(text) in own and (text == name or text not in self._headings)
            ]
            if len(found) > 1:
                twins = listing([header.cells[i] for i in found])
                cause = f"the columns {twins} all match the series {quoted(name)}; keep one"
                refuse(self.sheet.at(header.line), cause)
            if found:
                columns[name] = found[0]
        unread = [text for i, text in enumerate(header.cells) if i not in columns.values()]
        for name in (each for each in self._headings if each not in columns):
            if meant := near_miss(name, unread) or near_miss(
                self.scenario.labels.get(name, name), unread
            ):
                self.sheet.note(
                    header,
                    " is not read; if it is meant for that series, make it the series' label",
                    f"no column matches {quoted(name)}, and the column {quoted(meant)}",
                )
        if not columns:
            refuse(self.sheet.at(header.line), self._expected())
        return columns

    def _find_time(self) -> tuple[int, bool]:
        """Return the column that says when, and whether it holds dates or else periods."""
        sheet, header = self.sheet, self.sheet.header
        names = {i: folded(t) for i, t in enumerate(header.cells) if i not in self.columns.values()}
        dated = [i for i in names if any(_is_dated(cell(row, i)) for row in sheet.rows)]
        dated = [i for i in names if names[i] == "date"] or dated
        numbered = [i for i in names if names[i] in ("period", self.time.unit) and i not in dated]
        if dated and self.time.start:
            return dated[0], True
        if not numbered:
            cause = "expected a column of dates, such as 2030-03-04, or a column 'period'"
            undated = "the table has dates, but the calendar has none; give [time] a unit and start"
            refuse(sheet.at(header.line), undated if dated else cause)
        return numbered[0], False

    def _read(self, row: Row) -> DatedRow | None:
        """Read a row. One outside the calendar has no values; notes, units and totals are None."""
        sheet, text = self.sheet, cell(row, self._time_column)
        has_digits = any(re.search(r"\d", cell(row, i)) for i in self.columns.values())
        if not (has_digits or _is_dated(text) or text.isdecimal()) or folded(text) in _TOTALS:
            return None
        when = self._when(row)
        if when not in self._periods:
            if not self._is_dated:
                sheet.note(row, " is outside the calendar, and is skipped", f"period {when}")
            return DatedRow(row.line, when, {})
        if sheet.file.delimiter == "," and self._spills_over(row):
            raise ValueError(CELL_WITHOUT_HEADER)
        return DatedRow(row.line, when, {name: self._value(row, name) for name in self.columns})

    def _when(self, row: Row) -> int:
        column, text = self._time_column, cell(row, self._time_column)
        if self._is_dated:
            day = Row(row.line, [f"{text}-01"]) if _MONTH.fullmatch(text) else None
            return (self.sheet.date(day, 0) if day else self.sheet.date(row, column)).toordinal()
        period = self.sheet.number(row, column, "the period")
        if period is None or not period.is_integer():
            raise ValueError(f"the period must be a whole number, not {quoted(text)}")
        return int(period)

    def _spills_over(self, row: Row) -> bool:
        """Return whether a number follows the last column, as where 1,200 was split in two."""
        width = max(i for i, text in enumerate(self.sheet.header.cells, 1) if text)
        extra = cell(row, width)
        return is_missing(extra) or extra.replace(".", "").isdecimal()

    def _value(self, row: Row, name: str) -> float:
        column = self.columns[name]
        if is_missing(cell(row, column)):
            return math.nan
        is_count = any(outcome.observed == name for outcome in self.scenario.outcomes)
        heading = quoted(cell(self.sheet.header, column))
        value = self.sheet.number(row, column, heading, 0 if is_count else -LARGEST_NUMBER)
        return math.nan if value is None else value

    def _check_overlap(self) -> None:
        if not self._times:
            refuse(self.sheet.source, "has no rows below its header")
        if not any(self._rows):
            first, last = map(self._periods.name, (self._times[0], self._times[-1]))
            cause = f"its rows run from {first} to {last}, outside {self._periods.described}"
            refuse(self.sheet.source, cause)

    def _find_step(self) -> str:
        """Return the unit that a row covers, from the shortest time between two rows."""
        unit, times = self.time.unit, self._times
        if not self._is_dated:
            return unit
        shortest = min((b - a for a, b in pairwise(times)), default=1)
        if unit == "year" and shortest in _DAYS_IN["month"]:
            return "month"
        if shortest not in _DAYS_IN.get(unit, ()):
            return "day"
        for period, rows in enumerate(self._rows, 1):
            days = self._periods.times(period)
            ends = days[0], days[-1]
            for stray in (each for each in rows if each.when not in ends):
                refuse(
                    self.sheet.at(stray.line),
                    f"the rows are a {unit} apart, but {self._name(stray.when)} is neither the "
                    f"first nor the last day of a {unit} of the calendar "
                    f"({' to '.join(map(self._name, ends))}); move the start in [time]",
                )
        return unit

    def _warn_of_repeats(self) -> None:
        readings = [each for rows in self._rows for each in rows]
        uses = Counter(each.when for each in readings)
        if again := [each for each in readings if uses[each.when] > 1]:
            lines = line_runs((each.line for each in again), self.sheet.line_word)
            cause = (
                f"{self._name(again[0].when)} has several rows, and all such rows are added up "
                f"({lines}); remove any that count the same people again"
            )
            warn(self.sheet.source, cause)

    def _warn_of_thousands(self) -> None:
        """Warn of a column whose only fractions, such as 1.200, could all be thousands."""
        rows = {row.line: row for row in self.sheet.rows}
        for name, column in self.columns.items():
            fractions = [
                (each, cell(rows[each.line], column))
                for period in self._rows
                for each in period
                if each.values[name] % 1 > 0
            ]
            if fractions and all(_THOUSANDS.fullmatch(text) for _, text in fractions):
                first, text = fractions[0]
                cause = (
                    f"{quoted(text)} is read as {first.values[name]:g}; if it counts thousands, "
                    "write this column with no mark between them"
                )
                warn(self.sheet.at(first.line), cause)

    @property
    def _adds_times(self) -> bool:
        return self._step != self.time.unit

    def _first_fault(self, name: str, index: int) -> str:
        """Say why a series has a gap in a period."""
        rows = self._rows[index]
        for each in rows:
            if math.isnan(each.values[name]):
                return f"{self.sheet.line_word} {each.line} ({self._name(each.when)}) has no number"
        if self._adds_times and self._step == "month":
            return "a month has no row"
        days = self._periods.times(index + 1)
        return f"there is no row for {self._name(min(set(days) - {each.when for each in rows}))}"

    def _name(self, when: int) -> str:
        return self._periods.name(when)


def _is_dated(text: str) -> bool:
    return is_date(text) or bool(_MONTH.fullmatch(text))


def _with_dated_index(source: SheetSource) -> SheetSource:
    """Name a DataFrame's index if it holds dates, since only a named index is read."""
    if not isinstance(source, pd.DataFrame):
        return source
    index = source.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    if len(index) and not any(index.names) and _is_dated(str(index[0])):
        index = index.rename("date")
    return source.set_axis(index)

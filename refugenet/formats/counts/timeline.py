"""Which cells of a table are of which period, in a long table or one with a column for each."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import date, timedelta
from itertools import pairwise

from equilibrium.errors import quoted
from refugenet.formats.counts.columns import Columns, Role
from refugenet.formats.counts.header import means_all
from refugenet.formats.counts.periods import (
    Period,
    month_named,
    period_from,
    period_headed,
    period_in,
    period_spelt,
    unit_of_dates,
    whole_year,
)
from refugenet.formats.dates import is_date, read_date, usual_order
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import cell
from refugenet.formats.text import listing, refuse

_UNITS = ("day", "week", "month", "quarter")
_PART = re.compile(r"(?:[MWQ]|week )?(\d\d?)(?:\.0)?", re.IGNORECASE).fullmatch
_HALF_A_YEAR = 150
"""Dates that are at least this many days apart are taken as yearly counts of residents."""


class Timeline:
    """The periods of a table.

    `rows` has the rows of each period, or all rows under None if the table does not say when its
    counts hold. `unit` is that of every period. `wide` has the column of each period, if it has one
    of its own.
    """

    def __init__(self, columns: Columns, asked: Sequence[str]) -> None:
        self.columns, self.sheet, self.header = columns, columns.sheet, columns.header
        self.wide: dict[Period | None, list[int]] = {}
        self.rows: dict[Period | None, list[Row]] = {}
        if columns.are_periods(columns.counts) and len(asked) < 2:
            if columns.having(Role.YEAR):
                self._read_months_across()
            else:
                self._read_wide()
            self._drop_blank_ends()
        elif not (self._read_parts() or self._read_dates() or self._read_years()):
            self.rows[None] = self.sheet.rows
        self.periods = sorted(period for period in self.rows if period)
        self.unit = self.periods[0].unit if self.periods else None
        self.is_fine = self.unit in _UNITS

    def counted(self, period: Period | None) -> list[int]:
        """Return the columns that hold a period's counts."""
        return self.wide.get(period, []) if self.wide else self.columns.counts

    def rows_of(self, period: Period | None) -> list[Row]:
        """Return a period's rows. A month's empty cell is like a long table's missing row."""
        rows = self.rows.get(period, [])
        if self.wide and self.is_fine:
            return [row for row in rows if cell(row, self.wide[period][0])]
        return rows

    def _read_wide(self) -> None:
        names = self.header.names
        headed = [i for i in self.header.others if period_headed(names[i])]
        years = [i for i in headed if (p := period_headed(names[i])) and p.unit == "year"]
        if len(years) == len(headed) or set(self.columns.counts) <= set(years):
            headed = [i for i in years if i in (*self.columns.numeric, *self.columns.counts)]
        else:  # Beside months, a year's column is their total.
            headed = [i for i in headed if i not in years]
        texts = [names[column] for column in headed]
        read = self._reader(texts, "month" if len(texts) == 1 else None)
        for column, text in zip(headed, texts, strict=True):
            try:
                period = read(text)
            except ValueError as error:
                refuse(self.sheet.at(self.sheet.header.line), str(error))
            self._add_column(period, column, self.sheet.rows)

    def _read_months_across(self) -> None:
        """Read a table with a row for each year, and a column for each month's name."""
        self._read_years()
        years, self.rows = self.rows, {}
        for column in self.header.others:
            if month := month_named(self.header.names[column]):
                for year in filter(None, years):
                    period = Period(year.first.replace(month=month), "month")
                    self._add_column(period, column, years[year])

    def _add_column(self, period: Period, column: int, rows: list[Row]) -> None:
        if period in self.wide:
            refuse(self.sheet.source, f"it has two columns for {period}; keep one")
        self.wide[period], self.rows[period] = [column], rows

    def _drop_blank_ends(self) -> None:
        """Forget the empty months at either end, of which a long table would have no rows."""
        periods = sorted(period for period in self.wide if period and period.unit != "year")
        for end in (0, -1):
            while periods[1:]:
                [column] = self.wide[periods[end]]
                if any(cell(row, column) for row in self.rows[periods[end]]):
                    break
                del self.rows[periods.pop(end)]

    def _read_parts(self) -> bool:
        """Read a column of years beside one of months, weeks or quarters, and perhaps of days."""
        parts = {
            unit: column
            for column in self.columns.labels
            if (unit := self._unit_headed(column))
            and any(_PART(text) or month_named(text) for text in self.columns.texts(column))
        }
        years = self.header.roles["year"][:1]
        units = [unit for unit in _UNITS if unit in parts and (unit != "day" or "month" in parts)]
        if not years or not units or self._dated_columns():
            return False
        unit = units[0]
        used = [parts["month"], parts["day"]] if unit == "day" else [parts[unit]]

        def read(year: str, *texts: str) -> Period:
            numbers = [int(m[1]) if (m := _PART(text)) else month_named(text) for text in texts]
            spelt = f"{_year(year)}-{unit[0] * (unit != 'day')}{'-'.join(map(str, numbers))}"
            if period := period_spelt(spelt):
                return period
            raise ValueError(f"expected a {unit} of {year}, not {quoted(' '.join(texts))}")

        self._file([*years, *used], read)
        self._mark(used)
        return True

    def _read_dates(self) -> bool:
        """Read a column of months, weeks or dates, unless it only dates each pair's one count."""
        for column in self._dated_columns():
            texts, unit = self.columns.texts(column), self._unit_headed(column)
            if unit or self._is_a_series(column):
                are_ends = bool({"end", "ending", "ended"}.intersection(self.header.words[column]))
                self._file([column], self._reader(texts, unit, are_ends=are_ends))
                self._mark([column])
                return True
        return False

    def _read_years(self) -> bool:
        if dated := self.columns.having(Role.YEAR)[:1]:
            self._file(dated, lambda text: whole_year(_year(text)))
        return bool(dated)

    def _dated_columns(self) -> list[int]:
        """Return the columns that mostly hold periods under a year, those with most first."""
        found = []
        for column in dict.fromkeys([*self.columns.having(Role.YEAR), *self.columns.labels]):
            words = set(self.header.words[column])
            is_headed = self.header.says(column, "date") or words.intersection(_UNITS)
            if words & {"update", "updated", "extracted", "published", "modified", "birth"}:
                continue
            texts = self.columns.texts(column)
            if not is_headed and any(map(str.isdigit, texts)):
                continue
            fine = sum(bool((p := period_headed(text)) and p.unit != "year") for text in texts)
            if 2 * fine >= len(texts) > 0 and (is_headed or fine > 1):
                found.append((-fine, column))
        return [column for _, column in sorted(found)]

    def _is_a_series(self, column: int) -> bool:
        """Return whether some pair is counted again within months, or all for the same month."""
        periods = {text: period_headed(text) for text in self.columns.texts(column)}
        if len(periods) == 1:
            return all(period and period.unit != "day" for period in periods.values())
        order = usual_order(periods)
        naming = self.columns.having(Role.ORIGIN, Role.CLASS, Role.HOST)
        days: dict[tuple[str, ...], set[date]] = defaultdict(set)
        for row in self.sheet.rows:
            text = cell(row, column)
            if period := period_spelt(text, order) or periods.get(text):
                days[tuple(cell(row, i) for i in naming)].add(period.first)
        gaps = (b - a for own in days.values() for a, b in pairwise(sorted(own)))
        return any(gap.days < _HALF_A_YEAR for gap in gaps)

    def _reader(
        self, texts: Collection[str], unit: str | None, *, are_ends: bool = False
    ) -> Callable[[str], Period]:
        """Return what reads each of these texts as a period of the unit that they share.

        `unit` is what their header says, which settles what the dates alone do not. With
        `are_ends`, a week's date is its last day.
        """
        order = usual_order(texts) or _order_of_firsts(texts, unit)
        found = [period for text in texts if (period := period_spelt(text, order))]
        days = {period.first for period in found if period.unit == "day"}
        stands_for = unit or "day"
        if len(days) > 1 and unit != "day":
            stands_for = unit_of_dates(days, unit)
        elif days and unit is None and len(days) < len(found):
            stands_for = "month"

        def read(text: str) -> Period:
            if period := period_spelt(text, order):
                day = period.first - timedelta(6 * (are_ends and stands_for == "week"))
                return period_from(day, stands_for) if period.unit == "day" else period
            if is_date(text):
                read_date(text, lambda: order)  # This says what is wrong with the date.
            raise ValueError(f"expected a month or a date, such as 2024-03, not {quoted(text)}")

        units = {read(text).unit: text for text in sorted(texts) if period_spelt(text, order)}
        if len(units) > 1:
            mixed = listing(list(units.values()))
            refuse(self.sheet.source, f"it mixes periods of several lengths ({mixed}); keep one")
        return read

    def _file(self, columns: Sequence[int], read: Callable[..., Period]) -> None:
        known: dict[tuple[str, ...], list[Row]] = {}

        def file(row: Row) -> None:
            if (texts := tuple([cell(row, column) for column in columns])) not in known:
                is_total = any(map(means_all, texts[1:]))  # A year's months have its people.
                known[texts] = [] if is_total else self.rows.setdefault(read(*texts), [])
            known[texts].append(row)

        self.sheet.entries(file)

    def _mark(self, used: Sequence[int]) -> None:
        self.columns.roles |= dict.fromkeys(used, Role.PERIOD)
        self.columns.labels = [column for column in self.columns.labels if column not in used]

    def _unit_headed(self, column: int) -> str | None:
        return next((unit for unit in _UNITS if unit in self.header.words[column]), None)


def _year(text: str) -> int:
    if (year := period_in(text)) is None:
        raise ValueError(f"expected a year, such as 2023, not {quoted(text)}")
    return year


def _order_of_firsts(texts: Collection[str], unit: str | None) -> str | None:
    """Return the order that makes all dates firsts of months, if they cannot well be days."""
    for order in ("day", "month"):
        days = [period.first for text in texts if (period := period_spelt(text, order))]
        are_months = unit == "month" or len({day.year for day in days}) > 1
        if are_months and all(day.day == 1 for day in days):
            return order
    return None

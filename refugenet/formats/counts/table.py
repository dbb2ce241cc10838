"""A table of counts: the rows that a fit takes, and an account of the people whom it leaves out."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from os import PathLike
from pathlib import PurePath
from typing import NamedTuple, NoReturn, TypeAlias

import pandas as pd

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import AmbiguousNumber
from refugenet.formats.counts.header import CountHeader
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import CELL_WITHOUT_HEADER, cell, open_sheet
from refugenet.formats.text import listing, refuse

_EXPECTED = "expected a header with the columns origin, host and count, or a UNHCR download"
_NO_NAME = ("", "-", "–")
_is_total = re.compile(r"(grand |sub-?)?totals?:?|sum", re.IGNORECASE).fullmatch
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")

CountSource: TypeAlias = str | PathLike[str] | pd.DataFrame
Names = tuple[tuple[str, bool], ...]
"""Each text by which a row calls its host, or its origin, and whether it is in UNHCR's codes."""
Pair = tuple[str | None, str]
"""An origin or a class, if the count is of one, and a host."""


class LeftOut(Exception):
    """Raised for a sound row that is not taken, with the reason as its message."""


class Selection(NamedTuple):
    """The rows and columns that a user asks for.

    By default these are every origin, the latest year, and the table's usual columns. With `since`,
    a count is its rise from that year.
    """

    origins: Sequence[str] = ()
    year: int | None = None
    since: int | None = None
    columns: Sequence[str] = ()


class Taken(NamedTuple):
    """The counts that were taken from a table, with the years and the columns that they are of."""

    counts: dict[Pair, float]
    year: int | None
    since: int | None
    columns: list[str]
    left_out: dict[str, float]  # This has the number of people for each reason.


class CountTable:
    """A table with rows of origin (or class), host and count, with or without a year."""

    def __init__(self, source: CountSource, groups: Sequence[str] = ("origin", "class")) -> None:
        """Read a table. Rows are told apart by the first of `groups` that has a column."""
        self.sheet = open_sheet(source, _is_header, _EXPECTED)
        self.header = CountHeader(self.sheet.header)
        self.name = PurePath(self.sheet.source).name
        self.group = next((role for role in groups if self.header.roles[role]), groups[0])
        self.sheet.rows = self.sheet.entries(self._unless_a_remark)
        if not self.sheet.rows:
            self.refuse("has no rows under its header")
        if not self.has("host"):
            self.refuse(
                f"it has no hosts: line {self.sheet.rows[0].line}, like every other, names no "
                "country of asylum. On UNHCR's site, have the countries of asylum displayed, "
                "and download it again"
            )

    def refuse(self, cause: str) -> NoReturn:
        """Raise a `ScenarioError` about the whole table."""
        refuse(self.sheet.source, cause)

    def has(self, role: str) -> bool:
        """Return whether any row names something in a role, such as "host"."""
        return any(self.names(row, role) for row in self.sheet.rows)

    def names(self, row: Row, role: str) -> Names:
        """Return the names and codes that a row gives for a role, the most dependable first."""
        return tuple(
            (text, by_unhcr)
            for column, by_unhcr in self.header.roles[role]
            if (text := cell(row, column)) not in _NO_NAME
        )

    def take(
        self,
        pair_of: Callable[[Names, Names], Pair],
        is_wanted: Callable[[Names], bool] | None,
        selection: Selection,
    ) -> Taken:
        """Return the counts of a year, or their rise since another, for the wanted origins.

        `pair_of` identifies a row from its origin and host. It raises ValueError for a faulty row,
        and `LeftOut` for a sound one that is not to be taken.
        """
        chosen, since = self._columns(selection.columns), selection.since
        years = dict(self.sheet.entries(lambda row: (row.line, self._year(row))))
        wanted = set(years)
        if is_wanted:
            wanted = {row.line for row in self.sheet.rows if is_wanted(self.names(row, self.group))}
        year = self._chosen_year({years[line] for line in wanted}, selection.year, since)
        counts: dict[int | None, dict[Pair, float]] = {since: {}, year: {}}
        lines: dict[tuple[int | None, Pair], int] = {}
        left_out: dict[str, float] = defaultdict(float)
        other_kinds = [column for column in self.header.kinds_of_people() if column not in chosen]

        def leave_out(row: Row, why: str, columns: Sequence[int]) -> None:
            if years[row.line] == year:
                with suppress(ValueError):  # A fault in what is not taken does no harm.
                    left_out[why] += sum(self._count(row, column) or 0 for column in columns)

        def read(row: Row) -> None:
            when = years[row.line]
            if when not in counts:
                return
            try:
                if row.line not in wanted:
                    raise LeftOut("of other origins")
                pair = pair_of(self.names(row, self.group), self.names(row, "host"))
            except LeftOut as reason:
                leave_out(row, str(reason), chosen)
                return
            if (first := lines.setdefault((when, pair), row.line)) != row.line:
                raise ValueError(_repeated(pair, when, first))
            for column in other_kinds:
                leave_out(row, f"under {quoted(self.header.names[column])}", [column])
            if (people := self._people(row, chosen)) is not None:
                counts[when][pair] = people
            elif not self.header.is_unhcr:
                self.sheet.note(row, " has no count, and is skipped", quoted(pair[1]))

        self.sheet.entries(read)
        taken = counts[year] if since is None else _rises(counts[year], counts[since], left_out)
        if not taken:
            why = "".join(
                f"; left out: {people:,.0f} people {why}" for why, people in left_out.items()
            )
            self.refuse(f"no count is left to fit{_in(year)}{why}")
        reasons = {reason: people for reason, people in sorted(left_out.items()) if people}
        return Taken(taken, year, since, self._headers(chosen), reasons)

    def _unless_a_remark(self, row: Row) -> Row | None:
        """Return the row, or None with a warning if it is a total or a footnote."""
        labels = [text for i in self.header.naming if (text := cell(row, i)) not in _NO_NAME]
        if any(map(_is_total, [row.cells[0], *labels])):
            self.sheet.note(row, "this is a total, and is skipped")
        elif len(labels) < 2 and not any(self._is_number(row, i) for i in self.header.others):
            self.sheet.note(row, " has no count, and is skipped", quoted(max(row.cells, key=len)))
        else:
            return row
        return None

    def _is_number(self, row: Row, column: int) -> bool:
        return re.match(r"[-−+]?[.,]?\d[\d\s.,'’]*([eE][-+]?\d+)?$", cell(row, column)) is not None

    def _headers(self, columns: Sequence[int]) -> list[str]:
        return [self.header.names[column] for column in columns]

    def _columns(self, names: Sequence[str]) -> list[int]:
        """Return the columns of counts with these names, or the usual ones if none is named."""
        if not names and (usual := self.header.displaced_abroad()):
            return usual
        numeric = [
            column
            for column in self.header.others
            if any(self._is_number(row, column) for row in self.sheet.rows)
            and not self.header.names[column].startswith(("#", "Unnamed: "))
        ]
        offer = f"its columns of numbers are {listing(self._headers(numeric), most=20)}"
        if not numeric:
            self.refuse("it has no column of counts; add one, with a number in each row")
        for name in names:
            if not self.header.named(name):
                self.refuse(f"it has no column {quoted(name)}; {offer}")
        if not names and len(numeric) > 1:
            self.refuse(f"{offer}; choose with --column NAME, or add some with --column NAME,NAME")
        chosen = sorted({column for name in names for column in self.header.named(name)}) or numeric
        if len(set(self._headers(chosen))) < len(chosen):
            self.refuse(f"a column is there twice among {listing(self._headers(chosen))}")
        return chosen

    def _year(self, row: Row) -> int | None:
        columns = self.header.roles["year"]
        return _year_in(cell(row, columns[0].column)) if columns else None

    def _chosen_year(
        self, found: set[int | None], year: int | None, since: int | None
    ) -> int | None:
        """Return the year asked for, or else the latest, refusing a year that no row has."""
        years = sorted(each for each in found if each is not None)
        for flag, asked in (("--year", year), ("--since", since)):
            if asked is not None and not years:
                self.refuse(f"it has no column of years, so leave out {flag}")
            if asked is not None and asked not in years:
                unbroken = len(years) > 3 and years[-1] - years[0] == len(years) - 1
                offer = f"{years[0]} to {years[-1]}" if unbroken else ", ".join(map(str, years))
                self.refuse(f"{flag} {asked}: no row chosen is of that year; the years are {offer}")
        year = year or max(years, default=None)
        if since is not None and year is not None and since >= year:
            self.refuse(f"--since {since} must come before the year that is fitted, {year}")
        return year

    def _people(self, row: Row, columns: Sequence[int]) -> float | None:
        """Return the sum of a row's counts in some columns, or None if all are blank."""
        unheaded = (i for i in range(1, len(row.cells)) if not cell(self.sheet.header, i))
        if any(self._is_number(row, column) for column in unheaded):
            raise ValueError(CELL_WITHOUT_HEADER)
        people = [each for column in columns if (each := self._count(row, column)) is not None]
        if not all(each.is_integer() for each in people):
            self.sheet.note(row, " is no whole number of people", f"{sum(people):.10g}")
        return sum(people) if people else None

    def _count(self, row: Row, column: int) -> float | None:
        try:
            return self.sheet.count(row, column)
        except AmbiguousNumber:  # People are whole, so 1.400 is 1400.
            return self.sheet.count(Row(row.line, [re.sub("[.,]", "", cell(row, column))]), 0)


def _is_header(row: Row) -> bool:
    """Return whether a row is the header, and no line of a preamble like `Country of asylum:`."""
    header = CountHeader(row)
    return bool(header.roles["host"] and header.others) and not row.cells[0].endswith(":")


@lru_cache(maxsize=1000)
def _year_in(text: str) -> int:
    """Return the year in a cell, which may hold a date or a number with grouped digits."""
    found = _YEAR.findall(re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text))
    if len(found) != 1:
        raise ValueError(f"expected a year, such as 2023, not {quoted(text)}")
    return int(found[0])


def _rises(
    now: dict[Pair, float], before: dict[Pair, float], left_out: dict[str, float]
) -> dict[Pair, float]:
    """Return the rise of each count that did not fall, and add the falls to `left_out`."""
    changes = {pair: now.get(pair, 0.0) - before.get(pair, 0.0) for pair in now | before}
    if falls := [pair for pair, change in changes.items() if change < 0]:
        fall = -sum(changes[pair] for pair in falls)
        left_out[f"fewer in the counts that fell ({len(falls):,} of them)"] = fall
    return {pair: change for pair, change in changes.items() if change >= 0}


def _repeated(pair: Pair, year: int | None, first: int) -> str:
    whom = " in ".join(quoted(name) for name in pair if name)
    return (
        f"{whom} already has a count{_in(year)}, on line {first}; "
        "keep one row for each pair, adding the two up if they are different people"
    )


def _in(year: int | None) -> str:
    return f" in {year}" if year else ""

"""The role of every column of a table of counts, told from its header and checked by its cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, NoReturn

from equilibrium.errors import quoted
from refugenet.formats.counts import countries
from refugenet.formats.counts.header import ABROAD, KINDS, CountHeader, kind_of, means_all
from refugenet.formats.counts.periods import month_named, period_headed, period_in
from refugenet.formats.counts.values import is_flagged, is_number
from refugenet.formats.sheet import Sheet, cell, column_of
from refugenet.formats.text import listing, refuse

_SCALED = re.compile(r"thousand|million|(?<![\d,.])(?:1[,. ]?)?000s?\b|\bths\b", re.IGNORECASE)
_ROUGH = re.compile(r"[~≈<>]\s?\d|[\d.,]+\s?[kKmM]$").match
_CHOOSE = "choose with --column NAME, or add some with --column NAME,NAME"


class Role(StrEnum):
    """What a fit makes of a column."""

    ORIGIN = "origin"
    CLASS = "class"
    HOST = "host"
    YEAR = "year"
    PERIOD = "period"
    COUNT = "count"
    SEX = "sex"
    AGE = "age"
    KIND = "kind of people"
    SPLIT = "parts of a total"
    LEFT_OUT = "left out"


class ColumnRole(NamedTuple):
    """A column's header, its role, and what a reader should know of how it was read."""

    name: str
    role: str
    remark: str


class Columns:
    """The columns of a sheet, each with one role. A column that earns no role is left out.

    `group` is the role that tells a host's rows apart, "origin" or "class". `asked` has the names
    of the columns of counts, if the user chose them.
    """

    def __init__(self, sheet: Sheet, header: CountHeader, group: str, asked: Sequence[str]) -> None:
        self.sheet, self.header = sheet, header
        self._texts: dict[int, set[str]] = {}
        self.roles = dict.fromkeys(range(len(header.names)), Role.LEFT_OUT)
        for role in (Role(group), Role.HOST):
            self.roles |= dict.fromkeys(header.roles[role], role)
        named = sorted({column for name in asked for column in header.named(name)})
        free = [column for column in header.others if column not in named]
        self.roles |= dict.fromkeys(header.roles["year"][:1] or self._dates(free), Role.YEAR)
        self.roles |= {i: split for i in free if (split := self._split(i))}
        self.numeric = [i for i in header.others if self._may_count(i)]
        self.counts = self._counts(asked, named)
        self.roles |= dict.fromkeys(self.counts, Role.COUNT)
        # These are the columns left out that may yet tell the rows of one pair apart.
        self.labels = [
            column
            for column in self.having(Role.LEFT_OUT)
            if header.names[column]
            and column not in self.numeric
            and (header.says(column, "measure") or not self._numbers_rows(column))
        ]
        self.split_by: set[int] = set()
        self._check_scale()

    def having(self, *roles: Role) -> list[int]:
        """Return the columns that have one of these roles."""
        return [column for column, role in self.roles.items() if role in roles]

    def texts(self, column: int) -> set[str]:
        """Return the different texts in a column's cells that are not blank."""
        if column not in self._texts:
            self._texts[column] = set(column_of(self.sheet.rows, column)) - {""}
        return self._texts[column]

    def headers(self, columns: Sequence[int]) -> list[str]:
        """Return the headers of some columns."""
        return [self.header.names[column] for column in columns]

    def of_countries(self) -> list[int]:
        """Return the columns left out in which most texts are countries."""
        known = {i: [*map(countries.country_code, self.texts(i))] for i in self.labels}
        return [
            column
            for column, codes in known.items()
            if 2 * codes.count(None) < len(codes)
            and not any(map(str.isdigit, self.texts(column)))
            and "unit" not in self.header.words[column]  # Eurostat's PER is persons, and not Peru.
        ]

    def account(self, counted: Sequence[int], by_unhcr: Sequence[int]) -> list[ColumnRole]:
        """Return the role of each column that has a header or a cell, when `counted` are taken."""
        found = []
        for column, role in self.roles.items():
            name, remark = self.header.names[column], ""
            if role is Role.COUNT and column not in counted:
                role = Role.LEFT_OUT
            elif role is Role.LEFT_OUT and column in self.split_by:
                role = Role.SPLIT
            if column in by_unhcr:
                remark = "in UNHCR's codes"
            elif role in (Role.SEX, Role.AGE, Role.KIND) or column in self.labels:
                texts = sorted(self.texts(column))
                if len(texts) == 1:
                    remark = f"only {listing(texts)}"
                elif role is not Role.LEFT_OUT:
                    remark = listing(texts, most=4)
                    remark += ": totals are taken" if column in self.split_by else ""
            if name or self.texts(column):
                found.append(ColumnRole(name or f"column {column + 1}", role.value, remark))
        return found

    def _refuse(self, cause: str) -> NoReturn:
        refuse(self.sheet.source, cause)

    def _dates(self, free: Sequence[int]) -> list[int]:
        """Return the column of dates that stands in for one of years, if there is one.

        Where each pair has one row, dates that differ only say when each was last counted.
        """
        dated = [
            column
            for column in free
            if self.header.says(column, "date")
            and self.texts(column)
            and all(map(period_in, self.texts(column)))
        ]
        years = {tuple(map(period_in, column_of(self.sheet.rows, i))) for i in dated}
        found = {year for each in years for year in each}
        if len(years) != 1 or None in found:
            return []
        naming = self.having(Role.ORIGIN, Role.CLASS, Role.HOST)
        pairs = list(zip(*(column_of(self.sheet.rows, i) for i in naming), strict=True))
        recur = len(set(zip(pairs, *years, strict=True))) > len(set(pairs))
        return dated[:1] if len(found) == 1 or recur else []

    def _split(self, column: int) -> Role | None:
        """Return the role of a column that splits a count by sex, by age or by kind of people."""
        for role in (Role.SEX, Role.AGE):
            if self.header.says(column, role, alone=True):
                return role
        texts = self.texts(column)
        if all(kind_of(text) in KINDS or means_all(text) for text in texts):
            is_full = texts and all(cell(row, column) for row in self.sheet.rows)
            if is_full and any(kind_of(text) in ABROAD for text in texts):
                return Role.KIND
        return None

    def _may_count(self, column: int) -> bool:
        """Return whether a column may be the counts, even if its cells cannot all be read."""
        header, texts = self.header, self.texts(column)
        if self.roles[column] is not Role.LEFT_OUT or not texts or header.is_no_count(column):
            return False
        if header.says(column, "count", alone=True):
            return True
        has_numbers = any(is_number(text) or is_flagged(text) or _ROUGH(text) for text in texts)
        return has_numbers and not self._numbers_rows(column)

    def _numbers_rows(self, column: int) -> bool:
        """Return whether a column counts up by one, from 0 or 1."""
        rows = self.sheet.rows
        return len(rows) > 1 and any(
            all(cell(row, column) == str(n) for n, row in enumerate(rows, first))
            for first in (0, 1)
        )

    def _counts(self, asked: Sequence[str], named: list[int]) -> list[int]:
        """Return the columns of counts: those asked for, or the only ones that can be meant."""
        offer = f"its columns of numbers are {listing(self.headers(self.numeric), most=20)}"
        if not self.numeric:
            offer = f"none of {listing(self.headers(self.header.others), most=20)} seems to count"
        for name in asked:
            if not self.header.named(name):
                self._refuse(f"it has no column {quoted(name)}; {offer}")
        chosen = named or self._displaced_abroad()
        if not chosen:
            if not (chosen := self.numeric or self._headed_by_months()):
                self._refuse(f"it has no column of counts: {offer} people; add one, or {_CHOOSE}")
            months = self._headed_by_months()
            rest = self.headers([column for column in chosen if column not in months])
            if months and all(means_all(name) or period_headed(name) for name in rest):
                chosen = months
            parts = [column for column in chosen if not means_all(self.header.names[column])]
            if len(parts) > 1 and self.are_periods(parts):  # Their total is of no one period.
                chosen = parts
            if len(chosen) > 1 and not self.are_periods(chosen):
                self._refuse(f"{offer}; {_CHOOSE}")
        if len(set(self.headers(chosen))) < len(chosen):
            self._refuse(f"a column is there twice among {listing(self.headers(chosen))}")
        return chosen

    def are_periods(self, columns: Sequence[int]) -> bool:
        """Return whether each of these columns holds the counts of one period."""
        # Beside a column of years, a month's name is enough.
        read = month_named if self.having(Role.YEAR) else period_headed
        return all(map(read, self.headers(columns)))

    def _headed_by_months(self) -> list[int]:
        """Return the columns of counts that are each of one period under a year."""
        return [
            column
            for column in self.header.others
            if self.are_periods([column])
            and not ((period := period_headed(self.header.names[column])) and period.unit == "year")
        ]

    def _displaced_abroad(self) -> list[int]:
        """Return UNHCR's columns of people abroad, unless their sum may miss or repeat some."""
        header = self.header
        usual = header.displaced_abroad()
        kinds = [kind_of(name) for name in self.headers(usual)]
        doubtful = [
            column
            for column in (sorted({*usual, *self.numeric}) if usual else ())
            if (
                kinds.count(kind_of(header.names[column])) > 1 or header.included(column) & {*kinds}
                if column in usual
                else header.may_be_abroad(column)
            )
        ]
        if doubtful:
            self._refuse(
                f"{listing(self.headers(doubtful))} may count the same people as another column, "
                f"or others, among {listing(self.headers(sorted({*usual, *doubtful})))}; {_CHOOSE}"
            )
        return usual

    def _check_scale(self) -> None:
        units = [i for i in self.labels if "unit" in self.header.words[i]]
        for text in [
            *self.headers(self.counts),
            *(t for i in units for t in sorted(self.texts(i))),
        ]:
            if _SCALED.search(text):
                self._refuse(f"{quoted(text)} says that the counts are scaled; give them in people")

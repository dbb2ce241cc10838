"""A table of counts: its rows, and the origin and the host that each one names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from operator import itemgetter
from os import PathLike
from pathlib import PurePath
from typing import Literal, NamedTuple, NoReturn, TypeAlias

import pandas as pd

from equilibrium.errors import quoted
from equilibrium.schema.fields import ScenarioFields
from refugenet.formats.counts.columns import ColumnRole, Columns
from refugenet.formats.counts.countries import Names, code_systems, country_code, is_aggregate
from refugenet.formats.counts.download import open_counts
from refugenet.formats.counts.header import CountHeader, means_all
from refugenet.formats.counts.values import (
    is_count,
)
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import cell, column_of
from refugenet.formats.text import listing, refuse

AT_HOME = "within their own country"
_NO_NAME = ("", "-", "–")
_is_total = re.compile(r"(grand |sub-?)?totals?:?|sum", re.IGNORECASE).fullmatch
_is_placeholder = re.compile(r"[\W_]+").fullmatch

CountSource: TypeAlias = str | PathLike[str] | pd.DataFrame
Pair = tuple[str | None, str]
"""An origin or a class, if the count is of one, and a host."""


class LeftOut(Exception):
    """Raised for a sound row that is not taken, with the reason as its message."""


class Selection(NamedTuple):
    """The rows and columns that a user asks for.

    By default these are every origin and host, the latest periods, and the table's usual columns.
    The `last` periods up to `until` are added up. With `since`, a count is its rise from then.
    `arrivals` says that a yearly table counts arrivals, and not residents.
    """

    origins: Sequence[str] = ()
    year: int | None = None
    since: int | str | None = None
    columns: Sequence[str] = ()
    until: int | str | None = None
    last: int | None = None
    hosts: Sequence[str] = ()
    arrivals: bool = False


class Taken(NamedTuple):
    """The counts that were taken from a table, with the years and the columns that they are of."""

    counts: dict[Pair, float]
    year: int | None
    since: int | str | None  # This is a year, or a finer period such as "2024-03".
    columns: list[str]
    left_out: dict[str, float]  # This has the number of people for each reason.
    roles: list[ColumnRole]
    withheld: int  # This many cells of the rows taken were withheld by their publisher.
    notes: list[str]
    measure: Literal["arrivals", "rise", "residents"]
    unit: str | None  # The table counts by "year", "quarter", "month", "week" or "day", if it says.
    days: float | None  # The counts cover this many days. Residents have none.
    span: str  # This says when, as in "April to June 2017". It is empty if the table does not say.
    earlier: dict[Pair, list[float]]  # These are of the spans before the fitted one, oldest first.
    past: dict[Pair, dict[date, float]]  # These are by each period's first day, if under a year.
    own_places: bool = False  # The hosts are routes, camps or the like, and no countries.


class CountTable:
    """A table with rows of origin (or class), host and count, with or without a year.

    `own_places` says that the hosts are routes, camps or the like, and no countries. `notes` say
    which rows were passed over, such as aggregates.
    """

    def __init__(
        self,
        source: CountSource,
        groups: Sequence[str] = ("origin", "class"),
        own_names: Iterable[str] = (),
    ) -> None:
        """Read a table. Rows are told apart by the first of `groups` that has a column.

        None of `own_names` is taken for an aggregate, so that a user's place may be called EU.
        """
        self._own_names = {name.casefold() for name in own_names}
        self.sheet, self.notes = open_counts(source)
        self.header = CountHeader(self.sheet.header)
        self.name = PurePath(self.sheet.source).name
        self.group = next((role for role in groups if self.header.roles[role]), groups[0])
        self._choose_hosts()
        self._aggregates: dict[str, dict[str, None]] = {self.group: {}, "host": {}}
        self._is_entry_of_a_pair: set[object] = set()
        self._naming_cells = itemgetter(*self.header.naming)
        self._width = max(self.header.naming) + 1
        self.sheet.rows = self.sheet.entries(self._unless_a_remark)
        self._account_for_aggregates()
        if not self.sheet.rows:
            self.refuse("has no rows under its header")
        self._names = cache(self._names_in)
        self._columns: dict[tuple[str, ...], Columns] = {}
        self._read_naming()
        if not self.has("host"):
            self.refuse(
                f"it has no hosts: line {self.sheet.rows[0].line}, like every other, names no "
                "country of asylum. On UNHCR's site, have the countries of asylum displayed, "
                "and download it again"
            )

    @classmethod
    def for_scenario(cls, source: CountSource, scenario: ScenarioFields) -> CountTable:
        """Read a table of counts in a scenario's own classes and places."""
        places = (name for at in scenario.locations for name in (at.id, at.label, at.country))
        return cls(source, ("class", "origin"), [*scenario.classes, *filter(None, places)])

    def refuse(self, cause: str) -> NoReturn:
        """Raise a `ScenarioError` about the whole table."""
        refuse(self.sheet.source, cause)

    def has(self, role: str) -> bool:
        """Return whether any row names something in a role, such as "host"."""
        return any(self.names(row, role) for row in self.sheet.rows)

    def names(self, row: Row, role: str) -> Names:
        """Return the names and codes that a row gives for a role, the most dependable first."""
        return self._names(role, *[cell(row, column) for column in self.header.roles[role]])

    def _names_in(self, role: str, *texts: str) -> Names:
        cells = zip(self.header.roles[role], texts, strict=True)
        given = [(i, text) for i, text in cells if text not in _NO_NAME]
        names = [(i, text) for i, text in given if text != "NA" and not _is_placeholder(text)]
        if not names and given and role != "class":
            # R writes NA for what is missing, so it is Namibia only among codes of two letters.
            names = [(i, text) for i, text in given if text == "NA" and i in self._two_letters]
            if not names and all(text != "NA" for _, text in given):
                return (("Unknown", False),)
            if not names:
                return (("NA (Namibia, or missing)", False),)
        return tuple((text, self.by_unhcr[i]) for i, text in names or given)

    def columns(self, selection: Selection) -> Columns:
        """Return the role of each column, given the columns of counts that are asked for."""
        if (asked := tuple(selection.columns)) not in self._columns:
            self._columns[asked] = Columns(self.sheet, self.header, self.group, asked)
        return self._columns[asked]

    def _choose_hosts(self) -> None:
        """Take a column of the user's own places for the hosts, if it divides them further."""
        header, rows = self.header, self.sheet.rows
        hosts, places = header.roles["host"], header.places
        self.own_places = False
        if not places:
            return
        names = {cell(row, places[-1]) for row in rows} - {*_NO_NAME}
        if places[-1] not in hosts:
            pair = [*header.roles[self.group], *hosts, *header.roles["year"]]
            found = {tuple(cell(row, i) for i in (*pair, places[-1])) for row in rows}
            # Where the places have a total, that is the host's count.
            if len(found) == len({each[:-1] for each in found}) or any(map(means_all, names)):
                return
        elif "camp" in header.words[places[-1]] and all(
            country_code(name) or is_aggregate(name) for name in names
        ):
            return  # Countries under this header keep their codes, as in earlier releases.
        header.set_hosts(places)
        self.own_places = True

    def _account_for_aggregates(self) -> None:
        """Name the aggregates that were left out, and refuse a table that has nothing else."""
        groups, hosts = (list(names) for names in self._aggregates.values())
        named = [f"{what} {listing(n)}" for what, n in (("origins", groups), ("hosts", hosts)) if n]
        if named and not self.sheet.rows:
            lacking = "citizenship or origin" if groups else "host"
            self.refuse(
                f"it has only aggregates ({'; '.join(named)}), and no single {lacking}. Download "
                "it again with countries chosen one by one: in Eurostat's tables, Syria or the "
                "like under citizen, and each reporting country under geo"
            )
        if named:
            self.notes.append(f"Aggregates left out: {'; '.join(named)}.")

    def _read_naming(self) -> None:
        """Find out whose codes each column of origins, classes and hosts holds."""
        roles, words = self.header.roles, self.header.words
        texts = {i: set(column_of(self.sheet.rows, i)) for i in self.header.naming}
        if len(roles["host"]) > 1:  # Beside a country, an id in digits only numbers the rows.
            ids = [i for i in roles["host"] if words[i] == ["id"] and "".join(texts[i]).isdigit()]
            roles["host"] = [i for i in roles["host"] if i not in ids]
        self._two_letters = {
            column
            for column, found in texts.items()
            if any(len(text) == 2 and text.isalpha() for text in found - {"NA"})
            or words[column] == ["citizen"]  # R labels every code of Eurostat's but Namibia's.
        }
        stated = {i: "iso" not in words[i] for i in texts if {"iso", "unhcr"} & {*words[i]}}
        unstated = [i for i in (*roles["host"], *roles["origin"]) if i not in stated]
        of_file = code_systems(text for column in unstated for text in texts[column])
        self.by_unhcr: dict[int, bool | None] = {i: stated.get(i, False) for i in texts}
        for role in ("host", "origin"):
            for column in set(roles[role]).intersection(unstated):
                if not any(len(text) == 3 and text.isalpha() for text in texts[column]):
                    continue
                systems = code_systems(texts[column]) or of_file
                if len(systems) == 1:
                    self.by_unhcr[column] = True in systems
                elif len(roles[role]) > 1 or {"coo", "coa"} & {*words[column]}:
                    self.by_unhcr[column] = None

    def _unless_a_remark(self, row: Row) -> Row | None:
        """Return the row, or None if it is an aggregate, or with a warning if it is a remark."""
        key = self._naming_cells(row.cells) if len(row.cells) >= self._width else None
        if key in self._is_entry_of_a_pair:
            return row
        roles = self.header.roles
        labels = [text for i in self.header.naming if (text := cell(row, i)) not in _NO_NAME]
        # Beside an origin and a host, a Total in another column is of parts, such as sexes.
        is_of_a_pair = all(
            any(cell(row, i) not in _NO_NAME for i in roles[role])
            for role in ("host", self.group)
            if roles[role]
        )
        if is_of_a_pair and roles[self.group] and self._notes_aggregate(row):
            return None
        if any(map(_is_total, labels if is_of_a_pair else row.cells)):
            self.sheet.note(row, "this is a total, and is skipped")
        elif self._notes_aggregate(row):
            return None
        elif len(labels) < 2 and not self._is_entry(row, labels if is_of_a_pair else []):
            self.sheet.note(row, " has no count, and is skipped", quoted(max(row.cells, key=len)))
        else:
            if is_of_a_pair and len(labels) > 1 and key is not None:
                self._is_entry_of_a_pair.add(key)
            return row
        return None

    def _notes_aggregate(self, row: Row) -> bool:
        """Return whether a row's origin or host is an aggregate, and keep its name if so."""
        found = False
        for role, names in self._aggregates.items():
            texts = [cell(row, column) for column in self.header.roles[role]]
            name = next(filter(_is_total if role == "class" else is_aggregate, texts), None)
            if name and self._own_names.isdisjoint(map(str.casefold, texts)):
                names[name], found = None, True
        return found

    def _is_entry(self, row: Row, labels: Sequence[str]) -> bool:
        """Return whether a row has a count, or a country with something in place of one."""
        texts = [cell(row, column) for column in self.header.others]
        return any(map(is_count, texts)) or (any(texts) and any(map(country_code, labels)))

"""What the columns of a table of counts hold, told from the words of their headers."""

from __future__ import annotations

import re
from functools import cached_property
from typing import NamedTuple

from refugenet.formats.delimited import Row

# A role is headed by one or more of its words. The second set counts where the first is absent.
_ROLES = {
    "host": (
        {"host", "hosts", "asylum", "coa", "destination", "dest", "residence"},
        {"to", "location", "place", "camp"},
    ),
    "origin": ({"origin", "origins", "orig", "coo"}, {"from", "nationality", "citizenship"}),
    "class": ({"class"},),
    "year": ({"year", "yr"},),
}
_FILLERS = {"country", "countries", "territory", "of", "s", "name", "code", "iso", "alpha", "unhcr"}

# UNHCR's kinds of people, by the names that its downloads and its R package give them.
_KINDS = {
    "refugees": ("refugees", "ref", "refugees under unhcr s mandate"),
    "asylum_seekers": ("asylum seekers", "asy"),
    "oip": (
        "oip",
        "other people in need of international protection",
        "venezuelans displaced abroad",
        "vda",
    ),
    "refugee_like": ("refugee like", "roc", "people in refugee like situations"),
    "idps": ("idps", "idp", "idps of concern to unhcr", "internally displaced persons"),
    "stateless": ("stateless", "sta", "stateless persons"),
    "ooc": ("ooc", "others of concern", "others of concern to unhcr"),
    "hst": ("hst", "host community"),
}
_KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names}
_ABROAD = ("refugees", "asylum_seekers", "oip", "refugee_like")


class NameColumn(NamedTuple):
    """A column of names or codes, and whether its codes are UNHCR's own and not ISO's."""

    column: int
    by_unhcr: bool


class CountHeader:
    """The header of a table of counts.

    `roles` has the columns for the host, the origin, the class and the year, the most dependable
    first. `naming` is the set of all those columns, and `others` lists the rest.
    """

    def __init__(self, row: Row) -> None:
        self.names: list[str] = row.cells
        self._words = [_words(name) for name in row.cells]
        self.roles = {role: self._columns(choices) for role, choices in _ROLES.items()}
        if not self.roles["host"]:
            alone = [i for i, words in enumerate(self._words) if words in (["country"], ["id"])]
            self.roles["host"] = [NameColumn(column, False) for column in alone]
        self.naming = {each.column for columns in self.roles.values() for each in columns}
        self.others = [i for i, name in enumerate(self.names) if name and i not in self.naming]

    @cached_property
    def is_unhcr(self) -> bool:
        """Whether the columns are those of a UNHCR download."""
        kinds = {_kind_of(self.names[column]) for column in self.others}
        hosts = {word for each in self.roles["host"] for word in self._words[each.column]}
        of_asylum = bool(hosts & {"asylum", "coa"} and kinds.intersection(_KINDS))
        return of_asylum or kinds >= {"refugees", "asylum_seekers"}

    @property
    def counts_residents(self) -> bool:
        """Whether the table is UNHCR's of people who live in a country, and not of arrivals.

        Only the table of arrivals has a column of people in refugee-like situations.
        """
        return self.is_unhcr and "refugee_like" not in map(_kind_of, self.names)

    def kinds_of_people(self) -> list[int]:
        """Return the columns of people who are displaced or stateless, in a UNHCR file."""
        kinds = _KINDS.keys() - {"hst"} if self.is_unhcr else set()
        return [column for column in self.others if _kind_of(self.names[column]) in kinds]

    def displaced_abroad(self) -> list[int]:
        """Return the columns of people who have fled to another country, in a UNHCR file."""
        return [i for i in self.kinds_of_people() if _kind_of(self.names[i]) in _ABROAD]

    def named(self, name: str) -> list[int]:
        """Return the columns with this header, or else of this kind: `refugees` finds `REF`."""
        exact = [i for i in self.others if self.names[i].casefold() == name.casefold()]
        return exact or [i for i in self.others if _kind_of(self.names[i]) == _kind_of(name)]

    def _columns(self, choices: tuple[set[str], ...]) -> list[NameColumn]:
        """Return the columns headed by the first set of words in `choices` that heads any."""
        for role_words in choices:
            found = [
                (_rank(words), NameColumn(column, "unhcr" in words and "iso" not in words))
                for column, words in enumerate(self._words)
                if (own := {w for w in words if not w.isdigit()} - _FILLERS) and own <= role_words
            ]
            if found:
                return [naming for _, naming in sorted(found)]
        return []


def _kind_of(name: str) -> str:
    """Return UNHCR's kind of people that a column counts, or else the words of its name."""
    words = " ".join(_words(name))
    return _KIND_OF.get(words, words)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _rank(words: list[str]) -> int:
    """Rank a column by its header, with the lowest the most dependable.

    Codes are safer than names, but a bare `coa` beside `coa_name` is UNHCR's code.
    """
    marks = ("iso", "unhcr", "code", "name")
    return next((rank for rank, mark in enumerate(marks) if mark in words), len(marks))

"""What the columns of a table of counts hold, told from the words of their headers."""

from __future__ import annotations

import re
from functools import cached_property, lru_cache

from refugenet.formats.counts.countries import code_in
from refugenet.formats.delimited import Row

_OWN_PLACES = ("route", "sector", "border", "camp", "site")
_OF_A_PLACE = {"crossing", "point", "migration", "migratory", "refugee", "arrival", "entry"}
# A role is headed by one or more of its words. A set counts where those before it are absent.
_ROLES = {
    "host": (
        {"host", "hosts", "asylum", "coa", "destination", "dest", "residence"},
        {"to", "location", "place", "camp", "geo"},
        {"geopolitical", "entity", "reporting"},
    ),
    "origin": (
        {"origin", "origins", "orig", "coo"},
        {"from", "nationality", "citizenship", "nationalities", "citizen", "birth", "birthplace"},
    ),
    "class": ({"class"},),
    "year": ({"year", "yr"},),
}
_FILLERS = {"country", "countries", "territory", "of", "s", "name", "code", "iso", "alpha", "unhcr"}
_PLACES = {"location", "place"}
_SIGNS = {
    "sex": "sex gender",
    "age": "age ages agegroup",
    "date": "year yr period time date",
    "count": "count counts value values n number people persons individuals population total "
    "arrivals applications applicants migrants detections crossings encounters",
    "share": "percent percentage pct share rate ratio capita",
    "row": "index idx id row rank no nr serial unnamed code",
    "measure": "lat latitude lon long longitude per km distance "
    "month week day quarter flag flags note notes footnote footnotes source comment comments",
}
_MODIFIERS = {"group", "range", "band", "bracket", "class", "code", "name", "years", "obs", "of"}
_ALL = re.compile(r"(grand |sub-?)?totals?:?|sum|all( \w+)?|both sexes", re.IGNORECASE)
_ALL_APPLICANTS = ("asy_app", "asylum applicant", "asylum applicants")
_REMARK = re.compile(r"[(\[].*|\b(?:incl|excl).*|[\d*]+$", re.IGNORECASE | re.DOTALL)

# UNHCR's kinds of people, by the names that its downloads and its R package give them.
KINDS = {
    "refugees": ("refugees", "refugee", "ref", "refugees under unhcr s mandate"),
    "asylum_seekers": ("asylum seekers", "asylum seeker", "asy"),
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
    "returned": ("ret", "rdp", "returnees", "returned refugees", "returned idps"),
}
_KIND_OF = {name: kind for kind, names in KINDS.items() for name in names}
ABROAD = ("refugees", "asylum_seekers", "oip", "refugee_like")


class CountHeader:
    """The header of a table of counts.

    `roles` has the columns for the host, the origin, the class and the year, the most dependable
    first. `naming` is the set of all those columns, and `others` lists the rest. `places` has the
    columns of routes, sectors, borders, camps or sites, which are the hosts if nothing else is.
    """

    def __init__(self, row: Row) -> None:
        self.names: list[str] = row.cells
        self.words = [_words(name) for name in row.cells]
        self.roles = {role: self._columns(choices) for role, choices in _ROLES.items()}
        self.places = self._places()
        self.set_hosts(self.roles["host"] or self.places)

    def set_hosts(self, columns: list[int]) -> None:
        """Take these columns for the hosts, or with none, those headed country or id."""
        self.roles["host"] = columns
        if not columns:
            self.roles["host"] = [
                column
                for column, words in enumerate(self.words)
                if words == ["id"] or ("country" in words and not _own(words))
            ]
        self.naming = {column for columns in self.roles.values() for column in columns}
        self.others = [i for i, name in enumerate(self.names) if name and i not in self.naming]

    @cached_property
    def is_unhcr(self) -> bool:
        """Whether the columns are those of a UNHCR download."""
        kinds = {kind_of(self.names[column]) for column in self.others}
        hosts = {word for each in self.roles["host"] for word in self.words[each]}
        of_asylum = bool(hosts & {"asylum", "coa"} and kinds.intersection(KINDS))
        return of_asylum or kinds >= {"refugees", "asylum_seekers"}

    @property
    def counts_residents(self) -> bool:
        """Whether the table is UNHCR's of people who live in a country, and not of arrivals.

        Only the table of arrivals has a column of people in refugee-like situations.
        """
        return self.is_unhcr and "refugee_like" not in map(kind_of, self.names)

    def kinds_of_people(self) -> list[int]:
        """Return the columns of people who are displaced or stateless, in a UNHCR file."""
        kinds = KINDS.keys() - {"hst", "returned"} if self.is_unhcr else set()
        return [column for column in self.others if kind_of(self.names[column]) in kinds]

    def displaced_abroad(self) -> list[int]:
        """Return the columns of people who have fled to another country, in a UNHCR file."""
        return [i for i in self.kinds_of_people() if kind_of(self.names[i]) in ABROAD]

    def may_be_abroad(self, column: int) -> bool:
        """Return whether a header of no known kind still speaks of refugees or asylum seekers."""
        words = set(self.words[column])
        is_other = words & {"returned", "resettled", "naturalised", "naturalized", "whom", "which"}
        speaks = words & {"refugee", "refugees", "asylum", "seekers", "protection"}
        return bool(speaks and not is_other) and kind_of(self.names[column]) not in KINDS

    def included(self, column: int) -> set[str]:
        """Return the other kinds of people that a header says it includes."""
        remark = " ".join(self.words[column]).partition("incl")[2]
        return {kind for kind in ABROAD[1:] if kind.replace("_", " ") in remark}

    def says(self, column: int, sign: str, *, alone: bool = False) -> bool:
        """Return whether a header has a word for `sign`, such as "sex", or only such words."""
        words, signs = set(self.words[column]), set(_SIGNS[sign].split())
        return bool(words & signs) and (not alone or words <= signs | _MODIFIERS)

    def is_no_count(self, column: int) -> bool:
        """Return whether a header says that its numbers are no people, as ids and shares are."""
        name, words = self.names[column], self.words[column]
        if name.startswith("#") or "%" in name or self.says(column, "share"):
            return True
        is_row = self.says(column, "row") and "of" not in words
        is_date = self.says(column, "date") and not any(map(str.isdigit, words))
        is_people = self.says(column, "count") or self.may_be_abroad(column)
        is_other = is_row or is_date or self.says(column, "measure")
        return is_other and (not is_people or words[1:] == ["number"])

    def named(self, name: str) -> list[int]:
        """Return the columns with this header, or else of this kind: `refugees` finds `REF`."""
        exact = [i for i in self.others if self.names[i].casefold() == name.casefold()]
        return exact or [i for i in self.others if kind_of(self.names[i]) == kind_of(name)]

    def _places(self) -> list[int]:
        """Return the columns of the first kind of the user's own places that the header has."""
        for kind in ({word, f"{word}s"} for word in _OWN_PLACES):
            found = [
                (_rank(words), column)
                for column, words in enumerate(self.words)
                if kind & {*words} and _own(words) <= kind | _PLACES | _OF_A_PLACE
            ]
            if found:
                return [column for _, column in sorted(found)]
        return []

    def _columns(self, choices: tuple[set[str], ...]) -> list[int]:
        """Return the columns headed by the first set of words in `choices` that heads any."""
        for role_words in choices:
            found = [
                (_rank(words), column)
                for column, words in enumerate(self.words)
                if _own(words) & role_words and _own(words) <= role_words | _PLACES
            ]
            if found:
                return [column for _, column in sorted(found)]
        return []


def means_all(label: str) -> bool:
    """Return whether a label, such as a sex, stands for everyone."""
    label = code_in(label)
    return _ALL.fullmatch(label) is not None or label.casefold() in _ALL_APPLICANTS


@lru_cache(maxsize=1000)
def is_whole(label: str, *, of_sexes: bool) -> bool:
    """Return whether a label marks the total of a column's parts, which may be the sexes."""
    both = of_sexes and code_in(label).casefold() in ("t", "_t", "both", "mf")
    return both or means_all(label)


@lru_cache(maxsize=1000)
def kind_of(name: str) -> str:
    """Return UNHCR's kind of people that a name means, whatever remark follows, or its words."""
    bare = re.sub("^(total|number of|no of) ", "", " ".join(_words(_REMARK.sub("", name))))
    is_yearly = re.search(r"\d{4}|%", name)
    return (None if is_yearly else _KIND_OF.get(bare)) or " ".join(_words(name))


def _own(words: list[str]) -> set[str]:
    return {word for word in words if not word.isdigit()} - _FILLERS


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _rank(words: list[str]) -> int:
    """Rank a column by its header, with the lowest the most dependable.

    Codes are safer than names, but a bare `coa` beside `coa_name` is UNHCR's code.
    """
    marks = ("iso", "unhcr", "code", "name")
    return next((rank for rank, mark in enumerate(marks) if mark in words), len(marks))

"""Matching the rows of a table of counts to countries, or to a scenario's classes and places."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from equilibrium.errors import ScenarioError, quoted, unknown
from equilibrium.schema.fields import ScenarioFields
from refugenet.formats.building import Spelling, folded, unless_shared
from refugenet.formats.counts.countries import (
    Names,
    country_code,
    country_in,
    country_label,
    no_such_country,
    readings,
)
from refugenet.formats.counts.reading import take
from refugenet.formats.counts.table import AT_HOME, CountTable, LeftOut, Pair, Selection, Taken
from refugenet.formats.text import listing


def counts_by_country(table: CountTable, selection: Selection) -> Taken:
    """Return the counts above 0, by the ISO codes of origin and host, or by a place's name."""
    asked = [_asked_country(name) for name in selection.origins]
    has_origins = table.has(table.group)
    if not has_origins:
        _refuse_unassigned_countries(table, selection)
    if not has_origins and len(asked) != 1:
        table.refuse(
            f"it has no origins: line {table.sheet.rows[0].line}, like every other, names none. "
            "Add a column of them, or say where all these people are from, as in --origin SDN"
        )

    spellings: dict[str, str] = {}

    @cache
    def pair_of(origin: Names, host: Names) -> Pair:
        home = _country(origin, "origin") if has_origins else asked[0]
        if table.own_places:
            return home, _own_place(host, spellings)
        place = _country(host, "host")
        if home == place and country_label(place) != "Unknown":
            raise LeftOut(AT_HOME)
        return home, place

    is_wanted = _origin_filter(table, selection.origins if has_origins else (), country_in)
    taken = take(table, pair_of, is_wanted, selection)
    counts = {pair: people for pair, people in taken.counts.items() if people > 0}
    counted = {country_label(str(origin)) for origin, _ in counts}
    missing = [code for code in asked if country_label(code) not in counted]
    if missing or not counts:
        whose = f" of {listing(missing)}" if missing else ""
        what = f"that rose since {taken.since}" if taken.since else "above 0"
        when = f" in {taken.span.rpartition(' to ')[2] if taken.since else taken.span}"
        when = when if taken.span else ""
        table.refuse(f"it has no count{whose} {what}{when}, under {listing(taken.columns)}")
    return _with_notes(taken, table)._replace(counts=counts, own_places=table.own_places)


def counts_in_scenario(table: CountTable, selection: Selection, scenario: ScenarioFields) -> Taken:
    """Return the counts by the scenario's own classes, and by its locations or countries.

    A download covers the world, so what it has beyond the scenario is left out and not refused.
    """
    places = {place.id: place.label for place in scenario.locations}
    countries = dict.fromkeys(place.country for place in scenario.locations if place.country)
    host_of, class_of = (
        _NameMatcher(countries | places),
        _NameMatcher(dict.fromkeys(scenario.classes)),
    )
    if selection.origins and not table.has(table.group):
        _refuse_unassigned_countries(table, selection)
    is_download, origins = table.header.is_unhcr, set()

    def pair_of(origin: Names, host: Names) -> Pair:
        if is_download and country_in(host) == country_in(origin):
            raise LeftOut(AT_HOME)
        if (place := host_of(host)) is None:
            if is_download:
                raise LeftOut("in hosts that the scenario does not have")
            raise ValueError(unknown("host", host[0][0] if host else "", host_of.names))
        if (klass := class_of(origin)) or not origin:
            return klass, place
        if len(scenario.classes) > 1 and is_download:
            raise LeftOut("of origins that are no class of the scenario")
        if len(scenario.classes) > 1 or table.group == "class":
            raise ValueError(unknown("class", origin[0][0], scenario.classes))
        origins.add(country_in(origin) or origin)
        if len(origins) > 1:
            table.refuse("it has several origins, and the scenario one class; choose with --origin")
        return None, place

    def identify(names: Names) -> str | None:
        return class_of(names) or country_in(names) or (names[0][0] if names else None)

    is_wanted = _origin_filter(table, selection.origins, identify)
    return _with_notes(take(table, pair_of, is_wanted, selection), table)


def _with_notes(taken: Taken, table: CountTable) -> Taken:
    return taken._replace(notes=[*taken.notes, *table.notes])


def _own_place(names: Names, spellings: dict[str, str]) -> str:
    """Return a place's name as it was first spelt. A name comes after any code in `names`."""
    if not names:
        raise ValueError("the place is blank; name it, or write Unknown")
    name = " ".join(names[-1][0].split())
    return spellings.setdefault(name.casefold(), name)


def _refuse_unassigned_countries(table: CountTable, selection: Selection) -> None:
    """Refuse a table without origins in which a column that has no role may hold them."""
    columns = table.columns(selection)
    if found := columns.headers(columns.of_countries()):
        hosts = listing(columns.headers(table.header.roles["host"]))
        table.refuse(
            f"{listing(found)} holds countries, which may be people's origins, or their hosts as "
            f"{hosts} is taken to; head the two columns origin and host, or delete one"
        )


class _NameMatcher:
    """A lookup of a scenario's names by the name itself, by its label, or as the same country."""

    def __init__(self, labels: Mapping[str, str | None]) -> None:
        self.names = list(labels)
        self.spelling = Spelling(labels)
        self.by_label = unless_shared((folded(t), name) for name, t in labels.items() if t)
        # Two letters or a number would too often be a country's code by chance.
        named = [(text, name) for name, label in labels.items() for text in (name, label or "")]
        self.by_country = unless_shared(
            (country_code(text), name) for text, name in named if text[2:] and not text.isdigit()
        )

    def __call__(self, names: Names) -> str | None:
        for text, by_unhcr in names:
            is_plain = not by_unhcr and len(readings(text, by_unhcr)) < 2
            if is_plain and (name := self.spelling.of_cell(text)) in self.spelling.names:
                return name
        by_label = (self.by_label.get(folded(text)) for text, _ in names)
        return next(filter(None, by_label), None) or self.by_country.get(country_in(names))


def _origin_filter(
    table: CountTable, asked: Sequence[str], identify: Callable[[Names], str | None]
) -> Callable[[Names], bool] | None:
    """Return a test of whether a row's origin is among those `asked` for, or None if none is.

    Every origin that is asked for must be in the table.
    """
    if not asked:
        return None

    def labels(names: Names) -> set[str]:
        return {country_label(code) for name in names for code in readings(*name)}

    @cache
    def key(names: Names) -> str | None:
        # A country goes by its label, as UNHCR has several codes for unknown and for stateless.
        try:
            return country_label(code) if (code := country_in(names)) else identify(names)
        except ValueError:  # A doubtful row is refused later, if it may be of a wanted origin.
            return min(labels(names) & labels(tuple((n, False) for n in asked)) or labels(names))

    def offered(names: Names) -> str | None:
        try:
            return identify(names)
        except ValueError:
            return names[0][0]

    wanted = {key(((name, False),)): name for name in asked}
    first_rows = {table.names(row, table.group): row for row in reversed(table.sheet.rows)}
    for names, row in first_rows.items():
        if key(names) is None:
            table.sheet.note(row, " is no known origin; its rows are left out", _shown(names))
    present = {key(names): names for names in first_rows}
    if absent := [name for found, name in wanted.items() if found not in present]:
        offer = listing(sorted(filter(None, map(offered, present.values()))), most=12)
        table.refuse(
            f"no row is of the origin {listing(absent)}; the origins are {offer or 'blank'}"
        )
    return lambda names: key(names) in wanted


def _country(names: Names, role: str) -> str:
    if not names:
        raise ValueError(f"the {role} is blank; name a country, or write Unknown")
    if code := country_in(names):
        return code
    raise ValueError(no_such_country(names[0][0]))


def _asked_country(name: str) -> str:
    if code := country_code(name):
        return code
    raise ScenarioError(f"--origin: {no_such_country(name, in_a_file=False)}")


def _shown(names: Names) -> str:
    return quoted(names[0][0]) if names else "a blank"

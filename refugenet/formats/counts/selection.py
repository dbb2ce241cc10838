"""Which origin and host each row of counts is about."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

from equilibrium.errors import ScenarioError, quoted
from refugenet.formats.counts.countries import country_code, country_label, no_such_country
from refugenet.formats.counts.table import CountTable, Names, Pair, Selection, Taken
from refugenet.formats.text import listing


def counts_by_country(table: CountTable, selection: Selection) -> Taken:
    """The counts above 0, by the codes of origin and host."""
    asked = [_asked_country(name) for name in selection.origins]
    has_origins = table.has(table.group)
    if not has_origins and len(asked) != 1:
        table.refuse(
            f"it has no origins: line {table.sheet.rows[0].line}, like every other, names none. "
            "Add a column of them, or say where all these people are from, as in --origin SDN"
        )

    def pair_of(origin: Names, host: Names) -> Pair:
        return _country(origin, "origin") if has_origins else asked[0], _country(host, "host")

    is_wanted = origin_filter(table, selection.origins if has_origins else (), country_in)
    taken = table.take(pair_of, is_wanted, selection)
    counts = {pair: people for pair, people in taken.counts.items() if people > 0}
    counted = {country_label(str(origin)) for origin, _ in counts}
    if missing := [code for code in asked if country_label(code) not in counted]:
        what = "rose" if taken.since else "is above 0"
        table.refuse(f"no count of {listing(missing)} {what} in the year fitted; leave it out")
    return taken._replace(counts=counts)


def origin_filter(
    table: CountTable, asked: Sequence[str], identify: Callable[[Names], str | None]
) -> Callable[[Names], bool]:
    """Whether a row's origin is among those `asked` for, which must all be in the table."""
    if not asked:
        return lambda _: True

    @cache
    def key(names: Names) -> str | None:
        found = identify(names)
        # By its label, as UNHCR codes unknown and stateless origins in several ways.
        return found and country_label(found) if found == country_in(names) else found

    wanted = {key(((name, False),)): name for name in asked}
    first_rows = {table.names(row, table.group): row for row in reversed(table.sheet.rows)}
    for names, row in first_rows.items():
        if key(names) is None:
            table.sheet.note(row, " is no known origin; its rows are left out", _shown(names))
    present = {key(names): names for names in first_rows}
    if absent := [name for found, name in wanted.items() if found is None or found not in present]:
        offer = listing(sorted(filter(None, map(identify, present.values()))), most=12)
        table.refuse(f"no row is of the origin {listing(absent)}; the origins are {offer}")
    return lambda names: key(names) in wanted


def country_in(names: Names) -> str | None:
    codes = (country_code(text, by_unhcr=by_unhcr) for text, by_unhcr in names)
    return next(filter(None, codes), None)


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

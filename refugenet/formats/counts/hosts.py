"""The hosts that `--host` names, by a country's name or code, or as the table spells them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

from refugenet.formats.counts.countries import Names, country_in
from refugenet.formats.counts.table import CountTable, LeftOut, Pair
from refugenet.formats.text import listing


def among_hosts(
    table: CountTable, asked: Sequence[str], pair_of: Callable[[Names, Names], Pair]
) -> Callable[[Names, Names], Pair]:
    """Return `pair_of`, made to leave out the hosts that are not `asked` for, if any are.

    Every host that is asked for must be in the table.
    """
    if not asked:
        return pair_of
    wanted = {name: _keys(((name, False),), table) for name in _rejoined(asked, table)}

    @cache
    def matches(host: Names) -> set[str]:
        return {name for name, keys in wanted.items() if keys & _keys(host, table)}

    hosts = {table.names(row, "host") for row in table.sheet.rows}
    if absent := [name for name in wanted if not any(name in matches(host) for host in hosts)]:
        offer = listing(sorted({host[-1][0] for host in hosts if host}), most=12)
        table.refuse(f"--host: no row is of {listing(absent)}; the hosts are {offer}")

    def pair_if_wanted(origin: Names, host: Names) -> Pair:
        if not matches(host):
            raise LeftOut("in other hosts")
        return pair_of(origin, host)

    return pair_if_wanted


def _keys(names: Names, table: CountTable) -> set[str]:
    """Return a host's spellings, and its code if it is a country."""
    with suppress(ValueError):
        if not table.own_places and (code := country_in(names)):
            return {code}
    return {_plain(text) for text, _ in names}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name).strip().casefold()


def _rejoined(asked: Sequence[str], table: CountTable) -> list[str]:
    """Put together again a name that was split at its comma, as "Kakuma, Turkana" may have been."""
    spelt = {_plain(text) for row in table.sheet.rows for text, _ in table.names(row, "host")}
    names: list[str] = []
    for name in asked:
        whole = f"{names[-1]}, {name}" if names else ""
        if whole and _plain(whole) in spelt:
            names[-1] = whole
        else:
            names.append(name)
    return names

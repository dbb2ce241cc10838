"""The part of a report that gives the count that each host may see."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from equilibrium.scenario import Result
from refugenet import figures
from refugenet.output.folder import OutputFolder
from refugenet.report.page import Exhibit, exhibit
from refugenet.report.tables import Column, PageTable, table
from refugenet.views.bands import TITLE, caveat, in_words, named_bands, sentences
from refugenet.views.formatting import capital

MOST_HOSTS, MOST_CHARTED, MOST_POLICIES = 10, 4, 3
LEVEL = "The bands are for the total, and are drawn level as its mean."


class BandSection(NamedTuple):
    """What a page says and shows of the bands. `sentences` are by the name of each result."""

    sentences: dict[str, str]
    caveat: str
    table: PageTable
    exhibits: list[Exhibit]


def bands_of(results: Mapping[str, Result], folder: OutputFolder) -> BandSection | None:
    """Return the section for some results by name, or None if none of them has bands.

    Of a comparison, it draws the first few policies, and the hosts' pasts under the first.
    """
    if not (results := {name: r for name, r in results.items() if r.bands is not None}):
        return None
    names, rows = list(results), in_words(results, MOST_HOSTS)
    drawn = names[1 : MOST_POLICIES + 1] or names
    captions = {name: f"{name}." if names[1:] else "" for name in drawn}
    exhibits = [
        exhibit(folder, f"bands-{number}", figures.bands, results[name], caption=captions[name])
        for number, name in enumerate(drawn, 1)
    ]
    first, caption = results[drawn[0]], f"{captions[drawn[0]]} {LEVEL}".strip()
    has_past = [bool(each.recent) for each in first.scenario.baselines]
    hosts = named_bands(first)
    hosts = hosts[[has_past[index] for index in hosts.index]][:MOST_CHARTED]
    exhibits += [
        exhibit(folder, f"projection-{number}", figures.projection, first, *pair, caption=caption)
        for number, pair in enumerate(zip(hosts["host"], hosts["origin"], strict=True), 1)
    ]
    columns: list[Column] = [(capital(name), rows[name], str) for name in rows]
    made = table(TITLE, columns)
    if len(first.scenario.baselines) > MOST_HOSTS:
        made = made._replace(note=f"{made.note} These are the largest; bands.csv has all.".strip())
    return BandSection(sentences(results), caveat(first.scenario), made, exhibits)

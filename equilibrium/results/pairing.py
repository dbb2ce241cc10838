"""Which links of several scenarios are the same road.

An id alone does not say: where rows are numbered, taking a road out renumbers all later ones.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from equilibrium.scenario.entries import Link
from equilibrium.scenario.statement import Statement

_ALIKE: tuple[Callable[[Link], Hashable], ...] = (
    lambda link: (link.from_, link.to, str(link.cost)),
    lambda link: (link.from_, link.to, link.id),
    lambda link: (link.from_, link.to),
)


def shared_link_ids(scenarios: Mapping[Any, Statement]) -> dict[Any, dict[str, str]]:
    """For each scenario, its links' ids → ids that stand for one road in all of them."""
    known: dict[str, Link] = {}
    shared = {}
    for name, scenario in scenarios.items():
        links = {link.id: link for link in scenario.links}
        clash = any(_ends(known[each]) != _ends(links[each]) for each in known.keys() & links)
        ids = _by_ends(links, known) if clash else {each: each for each in links}
        for own, link in links.items():
            if own not in ids:
                ids[own] = own if own not in known else f"{own} ({link.from_} to {link.to})"
            known.setdefault(ids[own], link)
        shared[name] = ids
    return shared


def _ends(link: Link) -> tuple[str, str]:
    return link.from_, link.to


def _by_ends(links: Mapping[str, Link], known: Mapping[str, Link]) -> dict[str, str]:
    """Of roads side by side, those of one cost are paired first, then of one id, then in order."""
    ids: dict[str, str] = {}
    for key_of in _ALIKE:
        taken, free = set(ids.values()), dict[Hashable, list[str]]()
        for name, link in known.items():
            if name not in taken:
                free.setdefault(key_of(link), []).append(name)
        for own, link in links.items():
            if own not in ids and free.get(key_of(link)):
                ids[own] = free[key_of(link)].pop(0)
    return ids

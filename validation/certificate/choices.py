"""Is any route missing from a table that is the whole of people's choice?

Where routes are listed, all of them are due. Under logit otherwise, the `max_routes` cheapest paths
to each destination are due, and so is a detour that beats every route on offer, or that beats by
more than the temperature all those to its destination. A route that would draw less than half a
person may be left out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from validation.certificate.journeys import Journeys
from validation.certificate.ledger import Ledger
from validation.certificate.reading import Array
from validation.certificate.standards import HALF_A_PERSON
from validation.verdict import Check, number

TIE = 1e-4
"""As a share of the temperature: a smaller gain is none."""
MOST_LISTS = 400
"""Listing cheapest paths is slow, so it is done for this many of the busiest pairs of an origin
and a destination. The search for better routes covers them all."""


def listed_routes(ledger: Ledger) -> Check:
    reading, journeys = ledger.reading, ledger.journeys
    shown = set(zip(journeys.klass.tolist(), journeys.listed.tolist(), strict=True))
    missing = _stays_missing(ledger)
    for index, route in enumerate(reading.scenario.routes):
        links = [reading.links[name] for name in route.links]
        able = (
            reading.can_use[:, links].all(axis=1) & reading.can_settle[:, reading.head[links[-1]]]
        )
        classes = np.flatnonzero(able & (reading.people[:, reading.tail[links[0]]] > 0))
        missing += [f"route {route.id!r}" for k in classes.tolist() if (k, index) not in shown]
    return _counted("choices missing from the routes", missing)


def logit_routes(ledger: Ledger, temperature: float, matters: Array) -> Iterator[Check]:
    """A detour must gain more than `matters`, which is by class and origin."""
    journeys, places = ledger.journeys, ledger.reading.scenario.locations
    keys = [journeys.klass, journeys.origin, journeys.destination]
    on_offer = pd.Series(ledger.net_payoffs).groupby(keys).max()
    # The net payoff at which a route would draw half a person.
    worth_a_row = ledger.surplus - temperature * np.log(ledger.placed / HALF_A_PERSON)
    ends, payoffs = ledger.roads.best_to_each(
        ledger.costs, ledger.utilities, ledger.closing_prices, np.minimum(worth_a_row, ledger.best)
    )
    cohort = ends[0], ends[1]
    offered = on_offer.reindex(pd.MultiIndex.from_arrays(ends), fill_value=-np.inf).to_numpy()
    gains = payoffs - np.minimum(ledger.best[cohort], offered + temperature)
    better = [
        f"one from {ledger.cohort_name(*ends[:2, i])} to {places[ends[2, i]].id!r} would pay "
        f"{number(payoffs[i])}, where the best on offer pays {number(ledger.best[cohort][i])}"
        for i in np.flatnonzero(gains > matters[cohort] + TIE * temperature)[:100]
    ]
    yield _counted("better routes left out", better)
    busiest = ends[:, np.argsort(worth_a_row[cohort] - payoffs, kind="stable")[:MOST_LISTS]]
    missing = _stays_missing(ledger) + _cheap_paths_missing(ledger, busiest, worth_a_row + matters)
    yield _counted("choices missing from the routes", missing)


def _cheap_paths_missing(ledger: Ledger, ends: Array, worth_a_row: Array) -> list[str]:
    reading, journeys, scenario = ledger.reading, ledger.journeys, ledger.reading.scenario
    at_home = reading.people * reading.can_settle
    costs = reading.costs_and_utilities(np.zeros(ledger.flows.shape), at_home)[0]
    if not (costs >= 0).all():
        return ["every route: a link's cost is below zero on the empty network"]
    shown = set(zip(journeys.klass.tolist(), journeys.paths, strict=True))
    rows = []
    for (klass, origin, end), links in ledger.roads.cheapest_paths(costs, ends):
        path = tuple(scenario.links[link].id for link in links)
        if (klass, path) not in shown:
            places = scenario.locations[origin].id, scenario.locations[end].id
            rows.append((" > ".join(path), scenario.classes[klass], *places, path, 0.0))
    columns = ["id", "class", "origin", "destination", "links", "flow"]
    absent = Journeys(reading, pd.DataFrame(rows, columns=columns))
    payoffs = ledger.utilities[absent.klass, absent.destination] - absent.along(ledger.costs)
    payoffs -= absent.crossings @ ledger.closing_prices
    due = payoffs > worth_a_row[absent.klass, absent.origin]
    return [absent.name(row) for row in np.flatnonzero(due).tolist()]


def _stays_missing(ledger: Ledger) -> list[str]:
    journeys = ledger.journeys
    missing = (ledger.reading.people > 0) & ledger.reading.can_settle
    missing[journeys.klass[~journeys.moves], journeys.origin[~journeys.moves]] = False
    return [f"staying at {ledger.cohort_name(*cohort)}" for cohort in np.argwhere(missing)]


def _counted(name: str, wrong: list[str]) -> Check:
    return Check(name, len(wrong), 0, "", wrong[0] if wrong else "")

"""Are a result's route flows and gate prices an equilibrium?

The gap is one number for the whole network, and one costly journey can make its divisor huge. So
the paper's conditions are also checked where they apply, and counted in people. A gain matters if
it is above the `precision` times what is at stake for people of that class and origin.

Is any route missing from a table that is the whole of people's choice?

Where routes are listed, all of them are due. Under logit otherwise, the `max_routes` cheapest paths
to each destination are due, and so is a detour that beats every route on offer, or that beats by
more than the temperature all those to its destination. A route that would draw less than half a
person may be left out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from validation.certificate import standards
from validation.certificate.accounts import Ledger, RouteRows
from validation.certificate.reading import Array
from validation.certificate.standards import HALF_A_PERSON
from validation.verdict import Check, number, worst


def equilibrium_conditions(ledger: Ledger, tol: float, leeway: float) -> Iterator[Check]:
    """Under logit, a route that was left out may be better than is due by the `leeway`."""
    precision, temperature = tol**0.5, ledger.result.temperature
    matters = precision * ledger.stakes
    if ledger.result.scenario.routes:
        yield listed_routes(ledger)
    else:
        yield _searchable(ledger)
        if temperature and ledger.can_search(ledger.closing_prices):
            yield from logit_routes(ledger, temperature, matters + leeway)
    yield from _choices(ledger, matters[ledger.cohort])
    yield from _prices(ledger, precision * ledger.typical_cost)
    if ledger.bans.any():
        yield _ban_prices(ledger, matters)
    yield Check("gap", ledger.gap, tol)


def _choices(ledger: Ledger, matters: Array) -> Iterator[Check]:
    flow, moves = ledger.journeys.flow, ledger.journeys.moves

    def who(row: int) -> str:
        return f"on {ledger.journeys.name(row)}"

    if temperature := ledger.result.temperature:
        log_due = np.where(ledger.placed[ledger.cohort] > 0, ledger.log_logit_flows, -np.inf)
        yield standards.logit_shares(flow, log_due, temperature, matters + ledger.rounding, who)
        return
    for what, rows in (
        ("movers who could do better, condition (6)", moves),
        ("stayers who could do better, condition (7)", ~moves),
    ):
        yield standards.could_gain(what, flow * rows, ledger.regrets, matters, who)


def _prices(ledger: Ledger, matters: float) -> Iterator[Check]:
    def posted(h: int) -> str:
        return f"gate {ledger.result.scenario.gates[h].id!r} posts {number(ledger.prices[h])}"

    unused = ledger.reading.limits - ledger.loads
    return standards.complementarity(ledger.prices, unused, matters, posted)


def _ban_prices(ledger: Ledger, matters: Array) -> Check:
    """At the stated prices a ban tempts nobody, and at any less it would tempt somebody.

    Under logit the first need hold only of the routes on offer, as in results of the first release.
    """
    reading, peopled = ledger.reading, ledger.placed > 0
    name = "bans not at the least price that keeps everyone out"
    logit = bool(ledger.result.temperature)
    best = ledger.best_at(ledger.closing_prices) if logit else ledger.best
    tempting = ledger.best_on_offer(ledger.prices) if logit else ledger.best_at(ledger.prices)
    gains = np.where(peopled, tempting - best, 0.0)
    if not (gains <= matters).all():
        klass, place = np.unravel_index(np.argmax(gains - matters), gains.shape)
        who = ledger.cohort_name(int(klass), int(place))
        return Check(
            name, 1, 0, "bans", f"people at {who} would gain {number(gains[klass, place])}"
        )
    too_high = []
    for h in np.flatnonzero(ledger.bans & (ledger.prices > 0)).tolist():
        barred = peopled & reading.gate_classes[h][:, None] & reading.gate_origins[h]
        cut = 2 * matters[barred].max(initial=0.0)
        lower = ledger.prices.copy()
        lower[h] -= cut
        if lower[h] > 0 and not (ledger.best_at(lower, barred) - best > cut / 2)[barred].any():
            too_high.append(ledger.result.scenario.gates[h].id)
    detail = f"gate {too_high[0]!r} posts more than it needs to" if too_high else ""
    return Check(name, len(too_high), 0, "bans", detail)


def _searchable(ledger: Ledger) -> Check:
    links = ledger.result.scenario.links
    return worst(
        "link cost below zero",
        np.maximum(-ledger.costs, 0.0),
        0,
        "",
        lambda _, link: f"link {links[link].id!r} rules out an exact search; list the routes",
    )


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
    absent = RouteRows(reading, pd.DataFrame(rows, columns=columns))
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

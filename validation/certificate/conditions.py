"""The conditions of equilibrium on a result's route flows and gate prices, without a calendar.

The gap is one number for the whole network, and one costly journey can make its divisor huge. So
the paper's conditions are also checked where they apply, and counted in people. A gain counts if it
is above `least_gain`: the square root of the tolerance, times what such people pay to travel.

No route may be missing from the table either. Where routes are listed, all of them must be there.
Under logit otherwise, so must the `max_routes` cheapest paths to each destination, and any detour
that beats every route on offer, or that beats by more than the temperature all those to its
destination. A route that would draw less than half a person may be left out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from validation.certificate import standards
from validation.certificate.accounts import Recomputed, RouteRows
from validation.certificate.reading import Array
from validation.certificate.standards import HALF_A_PERSON
from validation.verdict import Check, number, worst

TIE = 1e-4
"""A gain below this share of the temperature is a tie."""
MOST_LISTS = 400
"""Listing cheapest paths is slow, so it is done for this many of the busiest pairs of an origin
and a destination. The search for better routes covers them all."""


def equilibrium_conditions(actual: Recomputed, tol: float, leeway: float) -> Iterator[Check]:
    """Yield all the checks. Under logit, a missing route may be better by the `leeway`."""
    precision, temperature = tol**0.5, actual.result.temperature
    least_gain = precision * actual.cost_scale
    if actual.result.scenario.routes:
        yield listed_routes(actual)
    else:
        yield _searchable(actual)
        if temperature and actual.can_search(actual.closing_prices):
            yield from logit_routes(actual, temperature, least_gain + leeway)
    yield from _choices(actual, least_gain[actual.cohort])
    yield from _prices(actual, precision * actual.typical_cost)
    if actual.bans.any():
        yield _ban_prices(actual, least_gain)
    yield Check("gap", actual.gap, tol)


def _choices(actual: Recomputed, least_gain: Array) -> Iterator[Check]:
    """Check that people take their best routes or, under logit, divide in logit shares."""
    flow, moves = actual.route_rows.flow, actual.route_rows.moves

    def who(row: int) -> str:
        return f"on {actual.route_rows.name(row)}"

    if temperature := actual.result.temperature:
        log_due = np.where(actual.placed[actual.cohort] > 0, actual.log_logit_flows, -np.inf)
        yield standards.logit_shares(flow, log_due, temperature, least_gain + actual.rounding, who)
        return
    for what, rows in (
        ("movers who could do better, condition (6)", moves),
        ("stayers who could do better, condition (7)", ~moves),
    ):
        yield standards.could_gain(what, flow * rows, actual.regrets, least_gain, who)


def _prices(actual: Recomputed, least_gain: float) -> Iterator[Check]:
    def posted(h: int) -> str:
        return f"gate {actual.result.scenario.gates[h].id!r} posts {number(actual.prices[h])}"

    unused = actual.reading.limits - actual.loads
    return standards.complementarity(actual.prices, unused, least_gain, posted)


def _ban_prices(actual: Recomputed, least_gain: Array) -> Check:
    """Check that at its stated price a ban tempts nobody, and that at any less it would.

    Under logit that price is infinite. Earlier releases stated a finite one, which need keep people
    only from the routes on offer.
    """
    reading, peopled = actual.reading, actual.placed > 0
    name = "bans not at the least price that keeps everyone out"
    logit = bool(actual.result.temperature)
    best = actual.best_at(actual.closing_prices) if logit else actual.best
    tempting = actual.best_on_offer(actual.prices) if logit else actual.best_at(actual.prices)
    gains = np.where(peopled, tempting - best, 0.0)
    if not (gains <= least_gain).all():
        klass, place = np.unravel_index(np.argmax(gains - least_gain), gains.shape)
        who = actual.cohort_name(int(klass), int(place))
        return Check(
            name, 1, 0, "bans", f"people at {who} would gain {number(gains[klass, place])}"
        )
    too_high = []
    is_due = logit & np.isposinf(actual.prices)
    for h in np.flatnonzero(actual.bans & (actual.prices > 0) & ~is_due).tolist():
        barred = peopled & reading.gate_classes[h][:, None] & reading.gate_origins[h]
        cut = 2 * least_gain[barred].max(initial=0.0)
        lower = actual.prices.copy()
        lower[h] -= cut
        if lower[h] > 0 and not (actual.best_at(lower, barred) - best > cut / 2)[barred].any():
            too_high.append(actual.result.scenario.gates[h].id)
    detail = f"gate {too_high[0]!r} posts more than it needs to" if too_high else ""
    return Check(name, len(too_high), 0, "bans", detail)


def _searchable(actual: Recomputed) -> Check:
    links = actual.result.scenario.links
    return worst(
        "link cost below zero",
        np.maximum(-actual.costs, 0.0),
        0,
        "",
        lambda _, link: f"link {links[link].id!r} rules out an exact search; list the routes",
    )


def listed_routes(actual: Recomputed) -> Check:
    """Check that the table has each listed route, for every class that can take it."""
    reading, route_rows = actual.reading, actual.route_rows
    shown = set(zip(route_rows.klass.tolist(), route_rows.listed.tolist(), strict=True))
    missing = _stays_missing(actual)
    for index, route in enumerate(reading.scenario.routes):
        links = [reading.links[name] for name in route.links]
        able = (
            reading.can_use[:, links].all(axis=1) & reading.can_settle[:, reading.head[links[-1]]]
        )
        classes = np.flatnonzero(able & (reading.people[:, reading.tail[links[0]]] > 0))
        missing += [f"route {route.id!r}" for k in classes.tolist() if (k, index) not in shown]
    return _counted("choices missing from the routes", missing)


def logit_routes(actual: Recomputed, temperature: float, least_gain: Array) -> Iterator[Check]:
    """Search for routes that are missing from the table, and would gain over `least_gain`."""
    route_rows, places = actual.route_rows, actual.reading.scenario.locations
    keys = [route_rows.klass, route_rows.origin, route_rows.destination]
    on_offer = pd.Series(actual.net_payoffs).groupby(keys).max()
    # The net payoff at which a route would draw half a person.
    worth_a_row = actual.surplus - temperature * np.log(actual.placed / HALF_A_PERSON)
    ends, payoffs = actual.roads.best_to_each(
        actual.costs, actual.utilities, actual.closing_prices, np.minimum(worth_a_row, actual.best)
    )
    cohort = ends[0], ends[1]
    offered = on_offer.reindex(pd.MultiIndex.from_arrays(ends), fill_value=-np.inf).to_numpy()
    gains = payoffs - np.minimum(actual.best[cohort], offered + temperature)
    better = [
        f"one from {actual.cohort_name(*ends[:2, i])} to {places[ends[2, i]].id!r} would pay "
        f"{number(payoffs[i])}, where the best on offer pays {number(actual.best[cohort][i])}"
        for i in np.flatnonzero(gains > least_gain[cohort] + TIE * temperature)[:100]
    ]
    yield _counted("better routes left out", better)
    busiest = ends[:, np.argsort(worth_a_row[cohort] - payoffs, kind="stable")[:MOST_LISTS]]
    missing = _stays_missing(actual) + _cheap_paths_missing(
        actual, busiest, worth_a_row + least_gain
    )
    yield _counted("choices missing from the routes", missing)


def _cheap_paths_missing(actual: Recomputed, ends: Array, worth_a_row: Array) -> list[str]:
    reading, route_rows, scenario = actual.reading, actual.route_rows, actual.reading.scenario
    at_home = reading.people * reading.can_settle
    costs = reading.costs_and_utilities(np.zeros(actual.flows.shape), at_home)[0]
    if not (costs >= 0).all():
        return ["every route: a link's cost is below zero on the empty network"]
    shown = set(zip(route_rows.klass.tolist(), route_rows.paths, strict=True))
    rows = []
    for (klass, origin, end), links in actual.roads.cheapest_paths(costs, ends):
        path = tuple(scenario.links[link].id for link in links)
        if (klass, path) not in shown:
            places = scenario.locations[origin].id, scenario.locations[end].id
            rows.append((" > ".join(path), scenario.classes[klass], *places, path, 0.0))
    columns = ["id", "class", "origin", "destination", "links", "flow"]
    absent = RouteRows(reading, pd.DataFrame(rows, columns=columns))
    payoffs = actual.utilities[absent.klass, absent.destination] - absent.along(actual.costs)
    payoffs -= absent.crossings @ actual.closing_prices
    due = payoffs > worth_a_row[absent.klass, absent.origin]
    return [absent.name(row) for row in np.flatnonzero(due).tolist()]


def _stays_missing(actual: Recomputed) -> list[str]:
    route_rows = actual.route_rows
    missing = (actual.reading.people > 0) & actual.reading.can_settle
    missing[route_rows.klass[~route_rows.moves], route_rows.origin[~route_rows.moves]] = False
    return [f"staying at {actual.cohort_name(*cohort)}" for cohort in np.argwhere(missing)]


def _counted(name: str, wrong: list[str]) -> Check:
    return Check(name, len(wrong), 0, "", wrong[0] if wrong else "")

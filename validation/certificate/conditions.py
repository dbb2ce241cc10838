"""Are a result's route flows and gate prices an equilibrium?

The gap is one number for the whole network, and one costly journey can make its divisor huge. So
the paper's conditions are also checked where they apply, and counted in people. A gain matters if
it is above the `precision` times what is at stake for people of that class and origin.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from validation.certificate.ledger import Ledger
from validation.certificate.reading import Array
from validation.verdict import Check, number, worst

HALF_A_PERSON = 0.5


def equilibrium_conditions(ledger: Ledger, tol: float) -> Iterator[Check]:
    precision = tol**0.5
    matters = precision * ledger.stakes
    if ledger.searches:
        yield _searchable(ledger)
    elif ledger.result.scenario.routes:
        yield _every_listed_route(ledger)
    else:
        yield _cheapest_paths_on_offer(ledger)
    if ledger.result.temperature:
        yield _logit_shares(ledger, ledger.result.temperature, matters)
    else:
        moves = ledger.journeys.moves
        yield _could_gain("movers who could do better, condition (6)", ledger, moves, matters)
        yield _could_gain("stayers who could do better, condition (7)", ledger, ~moves, matters)
    yield from _complementarity(ledger, precision * ledger.typical_cost)
    if ledger.bans.any():
        yield _ban_prices(ledger, matters)
    yield Check("gap", ledger.gap, tol)


def _could_gain(name: str, ledger: Ledger, rows: Array, matters: Array) -> Check:
    journeys, regrets = ledger.journeys, ledger.regrets
    people = np.where(rows & ~(regrets <= matters[ledger.cohort]), journeys.flow, 0.0)
    detail = ""
    if people.any():
        row = int(people.argmax())
        who = f"{number(people[row])} on {journeys.name(row)}"
        detail = f"{who} could each gain {number(regrets[row])}"
    return Check(name, float(people.sum()), HALF_A_PERSON, "people", detail)


def _logit_shares(ledger: Ledger, temperature: float, matters: Array) -> Check:
    """On a steep link a share is very sensitive, so an error must also be one of payoff."""
    flow, due = ledger.journeys.flow, np.exp(ledger.log_logit_flows)
    in_payoff = temperature * np.abs(np.log(flow) - ledger.log_logit_flows) - ledger.rounding
    counted = (ledger.placed[ledger.cohort] > 0) & ~(in_payoff <= matters[ledger.cohort])
    return worst(
        "people off their logit shares",
        np.where(counted, np.abs(flow - due), 0.0),
        HALF_A_PERSON,
        "people",
        lambda r: f"{ledger.journeys.name(r)} has {flow[r]:,.10g}, not {due[r]:,.10g}",
    )


def _complementarity(ledger: Ledger, least_price: float) -> Iterator[Check]:
    gates, prices = ledger.result.scenario.gates, ledger.prices

    def posted(h: int) -> str:
        return f"gate {gates[h].id!r} posts {number(prices[h])}"

    yield worst("price below zero", np.maximum(-prices, 0.0), 0, "", posted)
    unused = np.where(prices > least_price, np.maximum(ledger.reading.limits - ledger.loads, 0), 0)
    yield worst("places unused at a gate with a price", unused, HALF_A_PERSON, "people", posted)


def _ban_prices(ledger: Ledger, matters: Array) -> Check:
    """At the stated prices a ban tempts nobody, and at any less it would tempt somebody."""
    reading, peopled = ledger.reading, ledger.placed > 0
    name = "bans not at the least price that keeps everyone out"
    gains = np.where(peopled, ledger.best_at(ledger.prices) - ledger.best, 0.0)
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
        if (
            lower[h] > 0
            and not (ledger.best_at(lower, barred) - ledger.best > cut / 2)[barred].any()
        ):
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


def _every_listed_route(ledger: Ledger) -> Check:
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
    return _choice_set(missing)


def _cheapest_paths_on_offer(ledger: Ledger) -> Check:
    """Paths of equal cost may stand in for each other, so it is their costs that are compared."""
    reading, journeys = ledger.reading, ledger.journeys
    at_home = reading.people * reading.can_settle
    costs = reading.costs_and_utilities(np.zeros(ledger.flows.shape), at_home)[0]
    if not (costs >= 0).all():
        return _choice_set(["every route: a link's cost is below zero on the empty network"])
    offered = defaultdict(list)
    ends = np.column_stack((journeys.klass, journeys.origin, journeys.destination))
    for key, cost in zip(ends.tolist(), journeys.along(costs).tolist(), strict=True):
        offered[tuple(key)].append(cost)
    wrong = _stays_missing(ledger)
    for (klass, origin, end), due in ledger.roads.cheapest_costs(costs):
        shown = sorted(offered[klass, origin, end])
        if len(shown) != len(due) or not np.allclose(shown, due, rtol=1e-9, atol=1e-100):
            destination = reading.scenario.locations[end].id
            wrong.append(f"the paths from {ledger.cohort_name(klass, origin)} to {destination!r}")
    return _choice_set(wrong)


def _stays_missing(ledger: Ledger) -> list[str]:
    journeys = ledger.journeys
    missing = (ledger.reading.people > 0) & ledger.reading.can_settle
    missing[journeys.klass[~journeys.moves], journeys.origin[~journeys.moves]] = False
    return [f"staying at {ledger.cohort_name(*cohort)}" for cohort in np.argwhere(missing)]


def _choice_set(wrong: list[str]) -> Check:
    return Check("choices missing from the routes", len(wrong), 0, "", wrong[0] if wrong else "")

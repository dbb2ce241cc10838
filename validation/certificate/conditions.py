"""Are a result's route flows and gate prices an equilibrium?

The gap is one number for the whole network, and one costly journey can make its divisor huge. So
the paper's conditions are also checked where they apply, and counted in people. A gain matters if
it is above the `precision` times what is at stake for people of that class and origin.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from validation.certificate import choices
from validation.certificate.ledger import HALF_A_PERSON, Ledger
from validation.certificate.reading import Array
from validation.verdict import Check, number, worst


def equilibrium_conditions(ledger: Ledger, tol: float, leeway: float) -> Iterator[Check]:
    """Under logit, a route that was left out may be better than is due by the `leeway`."""
    precision, temperature = tol**0.5, ledger.result.temperature
    matters = precision * ledger.stakes
    if ledger.result.scenario.routes:
        yield choices.listed_routes(ledger)
    else:
        yield _searchable(ledger)
        if temperature and ledger.can_search(ledger.closing_prices):
            yield from choices.logit_routes(ledger, temperature, matters + leeway)
    if temperature:
        yield _logit_shares(ledger, temperature, matters)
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

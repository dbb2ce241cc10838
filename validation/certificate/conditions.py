"""Are a result's route flows and gate prices an equilibrium?

The gap is one number for the whole network, and one costly journey can make its divisor huge. So
the paper's conditions are also checked where they apply, and counted in people. A gain matters if
it is above the `precision` times what is at stake for people of that class and origin.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from validation.certificate import choices, standards
from validation.certificate.ledger import Ledger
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

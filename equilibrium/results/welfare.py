"""Who gains and who loses: payoffs by origin, class and group.

A gate's price is read as the payoff that people lose by waiting, so each payoff is given before and
after that wait. The groups are:

    movers          Those who leave their origin.
    left behind     Those who stay where at least as many leave as arrive, if anyone leaves or
                    would leave but for the gates.
    hosts           Others who stay, where more arrive than leave under some policy.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags
from equilibrium.network.route_search import best_routes
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import LEAST_USED_FLOW, flows_of_result
from equilibrium.results.result import Result

GROUPS = ("everyone", "movers", "left behind", "hosts")
PAYOFFS = ["payoff", "payoff_after_wait"]
CHANGES = ["change", "change_after_wait"]
HARDSHIPS = ["waiting", "underway", "stranded"]
"""With a calendar, the person-periods spent waiting and on the road, and people ever stranded."""


def welfare_table(results: Mapping[str, Result]) -> pd.DataFrame:
    """Return mean payoffs by policy, origin, class and group, and their change from the first."""
    people = pd.concat([payoffs(r).assign(policy=name) for name, r in results.items()])
    hosting = people["origin"].isin(people["origin"][people["hosting"]])
    people["group"] = people["group"].mask(hosting & (people["group"] == ""), "hosts")
    is_logit = any(result.temperature for result in results.values())
    measures = [*PAYOFFS, "surplus"] if is_logit else PAYOFFS
    everyone = people.assign(group="everyone")
    table = means(
        pd.concat([everyone, people[people["group"] != ""]]),
        ["policy", "origin", "class", "group"],
        measures,
    )
    # Movers are set against movers, and those who stay against those who stay; failing that,
    # against everyone of their origin and class.
    base, keys = people[people["policy"] == next(iter(results))], ["origin", "class"]
    alike = means(base.assign(moves=base["group"] == "movers"), [*keys, "moves"], measures)
    rows = table[keys].assign(moves=table["group"] == "movers")
    before = rows.merge(alike, "left")[measures].mask(table["group"] == "everyone", axis=0)
    before = before.fillna(rows.merge(means(base, keys, measures), "left")[measures])
    for change, measure in zip(CHANGES, ["surplus"] * 2 if is_logit else PAYOFFS, strict=True):
        table[change] = table[measure] - before[measure]
    return table


def payoffs(result: Result) -> pd.DataFrame:
    """Return people by origin, class and group, with their payoffs before and after the wait.

    `group` is "movers", "left behind" or blank, and `hosting` says whether more people come to the
    origin than leave it. With a calendar, every group is blank.
    """
    if result.scenario.time:
        origins = result.origins.rename(columns={"id": "origin", "net_payoff": PAYOFFS[1]})
        people = origins[["origin", "class", "people", *PAYOFFS]].assign(group="", hosting=False)
        return people.assign(surplus=origins.get("surplus", people[PAYOFFS[1]]))
    solved = flows_of_result(result)
    network, routes, scenario = solved.network, solved.routes, result.scenario
    cohorts, stays = network.cohorts, network.is_staying(routes)
    origin = cohorts.origin[routes.cohort]
    waits = routes.sums(np.append(np.zeros(network.n_terms), solved.prices))
    payoff = -routes.sums(_without_prices(solved))
    left, hosting = _roles(solved)
    people = {
        "origin": np.array([place.id for place in scenario.locations], object)[origin],
        "class": np.array(scenario.classes, object)[cohorts.klass[routes.cohort]],
        "people": solved.flows,
        "payoff": payoff,
        "payoff_after_wait": payoff - waits,
        "group": np.select([~stays, left[origin]], GROUPS[1:3], ""),
        "hosting": hosting[origin],
        # With their tastes, those on any route expect the same as the rest of their cohort.
        "surplus": solved.surplus[routes.cohort] if result.temperature else payoff - waits,
    }
    return pd.DataFrame(people)[solved.flows > LEAST_USED_FLOW]


def means(table: pd.DataFrame, keys: list[str], measures: list[str]) -> pd.DataFrame:
    """Return head counts by `keys`, and each measure's mean over those for whom it is known."""
    by = [table[key].to_numpy() for key in keys]
    values, people = table[measures].reset_index(drop=True), table["people"].to_numpy()
    sums = values.mul(people, axis=0).groupby(by, sort=False).sum()
    means = sums / values.notna().mul(people, axis=0).groupby(by, sort=False).sum()
    means.insert(0, "people", pd.Series(people).groupby(by, sort=False).sum())
    return means.rename_axis(keys).reset_index()


def _without_prices(solved: RouteFlows) -> np.ndarray:
    return np.append(solved.costs[: solved.network.n_terms], np.zeros(len(solved.prices)))


def _roles(solved: RouteFlows) -> tuple[Flags, Flags]:
    """Return for each location whether its people are left behind, and whether it is a host."""
    network, routes, n = solved.network, solved.routes, len(solved.network.graph.through)
    moving = np.where(network.is_staying(routes), 0.0, solved.flows)
    on_terms = routes.loads(moving, network.n_elements)[: network.n_terms]
    arrive = np.bincount(network.costs.arc, on_terms, network.n_links + n)[network.n_links :]
    leave = np.bincount(network.cohorts.origin[routes.cohort], moving, n)
    unpriced = _without_prices(solved)
    staying = unpriced[network.stay_term]
    tempted = best_routes(network, unpriced)[0] < staying - 1e-9 * np.abs(staying)
    wishing = np.bincount(network.cohorts.origin, tempted, n) > 0
    hosting = arrive > leave + LEAST_USED_FLOW
    return ~hosting & (wishing | (leave > LEAST_USED_FLOW)), hosting

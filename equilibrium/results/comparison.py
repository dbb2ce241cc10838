"""Results side by side (the paper's tables 2 to 5), and who gains and who loses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.network import routes_along
from equilibrium.results.presentable import Plottable
from equilibrium.results.result import Result, records

FORMAT = 1
TABLES = ("flows", "costs", "populations", "utilities", "gates", "welfare", "summary")
GROUPS = ("everyone", "movers", "left behind", "hosts")
PAYOFFS = {"payoff": "change", "payoff_after_wait": "change_after_wait"}
KEY_COLUMNS = ("id", "class", "origin", "destination", "measure")
NOBODY = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Plottable):
    """Results by the name of their policy; the first is the base.

    `flows`, `costs`, `populations`, `utilities` and `gates` have a column for each policy.
    """

    results: Mapping[str, Result]

    @cached_property
    def flows(self) -> pd.DataFrame:
        table = self._side_by_side("routes", ["id", "class", "origin", "destination"], "flow")
        return table.fillna(dict.fromkeys(self.results, 0.0))

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Blank where a policy neither lists nor uses the route."""
        return self._side_by_side("routes", ["id", "class", "origin", "destination"], "cost")

    @cached_property
    def populations(self) -> pd.DataFrame:
        return self._side_by_side("locations", ["id", "class"], "population")

    @cached_property
    def utilities(self) -> pd.DataFrame:
        return self._side_by_side("locations", ["id", "class"], "utility")

    @cached_property
    def gates(self) -> pd.DataFrame:
        parts = [
            self._side_by_side("gates", ["id"], measure).assign(measure=measure)
            for measure in ("limit", "flow", "price")
        ]
        table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
        return table[["id", "measure", *self.results]]

    @cached_property
    def welfare(self) -> pd.DataFrame:
        """Mean payoffs by policy, origin, class and group, and their change from the base.

        Those who stay are "left behind" where more people leave than arrive over all the policies,
        and "hosts" where more arrive. A group that the base lacks is set against all the people of
        its origin and class there.
        """
        people = pd.concat(payoffs(r).assign(policy=name) for name, r in self.results.items())
        moving = people["origin"] != people["destination"]
        arrive, leave = (
            people["origin"].map(people[moving].groupby(end)["people"].sum()).fillna(0.0)
            for end in ("destination", "origin")
        )
        roles = [moving, (leave >= arrive) & (leave > NOBODY), arrive > NOBODY]
        people["group"] = np.select(roles, GROUPS[1:], default="")
        groups = pd.concat([people.assign(group="everyone"), people[people["group"] != ""]])
        table = _means(groups, ["policy", "origin", "class", "group"], list(PAYOFFS))
        base = table[table["policy"] == next(iter(self.results))]
        alike = table[["origin", "class", "group"]].merge(base, "left")
        whole = table[["origin", "class"]].merge(base[base["group"] == "everyone"], "left")
        for payoff, change in PAYOFFS.items():
            table[change] = table[payoff] - alike[payoff].fillna(whole[payoff])
        return self._in_order(table)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`welfare` over all origins and classes, as means for each person."""
        measures = [*PAYOFFS, *PAYOFFS.values()]
        return self._in_order(_means(self.welfare, ["policy", "group"], measures))

    @property
    def converged(self) -> bool:
        return all(result.converged for result in self.results.values())

    def to_dict(self) -> dict[str, Any]:
        policies = [
            {"name": name, "scenario": r.scenario.name, "converged": r.converged, "gap": r.gap}
            for name, r in self.results.items()
        ]
        tables = {name: records(getattr(self, name)) for name in TABLES}
        return {"format": FORMAT, "converged": self.converged, "policies": policies, **tables}

    def write(self, folder: Any) -> None:
        for table in TABLES:
            folder.write_table(f"{table}.csv", getattr(self, table))
        folder.write_json("comparison.json", self.to_dict())
        super().write(folder)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.results))}>"

    def _side_by_side(self, table: str, keys: list[str], column: str) -> pd.DataFrame:
        columns = {
            name: getattr(result, table).groupby(keys, sort=False)[column].sum()
            for name, result in self.results.items()
        }
        return pd.concat(columns, axis=1, sort=False).reset_index()

    def _in_order(self, table: pd.DataFrame) -> pd.DataFrame:
        ranks = {"policy": list(self.results), "group": list(GROUPS)}
        return table.sort_values(
            list(ranks), key=lambda c: c.map(ranks[str(c.name)].index), ignore_index=True
        )


def compare(results: Mapping[str, Result]) -> Comparison:
    if len(results) < 2:
        raise ScenarioError("a comparison needs a base and at least one other policy")
    return Comparison({f"{n} (policy)" if n in KEY_COLUMNS else n: r for n, r in results.items()})


def payoffs(result: Result) -> pd.DataFrame:
    """For each route in use: its people, and their payoff before and after the wait at gates."""
    routes = result.routes[result.routes["flow"] > NOBODY]
    utilities = result.locations.rename(columns={"id": "destination"})
    utility = routes[["destination", "class"]].merge(utilities, "left")["utility"].to_numpy()
    payoff = utility - routes["cost"].to_numpy()
    return routes[["origin", "class", "destination"]].assign(
        people=routes["flow"], payoff=payoff, payoff_after_wait=payoff - _waits(result, routes)
    )


def _waits(result: Result, routes: pd.DataFrame) -> Floats:
    waits, prices = np.zeros(len(routes)), result.gates["price"].to_numpy()
    if not prices.any():
        return waits
    scenario, moving = result.stage, (routes["origin"] != routes["destination"]).to_numpy()
    network, movers = scenario.network, routes[moving]
    arc = {link.id: index for index, link in enumerate(scenario.links)}
    place = {location.id: index for index, location in enumerate(scenario.locations)}
    cohort = {
        (scenario.classes[klass], scenario.locations[origin].id): index
        for index, (klass, origin, _) in enumerate(zip(*network.cohorts, strict=True))
    }
    listed = {route.id: index for index, route in enumerate(scenario.routes)}
    found = routes_along(
        network,
        [cohort[key] for key in zip(movers["class"], movers["origin"], strict=True)],
        [
            [*(arc[name] for name in links), network.n_links + place[end]]
            for links, end in zip(movers["links"], movers["destination"], strict=True)
        ],
        [listed[name] for name in movers["id"]] if listed else None,
    )
    waits[moving] = found.sums(np.append(np.zeros(network.n_terms), prices))
    return waits


def _means(table: pd.DataFrame, keys: list[str], measures: list[str]) -> pd.DataFrame:
    """Head counts, and means weighted by them over the people for whom a measure is known."""
    by = [table[key].to_numpy() for key in keys]
    values, people = table[measures].reset_index(drop=True), table["people"].to_numpy()
    sums = values.mul(people, axis=0).groupby(by, sort=False).sum()
    means = sums / values.notna().mul(people, axis=0).groupby(by, sort=False).sum()
    means.insert(0, "people", pd.Series(people).groupby(by, sort=False).sum())
    return means.rename_axis(keys).reset_index()

"""What is measured in each draw: outcomes, movers, welfare, and people by place and link."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.outcomes import outcome_values
from equilibrium.results.pairing import shared_link_ids
from equilibrium.results.patterns import arc_loads
from equilibrium.results.result import Result


class Measures:
    """One list for all the policies, whose networks may differ.

    Where one lacks a place or a link nobody is there; where it lacks an outcome, that is unknown.
    """

    def __init__(self, scenarios: Sequence[Scenario], by_surplus: bool) -> None:
        times = {scenario.time and scenario.time.periods for scenario in scenarios}
        if len(times) > 1:
            raise ScenarioError("draws need policies with calendars of one length, or all without")
        self.periods, self.by_surplus = times.pop() or 0, by_surplus
        link_ids = shared_link_ids(dict(enumerate(scenarios)))
        own = [self._labels_of(each, link_ids[index]) for index, each in enumerate(scenarios)]
        self.labels: dict[str, str] = {}
        for labels in own:
            self.labels |= {name: text for name, text in labels.items() if name not in self.labels}
        column = {name: index for index, name in enumerate(self.labels)}
        self._columns = [np.array([column[name] for name in labels]) for labels in own]
        self.counts_people = np.array([n == "movers" or n[:2] in ("p[", "f[") for n in self.labels])

    def of_pattern(self, policy: int, pattern: Pattern) -> Floats:
        network = pattern.network
        volumes, costs = pattern.volumes[: network.n_terms], pattern.costs[: network.n_terms]
        overall = [
            pattern.flows[~network.is_staying(pattern.routes)].sum(),
            pattern.total_surplus if self.by_surplus else -(costs * volumes).sum(),
        ]
        outcomes = outcome_values(pattern) if network.scenario.outcomes else ()
        links, places = np.split(arc_loads(pattern), [network.n_links])
        return self._aligned(policy, np.concatenate([outcomes, overall, places, links])[None])

    def of_calendar(self, policy: int, result: Result) -> Floats:
        """Sums over the calendar, and under them a row for each period."""
        scenario, periods = result.scenario, range(1, self.periods + 1)
        parts = [np.zeros((self.periods, 0))]
        for table, column, entries in (
            (result.outcomes, "value", scenario.outcomes),
            (result.locations, "population", scenario.locations),
            (result.links, "flow", scenario.links),
        ):
            if entries:
                sums = table.groupby(["period", "id"])[column].sum(min_count=1)
                wide = sums.unstack(fill_value=0.0)
                ids = [entry.id for entry in entries]
                parts.append(wide.reindex(index=periods, columns=ids, fill_value=0.0).to_numpy())
        at = len(scenario.outcomes)
        by_period = np.insert(np.hstack(parts), [at, at], np.nan, axis=1)
        totals = by_period.sum(axis=0)
        totals[at : at + 2] = result.movers, result.surplus if self.by_surplus else result.welfare
        return self._aligned(policy, np.vstack([totals, by_period]))

    def _aligned(self, policy: int, values: Floats) -> Floats:
        aligned = np.tile(np.where(self.counts_people, 0.0, np.nan), (len(values), 1))
        aligned[:, self._columns[policy]] = values
        return aligned

    def _labels_of(self, scenario: Scenario, link_ids: Mapping[str, str]) -> dict[str, str]:
        """By the name of each measure, the words for it in a sentence."""
        people = f"person-{scenario.time.unit}s" if scenario.time else "people"
        labels = {each.id: f"the outcome “{each.label or each.id}”" for each in scenario.outcomes}
        labels["movers"] = "the number of people who move"
        labels["welfare"] = f"people's total {'surplus' if self.by_surplus else 'payoff'}"
        for place in scenario.locations:
            labels[f"p[{place.id}]"] = f"the number of {people} in {place.label or place.id}"
        for name in (link_ids[link.id] for link in scenario.links):
            labels[f"f[{name}]"] = f"the number of people who take {name}"
        if len(labels) < 2 + sum(map(len, (scenario.outcomes, scenario.locations, scenario.links))):
            raise ScenarioError("an outcome is called movers, welfare, p[…] or f[…]; rename it")
        return labels

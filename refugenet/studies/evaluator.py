"""Solving a block of draws, each point from the answer at a neighbouring one.

A block starts cold and goes in a fixed order, so its figures do not depend on who solves it.

What is measured in each draw: outcomes, movers, welfare, and people by place and link.
"""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equilibrium import solvers
from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import arc_loads
from equilibrium.results.comparison import shared_link_ids
from equilibrium.results.outcomes import outcome_values
from equilibrium.results.result import Result
from equilibrium.scenario.scenario import Scenario
from equilibrium.solvers.counts import meet_counts
from equilibrium.solvers.solution import Settings, Solution
from refugenet.fitting.fit import by_parameter, check_met, places_of
from refugenet.studies.design import Design, Policy, constants_of, left_as_in
from refugenet.studies.store import Done


class Block(NamedTuple):
    start: int
    stop: int

    @property
    def key(self) -> tuple[int, int]:
        return self


class Solved(NamedTuple):
    """One policy at one point. `packed` holds the measures as text, with every bit."""

    draw: int
    point: int
    policy: int
    packed: str = ""
    error: str = ""

    @property
    def values(self) -> Floats:
        return np.frombuffer(base64.b64decode(self.packed), "<f8")


@dataclass(frozen=True)
class BlockSolver:
    policies: Sequence[Policy]
    design: Design
    measures: Measures

    def __call__(self, block: Block) -> Done:
        base, refit = self.policies[0].scenario, _Refit(self.policies[0], self.measures)
        chains = [_Chain(index, each, self.measures) for index, each in enumerate(self.policies)]
        inherited = [
            constants_of(base) & left_as_in(base, policy.scenario) for policy in self.policies
        ]
        rows = []
        for draw, point in self._tour(block):
            drawn = [
                {name: float(values[draw, point]) for name, values in each.items()}
                for each in self.design.values
            ]
            for chain, values, names in zip(chains, drawn, inherited, strict=True):
                try:
                    fitted = refit.constants_at(drawn[0]) if names else {}
                    found = chain.measured_at({name: fitted[name] for name in names} | values)
                    if chain.index == 0:
                        refit.check(found[0])
                except ScenarioError as error:
                    rows.append(Solved(draw, point, chain.index, error=str(error)))
                else:
                    # Only a draw's first point gives percentiles, so only it needs each period.
                    packed = base64.b64encode(found[: 1 if point else None].astype("<f8").tobytes())
                    rows.append(Solved(draw, point, chain.index, packed.decode()))
        return Done(rows)

    def _tour(self, block: Block) -> list[tuple[int, int]]:
        """The block's points, each followed by the nearest that is left."""
        quantiles = self.design.quantiles[block.start : block.stop]
        per_draw = quantiles.shape[1]
        points = quantiles.reshape(len(quantiles) * per_draw, -1 if quantiles.size else 0)
        visited, here, tour = np.zeros(len(points)), np.zeros(points.shape[1]), []
        for _ in points:
            nearest = int(np.argmin(np.abs(points - here).sum(axis=1) + visited))
            visited[nearest], here = np.inf, points[nearest]
            tour.append((block.start + nearest // per_draw, nearest % per_draw))
        return tour


class _Refit:
    """The base's constants, fitted to its counts again at each point in turn."""

    def __init__(self, base: Policy, measures: Measures) -> None:
        self.base, scenario = base, base.scenario
        self.start: Solution | None = None
        self.latest: tuple[Mapping[str, float], dict[str, float]] | None = None
        # Only all classes together are measured, and events may have moved them on.
        is_visible = not (base.after_events and scenario.events)
        self.counts = [count for count in scenario.counts if count.klass is None and is_visible]
        names = list(measures.labels)
        self.columns = [
            [names.index(f"p[{place}]") for place in places_of(scenario, count)]
            for count in self.counts
        ]

    def constants_at(self, values: Mapping[str, float]) -> dict[str, float]:
        if self.latest is None or self.latest[0] != values:
            scenario = self.base.scenario
            cleared = by_parameter(scenario, [0.0] * len(scenario.counts))
            unfitted = scenario.with_parameters(**{**values, **cleared})
            met = meet_counts(unfitted, temperature=self.base.temperature, start=self.start)
            self.start, self.latest = met.solution, (values, by_parameter(scenario, met.values))
        return self.latest[1]

    def check(self, measured: Floats) -> None:
        people = (measured[columns].sum() for columns in self.columns)
        check_met(self.counts, people, self.base.temperature)


class _Chain:
    """One policy's solves in turn."""

    def __init__(self, index: int, policy: Policy, measures: Measures) -> None:
        self.index, self.policy, self.measures = index, policy, measures
        self.settings = Settings(temperature=policy.temperature, polish=False)
        self.solution: Solution | None = None
        self.latest: tuple[Mapping[str, float], Floats] | None = None

    def measured_at(self, values: Mapping[str, float]) -> Floats:
        if self.latest is None or self.latest[0] != values:
            self.latest = values, self._measured(self.policy.scenario.with_parameters(**values))
        return self.latest[1]

    def _measured(self, scenario: Scenario) -> Floats:
        if scenario.time:  # its method starts from the interior, so a neighbour is of no help
            result = solvers.solve(scenario, temperature=self.policy.temperature or 0)
            _refuse_unless(result.converged, result.gap)
            return self.measures.of_calendar(self.index, result)
        if self.policy.after_events:
            scenario = scenario.stages[-1].scenario
        self.solution = self._solved(scenario)
        return self.measures.of_pattern(self.index, self.solution.pattern)

    def _solved(self, scenario: Scenario) -> Solution:
        """A neighbour's answer can be a bad start, as where it lies past a cost's pole."""
        if self.solution:
            with suppress(ScenarioError):
                warm = solvers.find_equilibrium(scenario, self.settings, self.solution)
                if warm.meets(self.settings.tol):
                    return warm
        cold = solvers.find_equilibrium(scenario, self.settings)
        _refuse_unless(cold.meets(self.settings.tol), cold.pattern.gap)
        return cold


def _refuse_unless(converged: bool, gap: float) -> None:
    if not converged:
        raise ScenarioError(f"the solver did not converge: it stopped at gap {gap:.2g}")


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

    def of_pattern(self, policy: int, pattern: RouteFlows) -> Floats:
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

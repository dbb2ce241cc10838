"""The job of a study with draws, which is to solve every policy at a block of draws.

Each point is solved from the solution at a neighbouring one. A block starts cold and goes in a
fixed order, so its figures do not depend on which process solves it.
"""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.results.comparison import shared_link_ids
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import at_values
from equilibrium.solvers.counts import meet_counts
from equilibrium.solvers.solution import Solution
from refugenet import __version__
from refugenet.fitting.own_network import by_parameter, check_met, places_of
from refugenet.studies.design import Alternative, Design, fitted_constants, unchanged_parameters
from refugenet.studies.store import Done

TIES_SPLIT = "movers are counted on the even split"
"""This note marks a kept block. Those without it counted movers on whatever the solver found."""


@dataclass(frozen=True)
class BlockSolver:
    """A function from a block to its solved points, which can be sent to a worker."""

    policies: Sequence[Alternative]
    design: Design
    measures: MeasureColumns

    def __call__(self, block: Block) -> Done:
        base, refit = self.policies[0].scenario, _Refit(self.policies[0], self.measures)
        evaluators = [policy.evaluator() for policy in self.policies]
        for evaluator in evaluators[1:]:
            evaluator.base = evaluators[0]
        inherited = [
            fitted_constants(base) & unchanged_parameters(base, policy.scenario)
            for policy in self.policies
        ]
        rows = []
        for draw, point in self._nearest_neighbour_order(block):
            drawn = [
                {name: float(values[draw, point]) for name, values in each.items()}
                for each in self.design.values
            ]
            for index, (values, names) in enumerate(zip(drawn, inherited, strict=True)):
                try:
                    fitted = refit.constants_at(drawn[0]) if names else {}
                    own = evaluators[index].measure(
                        {name: fitted[name] for name in names} | values,
                        by_surplus=self.measures.by_surplus,
                    )
                    found = self.measures.aligned(index, own)
                    if index == 0:
                        refit.check(found[0])
                except ScenarioError as error:
                    rows.append(SolvedPoint(draw, point, index, error=str(error)))
                else:
                    # Only a draw's first point gives percentiles, so only it needs each period.
                    packed = base64.b64encode(found[: 1 if point else None].astype("<f8").tobytes())
                    rows.append(SolvedPoint(draw, point, index, packed.decode()))
        return Done(rows, notes=(TIES_SPLIT,))

    def can_reuse(self, kept: Done) -> bool:
        """Tell whether a kept block has the figures that solving it again would give.

        Another release may differ in the last digits. A block that is not marked `TIES_SPLIT` has
        the right count of movers only if none of its points needs the split.
        """
        if kept.release != __version__:
            return False
        if TIES_SPLIT in kept.notes:
            return True
        evaluators = [policy.evaluator() for policy in self.policies]
        return not any(
            evaluators[each.policy].needs_even_split(self.measures.own(each.policy, each.values))
            for each in map(SolvedPoint._make, kept.rows)
            if not each.error
        )

    def _nearest_neighbour_order(self, block: Block) -> list[tuple[int, int]]:
        """Order the block's (draw, point) pairs so that each is followed by the nearest left."""
        quantiles = self.design.quantiles[block.start : block.stop]
        per_draw = quantiles.shape[1]
        points = quantiles.reshape(len(quantiles) * per_draw, -1 if quantiles.size else 0)
        visited, here, order = np.zeros(len(points)), np.zeros(points.shape[1]), []
        for _ in points:
            nearest = int(np.argmin(np.abs(points - here).sum(axis=1) + visited))
            visited[nearest], here = np.inf, points[nearest]
            order.append((block.start + nearest // per_draw, nearest % per_draw))
        return order


def drawn_values(
    base: Alternative, design: Design, measures: MeasureColumns
) -> list[dict[str, float]]:
    """List the base's values at each draw, with the constants that meet its counts there."""
    refit, found = _Refit(base, measures), []
    for draw in range(len(design.quantiles)):
        drawn = {name: float(values[draw, 0]) for name, values in design.values[0].items()}
        found.append((refit.constants_at(drawn) if base.scenario.counts else {}) | drawn)
    return found


class Block(NamedTuple):
    """The draws from `start` up to, but not including, `stop`."""

    start: int
    stop: int

    @property
    def key(self) -> tuple[int, int]:
        """The name of the block in a `Store`."""
        return self


class SolvedPoint(NamedTuple):
    """The figures of one policy at one point of a draw, or the `error` that stopped its solve.

    `packed` holds the figures as base64 text, so that JSON keeps every bit.
    """

    draw: int
    point: int
    policy: int
    packed: str = ""
    error: str = ""

    @property
    def values(self) -> Floats:
        """The unpacked figures, as one flat array."""
        return np.frombuffer(base64.b64decode(self.packed), "<f8")


class MeasureColumns:
    """One list of measures for all the policies, whose networks may differ.

    `labels` maps the name of each measure to the words for it in a sentence, and `counts_people`
    marks the measures that are numbers of people.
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

    def aligned(self, policy: int, values: Floats) -> Floats:
        """Put a policy's own figures in the common columns.

        A place or link that the policy lacks has nobody, and an outcome that it lacks is NaN.
        """
        aligned = np.tile(np.where(self.counts_people, 0.0, np.nan), (len(values), 1))
        aligned[:, self._columns[policy]] = values
        return aligned

    def own(self, policy: int, aligned: Floats) -> Floats:
        """Take a policy's own figures back out of the common columns."""
        return aligned.reshape(-1, len(self.labels))[:, self._columns[policy]]

    def _labels_of(self, scenario: Scenario, link_ids: Mapping[str, str]) -> dict[str, str]:
        """Name and label a scenario's measures, in the order of its figures."""
        people = f"person-{scenario.time.unit}s" if scenario.time else "people"
        labels = {each.id: f"the outcome “{each.label or each.id}”" for each in scenario.outcomes}
        labels["movers"] = "the number of people who move"
        labels["welfare"] = f"people's total {'surplus' if self.by_surplus else 'payoff'}"
        for place in scenario.locations:
            labels[f"p[{place.id}]"] = f"the number of {people} in {place.label or place.id}"
        for link in scenario.links:
            name = link_ids[link.id]
            labels[f"f[{name}]"] = f"the number of people who take {link.label or name}"
        if len(labels) < 2 + sum(map(len, (scenario.outcomes, scenario.locations, scenario.links))):
            raise ScenarioError("an outcome is called movers, welfare, p[…] or f[…]; rename it")
        return labels


class _Refit:
    """The base's constants, which are fitted to its counts again at each point."""

    def __init__(self, base: Alternative, measures: MeasureColumns) -> None:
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
        """Return the constants with which the base meets its counts at these drawn values."""
        if self.latest is None or self.latest[0] != values:
            scenario = self.base.scenario
            cleared = by_parameter(scenario, [0.0] * len(scenario.counts))
            unfitted = at_values(scenario, {**values, **cleared})
            temperature = self.base.temperature_in(unfitted)
            met = meet_counts(unfitted, temperature=temperature, start=self.start)
            self.start, self.latest = met.solution, (values, by_parameter(scenario, met.values))
        return self.latest[1]

    def check(self, measured: Floats) -> None:
        """Raise `ScenarioError` if the base's figures miss a count that they can show."""
        people = (measured[columns].sum() for columns in self.columns)
        check_met(self.counts, people, self.base.temperature)

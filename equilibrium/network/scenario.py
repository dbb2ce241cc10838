"""The scenario: a statement that is known to be sound, with its network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from equilibrium.errors import ScenarioError
from equilibrium.network.feasibility import check_everyone_can_settle
from equilibrium.network.network import Network, build_network
from equilibrium.scenario.checks import inconsistencies
from equilibrium.scenario.fields import typed_fields
from equilibrium.scenario.statement import Statement


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Statement):
    """Locations, links, routes, gates and events, given as entries or as plain dicts.

    Raises `ScenarioError` with every problem found.
    """

    def __post_init__(self) -> None:
        values, problems = typed_fields(vars(self))
        vars(self).update(values)
        problems += inconsistencies(self)
        if problems:
            raise ScenarioError(*problems)
        check_everyone_can_settle(self.network)

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The stretches between events, the first from round 0, each as a scenario without any."""
        if not self.events:
            return (Stage(0, self),)
        stages, parameters = [], dict(self.parameters)
        for first_round in sorted({0, *(event.round for event in self.events)}):
            for event in self.events:
                if event.round == first_round:
                    parameters.update(event.set)
            try:
                stages.append(Stage(first_round, replace(self, parameters=parameters, events=())))
            except ScenarioError as error:
                when = f"from round {first_round} on, "
                problems = (replace(p, cause=when + p.cause) for p in error.problems)
                raise ScenarioError(*problems) from None
        return tuple(stages)

    @cached_property
    def network(self) -> Network:
        """The scenario as arrays, at its starting parameters. Internal: its layout may change."""
        return build_network(self)


class Stage(NamedTuple):
    """The world as it is from `first_round` until the next event."""

    first_round: int
    scenario: Scenario

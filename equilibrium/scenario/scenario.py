"""The scenario: a statement that is known to be sound, with its network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from equilibrium.errors import ScenarioError
from equilibrium.network.feasibility import check_everyone_can_settle
from equilibrium.network.network import Network, build_network, network_at
from equilibrium.scenario.checks import make_sound, restated
from equilibrium.scenario.statement import Statement


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Statement):
    """Locations, links, routes, gates and events, given as entries or as plain dicts.

    Raises `ScenarioError` with every problem found.
    """

    def __post_init__(self) -> None:
        make_sound(self)
        check_everyone_can_settle(self.network)

    def _at(self, parameters: Mapping[str, float], **changes: Any) -> Self:
        changed = restated(self, parameters, **changes)
        vars(changed)["network"] = network_at(self.network, changed)
        check_everyone_can_settle(changed.network)
        return changed

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The stretches between events, the first from round 0, each as a scenario without any."""
        if self.time or not self.events:
            return (Stage(0, self),)
        stages, parameters = [], dict(self.parameters)
        for first_round in sorted({0, *(event.round or 0 for event in self.events)}):
            for event in self.events:
                if event.round == first_round:
                    parameters.update(event.set)
            try:
                stages.append(Stage(first_round, self._at(parameters, events=())))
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
